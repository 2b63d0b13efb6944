"""Answers a question other than the best mean from finished data, by one look."""

import numpy as np

from app.errors import Invalid, quoted
from app.files.analysis.doubts import left_out_sentence
from app.files.analysis.ranking import Analysis, in_pairs
from app.files.options import Reading
from app.files.runs.joining import in_order
from app.selection.arrays import Floats
from app.selection.evidence import Evidence
from app.selection.procedures.auto_parameters import AutoParameters
from app.selection.racing import statements
from app.selection.racing.engine import Racing
from app.selection.racing.questions.beat import Beat
from app.selection.racing.questions.question import Question
from app.selection.specs import DefinitionError, Problem, QuestionSpec
from app.selection.state import Reason, State
from app.sessions.views.distances import as_fields, raced
from app.sessions.views.outputs import outputs_of

_ASKED = {"objectives", "quantile", "behind"}


def answered(found: Analysis, readings: list[Reading], question: QuestionSpec | None, count: int | None) -> Analysis:
    """`found` is the analysis of the best mean. The readings must have expected the metrics that the question names."""
    if not isinstance(question, Question) or question.has_a_leader:
        return found
    names = [system.name for system in found.systems]
    problem = Problem(len(names), found.goal, None, None, (), bool(found.paired_by), question, names)
    try:
        procedure = Racing(AutoParameters(name="auto", alpha=found.alpha, delta=found.delta, n0=2), problem)
    except DefinitionError as error:
        field = error.field.removeprefix("procedure.")
        raise Invalid("invalid_field", f"{field}: {error}", field) from None
    procedure.field.one_look = True
    state = _judged(procedure, found, readings)
    settled, cause = state.reason[0] == Reason.TARGET_MET, found.no_confidence
    within = None if cause or np.isnan(bound := float(procedure.within(state)[0])) else bound
    statement = f"It cannot be said how sure that is: {cause or 'there are too few runs'}."
    if within is not None:
        claim = question.claim(procedure.field, None if settled else within)
        statement = f"{statements.answer(procedure.parameters, problem, claim)} {_grounds(procedure)}"
    done = not cause and (settled or within == 0)
    count = 10 * int((state.own["doubt"] < 0).sum()) * (not done) if count is None else count
    shares = procedure.top_up(state, np.zeros_like(state.n), np.array([count]))[0].tolist()
    members = [names[system] for system in np.flatnonzero(state.own["member"][0])]
    selected = members[0] if question.returns == "best" else None
    moot = ("tie",) if question.compares_means else ("tie", "non_normal")
    outputs = outputs_of(procedure, state, np.arange(len(names)))
    reference = _reference(question, found.leader)
    distances = raced(procedure, state, None if reference is None else names.index(reference))
    for more, behind in zip(outputs, as_fields(distances), strict=True):
        more["behind"] = None if cause else behind
    changes = {
        "compared_with": reference,
        "question": question,
        "answer": f"On these runs, {procedure.headline(state)}{'' if done else '; more runs may change that'}.",
        "statement": statement + left_out_sentence(found.left_out),
        "subset": members,
        "selected": selected,
        "leader": selected or found.leader,
        "within": within,
        "evidence": Evidence(),
        "outlook": [],
        "warnings": [warning for warning in found.warnings if warning.code not in moot],
        "systems": [
            system.model_validate(dict(system) | {"next": share} | {key: more[key] for key in more.keys() & _ASKED})
            for system, share, more in zip(found.systems, shares, outputs, strict=True)
        ],
    }
    return found.model_copy(update=changes)


def _reference(question: Question, leader: str) -> str | None:
    """The system from which the distances count, if there is one."""
    if isinstance(question, Beat):
        return question.baseline if isinstance(question.baseline, str) else None
    return leader if question.compares_means else None


def _judged(procedure: Racing, found: Analysis, readings: list[Reading]) -> State:
    state, question = procedure.start(np.zeros(1, np.int64)), procedure.question
    if not any(reading.summaries for reading in readings):
        tables = _tables(procedure, readings, found.paired_by)
        procedure.record(state, np.array([[len(table) for table in tables]]), np.concatenate(tables) * procedure.signs)
    elif procedure.problem.objectives or not question.compares_means:
        raise Invalid("ambiguous_file", f"The question {question.kind} needs a row for each run, not statistics.")
    else:
        n, mean, variance = np.array([(system.n, system.mean, system.variance) for system in found.systems]).T
        state.moments.n[0], state.moments.origin[0, :, 0] = n, mean * procedure.signs[0]
        state.moments.squares[0, :, 0] = variance * (n - 1)
    procedure.review(state)
    return state


def _tables(procedure: Racing, readings: list[Reading], pairing: list[str]) -> list[Floats]:
    """For each system, a row per run and a column per output."""
    names, metrics, entries = list(procedure.problem.names), procedure.problem.metrics, in_order(readings).with_values()
    table = np.column_stack([entries.values, *map(entries.metric, metrics)])
    parts = np.split(np.arange(len(entries)), entries.counts().cumsum())
    rows = dict(zip(entries.systems.distinct, parts, strict=False))
    compared = np.concatenate([rows[name] for name in names])
    for at, metric in enumerate(metrics, 1):
        if len(lacking := compared[np.isnan(table[compared, at])]):
            place = entries.place(lacking[0])
            raise Invalid("missing_metric", f"{place}: the question needs {quoted(metric)} for every run.")
    if not procedure.question.compares_means:  # A sorted file would leave the sketch coarse where it matters.
        return [np.random.default_rng(0).permutation(table[rows[name], :1]) for name in names]
    if pairing:
        columns = [in_pairs(readings, names, pairing, metric) for metric in (None, *metrics)]
        return [np.column_stack([column[name] for column in columns]) for name in names]
    return [table[rows[name]] for name in names]


def _grounds(procedure: Racing) -> str:
    if not procedure.question.compares_means:
        return statements.grounds_of_counts(procedure.parameters, procedure.problem)
    what = "differences within pairs" if procedure.field.paired else "replications"
    return f"This assumes independent, normal {what}, whose number did not depend on their results."
