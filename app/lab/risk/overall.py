"""The third layer of Waeber, Frazier and Henderson (2012), §2.2.3 and §3: one risk over all configurations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.lab.testbed.family import Family, Label, Mean
from app.lab.testbed.truth import SLACK
from app.lab.testbed.voting import BetaShape
from app.selection.arrays import Floats
from app.selection.specs import Delta, Integral, Listed, Spec

Index = Annotated[int, Field(ge=0), Integral]
Indices = Annotated[list[Index], Field(min_length=1, max_length=200), Listed]


class _Scenario(Spec):
    name: Label
    problems: Indices | None = Field(None, description="Positions in `problems`; by default all.")


class WorstCase(_Scenario):
    """The largest risk of any configuration."""

    kind: Literal["worst_case"]


class IndifferenceZone(_Scenario):
    """The largest risk of any configuration whose best leads by delta or more (eq. 2)."""

    kind: Literal["indifference_zone"]
    delta: Delta


class BetaPrior(Spec):
    a: BetaShape
    b: BetaShape


class Bayes(_Scenario):
    """The average risk. With `contamination` ε, a share ε of the prior moves to the worst contaminant (§3.2)."""

    kind: Literal["bayes"]
    weights: Annotated[list[Annotated[float, Field(gt=0, le=1e30)]], Field(max_length=200), Listed] | None = Field(
        None, description="One per problem; by default equal."
    )
    prior: BetaPrior | None = Field(None, description="Weighs the cells of a grid by this density of each θ.")
    contamination: float = Field(0.0, ge=0, le=1)
    contaminants: Indices | None = Field(None, description="By default the same problems.")


class Penalised(Spec):
    risk: Label = Field(description="The name of an earlier entry.")
    penalty: Mean = 0.0


class Supremum(Spec):
    """The largest of several risks, each less its penalty (eq. 4)."""

    name: Label
    kind: Literal["supremum"]
    over: Annotated[list[Penalised], Field(min_length=1, max_length=50), Listed]


Overall = Annotated[WorstCase | IndifferenceZone | Bayes | Supremum, Field(discriminator="kind")]


@dataclass(frozen=True)
class Surface:
    """One problem's risks, of shape (1 + resamples, configurations): the estimates, then their bootstrap."""

    problem: Family
    risks: Floats
    leads: Floats
    """How far the best leads in each configuration."""
    redrawn: Floats | None = None
    """For drawn configurations, their weights in each resample."""

    def average(self, prior: tuple[float, float] | None) -> Floats:
        return self.risks @ self.problem.weights(prior) if self.redrawn is None else self.redrawn @ self.risks[0]

    def worst(self, delta: float = 0.0) -> Floats:
        return self.risks[:, self.leads >= delta * SLACK].max(axis=1, initial=-np.inf)


Parts = dict[str, list[float]]
"""What the overall risks need of one problem, by a key that each risk makes for itself."""


def averaged(risk: Overall, count: int) -> Sequence[int]:
    """The problems that a risk averages over."""
    return (risk.problems or range(count)) if isinstance(risk, Bayes) else ()


def searched(risk: Overall, count: int) -> Sequence[int]:
    """The problems in which a risk seeks the worst configuration."""
    if isinstance(risk, Bayes):
        return (risk.contaminants or averaged(risk, count)) if risk.contamination else ()
    return () if isinstance(risk, Supremum) else risk.problems or range(count)


def parts_of(risks: Sequence[Overall], surface: Surface, problem: int, count: int) -> Parts:
    parts = {}
    for position, risk in enumerate(risks):
        if isinstance(risk, Bayes) and problem in averaged(risk, count):
            parts[f"average {position}"] = surface.average(
                (risk.prior.a, risk.prior.b) if risk.prior else None
            ).tolist()
        if problem in searched(risk, count):
            parts[f"worst {position}"] = surface.worst(getattr(risk, "delta", 0.0)).tolist()
    return parts


def overall_risks(risks: Sequence[Overall], parts: Sequence[Mapping[str, list[float]]]) -> dict[str, Floats]:
    """Each risk by name, with its bootstrap, from every problem's parts."""
    found: dict[str, Floats] = {}
    for position, risk in enumerate(risks):
        worst = [parts[problem][f"worst {position}"] for problem in searched(risk, len(parts))]
        if isinstance(risk, Supremum):
            found[risk.name] = np.max([found[entry.risk] - entry.penalty for entry in risk.over], axis=0)
        elif isinstance(risk, Bayes):
            averages = [parts[problem][f"average {position}"] for problem in averaged(risk, len(parts))]
            found[risk.name] = np.average(averages, axis=0, weights=risk.weights)
            if worst:
                found[risk.name] += risk.contamination * (np.max(worst, axis=0) - found[risk.name])
        else:
            found[risk.name] = np.max(worst, axis=0)
    return found
