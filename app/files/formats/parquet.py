"""Apache Parquet, with the extra `parquet`."""

from typing import Any

from app.files.formats.grid import Grid, cell_of, numbered
from app.files.formats.limits import Limits
from app.files.options import Cell, Reading, Row


def recognises(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def read(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise reading.refusal(
            "Parquet needs the extra `parquet` where the file is read: in pickbest's folder, run"
            " `pip install '.[parquet]'`. Or save the file as CSV."
        ) from None
    try:
        about = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        paths = [about.schema.column(index).path for index in range(about.num_columns)]
        for group in map(about.row_group, range(about.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                limits.unpack(reading, max(chunk.total_uncompressed_size, 0), max(chunk.num_values, group.num_rows, 0))
        limits.check_depth(reading, max((_depth(field.type) for field in about.schema.to_arrow_schema()), default=0))
        # As dictionaries, since one long text that every row repeats would otherwise be made for each.
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=paths).read(use_threads=False)
        while any(pyarrow.types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        table = table.select([index for index, field in enumerate(table.schema) if not field.type.num_fields])
        columns = [[cell for chunk in column.chunks for cell in _cells(chunk)] for column in table.columns]
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise reading.refusal(f"this is not a Parquet file that can be read ({error}).") from None
    rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return [Grid(numbered([table.column_names], 0) + rows)]


def _depth(kind: Any) -> int:
    return 1 + max((_depth(kind.field(index).type) for index in range(kind.num_fields)), default=0)


def _cells(chunk: Any) -> list[Cell]:
    if not hasattr(chunk, "dictionary"):
        # A 32-bit 0.1 is meant as 0.1, which its shortest text shows.
        return [cell_of(value) for value in (chunk.cast("string") if chunk.type == "float" else chunk).to_pylist()]
    levels = _cells(chunk.dictionary)
    return ["" if index is None else levels[index] for index in chunk.indices.to_pylist()]
