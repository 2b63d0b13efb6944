"""Finds the unit of each number, from the file's format, from a column of units or from a heading."""

from dataclasses import replace

from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.text.cells import text_of
from app.files.text.headings import VALUE, Role, replication_number, says, words
from app.files.text.units import is_known, unit_in_heading
from app.files.text.vocabulary import DURATIONS, UNITS
from app.selection.arrays import Ints

_ANY_AMOUNT = {*VALUE, "val", "score", "amount", "mean", "avg", "average", "median", "sd", "std", "stddev", "se"}


def units_set_apart(frame: Frame) -> Frame:
    """Take the columns of units out of the table, so that they name no systems and divide no runs."""
    named = [frame.find(name) for name in frame.options.system]
    units = [column for column in frame.own_columns if _holds_units(frame, column)]
    others = [column for column in frame.columns if column not in units or column in named]
    return replace(frame, columns=others, units=[*frame.units, *units])


def _holds_units(frame: Frame, column: Column) -> bool:
    if column.declared:
        return column.declared is Role.UNIT
    if not says(column.heading, UNITS) or not column.is_text:
        return False
    amounts = [other for other in frame.own_columns if other.is_numeric and _speaks_of(column, other)]
    if all(is_known(text_of(cell)) for cell in column.sample):
        return bool(amounts)
    return any(_subject(column) == set(words(other.heading)) for other in amounts)


def _subject(units: Column) -> set[str]:
    return set(words(units.heading)) - UNITS - {"of"}


def _speaks_of(units: Column, amounts: Column) -> bool:
    """`score_unit` speaks of `score`. A plain `unit` or `time_unit` speaks of any time, value or mean."""
    if units.declared:
        return units.heading == f"{amounts.heading} unit"
    subject = _subject(units)
    if subject <= {"time"}:
        fits = says(amounts.heading, DURATIONS | _ANY_AMOUNT) or replication_number(amounts.heading) is not None
        return fits and not unit_in_heading(amounts.heading)
    return subject <= set(words(amounts.heading))


def units_of(frame: Frame, amounts: Column) -> Column | None:
    """Each row's unit for a column of numbers, or None if nothing states one."""
    if found := next((units for units in frame.units if _speaks_of(units, amounts)), None):
        return found
    stated = [each.stated_units.get(amounts.heading) or unit_in_heading(amounts.heading) for each in frame.readings]
    return Column.of("", -1, [unit or "" for unit in stated]).take(frame.files) if any(stated) else None


def units_of_turned(frame: Frame, columns: list[Column], rows: Ints) -> list[Column]:
    """The units for the one column without a heading that these rows of a wide table become, if all have some."""
    units = [found for column in columns if (found := units_of(frame, column))]
    if len(units) < len(columns):
        return []
    return [replace(Column.turned(units, rows), heading=" unit", declared=Role.UNIT)]
