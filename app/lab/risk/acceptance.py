"""Acceptance sets (Waeber, Frazier and Henderson 2012, §4): the overall risks that a user can live with."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.lab.testbed.family import Label, Mean
from app.selection.arrays import Bools, Floats
from app.selection.specs import DefinitionError, Listed, Spec


class Limit(Spec):
    risk: Label
    max: Mean


class Box(Spec):
    """Each named risk is at most its limit."""

    kind: Literal["box"]
    limits: Annotated[list[Limit], Field(min_length=1, max_length=50), Listed]


class Term(Spec):
    risk: Label
    weight: Mean


class TradeOff(Spec):
    """A weighted sum of risks is at most a limit."""

    kind: Literal["linear"]
    terms: Annotated[list[Term], Field(min_length=1, max_length=50), Listed]
    max: Mean


class Combination(Spec):
    kind: Literal["union", "intersection"]
    of: Annotated[list["Region"], Field(min_length=1, max_length=50), Listed]


Region = Annotated[Box | TradeOff | Combination, Field(discriminator="kind")]
Combination.model_rebuild()


class AcceptanceSet(Spec):
    name: Label
    set: Region


def contains(region: Region, risks: Mapping[str, Floats]) -> Bools:
    if isinstance(region, Box):
        return np.all([risks[limit.risk] <= limit.max for limit in region.limits], axis=0)
    if isinstance(region, TradeOff):
        return np.sum([term.weight * risks[term.risk] for term in region.terms], axis=0) <= region.max
    inside = [contains(part, risks) for part in region.of]
    return np.any(inside, axis=0) if region.kind == "union" else np.all(inside, axis=0)


def _entries(region: Region) -> Iterator[Limit | Term]:
    if isinstance(region, Combination):
        for part in region.of:
            yield from _entries(part)
    else:
        yield from region.limits if isinstance(region, Box) else region.terms


def check_axioms(region: Region, field: str, oracle: Mapping[str, Floats], guess: Mapping[str, Floats]) -> None:
    """The paper's 0 and (k − 1)/k are here the risks of an `oracle` and of a `guess`, whatever the loss."""
    for entry in _entries(region):
        if entry.risk not in oracle:
            raise DefinitionError(field, f"`risk.overall` has no entry named {entry.risk!r}")
        if isinstance(entry, Term) and entry.weight < 0:
            raise DefinitionError(
                field, "breaks axiom 3: a negative weight can refuse a policy for having less risk; make it positive"
            )
    if not contains(region, oracle).all():
        raise DefinitionError(field, "breaks axiom 1: it refuses even a policy that is always right; raise its limits")
    if contains(region, {name: risk + 1e-9 * np.abs(risk) + 1e-300 for name, risk in guess.items()}).any():
        risks = ", ".join(f"{name} {risk[0]:.3g}" for name, risk in guess.items())
        raise DefinitionError(
            field, f"breaks axiom 2: it accepts a policy worse than a random choice ({risks}); lower its limits"
        )
