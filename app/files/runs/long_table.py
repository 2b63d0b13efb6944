"""A table with a row per replication, or per step of one, once its columns are understood and its numbers read."""

from dataclasses import dataclass
from functools import cached_property

from app.files.roles.design import Design
from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined
from app.files.text.cells import text_of
from app.selection.arrays import Floats, Ints


@dataclass
class LongTable:
    frame: Frame
    design: Design
    naming: list[Column]
    """Empty if the files' names, or the headings of a wide table, name the systems."""
    found_naming: bool
    """Whether that is our finding, and not the word of the user or of a session."""
    pairing: list[Column]
    value: Column
    places: Column | None
    """Each row's column in the file, if that was a wide table."""
    names: list[str]
    systems: Ints
    """Each row's position among the names, or -1."""
    outputs: Floats
    """Each row's value and metrics, with NaN for none."""

    @cached_property
    def groups(self) -> Ints:
        """The systems, divided by whatever pairs their runs."""
        return combined(len(self.frame), self.systems + 1, *(column.ids for column in self.pairing))

    def name_at(self, row: int) -> str:
        return self.names[self.systems[row]]

    def place_at(self, row: int) -> str:
        return text_of(self.places.at(row)) if self.places else self.value.label
