"""The part of a session that every step rewrites, and its stored form. Its size depends on k, not on the history.

Format 1: `PBS`, the version as one byte, the CRC-32 of all that follows and the length of the header as
little-endian 32-bit numbers, a JSON header, then the arrays that the header lists, raw and little-endian.
"""

import json
import math
import struct
import zlib
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.errors import ApiError
from app.selection.arrays import Ints
from app.selection.diagnostics import Shape
from app.selection.state import Arrays, State

VERSION = 1
_MAGIC = b"PBS"
_PREFIX = struct.Struct("<3sBII")
_TYPES = {"f": np.dtype("<f8"), "i": np.dtype("<i8"), "b": np.dtype("?")}


@dataclass
class Ledger:
    """Which of each system's replication numbers are taken, in a few counts per system."""

    filled: Ints
    """Every number up to this one has a value."""
    claimed: Ints
    """Every number up to this one has a value or a lease."""
    highest: Ints
    """No number past this one has a value or a lease."""
    received: Ints
    leased: Ints

    @classmethod
    def empty(cls, k: int) -> Self:
        return cls(*(np.zeros(k, np.int64) for _ in fields(cls)))


@dataclass
class Progress:
    state: State
    shape: Shape
    """Of the results that the procedure has used, for the diagnostics."""
    ledger: Ledger
    assigned: int = 0
    """The replications handed out, each counted once."""
    spare_seeds_used: int = 0
    paused: bool = False
    archived: bool = False
    traced: int = 0
    """The count at the last point of evidence that was kept."""
    notices: dict[str, str] = field(default_factory=dict)
    """The warnings that events have left, by code."""

    @classmethod
    def starting(cls, state: State) -> Self:
        return cls(state, Shape.empty(*state.moments.origin.shape), Ledger.empty(state.n.shape[1]))

    def widen(self, more: int) -> None:
        """Append systems with no results, for a procedure that keeps nothing of its own."""

        def padded(array: NDArray[Any], axis: int, blank: bool = False) -> NDArray[Any]:
            widths = [(0, more * (dimension == axis)) for dimension in range(array.ndim)]
            return np.pad(array, widths, constant_values=blank)

        taking_part = ("entered", "survivors")
        self.state = State.load({name: padded(a, 1, name in taking_part) for name, a in self.state.dump().items()})
        self.shape = Shape(*(padded(array, 1) for array in vars(self.shape).values()))
        self.ledger = Ledger(*(padded(array, 0) for array in vars(self.ledger).values()))

    def encode(self) -> bytes:
        groups = {"state": self.state.dump(), "shape": vars(self.shape), "ledger": vars(self.ledger)}
        arrays = [(group, name, array) for group, named in groups.items() for name, array in named.items()]
        header = {name: value for name, value in vars(self).items() if name not in groups}
        header["arrays"] = [[group, name, array.dtype.kind, array.shape] for group, name, array in arrays]
        text = json.dumps(header, separators=(",", ":")).encode()
        content = b"".join([text, *(array.astype(_TYPES[array.dtype.kind]).tobytes() for *_, array in arrays)])
        return _PREFIX.pack(_MAGIC, VERSION, zlib.crc32(content), len(text)) + content

    @classmethod
    def decode(cls, blob: bytes) -> Self:
        """Never guesses: what cannot be read is an error, not a fresh start."""
        damaged = ApiError("state_unreadable", "The session's stored state is damaged. Its observations are intact.")
        if len(blob) < _PREFIX.size or not blob.startswith(_MAGIC):
            raise damaged
        _, version, checksum, offset = _PREFIX.unpack_from(blob)
        if version != VERSION:
            raise ApiError("state_unreadable", "A newer release of pickbest wrote this session. Upgrade this server.")
        content = blob[_PREFIX.size :]
        if zlib.crc32(content) != checksum:
            raise damaged
        header = json.loads(content[:offset])
        groups: dict[str, Arrays] = {"state": {}, "shape": {}, "ledger": {}}
        for group, name, kind, shape in header.pop("arrays"):
            array = np.frombuffer(content, _TYPES[kind], math.prod(shape), offset)
            groups[group][name] = array.reshape(shape).copy()
            offset += array.nbytes
        return cls(State.load(groups["state"]), Shape(**groups["shape"]), Ledger(**groups["ledger"]), **header)
