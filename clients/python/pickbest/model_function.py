"""The user's function: how it wants to be called, and a digest that changes when its code does."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

from pickbest.connection import PickbestError
from pickbest.models import Assignment, Outcome
from pickbest.runs import Simulate

_OF_A_JOB = ("seed", "params", "system", "replication")
_PLAIN = (int, float, str, bytes, bool, type(None))

PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"
"""Digests can be compared only within one version of Python."""


@dataclass(frozen=True)
class _ByName:
    function: Callable[..., Outcome]
    names: tuple[str, ...]
    factors: frozenset[str]

    def __call__(self, job: Assignment) -> Outcome:
        given = {name: getattr(job, name) for name in _OF_A_JOB if name not in self.factors} | {"job": job} | job.params
        return self.function(**{name: given[name] for name in self.names if name in given})


def taking_jobs(function: Callable[..., Outcome], factors: Collection[str]) -> Simulate:
    """A function may take the job, or by their names the factors, `seed`, `params`, `system` and `replication`."""
    if not callable(function):
        raise PickbestError(f"The first argument must be the function that simulates one run, not {function!r}.")
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return function
    known, named = (
        {*factors, *_OF_A_JOB, "job"},
        [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)],
    )
    required = [p.name for p in named if p.default is p.empty]
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    if len(required) == 1 and required[0] not in known - {"job"} and not any(p.name in factors for p in named):
        return function
    if not named and not open_ended and parameters:
        return function
    if unknown := [name for name in required if name not in known]:
        raise PickbestError(
            f"The function needs `{unknown[0]}`, which is no factor. It may take one argument, the job; or any of"
            f" {', '.join([*factors, *_OF_A_JOB])} by name."
        )
    names = [p.name for p in named if p.name in known] + ([*factors, "seed"] if open_ended else [])
    if not {"job", "params", "system"} & (set(names) - set(factors)) and (
        unused := set(factors) - set(names) or not factors
    ):
        missing = f"`{min(unused)}`" if isinstance(unused, set) else "`system`"
        raise PickbestError(f"The function does not take {missing}, so it could not tell the systems apart.")
    return _ByName(function, tuple(dict.fromkeys(names)), frozenset(factors))


def _parts(thing: Any, home: str | None, seen: set[int]) -> Iterator[object]:
    """Its instructions and constants, and those of what it uses in its own module. Lines and comments play no part."""
    if isinstance(thing, _PLAIN):
        yield thing
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _parts(item, home, seen)
    elif id(thing) not in seen:
        seen.add(id(thing))
        yield from _parts(_makeup(thing, home), home, seen)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))]


def _makeup(thing: Any, home: str | None) -> tuple[Any, ...]:
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, thing.co_consts
    if isinstance(thing, functools.partial):
        return thing.func, thing.args, tuple(thing.keywords.items())
    if isinstance(thing, FunctionType) and thing.__module__ == home:
        used = tuple(thing.__globals__.get(name) for name in _names(thing.__code__))
        cells = tuple(inspect.getclosurevars(thing).nonlocals.values())
        return thing.__code__, thing.__defaults__, tuple((thing.__kwdefaults__ or {}).items()), cells, used
    if inspect.ismethod(thing):
        return thing.__func__, type(thing.__self__)
    if isinstance(thing, type):
        members = vars(thing).items() if thing.__module__ == home else ()
        return tuple(member for name, member in members if callable(member) or not name.startswith("__"))
    return (type(thing),) if type(thing).__module__ == home else ()


def digest_of(function: Callable[..., Outcome]) -> str:
    inner: Any = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    parts = _parts((function, inspect.unwrap(inner)), getattr(inner, "__module__", None), set())
    return hashlib.sha256(repr(list(parts)).encode(errors="replace")).hexdigest()[:10]
