"""The user's own objects as the levels of factors.

A session holds only JSON. So each object has a stand-in there, which also names its systems, and is put back in the
stand-in's place before each run.
"""

import copy
import enum
import functools
import itertools
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pickbest.common.errors import Json
from pickbest.http.messages import Assignment, Outcome
from pickbest.running.attempts import Simulate

Place = tuple[str | None, str]
"""A level, by its factor and its stand-in as text."""

_SCALARS = (str, int, bool, type(None))
_LONGEST_LABEL = 60
_LONGEST_IN_A_NAME, _LONGEST_IN_PARAMS = 200, 16 * 2**10
"""A server takes no more by default, so an object whose JSON is longer gets a label."""
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def is_json(level: Any) -> bool:
    """Whether JSON gives it back as it was, in value and in type."""
    if type(level) is list:
        return all(map(is_json, level))
    if type(level) is dict:
        return all(type(key) is str and is_json(item) for key, item in level.items())
    return type(level) in _SCALARS or (type(level) is float and math.isfinite(level))


def survives_json(level: Any) -> bool:
    """Whether a worker that has only its JSON has as good as the level itself, as it has of one of numpy's numbers."""
    if hasattr(level, "dtype") and getattr(level, "ndim", None) == 0 and level.dtype.kind in "biufU":
        return is_json(level.item())
    return is_json(level)


def label_of(thing: Any) -> str:
    """Short, readable, and the same in every run of a script."""
    if isinstance(thing, enum.Enum) and thing.name:
        text = thing.name
    elif isinstance(thing, functools.partial):
        given = [*map(label_of, thing.args), *(f"{key}={label_of(value)}" for key, value in thing.keywords.items())]
        text = f"{label_of(thing.func)}({', '.join(given)})"
    elif isinstance(thing, set | frozenset):
        text = f"{{{', '.join(sorted(map(label_of, thing)))}}}"
    elif isinstance(thing, tuple | list):
        text = ("[{}]" if isinstance(thing, list) else "({})").format(", ".join(map(label_of, thing[:_LONGEST_LABEL])))
    elif type(thing) is dict:
        text = f"{{{', '.join(f'{label_of(key)}: {label_of(value)}' for key, value in thing.items())}}}"
    elif callable(thing) and isinstance(name := getattr(thing, "__name__", None), str):
        text = name.strip("<>")
    else:
        text = _ADDRESS.sub("", "" if str(thing) == object.__repr__(thing) else str(thing))
    text = "".join(c for c in " ".join(text.split()) if c.isprintable()) or type(thing).__name__
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _unboxed(level: Any) -> Any:
    """Outside `params`, a server takes a list of one item for the item, since R writes numbers so."""
    if type(level) is list:
        return _unboxed(level[0]) if len(level) == 1 else list(map(_unboxed, level))
    return {key: _unboxed(item) for key, item in level.items()} if type(level) is dict else level


def _as_json(level: Any, in_params: bool) -> Any:
    """A level that JSON can carry in some form keeps that form, on which the names of stored systems rest."""
    with suppress(TypeError, ValueError, AttributeError, RecursionError):
        compact: Json = {"ensure_ascii": False, "separators": (",", ":")}
        text = json.dumps(level, allow_nan=False, default=lambda x: x.tolist(), **compact)
        if len(text) <= (_LONGEST_IN_PARAMS if in_params else _LONGEST_IN_A_NAME):
            return json.loads(text) if in_params else _unboxed(json.loads(text))
    return label_of(level)


def _key(stand_in: Any) -> str:
    """As it stands in a system's name, where the text "1" and the number 1 are alike."""
    return stand_in if type(stand_in) is str else json.dumps(stand_in, sort_keys=True, separators=(",", ":"))


def _is_same(one: Any, other: Any) -> bool:
    with suppress(Exception):
        return one is other or (type(one) is type(other) and bool(one == other) and repr(one) == repr(other))
    return False


