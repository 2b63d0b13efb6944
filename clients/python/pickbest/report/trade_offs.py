"""The value against another output, which is a further objective or a limited one: for the page and for `plot()`."""

from dataclasses import dataclass

from pickbest.common.questions import question_of
from pickbest.report.outputs import bound_of, excess, limit_of, means_of, metric_of, value_of
from pickbest.report.study import Json, System

_FEW, _AROUND = 10, 1.5
"""Of more than so few systems, a front's chart keeps those that lie within so many times its own extent of it."""


@dataclass(frozen=True)
class TradeOff:
    """The value goes across, and the other output up."""

    across: str
    up: str
    points: list[tuple[float, float, System]]
    """The chosen systems come last, so that nothing hides them."""
    limit: float | None = None
    limit_label: str = ""
    is_a_ceiling: bool = True
    """Whether the side above the limit is the one that breaks it."""
    left_out: int = 0


def direction_of(goal: str) -> str:
    return f"{'lower' if goal == 'min' else 'higher'} is better"


def of_objectives(document: Json, systems: list[System]) -> list[TradeOff]:
    """One for each further objective of the question `pareto`."""
    found = []
    for each in (question_of(document) or {}).get("objectives", []):
        if points := _points(systems, each["name"]):
            up, near = f"{metric_of(document, each['name']).label}, {direction_of(each['goal'])}", _near_front(points)
            found.append(TradeOff(_across(document), up, near, left_out=len(points) - len(near)))
    return found


def _near_front(points: list[tuple[float, float, System]]) -> list[tuple[float, float, System]]:
    """A few hopeless systems would squeeze the front into a corner."""
    front = [(x, y) for x, y, system in points if system.listed]
    spans = [(min(values), max(values)) for values in zip(*front, strict=True)]
    if len(points) <= _FEW or not spans or any(low == high for low, high in spans):
        return points

    def is_near(*place: float) -> bool:
        return all(max(a - x, x - b) <= _AROUND * (b - a) for x, (a, b) in zip(place, spans, strict=True))

    return [point for point in points if is_near(*point[:2])]


def of_limits(document: Json, systems: list[System]) -> list[TradeOff]:
    """One for each limit. That which the most systems break comes first."""

    def breaking(limit: Json) -> int:
        return sum(excess(limit, mean) > 0 for _, mean, _ in _points(systems, limit["name"]))

    return [
        TradeOff(
            across=_across(document),
            up=metric_of(document, limit["name"]).label,
            points=points,
            limit=bound_of(limit),
            limit_label=f"limit: {limit_of(limit)}",
            is_a_ceiling=limit.get("max") is not None,
        )
        for limit in sorted(document.get("constraints", ()), key=breaking, reverse=True)
        if (points := _points(systems, limit["name"]))
    ]


def _across(document: Json) -> str:
    return f"{value_of(document).label}, {direction_of(document['goal'])}"


def _points(systems: list[System], name: str) -> list[tuple[float, float, System]]:
    pairs = ((system.mean, means_of(system.source).get(name), system) for system in reversed(systems))
    points = [(x, y, system) for x, y, system in pairs if x is not None and y is not None]
    return sorted(points, key=lambda point: point[2].mark == "chosen")
