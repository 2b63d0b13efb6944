"""The outputs of a study in the user's terms: their names, their units and their limits."""

import re
from dataclasses import dataclass
from typing import Any

from pickbest.report.wording import figure

Json = dict[str, Any]

_A_COST = re.compile(r"((total|daily|weekly|monthly|yearly|annual)[ _])?costs?", re.IGNORECASE)


@dataclass(frozen=True)
class Output:
    name: str | None
    """None for a value that has no name."""
    unit: str
    exact: bool
    """Whether it is declared never to vary within a system."""

    @property
    def noun(self) -> str:
        return self.name or "mean"

    @property
    def subject(self) -> str:
        """To begin a sentence. It must read well with a name that is no noun, such as `lost`."""
        return f"Its result for {self.name}" if self.name else "Its mean"

    @property
    def is_a_cost(self) -> bool:
        """Whether "it costs so much" is true to its name. A `cost_saving` is no cost."""
        return bool(_A_COST.fullmatch(self.name or ""))

    @property
    def label(self) -> str:
        """For an axis or a column of means."""
        return self.heading(f"mean {self.name}" if self.name and not self.exact else self.noun)

    def heading(self, words: str) -> str:
        return f"{words} ({self.unit})" if self.unit else words

    def amount(self, number: str) -> str:
        return f"{number} {self.unit}" if self.unit else number


def value_of(document: Json) -> Output:
    """The output that is optimised. An analysis, or a server of an earlier release, gives it no name and no unit."""
    name, units = document.get("value"), document.get("unit") or {}
    unit = units if isinstance(units, str) else units.get(name) or units.get("value", "")
    return Output(None if name == "value" else name, unit, bool({"value", name} & set(document.get("exact", ()))))


def metric_of(document: Json, name: str) -> Output:
    units = document.get("unit")
    return Output(name, units.get(name, "") if isinstance(units, dict) else "", name in document.get("exact", ()))


def means_of(system: Json) -> dict[str, float | None]:
    """Of every output but the value, by name: the limited ones first."""
    listed = (*system.get("constraints", ()), *system.get("objectives", ()))
    return {output["name"]: output["mean"] for output in listed} | (system.get("metrics") or {})


def bound_of(limit: Json) -> float:
    return float(limit["min"] if limit.get("max") is None else limit["max"])


def limit_of(limit: Json) -> str:
    return f"{'at least' if limit.get('max') is None else 'at most'} {figure(bound_of(limit))}"


def excess(limit: Json, mean: float | None) -> float:
    """How far the mean lies outside the limit; 0 if it lies inside, is not known, or is off by rounding error."""
    if mean is None:
        return 0.0
    over = (mean - bound_of(limit)) * (-1 if limit.get("max") is None else 1)
    return over if over > 1e-12 * abs(mean) else 0.0


def against(limit: Json, mean: float) -> str:
    """A limited output's mean, with the digits that its tolerance asks for and that show on which side it lies."""
    resolution = limit["tolerance"] / 10
    return figure(mean, min(resolution, excess(limit, mean) or resolution))


def looks_outside(document: Json, system: Json) -> bool:
    """Whether any of the system's means so far breaks its limit."""
    return any(excess(limit, means_of(system).get(limit["name"])) for limit in document.get("constraints", ()))
