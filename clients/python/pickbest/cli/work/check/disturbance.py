"""Does a run give the same value again, and the same beside others?"""

import time
from collections.abc import Sequence

from pickbest import Assignment
from pickbest.cli.work.check.seeds import Seeds
from pickbest.cli.work.check.shared_files import FileWatch
from pickbest.cli.work.check.trials import Finding, Trials, always_agree, same

CURE = "Give each run files of its own, with --result-file, --template or {dir}."
NOT_REPEATABLE = Finding(
    "note",
    "not_repeatable",
    "The runs are not repeatable: the same seed gave another value, with nothing else running. That does no harm if"
    " they are independent, but a run cannot be reproduced, and common random numbers gain nothing.",
)
_MOST_ROUNDS, _SECONDS_FOR_ROUNDS = 10, 2.0
_CLOCK_TICK_SECONDS = 1.1


def one_by_one(trials: Trials, jobs: Sequence[Assignment]) -> Finding | None:
    """Run them again, and watch the files that they use."""
    first, second, files = [trials.alone(job) for job in jobs], [], FileWatch(trials.command)
    for job in jobs:
        with files.watching() as traces:
            second.append(trials.again(job))
            traces += [job.seed, second[-1]]
    if shared := files.shared():
        message = (
            f"Runs disturb each other: each writes {', '.join(map(str, shared))} and reads it back, so side by side"
            f" they would read each other's. {CURE}"
        )
        return Finding("fault", "runs_disturb", message)
    return None if all(map(same, first, second)) else NOT_REPEATABLE


def against_their_values_alone(trials: Trials, seeds: Seeds, jobs: Sequence[Assignment]) -> Finding | None:
    """For a program that has repeated itself so far. Quick runs overlap only briefly, so they get several rounds."""
    expected = [trials.alone(job) for job in jobs]
    deadline = time.monotonic() + _SECONDS_FOR_ROUNDS
    for _ in range(_MOST_ROUNDS):
        for job, alone, beside in zip(jobs, expected, trials.side_by_side(jobs), strict=True):
            if not same(alone, beside):
                return _explain(trials, seeds, job, beside)
        if time.monotonic() > deadline:
            break
    return None


def _explain(trials: Trials, seeds: Seeds, job: Assignment, beside: float) -> Finding:
    """The other runs are to blame only if, alone, the program is repeatable beyond chance."""
    others = [trials.job(job.system, seed) for seed in seeds.spread if seed != job.seed]
    repeatable = always_agree((trials.alone(each), trials.again(each)) for each in [job, *others])
    if repeatable is False:
        return NOT_REPEATABLE
    seen = (
        f"with the seed {job.seed}, {job.system!r} gave {trials.alone(job):.15g} alone and {beside:.15g} beside others"
    )
    if repeatable is None:
        message = f"Runs may disturb each other: {seen}. It has too few distinct values to be sure. {CURE}"
        return Finding("note", "runs_disturb", message)
    return Finding("fault", "runs_disturb", f"Runs disturb each other: {seen}. Alone they are repeatable. {CURE}")


def against_each_other(trials: Trials, jobs: Sequence[Assignment]) -> Finding | None:
    """For a program that is not repeatable: do runs side by side share values that runs at other times never have?"""
    earlier: set[float] = set()
    with_twins = 0
    for done in range(1, 7):
        values = trials.side_by_side(jobs)
        with_twins += len(set(values)) < len(values)
        if earlier & set(values) or done - with_twins > min(with_twins, 1):
            return None
        if with_twins == 5:
            break
        earlier |= set(values)
        time.sleep(_CLOCK_TICK_SECONDS)
    message = (
        "Runs disturb each other: those that run at the same time give equal values, though their seeds differ. They"
        f" share a file, or take their seed from the clock. {CURE} Seed the program with {{seed}}."
    )
    return Finding("fault", "runs_disturb", message)
