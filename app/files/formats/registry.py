"""Every format, and the order in which a file is tried. A format is known by its contents, never by the file's name."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from app.common import capped
from app.files.formats import (
    delimited,
    google_benchmark,
    gzipped,
    hyperfine,
    jaamsim,
    jmh,
    json_text,
    netlogo,
    ods,
    omnetpp,
    parquet,
    pytest_benchmark,
    unpacking,
    xls,
    xlsx,
    zipped,
)
from app.files.formats.grid import Grid, Stream
from app.files.formats.limits import Limits, OverLimit
from app.files.formats.rows import Rows
from app.files.formats.text import decode
from app.files.options import Reading, Row

T = TypeVar("T")

_MEMORY_PER_BYTE_OF_TEXT = 64
"""Text is parsed whole. So a gzip file of text also gets the memory that a plain file of its size may need."""


class Container(NamedTuple):
    """A binary file that holds one table, or a table per sheet."""

    name: str
    recognises: Callable[[bytes], bool]
    read: unpacking.Reader


class Tool(NamedTuple, Generic[T]):
    """What one tool writes, as text, as a JSON document or as rows."""

    name: str
    recognises: Callable[[T], bool]
    read: Callable[[T, Reading], Grid]


CONTAINERS = [
    Container("xlsx", xlsx.recognises, xlsx.read),
    Container("ods", ods.recognises, ods.read),
    Container("xls", xls.recognises, xls.read),
    Container("parquet", parquet.recognises, parquet.read),
]
IN_TEXT: list[Tool[str]] = [Tool("omnetpp", omnetpp.recognises, omnetpp.read)]
IN_JSON: list[Tool[Any]] = [
    Tool("hyperfine", hyperfine.recognises, hyperfine.read),
    Tool("pytest-benchmark", pytest_benchmark.recognises, pytest_benchmark.read),
    Tool("google-benchmark", google_benchmark.recognises, google_benchmark.read),
    Tool("jmh", jmh.recognises, jmh.read),
]
IN_ROWS: list[Tool[Sequence[Row]]] = [
    Tool("netlogo", netlogo.recognises, netlogo.read),
    Tool("jaamsim", jaamsim.recognises, jaamsim.read),
    Tool("google-benchmark", google_benchmark.recognises_rows, google_benchmark.read_rows),
    Tool("jmh", jmh.recognises_rows, jmh.read_rows),
]


def unpacks(data: bytes) -> bool:
    """Whether the file may hold far more than its size. Only its first bytes are trusted to tell."""
    return any(kind.recognises(data) for kind in (gzipped, zipped, xls, parquet))


def open_file(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    """The file's table, or a workbook's sheets that are not empty. `of_tool` completes each."""
    if unpacks(data):
        grids = [table.opened() for table in unpacking.unpack(_read_packed, data, reading, limits)]
        if reading.how.format not in (container.name for container in CONTAINERS):
            return grids
        return [grid for grid in grids if any(cell != "" for row in grid.rows for cell in row.cells)]
    limits.admit(len(data))
    grid = _read_text(decode(data, reading), reading, limits)
    grid.rows = rows = Rows.of(grid.rows)
    widest = int(rows.lengths.max(initial=0))
    try:
        limits.hold(reading, cells=int(np.count_nonzero(rows.lengths)) * widest - int(rows.lengths.sum()))
    except OverLimit:
        raise reading.refusal(
            f"it has {widest:,} cells, and filling up the shorter rows to match would take too much memory"
            " (PICKBEST_MAX_UNPACKED_BYTES). Mend or remove this row.",
            row=int(rows.numbers[rows.lengths.argmax()]),
        ) from None
    return [grid]


def measure(data: bytes, reading: Reading, limits: Limits) -> None:
    """Count the tables of a file that unpacks in `limits`, and do not make them in this process."""
    unpacking.unpack(_read_packed, data, reading, limits)


def _read_packed(data: bytes, reading: Reading, limits: Limits) -> Iterable[Stream]:
    """This runs in the capped process."""
    size = len(data)
    if gzipped.recognises(data):
        data = gzipped.unpack(data, reading, limits)
    for container in CONTAINERS:
        if container.recognises(data):
            reading.how.format = container.name
            return container.read(data, reading, limits)
    if zipped.recognises(data):
        raise reading.refusal("this is a zip file, but no xlsx or ods workbook. Unpack it, or save it as xlsx or CSV.")
    capped.allow_more_memory(_MEMORY_PER_BYTE_OF_TEXT * size)
    text, data = decode(data, reading), b""
    grid = _read_text(text, reading, limits)
    return [Stream(replace(grid, rows=[]), grid.rows)]


def _read_text(text: str, reading: Reading, limits: Limits) -> Grid:
    if grid := _by_first(IN_TEXT, text, reading, rename=True):
        return grid
    if (document := json_text.parse(text, reading, limits)) is None:
        return Grid(delimited.read(text, reading))
    return _by_first(IN_JSON, document, reading, rename=True) or Grid(json_text.read(document, reading, limits))


def of_tool(grid: Grid, reading: Reading) -> Grid:
    """Rows that a known tool wrote, in whichever container, gain what that tool says about them."""
    if grid.roles:
        return grid
    rows = delimited.split_lines(grid.rows, reading) if grid.sheet and delimited.holds_lines(grid.rows) else grid.rows
    return _by_first(IN_ROWS, rows, reading, rename=False) or Grid(rows)


def _by_first(tools: Sequence[Tool[T]], content: T, reading: Reading, rename: bool) -> Grid | None:
    if (tool := next((tool for tool in tools if tool.recognises(content)), None)) is None:
        return None
    if rename:
        reading.how.format = tool.name
    try:
        return tool.read(content, reading)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise reading.refusal(f"it begins as {tool.name} writes, but does not go on so: {fault}.") from None
