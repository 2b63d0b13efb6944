"""OpenDocument spreadsheets, as LibreOffice saves them."""

from xml.parsers import expat

from app.files.formats import zipped
from app.files.formats.grid import Grid
from app.files.formats.limits import Limits
from app.files.options import Reading


def recognises(data: bytes) -> bool:
    return zipped.recognises(data) and "content.xml" in zipped.members(data)


def read(data: bytes, reading: Reading, limits: Limits) -> list[Grid]:
    def inspect(name: str, content: bytes) -> bytes:
        if name == "content.xml":
            _Extent(reading, limits).measure(content)
        return content

    return zipped.sheets(data, reading, limits, inspect)


class _Extent:
    """A row, a cell or a space may say that it repeats a billion times. Count them before the parser makes them."""

    def __init__(self, reading: Reading, limits: Limits) -> None:
        self._reading, self._limits = reading, limits
        self._depth = self._row = self._column = self._width = self._counted = 0
        self._row_copies = self._cell_copies = 1

    def measure(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._repeated(len(text))
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.Parse(content, True)

    def _refuse_entities(self, *_: object) -> None:
        raise ValueError("it declares a document type")

    def _repeated(self, size: int) -> None:
        self._limits.unpack(self._reading, size * (self._row_copies * self._cell_copies - 1))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(name: str) -> int:
            return max(int(attributes.get(name, 1)), 1)

        self._depth += 1
        self._limits.check_depth(self._reading, self._depth - 6)  # A cell's text lies seven deep.
        if tag == "table:table":
            self._row = self._width = self._counted = 0
        elif tag == "table:table-row":
            self._row_copies = count("table:number-rows-repeated")
            self._row, self._column = self._row + self._row_copies, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell_copies = count("table:number-columns-repeated")
            self._column += self._cell_copies
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._repeated(len(attributes.get("office:string-value", "")))
                self._width = max(self._width, self._column)
                self._limits.unpack(self._reading, cells=self._row * self._width - self._counted)
                self._counted = self._row * self._width
        elif tag == "text:s":
            self._limits.unpack(self._reading, count("text:c") * self._row_copies * self._cell_copies)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag.endswith("table-cell"):
            self._cell_copies = 1
        elif tag == "table:table-row":
            self._row_copies = 1
