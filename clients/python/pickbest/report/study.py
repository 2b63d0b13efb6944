"""What a session and an analysis have in common: systems, in the order in which a reader wants them."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Any

from pickbest.common.questions import question_of
from pickbest.report.outputs import looks_outside
from pickbest.report.wording import difference, figure

Json = dict[str, Any]

_OUT = ("infeasible", "withdrawn")


@dataclass(frozen=True)
class System:
    rank: int
    position: int
    """Its place in the document."""
    name: str
    params: Json
    n: int
    mean: float | None
    interval: tuple[float, float] | None
    state: str
    mark: str
    """How charts draw it: chosen, open, behind or out."""
    resolution: float
    source: Json
    listed: bool = False
    """Whether it is on the list that the study returns."""
    checked: bool = True
    """Whether it is known to meet the limits, as it does where there are none."""

    @property
    def behind(self) -> tuple[float, float, float] | None:
        """How much worse it is than the reference: the mean, the lower end and the upper end."""
        found = self.source.get("behind")
        return (found["mean"], found["lower"], found["upper"]) if found else None

    @property
    def behind_text(self) -> str:
        return difference(*self.behind) if self.behind else ""

    @property
    def mean_text(self) -> str:
        return "" if self.mean is None else figure(self.mean, self.resolution)

    @property
    def interval_text(self) -> str:
        return " to ".join(figure(end, self.resolution) for end in self.interval or ())

    @property
    def summary(self) -> str:
        return f"{self.name}: mean {self.mean_text or 'unknown'}, n = {self.n:,}, {self.state}"


def is_session(document: Json) -> bool:
    return "decision" in document


def confidence_of(document: Json) -> float:
    return float(document["intervals"]["confidence"] if is_session(document) else 1 - document["alpha"])


def outcome_of(document: Json) -> Json:
    """The part that has `leader`, `subset`, `within` and `warnings`."""
    return document.get("decision", document)


def systems_of(document: Json) -> list[System]:
    """The choice comes first, then the others by their distances or means, and last those that cannot be chosen."""
    outcome, sign = outcome_of(document), 1 if document["goal"] == "min" else -1
    first, listed = _first(document), set(outcome["subset"] or ())
    if asked := question_of(document):
        first, listed = None, set(outcome.get("leading") or outcome["subset"] or ())
    means = [system["mean"] for system in document["systems"] if system["mean"] is not None]
    spread = max(means) - min(means) if means else 0.0

    def order(item: tuple[int, Json]) -> tuple[bool, bool, bool, float, float]:
        system = item[1]
        unknown = 0.0 if system["name"] == document.get("compared_with") else math.inf
        return (
            system["name"] not in listed if asked else system["name"] != first,
            system.get("state") in _OUT or (system["name"] != first and looks_outside(document, system)),
            system["mean"] is None,
            system["behind"]["mean"] if system.get("behind") else unknown,
            sign * ((system["mean"] if system.get("quantile") is None else system["quantile"]) or 0),
        )

    ordered = sorted(enumerate(document["systems"]), key=order)
    intervals = [None if document.get("no_confidence") else _bounds(system) for _, system in ordered]
    widths = [upper - lower for lower, upper in filter(None, intervals) if upper > lower]
    usual = min(widths[0], median(widths)) / 30 if widths else 0.0
    systems = []
    for rank, ((position, system), interval) in enumerate(zip(ordered, intervals, strict=True), 1):
        state, mark = _standing(document, system, system["name"] == first, system["name"] in listed)
        if not (checked := _is_checked(document, system)) and mark != "out":
            if looks_outside(document, system):
                state, mark = f"{state}, looks outside a limit" if mark == "chosen" else "looks outside a limit", "out"
            elif mark == "chosen":
                state, mark = f"{state}, limits not confirmed", "open"
        width = interval[1] - interval[0] if interval else 0.0
        systems.append(
            System(
                rank=rank,
                position=position,
                name=system["name"],
                params=system.get("params") or {},
                n=system["n"],
                mean=system["mean"],
                interval=interval,
                state=state,
                mark=mark,
                resolution=_resolution(system["mean"], width, usual, spread),
                source=system,
                listed=system["name"] in listed,
                checked=checked,
            )
        )
    return systems


def _is_checked(document: Json, system: Json) -> bool:
    """A study that is cut short selects its leader all the same, but then promises nothing."""
    if not document.get("constraints") or system["state"] == "feasible":
        return True
    return system["state"] == "selected" and document["decision"]["guarantee"]["kind"] != "none"


def _bounds(system: Json) -> tuple[float, float] | None:
    return (system["interval"]["lower"], system["interval"]["upper"]) if system["interval"] else None


def _resolution(mean: float | None, width: float, usual: float, spread: float) -> float:
    """Systems share their decimals, so that a column lines up, unless those would hide a system's interval."""
    if width:
        return usual if width >= usual else width / 30
    return 0.0 if mean is None or float(f"{mean:.6g}") == mean else min(usual or spread, spread / 1000)


def _first(document: Json) -> str | None:
    """The one system to point out. A session that stopped and selected none has no such system."""
    if not is_session(document):
        return document["leader"]
    decision = document["decision"]
    if decision["status"] == "stopped":
        return decision["selected"]
    return None if document["procedure"]["name"] in ("estimate", "feasibility") else decision["leader"]


def _standing(document: Json, system: Json, first: bool, listed: bool) -> tuple[str, str]:
    if question_of(document) and system.get("state") not in _OUT:
        if listed:
            return "listed", "chosen"
        return ("in doubt", "open") if system.get("state") == "contender" else ("not listed", "behind")
    if not is_session(document):
        if first:
            return "best mean", "chosen"
        if document["no_confidence"]:
            return "not judged", "open"
        return ("shortlisted", "open") if listed else ("ruled out", "behind")
    state, decision = system["state"], document["decision"]
    if first:
        return "selected" if decision["selected"] else "leader", "chosen"
    if state in _OUT:
        return state, "out"
    if listed:
        return "feasible" if document["procedure"]["name"] == "feasibility" else "shortlisted", "open"
    if document["procedure"]["name"] == "estimate":
        return "estimated" if system["n"] else "not run", "open"
    if state in ("eliminated", "trailing"):
        return state, "behind"
    return ("not selected", "behind") if decision["status"] == "stopped" else (state, "open")
