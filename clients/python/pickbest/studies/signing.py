"""A worker's name holds digests of its model, so a session records which model gave which runs."""

import functools
import hashlib
import re
from collections.abc import Callable, Collection
from typing import Any

from pickbest.running.digests import PYTHON, code_digest_of, digest_of
from pickbest.running.runner import usual_name
from pickbest.sessions.levels import Levels, Place

_HAS_OBJECTS = "+objects"
"""A worker whose name ends so says that it has the objects behind a session's `stand_ins`."""
_SIGNED = re.compile(
    r".*?(?:-parts-(?P<function>[0-9a-f]+)-(?P<places>[0-9a-f]+)-(?P<objects>[0-9a-f]+))?"
    rf"-(?P<kind>code|model)-{PYTHON}-(?P<whole>[0-9a-f]+)(?:{re.escape(_HAS_OBJECTS)})?"
)


def is_signed(worker: str | None) -> bool:
    return bool(_SIGNED.fullmatch(worker or ""))


def _short(texts: list[Any]) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()[:8]


class Signature:
    """Of a function and of the objects among its levels. Make it before the first run, which may change them."""

    def __init__(self, simulate: Callable[..., Any], levels: Levels) -> None:
        self._simulate, self._levels = simulate, levels
        self._function = digest_of(simulate, {})
        self._whole = digest_of(simulate, levels.objects) if levels.objects else self._function
        self._objects = {place: digest_of(level) for place, level in levels.needed_objects().items()}

    def worker_name(self) -> str:
        """The function and the objects also have a digest each, so that a study with more levels can compare them."""
        parts = f"-parts-{self._function}-{'-'.join(self._of_objects(self._objects))}" * bool(self._levels.objects)
        return f"{usual_name()}{parts}-model-{PYTHON}-{self._whole}{_HAS_OBJECTS * bool(self._levels.needed)}"

    def _of_objects(self, places: Collection[Place]) -> tuple[str, str]:
        ordered = sorted(self._objects.keys() & places, key=ascii)
        return _short(ordered), _short([self._objects[place] for place in ordered])

    @functools.cached_property
    def _code(self) -> str | None:
        """The oldest digest saw no levels, and its runs had only their JSON."""
        return None if self._levels.needed else code_digest_of(self._simulate)

    def differs(self, worker: str | None, places: Collection[Place] | None = None) -> bool:
        """Whether that worker is known to have run another model. `places` are its study's levels, if not ours."""
        if not (signed := _SIGNED.fullmatch(worker or "")):
            return False
        if signed["kind"] == "code":
            return signed["whole"] != self._code
        shared = self._objects if places is None else places
        if signed["function"]:
            which, objects = self._of_objects(shared)
            return signed["function"] != self._function or (signed["places"] == which and signed["objects"] != objects)
        if signed["whole"] == self._whole:
            return False
        theirs = {place: level for place, level in self._levels.objects.items() if places is None or place in places}
        # A worker with no objects at all signs with the function's digest. So may one whose runs were reused.
        return signed["whole"] not in (self._function, digest_of(self._simulate, theirs))

    def has_other_objects(self, other: Levels) -> bool:
        """Whether a stand-in that both have stands for different objects, as `lambda` may."""
        shared = [(self._objects[at], level) for at, level in other.needed_objects().items() if at in self._objects]
        return any(ours != digest_of(theirs) for ours, theirs in shared)
