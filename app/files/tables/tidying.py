"""Undoes three habits of people who keep results by hand or in a tracker."""

import re
from dataclasses import replace

import numpy as np

from app.files.tables.columns import Column
from app.files.tables.file_names import split_run
from app.files.tables.frame import Frame
from app.files.tables.system_names import Systems
from app.files.text.cells import is_number, text_of
from app.files.text.headings import Role
from app.files.text.units import is_known

_WITH_UNIT = re.compile(r"(.*[0-9]) ?(%|[^\W\d_]{1,7})")


def tidied(frame: Frame, systems: Systems) -> Frame:
    columns, units = [], []
    for column in frame.columns:
        if not column.is_text or column.position < 0 or column.declared:
            columns.append(column)
        else:
            tidy = _filled_down(frame, column)
            if split := _without_units(frame, tidy):
                tidy = split[0]
                units.append(split[1])
            columns += [tidy] if any(map(systems.match, tidy.sample)) else _parted(frame, tidy)
    return replace(frame, columns=columns, units=units)


def _filled_down(frame: Frame, column: Column) -> Column:
    """A system is named only in the row of its first replication, as in a merged cell."""
    named = ~column.missing
    for label in (other for other in frame.own_columns if other.hint is Role.RUN and other.is_whole):
        firsts = label.numbers == label.levels.min(initial=np.inf)
        if (
            named[0]
            and 1 < named.sum() < len(frame)
            and (named == firsts).all()
            and column.hint is not Role.BOOKKEEPING
        ):
            frame.reading.note(f"An empty {column.label} was taken to be the one above it.")
            return column.take(np.flatnonzero(named)[named.cumsum() - 1])
    return column


def _without_units(frame: Frame, column: Column) -> tuple[Column, Column] | None:
    """The numbers and the units of an output such as 66.9% and 67.7%, or 900 us and 5 ms."""
    if not column.position or column.recurs or column.hint is Role.SYSTEM or column.name in frame.options.system:
        return None
    matches = [_WITH_UNIT.fullmatch(text_of(cell)) for cell in column.sample]
    units = {match[2] if match and is_number(match[1]) else "" for match in matches}
    if len(matches) < 3 or "" in units or (len(units) > 1 and not all(map(is_known, units))):
        return None
    frame.reading.note(f"The numbers in {column.label} were read without their unit, {' or '.join(sorted(units))}.")
    found = [_WITH_UNIT.fullmatch(text_of(cell)) for cell in column.cells]
    numbers = [match[1] if match else cell for match, cell in zip(found, column.cells, strict=True)]
    of_cells = Column.of(f"{column.heading} unit", -1, [match[2] if match else "" for match in found], Role.UNIT)
    return replace(column, cells=numbers, parsed=None), of_cells.take(column.codes)


def _parted(frame: Frame, column: Column) -> list[Column]:
    """Names such as `fifo_seed3` hold a system and a run."""
    if not column.is_unique or column.hint is Role.RUN or not split_run(text_of(column.cells[0]))[1]:
        return [column]
    names, runs = zip(*(split_run(text_of(cell)) for cell in column.cells), strict=True)
    if not all(runs) or not 1 < len(set(names)) <= len(names) / 2 or frame.find("run in the name"):
        return [column]
    parts = Column.of(column.heading, column.position, names), Column.of("run in the name", -1, runs, Role.RUN)
    return [part.take(column.codes) for part in parts]
