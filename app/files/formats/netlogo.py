"""NetLogo's BehaviorSpace: the table, with a row per run or step, and the spreadsheet, with the runs side by side."""

import itertools
from collections.abc import Sequence

from app.files.formats.grid import Grid
from app.files.options import Cell, Reading, Row
from app.files.text.cells import text_of
from app.files.text.headings import Role

_RUN, _STEP = "[run number]", "[step]"
_STEPS = ("[steps]", "[total steps]")
_EVERY_STEP, _FINAL = "[all run data]", ("[initial & final values]", "[final value]")
_PER_RUN = {"last": "[final]", "min": "[min]", "max": "[max]", "mean": "[mean]"}


def _first(row: Row) -> Cell:
    return row.cells[0] if row.cells else ""


def _cell(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def recognises(rows: Sequence[Row]) -> bool:
    header = next((row for row in rows[:100] if _first(row) == _RUN), None)
    return header is not None and (_STEP in header.cells or any(_first(row) in _STEPS for row in rows[:2000]))


def read(rows: Sequence[Row], reading: Reading) -> Grid:
    at = next(index for index, row in enumerate(rows) if _first(row) == _RUN)
    if _STEP not in rows[at].cells:
        rows, at = _turned(rows[at:], reading), 0
    header = [text_of(cell) for cell in rows[at].cells]
    step = header.index(_STEP)  # The variables come before it, and the reporters after.
    roles = dict.fromkeys(header[step + 1 :], Role.OUTPUT) | dict.fromkeys(header[1:step], Role.SETTING)
    return Grid(rows, roles=roles | {_RUN: Role.RUN, _STEP: Role.TIME})


def _turned(rows: Sequence[Row], reading: Reading) -> list[Row]:
    """The spreadsheet as a table. Each run has a column per reporter, and its variables stand in the first."""
    numbers, named = rows[0], {_first(row): index for index, row in enumerate(rows)}
    columns = [column for column in range(1, len(numbers.cells)) if numbers.cells[column] != ""]
    runs = [list(group) for _, group in itertools.groupby(columns, numbers.cells.__getitem__)]
    variables = list(itertools.takewhile(lambda row: _first(row) not in ("[reporter]", *_STEPS), rows[1:]))
    variables = [row for row in variables if _first(row) != ""]
    steps = next(row for row in rows if _first(row) in _STEPS)
    section = next((name for name in (_EVERY_STEP, *_FINAL) if name in named), None)
    if section:
        names, data = rows[named[section]], [row for row in rows[named[section] + 1 :] if set(row.cells) - {""}]
        data = data if section == _EVERY_STEP else data[-1:]
    elif "[reporter]" in named:  # The steps have been cut off, and NetLogo's own figures for each run are left.
        figure = _PER_RUN.get(reading.options.per_run or "last", "")
        if figure not in named or reading.options.warm_up:
            raise reading.refusal("it lacks [all run data]. Give `per_run` as last, mean, min or max.", "per_run")
        names, data = rows[named["[reporter]"]], [rows[named[figure]]]
        reading.note(f"It lacks [all run data], so the row {figure} was read.")
    else:
        names, data = Row(0, []), [steps]
    if len({len(run) for run in runs}) != 1:
        raise reading.refusal("its runs have different numbers of columns.", row=numbers.number)
    headings = [_cell(names, column) for column in runs[0]]
    counted = headings[0] in ("step", _STEP)  # Since version 6.4.
    reporters = [offset for offset in range(counted, len(headings)) if headings[offset] != ""]
    table = [Row(0, [_RUN, *map(_first, variables), _STEP, *(headings[offset] for offset in reporters)])]
    for run in runs:
        settings = [numbers.cells[run[0]], *(_cell(row, run[0]) for row in variables)]
        for index, row in enumerate(data):
            if index == 0 or any(_cell(row, column) != "" for column in run):  # Otherwise the run has ended.
                step = _cell(row, run[0]) if counted else str(index) if section == _EVERY_STEP else _cell(steps, run[0])
                table.append(Row(row.number, [*settings, step, *(_cell(row, run[offset]) for offset in reporters)]))
    return table
