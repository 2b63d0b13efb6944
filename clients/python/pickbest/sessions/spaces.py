"""What a caller gives as a `space` and as its rules, in the form that the server takes."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from pickbest.common.errors import Json, PickbestError
from pickbest.sessions.systems import gridded

Space = Mapping[str, Any]
Rules = str | Iterable[str]


def spaced(space: Space) -> Json:
    """Each factor as a list of levels, or as a dict with `min` and `max`. A range is never expanded.

    >>> spaced({"n": range(9, 0, -2), "price": (1, 5), "size": [1, 5]})
    {'n': {'min': 1, 'max': 9, 'step': 2}, 'price': {'min': 1, 'max': 5}, 'size': [1, 5]}
    """
    if not isinstance(space, Mapping):
        raise PickbestError(
            '`space` takes a dict of factors, such as {"desks": range(2, 30), "price": (0.5, 9.5)}. For a list of'
            " designs, give `grid`."
        )
    return {str(name): _factor(str(name), given) for name, given in space.items()}


def _factor(name: str, given: Any) -> Json | list[Any]:
    if isinstance(given, range):
        if not given:
            raise PickbestError(f"In `space`, the factor {name!r} has no levels, since {given} is empty.")
        return {"min": min(given[0], given[-1]), "max": max(given[0], given[-1]), "step": abs(given.step)}
    if isinstance(given, Mapping):
        return {key: _plain(x) if _is_number(x) else x for key, x in given.items()}
    if isinstance(given, tuple) and all(map(_is_number, given)):
        numbers = [_plain(x) for x in given]
        if len(numbers) == 2:
            return {"min": numbers[0], "max": numbers[1]}
        if len(numbers) == 3 and 0 < numbers[2] < numbers[1] > numbers[0]:
            low, high, step = numbers
            raise PickbestError(
                f"In `space`, the factor {name!r} could be a range with a step, or three levels. Write"
                f' {{"min": {low}, "max": {high}, "step": {step}}} for the one, or {numbers} for the other.'
            )
    return gridded({name: given})[name]  # type: ignore[call-overload]


def _is_number(thing: Any) -> bool:
    return isinstance(thing, Real) and not isinstance(thing, bool)


def _plain(number: Any) -> float:
    return int(number) if isinstance(number, Integral) else float(number)


def rules_of(require: Rules) -> list[str]:
    """One rule may be given bare. A set is sorted, since another order would make it another definition."""
    rules = list(require) if isinstance(require, Iterable) and not isinstance(require, str) else [require]
    if odd := [rule for rule in rules if not isinstance(rule, str)]:
        raise PickbestError(f'`require` takes rules as text, such as "s < S", and not a {type(odd[0]).__name__}.')
    return sorted(rules) if isinstance(require, set | frozenset) else rules
