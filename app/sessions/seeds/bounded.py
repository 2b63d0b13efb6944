"""Seeds in 1 to `max_seed`. Running sessions depend on these exact numbers, so they never change.

The seeds lie on one cycle, shuffled by the session's seed. Each stream, which is a system, or all of them under common
random numbers, starts with a stretch of the cycle to itself. While that lasts, a seed follows from the definition, the
system and the replication alone. No fixed division could do for every allocation, so a stream that runs out takes over
half of the longest unused rest. Once there is none, it goes on through the seeds that the others have had.
"""

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.selection.arrays import Ints
from app.sessions.seeds.full_range import LARGEST_SEED

_LEAST_ROOM = 1000


@dataclass
class SeedMap:
    """Which stream has which places on the cycle. The first four arrays have an entry for each stretch, by age."""

    owner: Ints
    start: Ints
    room: Ints
    used: Ints
    drawn: Ints
    """For each stream, the places that it has taken. Its replications have them in order."""
    aside: Ints
    """Rows of a stream and one of its draws, counted from 1, that is no replication's own."""

    @classmethod
    def starting(cls, max_seed: int, streams: Sequence[int]) -> Self:
        """Each begins where its name puts it, unless it must move to leave another some room."""
        size, k = min(max_seed, LARGEST_SEED), len(streams)
        owner = np.argsort(streams, kind="stable")
        least = min(size, _LEAST_ROOM * k)
        before = np.arange(k) * least // k
        start = before + np.minimum(np.maximum.accumulate(np.sort(streams) * size // 2**31 - before), size - least)
        room = np.diff(start, append=start[0] + size)
        return cls(owner, start, room, np.zeros(k, np.int64), np.zeros(k, np.int64), np.zeros((0, 2), np.int64))

    @property
    def size(self) -> int:
        return int(self.room.sum())

    def is_spent(self) -> bool:
        return bool((self.used == self.room).all())

    def is_sound(self, size: int, streams: int) -> bool:
        """Whether arrays from outside divide a cycle of this size among so many streams, as those made here do."""
        if len({len(self.owner), len(self.start), len(self.room), len(self.used)}) > 1 or self.size != size:
            return False
        if not self.owner.max() < len(self.drawn) <= streams or (self.aside[:, 0] >= len(self.drawn)).any():
            return False
        order = np.lexsort((self.room, self.start))
        had = np.bincount(self.owner, self.used, len(self.drawn))
        return bool(
            (np.diff(self.start[order]) == self.room[order][:-1]).all()
            and (self.used <= self.room).all()
            and (had <= self.drawn if self.is_spent() else had == self.drawn).all()
        )

    def capacity(self, stream: int) -> int:
        """The highest replication for which the stream has a seed."""
        return self.size - int((self.aside[:, 0] == stream).sum())

    def has_drawn(self, stream: int, replication: int) -> bool:
        return stream < len(self.drawn) and self._draw_of(stream, replication) <= self.drawn[stream]

    def place(self, stream: int, replication: int) -> int:
        """Always the same for one replication, which must be within the stream's `capacity`."""
        return self._place_of(stream, self._draw_of(stream, replication))

    def spare_place(self, stream: int) -> int | None:
        """One that no replication of the stream has or will have, if any is left."""
        self._know(stream)
        if (draw := int(self.drawn[stream]) + 1) > self.size:
            return None
        self.aside = np.append(self.aside, [[stream, draw]], axis=0)
        return self._place_of(stream, draw)

    def close_up(self, stream: int, replication: int) -> None:
        """Let the later replications move up by one, each with its seed."""
        if self.has_drawn(stream, replication):
            self.aside = np.append(self.aside, [[stream, self._draw_of(stream, replication)]], axis=0)

    def _know(self, stream: int) -> None:
        if stream >= len(self.drawn):  # The system has been added since.
            self.drawn = np.pad(self.drawn, (0, stream + 1 - len(self.drawn)))

    def _draw_of(self, stream: int, replication: int) -> int:
        draw = replication
        for skipped in sorted(self.aside[self.aside[:, 0] == stream, 1].tolist()):
            draw += skipped <= draw
        return draw

    def _place_of(self, stream: int, draw: int) -> int:
        if draw > (size := self.size):
            raise ValueError(f"stream {stream} has had all {size} seeds")
        self._know(stream)
        if (more := draw - int(self.drawn[stream])) > 0:
            self._take(stream, more)
            self.drawn[stream] = draw
        mine = np.flatnonzero(self.owner == stream)
        for start, used in zip(self.start[mine].tolist(), self.used[mine].tolist(), strict=True):
            if draw <= used:
                return (start + draw - 1) % size
            draw -= used
        # The range is spent. Go round it once, from a stretch that differs by stream.
        others = np.roll(np.arange(len(self.owner)), -stream - 1)
        others = others[self.owner[others] != stream]
        ends = self.used[others].cumsum()
        stretch = others[at := np.searchsorted(ends, draw)]
        return int(self.start[stretch] + self.used[stretch] - (ends[at] - draw) - 1) % size

    def _take(self, stream: int, count: int) -> None:
        """Only a stream's newest stretch has room left, so its places stay in the order of its draws."""
        last = int(np.flatnonzero(self.owner == stream).max(initial=-1))
        while count:
            if last < 0 or self.used[last] == self.room[last]:
                if self.is_spent():
                    return
                last = self._split(stream)
            self.used[last] += (taken := min(count, int(self.room[last] - self.used[last])))
            count -= taken

    def _split(self, stream: int) -> int:
        free = self.room - self.used
        lender = int(free.argmax())
        self.room[lender] -= (lent := (free[lender] + 1) // 2)
        self.owner = np.append(self.owner, stream)
        self.start = np.append(self.start, self.start[lender] + self.room[lender])
        self.room, self.used = np.append(self.room, lent), np.append(self.used, 0)
        return len(self.owner) - 1


class BoundedSeeds:
    def __init__(self, session_seed: int, max_seed: int) -> None:
        self._keys = struct.unpack("<6I", hashlib.sha256(f"{session_seed} bounded".encode()).digest()[:24])
        self._size = min(max_seed, LARGEST_SEED)
        self._bits = max((self._size - 1).bit_length(), 2)

    def at(self, place: int) -> int:
        """A permutation of the numbers of so many bits, applied until it lands in range (Black and Rogaway 2002)."""
        while True:
            for key in self._keys:
                place = ((place + key) * 0x2C1B3C6D) % (1 << self._bits)
                place ^= place >> (self._bits + 1) // 2
            if place < self._size:
                return place + 1
