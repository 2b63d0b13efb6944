"""The warnings of a decision. Their size does not grow with the number of systems."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.errors import quoted
from app.selection.arrays import Bools, Floats, Ints
from app.selection.diagnostics import Diagnosis
from app.selection.state import Reason
from app.sessions.live import LiveSession
from app.sessions.plan import Plan
from app.sessions.progress import Progress
from app.sessions.replies import Notice

FAILING = "replication_failed"

_NAMED = 3
_GROWTH = 1.02


def some_of(names: Sequence[str], systems: Ints) -> str:
    """Name the first few systems, and count the rest."""
    listed = ", ".join(quoted(names[system]) for system in systems[:_NAMED])
    return listed + (f" and {len(systems) - _NAMED:,} more" if len(systems) > _NAMED else "")


def warnings(live: LiveSession) -> list[Notice]:
    notices = live.progress.notices
    if FAILING in notices:
        notices = notices | {FAILING: how_to_go_on(live)}
    found = [*notices.items(), *live.progress.diagnoses.items(), *_of_gaps(live)]
    return [Notice(code=code, message=message) for code, message in found]


def how_to_go_on(live: LiveSession) -> str:
    """The failure that paused the session, and the commands. They are not stored, since a restore may rename it."""
    name = live.plan.terms.name
    options = ["--project", live.project] if live.project != "default" else []
    target = [*options, "--", name] if name.startswith("-") else [name, *options]
    resume, withdraw = (f"pickbest {verb} {' '.join(target)}" for verb in ("resume", "withdraw"))
    needs_resume = live.progress.ledger.received.any() or live.records.paused_by_user()
    newcomer = "" if needs_resume else "start a worker under a new name, or "
    return (
        f"{live.progress.notices[FAILING]} Mend the simulator, then {newcomer}run `{resume}` (POST to /resume). If the"
        f" seed is at fault, give `--fresh-seed` (`fresh_seed`). To go on without the system, run `{withdraw} SYSTEM`"
        " (POST to /withdraw)."
    )


def diagnose(live: LiveSession, at_once: bool) -> None:
    """Test the data again, `at_once` or else when they have grown enough to tell something new."""
    plan, progress, used = live.plan, live.progress, int(live.used.sum())
    if at_once or not progress.diagnosed <= used <= progress.diagnosed * _GROWTH:
        progress.diagnoses = dict([*of_data(plan, progress), *of_assumptions(plan, progress), *_of_length(live)])
        progress.diagnosed = used


def of_data(plan: Plan, progress: Progress) -> Iterator[tuple[str, str]]:
    state = progress.state
    if len(constant := np.flatnonzero(plan.procedure.constant(state)[0])):
        consequence = (
            "so they are sampled until a rare event would have shown"
            if plan.procedure.distrusts_constants
            else "alone or against another system, so the means are taken as exact"
        )
        yield (
            "zero_variance",
            f"No variance was seen in {some_of(plan.names, constant)}, {consequence}. The usual cause is a reused"
            " seed: use each assignment's. If the output varies only very rarely, the guarantee does not hold;"
            " raise n0.",
        )
    if state.tied[0]:
        yield "tie", "The best means were exactly equal, so the data did not decide between those systems."


def of_assumptions(plan: Plan, progress: Progress) -> Iterator[tuple[str, str]]:
    state = progress.state
    procedure, name = plan.procedure, plan.terms.procedure.name
    diagnosis = Diagnosis(progress.shape, state.n, independent_systems=not plan.terms.common_random_numbers)

    def worst(faulty: Bools, size: Floats) -> tuple[str, tuple[int, int, int]]:
        """Name the outputs at fault, and find the worst."""
        _, system, output = map(int, np.unravel_index(np.where(faulty, size, -np.inf).argmax(), faulty.shape))
        what = quoted(plan.terms.constraints[output - 1].name) if output else "The output"
        systems = np.flatnonzero(faulty[0, :, output])
        worst_first = systems[np.argsort(-size[0, systems, output], kind="stable")]
        return f"{what} of {some_of(plan.names, worst_first)}", (0, system, output)

    size = np.minimum(state.n, procedure.first_counts) if procedure.variances_from_first_stage else state.n
    if procedure.assumes_normal and (faulty := diagnosis.non_normal(size * procedure.tolerance_of_skew)).any():
        subject, at = worst(faulty, np.maximum(diagnosis.skewness**2, diagnosis.kurtosis))
        yield (
            "non_normal",
            f"{subject} is too skewed or heavy-tailed for {name} at {size[at[:2]]:,} replications (skewness up to"
            f" {diagnosis.skewness[at]:.1f}, excess kurtosis {diagnosis.kurtosis[at]:.1f}), so the result is less sure"
            " than stated. Make each value an average of several runs, raise n0, or for bounded output use hoeffding.",
        )
    if (faulty := diagnosis.correlated()).any():
        subject, at = worst(faulty, np.abs(diagnosis.correlation))
        yield (
            "serial_correlation",
            f"{subject} is correlated from one replication to the next (up to {diagnosis.correlation[at]:.2f}), but"
            " every guarantee assumes independent replications. Start each run afresh with its own seed, and post"
            " stored results unsorted.",
        )
    if len(noisy := np.flatnonzero(procedure.understated(state)[0])):
        yield (
            "variance_understated",
            f"The output of {some_of(plan.names, noisy)} varies more than `variances` says, so the sample is too small"
            " for the guarantee. Give larger variances, or use rinott.",
        )


def _of_length(live: LiveSession) -> Iterator[tuple[str, str]]:
    procedure, state = live.plan.procedure, live.progress.state
    known = procedure.fixed_size or (state.n >= procedure.first_counts * state.entered).all()
    length_was_chosen = procedure.planned is not None and not procedure.fixed_size
    if not known or length_was_chosen or state.reason[0] not in (Reason.RUNNING, Reason.BUDGET_SPENT):
        return
    needed = np.minimum(procedure.forecast(state)[0], 1e15)
    if needed.max() > live.settings.long_run:
        total = int(np.maximum(needed, live.used).sum())
        size = f"takes {total:,}" if procedure.fixed_size else f"may take about {round(total, 2 - len(str(total))):,}"
        cap = live.plan.terms.budget or live.settings.max_replications
        cut = f" The session stops at {cap:,}, then with no guarantee." if total > cap else ""
        yield (
            "long_run",
            f"The precision asked for is so fine beside the noise that reaching it {size} replications in all.{cut}"
            " Doubling delta, epsilon or a tolerance cuts that to about a quarter.",
        )


def _of_gaps(live: LiveSession) -> Iterator[tuple[str, str]]:
    filled = live.progress.ledger.filled
    if (live.progress.ledger.received == filled).all():
        return
    keys = [(system, int(filled[system]) + 1) for system in live.gaps().tolist()]
    leases = live.records.leases_at(keys)
    if unheld := [key for key in keys if key not in leases or leases[key].expires_at <= live.now]:
        system, replication = unheld[0]
        others = f" {len(unheld) - 1:,} more systems have such a gap." if len(unheld) > 1 else ""
        yield (
            "gap",
            f"Later results of {quoted(live.plan.names[system])} wait for replication {replication}, which nobody"
            f" holds. Ask for work, or post it.{others}",
        )
