"""After the race, runs its winner and the baseline on fresh seeds. The race's own means flatter its winner."""

import math
from collections import defaultdict

import numpy as np

from app.selection import fresh_estimate
from app.selection.state import Reason
from app.sessions.schemas.replies import Estimate, Estimated, Interval
from app.sessions.store.aside import FreshRuns
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Result
from app.sessions.store.summary import FAILING
from app.web.fields import ASIDE

_CUT_SHORT = "estimate_cut_short"


def settle(session: LoadedSession) -> None:
    """Begin, drop or finish the estimate, as the race now stands. A stop ends any pause."""
    summary = session.summary
    if session.setup.terms.estimate_runs or summary.aside.estimate:
        _follow_the_race(session)
    all_out = (runs := summary.aside.estimate) and runs.found is None and runs.offered == runs.size
    if all_out and not any(session.is_wanted(lease.system, lease.replication) for lease in session.records.aside()):
        finish(session)
    if session.status == "stopped":
        summary.paused = False
        summary.notices.pop(FAILING, None)


def _winner(session: LoadedSession) -> int | None:
    """Where the answer is a list, the best of it."""
    procedure, state = session.setup.procedure, session.summary.state
    ended = session.race_is_over and state.reason[0] in (Reason.TARGET_MET, Reason.BUDGET_SPENT)
    if not (ended and procedure.chosen(state).any()):
        return None
    return int(procedure.leader(state)[0])


def _follow_the_race(session: LoadedSession) -> None:
    summary, setup, each = session.summary, session.setup, session.setup.terms.estimate_runs
    designs = []
    if each and (winner := _winner(session)) is not None:
        designs.append(session.design(setup.names[winner], setup.params(winner)))
        if setup.baseline and setup.baseline.name != setup.names[winner]:
            designs.append(session.design(setup.baseline.name, setup.baseline.params))
    old = summary.aside.estimate
    if (old.designs, old.each) == (designs, each) if old else not designs:
        return
    summary.notices.pop(_CUT_SHORT, None)
    summary.aside = summary.aside.but(estimate=None)
    if designs and each:
        shared = setup.terms.common_random_numbers
        runs = FreshRuns(designs=designs, each=each, after=summary.aside.numbers, shared=shared)
        last = runs.span[2] - ASIDE
        estimated = [*summary.aside.estimated, (runs.after + 1, last)]
        summary.aside = summary.aside.but(estimate=runs, numbers=last, estimated=estimated)
        if summary.notices.pop(FAILING, None):  # The race no longer needs that run.
            summary.paused = False


def finish(session: LoadedSession) -> None:
    """With the runs before the first that is missing, since the quick ones alone could be unlike the rest."""
    summary = session.summary
    if (runs := summary.aside.estimate) is None or runs.found:
        return
    stored, width = session.records.results_between(*runs.span), len(runs.designs)
    done = next((run for run in range(runs.size) if runs.key(run) not in stored), runs.size) // width
    results = [[stored[runs.key(turn * width + design)] for turn in range(done)] for design in range(width)]
    summary.aside = summary.aside.but(estimate=runs.but(found=_of(session, runs, results) if done > 1 else Estimate()))
    summary.notices.pop(_CUT_SHORT, None)
    if done < runs.each:
        summary.notices[_CUT_SHORT] = (
            f"The study ended after {done:,} of its {runs.each:,} `estimate_runs`, so"
            f" {'the estimate rests on those' if done > 1 else 'there is no estimate'}. Resume it for the rest."
        )


def _of(session: LoadedSession, runs: FreshRuns, results: list[list[Result]]) -> Estimate:
    setup, values = session.setup, [np.array([result.value for result in each]) for each in results]
    terms = setup.procedure.alpha, setup.procedure.problem.is_exact[0]
    own, gain = fresh_estimate.of_mean(values[0], *terms), None
    if setup.baseline:
        better, worse = (values[0], values[-1]) if setup.terms.goal == "max" else (values[-1], values[0])
        gain = fresh_estimate.of_difference(better, worse, terms[0], terms[1] or len(values) == 1)
    metrics = defaultdict[str, list[float]](list)
    for name, amount in (item for result in results[0] for item in result.metrics.items()):
        metrics[name].append(amount)
    return Estimate(
        estimate=own.mean,
        interval=Interval(lower=own.lower, upper=own.upper),
        gain=gain and gain.mean,
        gain_interval=gain and Interval(lower=gain.lower, upper=gain.upper),
        estimated=Estimated(
            system=session.name_of(-runs.designs[0]),
            runs=len(values[0]),
            baseline=setup.baseline and setup.baseline.name,
            baseline_estimate=fresh_estimate.of_mean(values[-1], *terms).mean if setup.baseline else None,
            metrics={name: _mean(metrics[name]) for name in sorted(metrics)[: session.settings.max_metrics]},
        ),
    )


def _mean(values: list[float]) -> float:
    """An output that never varies keeps its figure to the last digit."""
    return values[0] + math.fsum(value - values[0] for value in values) / len(values)
