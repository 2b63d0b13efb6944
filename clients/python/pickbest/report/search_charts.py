"""Lays out the charts of a search: its progress, and each factor's effect around the best design."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pickbest.common.factors import level_text
from pickbest.report.axes import LETTER, WIDTH, Scale
from pickbest.report.search import Json, share_text
from pickbest.report.wording import shortened

_HEIGHT, _TOP = 150, 24
_BAND_ROOM = 0.5
"""The bands may stretch the axis by this share of what the lines need. Any wider band is cut off."""


@dataclass(frozen=True)
class Progress:
    across: Scale
    up: Scale
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Effect:
    """One factor's panel. All figures are places on it."""

    name: str
    share: str
    width: int
    left: float
    up: Scale
    ticks: list[tuple[float, str]]
    joined: bool
    """Whether the levels have an order, so that a line may join them."""
    points: list[tuple[float, float, float, float]]
    """Each level's place, its change, and the two ends of its band."""
    own: float | None
    """The place of the best design's own level."""


def progress_chart(search: Json) -> Progress | None:
    if len(points := search.get("progress", [])) < 2:
        return None
    up = Scale.around((point["estimate"] for point in points), _HEIGHT, 8)
    across = Scale(0, max(points[-1]["runs"], 1), _left(up) + 20, WIDTH - 30)
    return Progress(across, up, [(across(point["runs"]), up(point["estimate"])) for point in points])


def value_span(effects: list[Json]) -> tuple[float, float]:
    """The ends of the value axis that all panels share."""
    points = [point for effect in effects for point in effect["points"]]
    changes = [0.0, *(point["change"] for point in points)]
    low, high = min(changes), max(changes)
    room = _BAND_ROOM * (high - low) or math.inf
    ends = [low, high, *(point[end] for point in points for end in ("lower", "upper"))]
    return max(min(ends), low - room), min(max(ends), high + room)


def is_numeric(effect: Json) -> bool:
    """Whether its levels belong on a scale. Others are evenly spaced."""
    levels = [effect["level"], *(point["level"] for point in effect["points"])]
    return bool(effect["ordered"]) and all(type(level) in (int, float) for level in levels) and len(set(levels)) > 1


def own_place(effect: Json) -> int | None:
    """Which of its points is the best design's own level. 1 and true are two levels."""
    own = effect["level"]
    alike = (p["level"] == own and isinstance(p["level"], bool) == isinstance(own, bool) for p in effect["points"])
    return next((i for i, same in enumerate(alike) if same), None)


def log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """The ends and the middle of a log axis, with their labels. A panel seldom spans two powers of ten."""
    marks = [low, float(f"{math.sqrt(low) * math.sqrt(high):.2g}"), high]
    return [(mark, f"{float(f'{mark:.4g}'):g}") for mark in marks if low <= mark <= high]


def effect_charts(search: Json) -> list[Effect]:
    if not (effects := search.get("effects")):
        return []
    up = Scale.around(value_span(effects), _HEIGHT, _TOP)
    return [_panel(effect, up, WIDTH // (2 if len(effects) in (1, 2, 4) else 3)) for effect in effects]


def _left(up: Scale) -> float:
    return round(14 + LETTER * max((len(label) for _, label in up.ticks(5)), default=1), 1)


def _panel(effect: Json, up: Scale, width: int) -> Effect:
    def height(value: float) -> float:
        return up(min(max(value, up.low), up.high))

    left, levels = _left(up), [point["level"] for point in effect["points"]]
    own: float | None
    if is_numeric(effect):
        place, ticks = _on_a_scale([effect["level"], *levels], effect["log"], left + 5, width - 20)
        places, own = list(map(place, levels)), place(effect["level"])
    else:
        places, ticks = _evenly(list(map(level_text, levels)), left, width - 16)
        own = None if (index := own_place(effect)) is None else places[index]
    heights = [(height(p["change"]), height(p["lower"]), height(p["upper"])) for p in effect["points"]]
    points = [(x, *ys) for x, ys in zip(places, heights, strict=True)]
    return Effect(
        effect["name"], share_text(effect["importance"]), width, left, up, ticks, is_numeric(effect), points, own
    )


def _on_a_scale(
    levels: list[float], log: bool, start: float, end: float
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    """Where a level lies, and the labels."""
    low, high = min(levels), max(levels)
    if not log:
        scale = Scale(low, high, start, end)
        whole = all(float(level).is_integer() for level in levels)
        return scale, scale.ticks(max(int(min(5, high - low)), 1) if whole else 5)
    scale = Scale(math.log(low), math.log(high), start, end)
    ticks = [(scale(math.log(mark)), label) for mark, label in log_ticks(low, high)]
    return lambda level: scale(math.log(level)), ticks


def _evenly(labels: list[str], start: float, end: float) -> tuple[list[float], list[tuple[float, str]]]:
    room = (end - start) / max(len(labels), 1)
    places = [round(start + (i + 0.5) * room, 1) for i in range(len(labels))]
    labels = [shortened(label, max(int(room / LETTER), 6)) for label in labels]
    every = math.ceil(max(map(len, labels), default=1) * LETTER / room) or 1
    return places, list(zip(places, labels, strict=True))[::every]
