"""Each system's distance from the winner, or from the baseline: what the page and `plot()` both draw."""

from dataclasses import dataclass

from pickbest.common.questions import question_of
from pickbest.report.outputs import value_of
from pickbest.report.search import search_of
from pickbest.report.study import Json, System, is_session
from pickbest.report.wording import figure, shortened

_ALWAYS_ON_SCALE, _REACH = 3, 6
"""The axis holds so many rivals in full, and all others whose means come within so many times δ."""
_LONGEST_DESIGN = 40


@dataclass(frozen=True)
class Distances:
    """Positive is worse than the reference."""

    rows: list[tuple[System, tuple[float, float, float]]]
    """Each system with its mean distance and the two ends. The reference has 0 for all three."""
    left_out: int
    reference: str
    label: str
    delta: float | None
    margins: list[tuple[float, str]]
    """The lines that the verdict keeps the ends within, with their labels."""
    low: float
    high: float
    """The axis ends here, so that a hopeless system does not squeeze the close ones together."""


def delta_of(document: Json) -> float | None:
    """The smallest difference that matters, in the value's unit."""
    if not is_session(document):
        return document.get("delta")
    settings = document["procedure"]
    if share := settings.get("relative_delta"):
        means = (s["mean"] for s in document["systems"] if s["name"] == document.get("compared_with"))
        return share * abs(float(next(means, 0) or 0)) or None
    return settings.get("delta") or (document.get("stopping") or {}).get("delta")


def reference_of(document: Json) -> str:
    """In words. Under `beat` it may be a number."""
    if search_of(document) and len(document.get("compared_with") or "") > _LONGEST_DESIGN:
        return "the winner" if document["decision"]["selected"] else "the leader"
    baseline = (question_of(document) or {}).get("baseline")
    return document.get("compared_with") or ("" if baseline is None else figure(baseline))


def distances_of(document: Json, systems: list[System], most: int) -> Distances | None:
    """None where no system has one. Systems outside the limits are left out, since they would seem to be better."""
    name, kind = document.get("compared_with"), (question_of(document) or {}).get("kind", "best")
    rivals = [(system, system.behind) for system in systems if system.behind and system.mark != "out"]
    if not rivals:
        return None
    own = [(system, (0.0, 0.0, 0.0)) for system in systems if system.name == name]
    # The verdict on the best rests on the rivals that could be furthest ahead, wherever their means lie.
    shown = (sorted(rivals, key=lambda row: row[1][1]) if kind == "best" else rivals)[: max(most - len(own), 1)]
    rows = sorted([*own, *shown], key=lambda row: (kind == "best" and row[0].name != name, row[1][0]))
    delta, reference = delta_of(document), reference_of(document)
    margins = _margins(kind, delta) if delta else []
    nearest = sorted(ends for _, ends in shown)
    held = [ends for i, ends in enumerate(nearest) if i < _ALWAYS_ON_SCALE or ends[0] <= _REACH * (delta or 0)]
    held += [ends for system, ends in shown if system.mark == "chosen"]
    lines = [0.0, *(place for place, _ in margins)]
    high, highest = (max(*lines, *(upper for _, _, upper in some)) for some in (held, nearest))
    return Distances(
        rows=rows,
        left_out=len(rivals) - len(shown),
        reference=reference,
        label=value_of(document).heading(f"how much worse than {shortened(reference, 40)}"),
        delta=delta,
        margins=margins,
        low=min(*lines, *(lower for _, lower, _ in nearest)),
        high=highest if highest <= 1.5 * high else high,
    )


def _margins(kind: str, delta: float) -> list[tuple[float, str]]:
    better, worse = (-delta, f"{delta:.6g} better"), (delta, f"{delta:.6g} worse")
    return {
        "best": [better],
        "beat": [better, worse],
        "all_good": [worse, (2 * delta, f"{2 * delta:.6g} worse")],
    }.get(kind, [])
