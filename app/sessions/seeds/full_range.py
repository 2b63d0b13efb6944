"""Seeds for replications. Running sessions depend on these exact numbers, so they never change.

All seeds of a session lie on one cycle through 1 to 2³¹ − 1, shuffled by the session's seed. Each system reads the
cycle from its own starting point, its stream, so no system repeats a seed. The first 16,384 streams lie 131,072 apart,
so two systems share none before one has run that many replications. Each doubling of the systems halves that.
"""

import hashlib
import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from app.selection.arrays import Ints

LARGEST_SEED = _CYCLE = 2**31 - 1
_SPACING = 2**17
_SLOTS = 2**14
_EIGHTHS = (0, 4, 2, 6, 1, 5, 3, 7)


def assign_streams(names: Iterable[str], existing: Sequence[int] = ()) -> list[int]:
    """The existing streams, then one per name. It follows from the name, unless an earlier system has taken that."""
    streams, taken = list(existing), bytearray(_SLOTS)
    for stream in streams[len(streams) // _SLOTS * _SLOTS :]:
        taken[stream // _SPACING] = True
    for name in names:
        layer, place = divmod(len(streams), _SLOTS)
        if not place:
            taken = bytearray(_SLOTS)  # Further systems start between the streams already in use.
        wanted = int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) % _SLOTS
        slot = free if (free := taken.find(0, wanted)) >= 0 else taken.index(0)
        taken[slot] = True
        streams.append(slot * _SPACING + _EIGHTHS[layer] * _SPACING // 8)
    return streams


class Seeds:
    def __init__(self, session_seed: int | str) -> None:
        self._keys = struct.unpack("<4I", hashlib.sha256(str(session_seed).encode()).digest()[:16])

    def at(self, stream: int, replication: int) -> int:
        """The seed of a replication. Negative numbers give spare seeds, which no replication of the stream has."""
        seed = self._shuffle((stream + replication) % _CYCLE + 1)
        return seed or self._shuffle(0)

    def at_places(self, places: Sequence[int] | Ints) -> list[int]:
        """As `at`, for many sums of a stream and a replication."""
        seeds = self._shuffle(np.array(places, np.int64) % _CYCLE + 1)
        return np.where(seeds, seeds, self._shuffle(0)).tolist()

    def _shuffle(self, x: Any) -> Any:
        """A permutation of the 31-bit numbers: each of the three steps can be undone."""
        for key in self._keys:
            x = ((x ^ key) * 0x2C1B3C6D) & _CYCLE
            x ^= x >> 15
        return x