class Levels:
    """The objects of one study, by their factor and their stand-in. A system that is an object has the factor None."""

    def __init__(self) -> None:
        self.objects: dict[Place, Any] = {}
        self.needed: list[str] = []
        """The factors that a worker cannot run without the objects."""
        self._given: dict[str | None, tuple[list[Any], bool]] = {}
        """Each factor's levels, and whether they were given in `params`."""
        self._lone_lists: set[Place] = set()
        self._ranges: set[str] = set()

    def needed_objects(self) -> dict[Place, Any]:
        return {place: level for place, level in self.objects.items() if (place[0] or "system") in self.needed}

    def _keep(self, factor: str | None, stand_in: Any, level: Any) -> None:
        self.objects[factor, _key(stand_in)] = level
        if (factor or "system") not in self.needed and not (survives_json(level) and level == stand_in):
            self.needed.append(factor or "system")

    def of_grid(self, grid: Json | list[Any]) -> Json | list[Any]:
        """The grid with stand-ins for its objects."""
        if not isinstance(grid, dict):
            return self._of_rows(grid, in_params=False)
        sent = {factor: self._stand_ins(factor, levels, in_params=False) for factor, levels in grid.items()}
        for factor, levels in sent.items():
            if len(levels) == 1 and type(levels[0]) is list:  # Its items would be taken for the levels.
                sent[factor] = [_key(levels[0])]
                self._keep(factor, sent[factor][0], grid[factor][0])
                self._lone_lists.add((factor, sent[factor][0]))
        return sent

    def of_space(self, space: Json) -> Json:
        """The space with stand-ins for the objects in its lists of levels. Its ranges hold none."""
        self._ranges = space.keys() - (lists := _lists_of(space)).keys()
        self._given |= {factor: ([], False) for factor in self._ranges}
        return space | dict(self.of_grid(lists))

    def of_systems(self, systems: list[Any]) -> list[Any]:
        """Each is a name, an object that stands in place of one, a mapping of factors, or a name with `params`."""
        full = [isinstance(system, Mapping) and bool(system.keys() & {"name", "params"}) for system in systems]
        rows = [system.get("params") if whole else system for system, whole in zip(systems, full, strict=True)]
        rows = self._of_rows(rows, in_params=sum(full) == sum(isinstance(x, Mapping) for x in systems))
        bare = [system for system in systems if not isinstance(system, Mapping)]
        names = iter(self._stand_ins(None, [_plain(system) for system in bare], in_params=False))
        sent = []
        for system, whole, row in zip(systems, full, rows, strict=True):
            if whole:
                sent.append({**system, "params": row} if row else system)
            else:
                sent.append(row if isinstance(system, Mapping) else next(names))
        return sent

    def of_baseline(self, baseline: Any) -> Any:
        """A name, an object in its place, or factors. An object that the systems have too gets the same stand-in."""
        if isinstance(baseline, Mapping):
            if "name" in baseline and "name" not in self._given and baseline.keys() <= {"name", "params"}:
                return {**baseline, "params": self.of_baseline(baseline.get("params") or {})}
            return {str(factor): self._one_more(str(factor), level) for factor, level in baseline.items()}
        return str(self._one_more(None, _plain(baseline)))

    def _one_more(self, factor: str | None, level: Any) -> Any:
        if factor in self._ranges:  # Or the model would get one of numpy's numbers at this one point of the range.
            level = _plain(level)
        levels, in_params = self._given.get(factor, ([], False))
        stand_in = self._stand_ins(factor, [*levels, level], in_params)[-1]
        as_text = (factor, _key(stand_in)) in self._lone_lists
        return _key(stand_in) if as_text else stand_in

    def _of_rows(self, rows: list[Any], in_params: bool) -> list[Any]:
        copies = [{str(key): x for key, x in row.items()} if isinstance(row, Mapping) else row for row in rows]
        columns: dict[str, list[Json]] = {}
        for row in copies:
            for factor in row if isinstance(row, dict) else ():
                columns.setdefault(factor, []).append(row)
        for factor, having in columns.items():
            for row, stand_in in zip(
                having, self._stand_ins(factor, [r[factor] for r in having], in_params), strict=True
            ):
                row[factor] = stand_in
        return copies

    def _stand_ins(self, factor: str | None, levels: list[Any], in_params: bool) -> list[Any]:
        self._given[factor] = levels, in_params
        if all(plain := [is_json(level) and (in_params or _unboxed(level) == level) for level in levels]):
            return levels
        taken = {_key(level): level for level in itertools.compress(levels, plain)}

        def stand_in(level: Any) -> Any:
            """Different objects that look alike, such as two lambdas, are numbered."""
            first = _as_json(level, in_params)
            first = _key(first) if factor is None else first
            for form in itertools.chain([first], (f"{label_of(level)} #{n}" for n in itertools.count(2))):
                holder = taken.setdefault(_key(form), level)
                if _is_same(holder, level):
                    self._keep(factor, form, holder)
                    break
                if survives_json(holder) and survives_json(level) and holder == level:  # As 1 and numpy's 1 are.
                    break
            return form

        return [level if as_it_is else stand_in(level) for level, as_it_is in zip(levels, plain, strict=True)]

    def restored(self, params: Json) -> Json:
        """A system's `params` as the user gave them. Plain lists are fresh for each run, as they are from a server."""
        given = {factor: self.objects.get((factor, _key(level)), level) for factor, level in params.items()}
        return {factor: copy.deepcopy(level) if is_json(level) else level for factor, level in given.items()}

    def given_to(self, simulate: Simulate) -> Simulate:
        return _WithObjects(simulate, self) if self.objects else simulate


def _lists_of(space: Json) -> Json:
    return {factor: levels for factor, levels in space.items() if isinstance(levels, list)}


def _plain(system: Any) -> Any:
    return system.item() if not is_json(system) and survives_json(system) else system


@dataclass(frozen=True)
class _WithObjects:
    """The two are copied to a worker together, so a level is there the very object that the model's code refers to."""

    simulate: Simulate
    levels: Levels

    def __call__(self, job: Assignment) -> Outcome:
        system = self.levels.objects.get((None, job.system), job.system)
        return self.simulate(replace(job, system=system, params=self.levels.restored(job.params)))


def places_in(session: Json) -> set[Place]:
    """Every level of a session's systems, of its space's lists and of its baseline, and each system's name."""
    rows = [system["params"] for system in session["systems"]]
    rows += [{factor: level} for factor, levels in _lists_of(session.get("space") or {}).items() for level in levels]
    rows += [baseline, baseline.get("params")] if isinstance(baseline := session.get("baseline"), dict) else []
    names: set[Place] = {(None, system["name"]) for system in session["systems"]}
    return names | {(factor, _key(level)) for row in rows if isinstance(row, dict) for factor, level in row.items()}


def changed_by_json(definition: Json) -> list[str]:
    """The factors of a session's definition whose levels would reach a worker as something else."""
    levels = Levels()
    if "grid" in definition:
        levels.of_grid(definition["grid"])
    levels.of_space(definition.get("space", {}))
    levels.of_systems(definition.get("systems", []))
    return levels.needed
