"""A table with the replications across: a row per system, or a row per statistic as Arena writes it."""

from dataclasses import replace

import numpy as np

from app.errors import Way, quoted
from app.files.layouts.folds import Splits, candidates_named_by, chosen_score
from app.files.layouts.long import Unpivoted, read_long
from app.files.roles import systems as naming_of
from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined, count
from app.files.tables.system_names import Systems
from app.files.tables.unit_columns import units_of_turned
from app.files.text.cells import loosely, text_of
from app.files.text.headings import SYSTEM, Role, quantities, replication_number
from app.selection.arrays import Ints

_MOST_OFFERED = 40


def replications_across(frame: Frame, systems: Systems) -> Splits:
    """The columns with headings such as `Rep 3`; or all that hold numbers, if `layout` and `system` say so."""
    own, options = frame.own_columns, frame.options
    found = {column: number for column in own if (number := replication_number(column.heading)) is not None}
    if len(found) > 1 and options.layout != "long" and not any(systems.match(column.heading) for column in found):
        return found
    naming = [frame.require(name, "system") for name in options.system]
    if options.layout == "wide" and naming and count(combined(len(frame), *(c.ids for c in naming))) == len(frame):
        return {c: number for number, c in enumerate((c for c in own if c.is_numeric and c not in naming), 1)}
    return {}


def read_across(frame: Frame, systems: Systems, most: float, replications: Splits) -> None:
    """Read a table in which `value` and the metrics name rows."""
    others = [column for column in frame.own_columns if column not in replications]
    naming = _naming(frame, systems, others, bool(frame.options.value))
    positions, _ = _systems_of_rows(frame, systems, naming)
    texts = [column for column in others if column not in naming] or frame.own_columns[:1]
    groups = combined(len(frame), frame.files, positions)
    order = np.argsort(groups, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    chosen = np.array(
        [
            [_statistic(frame, rows.tolist(), texts, name) for name in [frame.options.value, *frame.metrics]]
            for rows in parts
        ]
    )
    frame.skip(np.setdiff1d(np.arange(len(frame)), chosen), "another statistic")
    _read_turned(frame, systems, most, naming, [(rows, replications) for rows in chosen.T], frame.options.value)


def read_scores(frame: Frame, systems: Systems, most: float, scores: dict[str, Splits]) -> None:
    """Read a table in which `value` and the metrics name groups of columns."""
    chosen = [chosen_score(frame, scores, frame.options.value, "value")]
    chosen += [chosen_score(frame, scores, name, "metric") for name in frame.metrics]
    if len({tuple(scores[name].values()) for name in chosen}) > 1:
        raise frame.refusal("the scores do not have the same splits. Check `metric`.", "metric")
    others = [column for column in frame.own_columns if not any(column in splits for splits in scores.values())]
    naming = [] if frame.options.system or frame.options.name else candidates_named_by(frame)
    if not naming or (systems.known and not naming_of.resolves(frame, naming, systems)):
        naming = _naming(frame, systems, others, False)
    outputs = [(np.arange(len(frame)), scores[name]) for name in chosen]
    _read_turned(frame, systems, most, naming, outputs, frame.options.value or chosen[0])


def _systems_of_rows(frame: Frame, systems: Systems, naming: list[Column]) -> tuple[Ints, list[str]]:
    by = naming or [naming_of.of_files(frame, systems)]
    return naming_of.of_rows(frame, by, systems, np.zeros(len(frame), bool))


def _read_turned(
    frame: Frame,
    systems: Systems,
    most: float,
    naming: list[Column],
    outputs: list[tuple[Ints, Splits]],
    value: str | None,
) -> None:
    """`outputs` gives the rows and the columns that hold the value, and then those of each metric."""
    positions, names = _systems_of_rows(frame, systems, naming)
    chosen, replications = outputs[0]
    rows, which = chosen.repeat(len(replications)), np.tile(np.arange(len(replications)), len(chosen))
    label = Column("replication", 0, [str(number) for number in replications.values()], which)
    turned = replace(frame, columns=[column for column in frame.columns if column.position < 0]).take(rows)
    turned.columns.insert(0, label)
    values = [Column.turned(list(columns), some) for some, columns in outputs]
    turned.units = units_of_turned(frame, list(replications), chosen)
    places = Column("", -1, [column.label for column in replications], which)
    for reading in frame.readings:
        reading.how.layout, reading.how.value = "wide", value
        reading.how.system = [column.heading for column in naming]
        reading.systems_are = f"named by {' and '.join(column.name for column in naming) or 'file'}"
        reading.options = reading.options.model_copy(update={"system": [], "replication": None})
    read_long(
        turned,
        systems,
        most,
        Unpivoted(Column("", -1, list(names), positions[rows]), values, places, {label: Role.RUN}),
    )
    for reading in frame.readings:
        reading.replications_are, reading.how.replication = "one for each column", None
    frame.reading.params = {names[positions[row]]: naming_of.params_at(naming, row) for row in chosen.tolist()}


def _naming(frame: Frame, systems: Systems, others: list[Column], of_statistics: bool) -> list[Column]:
    if frame.options.system or frame.options.name or not others:
        return [frame.require(name, "system") for name in frame.options.system]
    usual = frame.customary(SYSTEM)
    if systems.known:
        return [usual] if usual else naming_of.of_session(replace(frame, columns=others), systems) or []
    if of_statistics:
        return [usual] if usual else []
    plain = [column for column in others if column.count > 1 and (column.is_text or column.hint is not Role.ROW)]
    settings = [column for column in plain if not _names_statistics(column)]
    settings = [c for c in settings if c.is_text or c.recurs or (c is plain[0] and c.has_digits(4))]
    if (usual and usual.is_unique) or (plain and _names_statistics(plain[0])) or (len(frame.sources) > 1 and not usual):
        return [usual] if usual else []
    return naming_of.fewest(frame, settings) or others[:1]


def _names_statistics(column: Column) -> bool:
    texts = [text_of(cell) for cell in column.sample[:50]]
    return column.hint is Role.METRIC or 2 * quantities(texts) > len(texts)


def _statistic(frame: Frame, rows: list[int], columns: list[Column], name: str | None) -> int:
    if name is None and len(rows) == 1:
        return rows[0]
    for column in columns if name else []:
        if len(found := [row for row in rows if loosely(column.at(row)) == loosely(name or "")]) == 1:
            return found[0]
    telling = next((column for column in columns if len({column.at(row) for row in rows}) == len(rows)), None)
    offered = [text_of((telling or columns[0]).at(row)) for row in rows[:_MOST_OFFERED]]
    lead = f"no one row is {quoted(name)}. Give" if name else "give"
    ways = [Way(f"To compare {text}", {"value": text}) for text in offered if telling and text and not name]
    message = f"{lead} `value`, the statistic to compare: one of {', '.join(map(quoted, offered))}."
    raise frame.refusal(message, "value", rows[0], ways=ways)
