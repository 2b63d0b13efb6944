"""Seeds for replications. Running sessions depend on these exact numbers, so they never change.

All seeds of a session lie on one cycle through 1 to 2³¹ − 1, shuffled by the session's seed. Each system reads the
cycle from its own starting point, its stream, so no system repeats a seed. Streams lie at least 131,072 apart, so two
systems share none before one has run that many replications.
"""

import hashlib
import struct
from collections.abc import Iterable, Sequence

LARGEST_SEED = _CYCLE = 2**31 - 1
_SPACING = 2**17
_SLOTS = 2**14


def assign_streams(names: Iterable[str], existing: Sequence[int] = ()) -> list[int]:
    """The existing streams, then one per name. It follows from the name, unless an earlier system has taken that."""
    streams = list(existing)
    taken = {stream // _SPACING for stream in streams[len(streams) // _SLOTS * _SLOTS :]}
    for name in names:
        if len(taken) == _SLOTS:
            taken.clear()  # Further systems start between the streams already in use.
        slot = int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) % _SLOTS
        while slot in taken:
            slot = (slot + 1) % _SLOTS
        taken.add(slot)
        streams.append(slot * _SPACING + _SPACING // (len(streams) // _SLOTS + 1) % _SPACING)
    return streams


class Seeds:
    def __init__(self, session_seed: int) -> None:
        self._keys = struct.unpack("<4I", hashlib.sha256(str(session_seed).encode()).digest()[:16])

    def at(self, stream: int, replication: int) -> int:
        """The seed of a replication. Negative numbers give spare seeds, which no replication of the stream has."""
        seed = self._shuffle((stream + replication) % _CYCLE + 1)
        return seed or self._shuffle(0)

    def _shuffle(self, x: int) -> int:
        """A permutation of the 31-bit numbers: each of the three steps can be undone."""
        for key in self._keys:
            x = ((x ^ key) * 0x2C1B3C6D) & _CYCLE
            x ^= x >> 15
        return x
