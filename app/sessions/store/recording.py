"""Adds stored results to a session's statistics, in the order of their numbers."""

import numpy as np

from app.errors import quoted
from app.selection.arrays import Floats, Ints, level_up
from app.selection.specs import DefinitionError
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.records import Result

MOST_AT_ONCE = 50_000


def record(session: LoadedSession, counts: Ints, ahead: int = 1) -> None:
    """Take in the next `counts` results, without a look at what they say."""
    session.summary.thaw()
    procedure, state = session.setup.procedure, session.summary.state
    while counts.any():
        part = level_up(np.zeros_like(counts), counts, np.array([MOST_AT_ONCE]))
        values = _as_array(session, results := _results_after(session, session.used, part[0], ahead))
        _add_other_outputs(session, part[0], results)
        session.summary.shape.add(state.n, part, values)
        procedure.record(state, part, values * procedure.signs)
        counts = counts - part
    if procedure.problem.exact:
        _refuse_variation(session)


def _add_other_outputs(session: LoadedSession, counts: Ints, results: list[Result]) -> None:
    if any(metrics := [result.metrics for result in results]):
        systems, most = (some := np.flatnonzero(counts)).repeat(counts[some]), session.settings.max_metrics
        session.summary.others = session.summary.others.after(
            systems, metrics, session.setup.metrics, len(counts), most
        )


def _refuse_variation(session: LoadedSession) -> None:
    """Telling checks this too, but a clone may hold results that were told under other terms."""
    setup, moments = session.setup, session.summary.state.moments
    varies = (np.sqrt(moments.variance) > 1e-8 * np.abs(moments.origin))[0] & setup.procedure.problem.is_exact
    for system, output in np.argwhere(varies)[:1].tolist():
        name = setup.procedure.problem.outputs[output]
        raise DefinitionError("exact", f"{quoted(name)} varies among the runs of {quoted(setup.names[system])}")


def unseen_results(session: LoadedSession) -> Ints:
    state = session.summary.state
    return session.setup.procedure.usable(state, session.summary.ledger.filled - state.n)


def bring_up_to_date(session: LoadedSession) -> None:
    """For a reader: let the statistics count the results since the last look. The session must not be saved then."""
    if session.summary.unseen:
        session.summary.state.past, session.summary.unseen = None, 0
        record(session, unseen_results(session))


def values_after(session: LoadedSession, used: Ints, counts: Ints, ahead: int = 1) -> Floats:
    """The outputs that the procedure reads, of each system's `counts` results after the `used`."""
    return _as_array(session, _results_after(session, used, counts, ahead))


def _results_after(session: LoadedSession, used: Ints, counts: Ints, ahead: int) -> list[Result]:
    """A read fetches up to `ahead` times as many, for later stages."""
    systems = np.flatnonzero(counts)
    first, size = (used[systems] + 1).tolist(), counts[systems].tolist()
    spans = list(zip(systems.tolist(), first, size, strict=True))
    keys = [(system, number) for system, first, size in spans for number in range(first, first + size)]
    if not all(map(session.results.__contains__, keys)):
        factor, filled = max(min(ahead, MOST_AT_ONCE // len(keys)), 1), session.summary.ledger.filled
        wanted = (
            (system, number)
            for system, first, size in spans
            for number in range(first, min(first + size * factor, int(filled[system]) + 1))
        )
        session.results |= session.records.results_at([key for key in wanted if key not in session.results])
    return [session.results.pop(key) for key in keys]


def _as_array(session: LoadedSession, results: list[Result]) -> Floats:
    names = session.setup.metrics
    # Telling checks these too, but a clone or an archive may hold results that were told under other terms.
    try:
        columns = [
            [result.value for result in results],
            *([result.metrics[name] for result in results] for name in names),
        ]
    except KeyError as missing:
        field = "constraints" if names.index(missing.args[0]) < len(session.setup.terms.constraints) else "question"
        raise DefinitionError(field, f"some observations lack the metric {quoted(missing.args[0])}") from None
    values, (lower, upper) = np.ascontiguousarray(np.array(columns).T), session.setup.procedure.bounds
    if values[:, 0].min() < lower or values[:, 0].max() > upper:
        raise DefinitionError("procedure", "some observations lie outside `lower` and `upper`")
    return values
