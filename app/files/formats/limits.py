"""The limits on unpacked size and on nesting, which hold for every format."""

from typing import Any

from app.errors import Invalid
from app.files.options import Reading
from app.settings import Settings

_BYTES_PER_CELL = 16


class Limits:
    """The files of one request share them, so that many small files cannot unpack to more than one may."""

    def __init__(self, settings: Settings) -> None:
        self._most, self._deepest = settings.max_unpacked_bytes, settings.max_nesting
        self.bytes_left, self._cells_left = self._most, self._most // _BYTES_PER_CELL

    def unpack(self, reading: Reading, size: int = 0, cells: int = 0) -> None:
        """Count what is about to be unpacked."""
        self.bytes_left, self._cells_left = self.bytes_left - size, self._cells_left - cells
        if min(self.bytes_left, self._cells_left) < 0:
            raise reading.refusal(
                f"it unpacks to over {self._most:,} bytes (PICKBEST_MAX_UNPACKED_BYTES). Save it as CSV, or in parts."
            )

    def check_depth(self, reading: Reading, depth: int) -> None:
        if depth > self._deepest:
            raise self.too_deep(reading)

    def check_nesting(self, reading: Reading, document: Any) -> None:
        level, depth = [document] if isinstance(document, dict | list) else [], 0
        while level:
            self.check_depth(reading, depth := depth + 1)
            parts = (node.values() if isinstance(node, dict) else node for node in level)
            level = [item for part in parts for item in part if type(item) in (dict, list)]

    def too_deep(self, reading: Reading) -> Invalid:
        return reading.refusal(f"it is nested over the limit of {self._deepest} deep (PICKBEST_MAX_NESTING).")
