"""A table with the replications across: a row per system, or a row per statistic as Arena writes it."""

import itertools
from dataclasses import replace

import numpy as np

from app.errors import Way, quoted
from app.files.layouts.long import Unpivoted, read_long
from app.files.roles import systems as naming_of
from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined, count
from app.files.tables.system_names import Systems
from app.files.text.cells import loosely, text_of
from app.files.text.headings import SYSTEM, Role, quantities, replication_number

_MOST_OFFERED = 40


def replications_across(frame: Frame, systems: Systems) -> dict[Column, int]:
    """The columns with headings such as `Rep 3`; or all that hold numbers, if `layout` and `system` say so."""
    own, options = frame.own_columns, frame.options
    found = {column: number for column in own if (number := replication_number(column.heading)) is not None}
    if len(found) > 1 and options.layout != "long" and not any(systems.match(column.heading) for column in found):
        return found
    naming = [frame.require(name, "system") for name in options.system]
    if options.layout == "wide" and naming and count(combined(len(frame), *(c.ids for c in naming))) == len(frame):
        return {c: number for number, c in enumerate((c for c in own if c.is_numeric and c not in naming), 1)}
    return {}


def read_across(frame: Frame, systems: Systems, most: float, replications: dict[Column, int]) -> None:
    others = [column for column in frame.own_columns if column not in replications]
    naming = _naming(frame, systems, others)
    by = naming or [naming_of.of_files(frame, systems)]
    positions, names = naming_of.of_rows(frame, by, systems, np.zeros(len(frame), bool))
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
    rows, which = chosen[:, 0].repeat(len(replications)), np.tile(np.arange(len(replications)), len(chosen))
    label = Column("replication", 0, [str(number) for number in replications.values()], which)
    turned = replace(frame, columns=[column for column in frame.columns if column.position < 0]).take(rows)
    turned.columns.insert(0, label)
    values = [
        Column.of("", -1, itertools.chain.from_iterable([c.at(row) for c in replications] for row in column.tolist()))
        for column in chosen.T
    ]
    places = Column("", -1, [column.label for column in replications], which)
    for reading in frame.readings:
        reading.how.layout, reading.how.value = "wide", frame.options.value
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
    frame.reading.params = {names[positions[row]]: naming_of.params_at(naming, row) for row in chosen[:, 0].tolist()}


def _naming(frame: Frame, systems: Systems, others: list[Column]) -> list[Column]:
    if frame.options.system or frame.options.name or not others:
        return [frame.require(name, "system") for name in frame.options.system]
    usual = frame.customary(SYSTEM)
    if systems.known:
        return [usual] if usual else naming_of.of_session(replace(frame, columns=others), systems) or []
    if frame.options.value:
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
