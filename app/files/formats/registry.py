"""Every format, and the order in which a file is tried. A format is known by its contents, never by the file's name."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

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
    xls,
    xlsx,
    zipped,
)
from app.files.formats.grid import Grid
from app.files.formats.limits import Limits
from app.files.formats.text import decode
from app.files.options import Reading, Row
from app.settings import Settings

T = TypeVar("T")


class Container(NamedTuple):
    """A binary file that holds one table, or a table per sheet."""

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[bytes, Reading, Limits], list[Grid]]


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
IN_ROWS: list[Tool[list[Row]]] = [
    Tool("netlogo", netlogo.recognises, netlogo.read),
    Tool("jaamsim", jaamsim.recognises, jaamsim.read),
    Tool("google-benchmark", google_benchmark.recognises_rows, google_benchmark.read_rows),
    Tool("jmh", jmh.recognises_rows, jmh.read_rows),
]


def open_file(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    """The file's table, or a workbook's sheets that are not empty. `of_tool` completes each."""
    if gzipped.recognises(data):
        data = gzipped.unpack(data, reading, limits)
    for container in CONTAINERS:
        if container.recognises(data):
            reading.how.format = container.name
            grids = container.read(data, reading, limits)
            return [grid for grid in grids if any(cell != "" for row in grid.rows for cell in row.cells)]
    if zipped.recognises(data):
        raise reading.refusal("this is a zip file, but no xlsx or ods workbook. Unpack it, or save it as xlsx or CSV.")
    text = decode(data, reading)
    if grid := _by_first(IN_TEXT, text, reading, rename=True):
        return [grid]
    if (document := json_text.parse(text, reading, limits)) is None:
        return [Grid(delimited.read(text, reading))]
    return [_by_first(IN_JSON, document, reading, rename=True) or Grid(json_text.read(document, reading, limits))]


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


def unpacked_size(data: bytes, enough: int, settings: Settings) -> int:
    """How much there is to read, up to `enough`. It is 0 for a file that will be refused unread."""
    if gzipped.recognises(data):
        try:
            data = gzipped.beginning(data, enough)
        except ValueError:
            return 0
        if zipped.recognises(data):
            return enough
    if xls.recognises(data) or parquet.recognises(data) or ods.recognises(data):
        return enough  # Only parsing them shows their size.
    unpacked = sum(zipped.members(data).values())
    return 0 if unpacked > settings.max_unpacked_bytes else max(unpacked, len(data))
