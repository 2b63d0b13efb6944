"""Reads a result file. Whatever it leaves out, it lists; whatever it cannot tell, it refuses."""

import math

from app.errors import Invalid, quoted
from app.files.cells import is_missing, is_number, number, settle_decimal, text_of
from app.files.grids import text_grid
from app.files.layouts import Layout
from app.files.naming import Systems
from app.files.options import Cell, Entry, Expected, HowRead, Reading, ReadOptions, Row
from app.files.table import Table
from app.files.workbooks import sheets
from app.settings import Settings
from app.web.fields import searchable


def read_file(name: str | None, data: bytes, options: ReadOptions, expected: Expected, settings: Settings) -> Reading:
    reading = Reading(options, expected, HowRead(file=name))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.refusal("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if not data.startswith(b"PK\x03\x04"):
        return _read_rows(text_grid(data, reading), reading, settings)

    grids = sheets(data, reading, settings.max_unpacked_bytes)
    wanted = [sheet for sheet in grids if not options.sheet or searchable(sheet) == searchable(options.sheet)]
    readable, refusals = [], []
    for sheet in wanted:
        try:
            how = reading.how.model_copy(update={"sheet": sheet}, deep=True)
            readable.append(_read_rows(grids[sheet], Reading(options, expected, how), settings))
        except Invalid as refusal:
            refusals.append((len(grids[sheet]), refusal))
    if len(wanted) == 1 and refusals:
        raise refusals[0][1]
    # A sheet of notes beside the data is no doubt; a larger sheet that cannot be read is.
    if len(readable) != 1 or any(size > len(grids[readable[0].how.sheet or ""]) for size, _ in refusals):
        raise reading.refusal(
            f"give `sheet` as one of {', '.join(map(quoted, grids)) or 'its sheets, all empty'}.", "sheet"
        )
    if len(grids) > 1 and not options.sheet:
        readable[0].how.notes.append(f"Of {len(grids)} sheets, only {quoted(readable[0].how.sheet)} could be read.")
    return readable[0]


def _read_rows(rows: list[Row], reading: Reading, settings: Settings) -> Reading:
    systems = Systems(reading)
    table = Table(rows, reading, systems)
    layout = Layout(table, reading, systems)
    found = list(layout.find())
    others = (cell for row in table.rows[:1000] for cell in row.cells)
    reading.how.decimal = settle_decimal(reading, (cell for item in found for cell in item.cells), others)
    for system, label, cells in found:
        row, column, cell = cells[0]
        value, metrics = None, {}
        if is_missing(cell):
            reading.skip(row, f"no value in column {column}")
        else:
            value = _finite(reading, settings, row, column, cell)
            for position, name in enumerate(layout.metrics, 1):
                if name in reading.expected.metrics or not is_missing(cells[position][2]):
                    metrics[name] = _finite(reading, settings, *cells[position])
        reading.entries.append(Entry(system, label, value, metrics, reading.how.file, row, column))
    reading.how.values = sum(entry.value is not None for entry in reading.entries)
    if not reading.how.values:
        raise reading.refusal(
            "every value is missing. Check `value`.", "value", column=found[0].cells[0][1] if found else None
        )
    return reading


def _finite(reading: Reading, settings: Settings, row: int, column: str, cell: Cell) -> float:
    """The cell's number, or a refusal that says why it has none to use."""
    decimal, option = reading.how.decimal, "skip_row"
    value = number(cell, decimal)
    if value is not None and math.isfinite(value):
        if abs(value) <= settings.max_value:
            return value
        fault = f"is over the limit of {settings.max_value:g} (PICKBEST_MAX_VALUE)"
    elif value is None and is_number(cell):
        fault, option = f"does not have the decimal mark '{decimal}'", "decimal"
    else:
        fault = "is not a finite number"
    raise reading.refusal(f"{quoted(text_of(cell))} {fault}. Mend it, or give `{option}`.", option, row, column)


def by_system(readings: list[Reading]) -> dict[str, list[Entry]]:
    """Each system's entries in the order of their replication labels. A row that is repeated counts once."""
    systems: dict[str, list[Entry]] = {}
    for reading in readings:
        seen: dict[tuple[str, int | None], Entry] = {}
        for entry in sorted(reading.entries, key=lambda entry: entry.label or 0):
            first = entry if entry.label is None else seen.setdefault((entry.system, entry.label), entry)
            if first is entry:
                systems.setdefault(entry.system, []).append(entry)
            elif (first.value, first.metrics) == (entry.value, entry.metrics):
                reading.skip(entry.row, f"it repeats row {first.row}")
            else:
                raise reading.refusal(
                    f"replication {entry.label} of {quoted(entry.system)} has another value in row {first.row}."
                    " Give `system` for each column that tells them apart, or `replication` as `none`.",
                    "system",
                    entry.row,
                    entry.column,
                )
    order = dict.fromkeys(entry.system for reading in readings for entry in reading.entries)
    return {system: systems[system] for system in order}
