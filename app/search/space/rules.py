"""Reads linear rules such as `2*a + b <= 9`. The text is parsed, and nothing in it is ever run."""

import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from app.search.space.factors import exactly
from app.selection.specs import DefinitionError

MOST_RULES, LONGEST_RULE = 100, 1000
_DEEPEST, _LARGEST = 20, 10**30
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)|(?P<name>[^\W\d][\w.]*)|`(?P<quoted>[^`]+)`"
    r"|(?P<sign><=|>=|==|!=|\*\*|\S))"
)
_COMPARISONS = {"<=": "<=", "≤": "<=", "<": "<", "==": "==", "=": "==", ">=": ">=", "≥": ">=", ">": ">"}
_EXAMPLE = 'as in "2*a + b <= 9"'

Sum = dict[str, Fraction]
"""Each factor's weight, and under "" the constant."""


class Rule(NamedTuple):
    """The sum of each factor times its weight stands in this relation to the bound."""

    weights: Sum
    relation: Literal["<=", "<", "=="]
    bound: Fraction


def parse(text: str, factors: Collection[str]) -> list[Rule]:
    """One for each comparison, since `a < b < c` has two. Raise ValueError for what is no linear rule."""
    reader = _Reader(text, factors)
    sides, signs = [reader.sum(0)], []
    while (sign := reader.take(_COMPARISONS)) is not None:
        signs.append(_COMPARISONS[sign])
        sides.append(reader.sum(0))
    if reader.tokens:
        raise reader.unexpected()
    if not signs:
        raise ValueError(f"it compares nothing; use <, <=, ==, >= or >, {_EXAMPLE}")
    return [_rule(*pair, sign) for pair, sign in zip(pairwise(sides), signs, strict=True)]


def holds(texts: Sequence[str], params: Mapping[str, Any]) -> bool:
    """Whether these levels keep the rules, in exact arithmetic. Raise DefinitionError if that cannot be said."""
    for index, text in enumerate(texts):
        try:
            for weights, relation, bound in parse(text, params):
                if words := [name for name in weights if not isinstance(params[name], int | float)]:
                    raise ValueError(f"the level of {words[0]!r} is not a number")
                terms = [weight * exactly(params[name]) for name, weight in weights.items()]
                over = sum(terms) - bound
                if not {"<": over < 0, "<=": over <= 0, "==": abs(over) <= sum(map(abs, terms)) / 10**12}[relation]:
                    return False
        except ValueError as error:
            raise DefinitionError(f"require[{index}]", f"{text[:100]!r}: {error}") from None
    return True


def _rule(left: Sum, right: Sum, sign: str) -> Rule:
    total = _added(right, left, -1) if ">" in sign else _added(left, right, -1)
    bound, weights = -total.pop("", Fraction(0)), {name: weight for name, weight in total.items() if weight}
    if not weights:
        raise ValueError("it does not depend on any factor")
    return Rule(weights, "==" if sign == "==" else "<=" if "=" in sign else "<", bound)


def _added(left: Sum, right: Sum, times: Fraction | int) -> Sum:
    total = {name: left.get(name, Fraction(0)) + times * right.get(name, 0) for name in left | right}
    if any(max(abs(weight.numerator), weight.denominator) > _LARGEST for weight in total.values()):
        raise ValueError("a number in it has over 30 digits")
    return total


class _Reader:
    def __init__(self, text: str, factors: Collection[str]) -> None:
        self.tokens = [(str(found.lastgroup), found[found.lastgroup or 0]) for found in _TOKEN.finditer(text)][::-1]
        self._factors = factors

    def take(self, signs: Collection[str]) -> str | None:
        is_one = self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs
        return self.tokens.pop()[1] if is_one else None

    def unexpected(self) -> ValueError:
        if not self.tokens:
            return ValueError("it ends too soon")
        word = self.tokens[-1][1]
        cure = "list each rule by itself" if word in ("and", "&", ",") else f"a rule is linear, {_EXAMPLE}"
        return ValueError(f"{word[:50]!r} cannot stand there; {cure}")

    def sum(self, depth: int) -> Sum:
        total = self._product(depth)
        while sign := self.take(("+", "-")):
            total = _added(total, self._product(depth), 1 if sign == "+" else -1)
        return total

    def _product(self, depth: int) -> Sum:
        total = self._term(depth)
        while sign := self.take(("*", "/")):
            other = self._term(depth)
            if sign == "*" and total.keys() == {""}:
                total, other = other, total
            if other.keys() != {""}:
                raise ValueError("it is not linear: a factor may be multiplied or divided only by a number")
            if sign == "/" and not other[""]:
                raise ValueError("it divides by 0")
            total = _added({}, total, other[""] if sign == "*" else 1 / other[""])
        return total

    def _term(self, depth: int) -> Sum:
        if depth > _DEEPEST:
            raise ValueError(f"it is nested over {_DEEPEST} deep")
        if sign := self.take(("+", "-")):
            return _added({}, self._term(depth + 1), 1 if sign == "+" else -1)
        if self.take(("(",)):
            inner = self.sum(depth + 1)
            if not self.take((")",)):
                raise self.unexpected()
            return inner
        if not self.tokens or self.tokens[-1][0] == "sign":
            raise self.unexpected()
        kind, word = self.tokens.pop()
        if kind == "number":
            return _added({}, {"": Fraction(word)}, 1)
        if word not in self._factors:
            raise ValueError(f"there is no factor {word[:50]!r}. Put `backticks` around a name with spaces or signs")
        return {word: Fraction(1)}
