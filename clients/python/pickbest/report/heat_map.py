"""The means over two factors, as shaded cells."""

import math
from dataclasses import dataclass

from pickbest.report.axes import LETTER, WIDTH
from pickbest.report.levels import Factor
from pickbest.report.study import System
from pickbest.report.wording import figure, shortened

_SHADES = ("#f3f7fb", "#dbe8f5", "#bcd6ec", "#94bfe0", "#69a3d1", "#3a7ab8", "#225f9f", "#11427a")
_FIRST_DARK_SHADE = 5
_MOST_LEVELS, _LEAST_FILLED, _TALLEST = 200, 0.25, 560


@dataclass(frozen=True)
class Cell:
    x: float
    y: float
    system: System
    fill: str
    dark: bool
    text: str


@dataclass(frozen=True)
class HeatMap:
    across: Factor
    down: Factor
    left: float
    cell_width: float
    cell_height: float
    columns: list[tuple[float, str]]
    rows: list[tuple[float, str]]
    cells: list[Cell]
    worst: str
    best: str
    shades: tuple[str, ...]
    notes: list[str]


def heat_map(systems: list[System], first: Factor, second: Factor, goal: str) -> HeatMap | None:
    """None unless the systems lie on a grid, one to a cell, and fill a fair part of it."""
    down, across = sorted((first, second), key=lambda factor: -len(factor.labels))
    if len(down.labels) <= 10:
        down, across = second, first
    places = {(across.level[system.rank], down.level[system.rank]): system for system in systems}
    size = len(across.labels) * len(down.labels)
    shaded = _shaded(systems, goal)
    means = sorted(shaded.values(), reverse=goal == "max")
    if not means or len(places) < max(len(systems), _LEAST_FILLED * size) or len(down.labels) > _MOST_LEVELS:
        return None
    best, worst = means[0], _palest(means)
    left = 40 + LETTER * min(max(map(len, down.labels)), 22)
    width, height = min((WIDTH - left - 10) / len(across.labels), 130), min(_TALLEST / len(down.labels), 36)
    written = height >= 14 and all(len(system.mean_text) * LETTER + 6 <= width for system in systems)

    def cell(column: int, row: int, system: System) -> Cell:
        x, y = round(left + column * width, 2), round(4 + row * height, 2)
        if system.rank not in shaded:
            return Cell(x, y, system, "#e4e4e4", False, ("×" if system.mark == "out" else "?") * (height >= 9))
        nearness = max((shaded[system.rank] - worst) / (best - worst), 0) if best != worst else 0.5
        shade = min(int(nearness * len(_SHADES)), len(_SHADES) - (1 if system.checked else 2))
        return Cell(x, y, system, _SHADES[shade], shade >= _FIRST_DARK_SHADE, system.mean_text * written)

    notes = [
        "A hatched place is a combination that is not in the study." * (len(places) < size),
        "A grey cell is outside a limit or withdrawn (×), or is not judged yet (?)." * (len(means) < len(systems)),
        "The cells are too small for their means, which are in the table." * (not written),
    ]
    column_labels = [shortened(label, max(int(width / LETTER) - 1, 8)) for label in across.labels]
    every_column = math.ceil((max(map(len, column_labels)) + 1) * LETTER / width)
    resolution = abs(best - worst) / 100
    return HeatMap(
        across=across,
        down=down,
        left=left,
        cell_width=width,
        cell_height=height,
        columns=[(left + (i + 0.5) * width, label) for i, label in enumerate(column_labels)][::every_column],
        rows=[(4 + (i + 0.5) * height, shortened(label, 22)) for i, label in enumerate(down.labels)][
            :: math.ceil(14 / height)
        ],
        cells=[cell(column, row, system) for (column, row), system in places.items()],
        worst=figure(worst, resolution) + " or worse" * (worst != means[-1]),
        best=figure(best, resolution),
        shades=_SHADES if best != worst else (),
        notes=list(filter(None, notes)),
    )


def _shaded(systems: list[System], goal: str) -> dict[int, float]:
    """The means that get a shade, by rank. The best must be that of a system which is known to meet the limits."""
    sign = 1 if goal == "min" else -1
    known = [(system, system.mean) for system in systems if system.mean is not None and system.mark != "out"]
    best = min((sign * mean for system, mean in known if system.checked), default=math.inf)
    return {system.rank: mean for system, mean in known if sign * mean >= best}


def _palest(best_first: list[float]) -> float:
    """A few very bad systems would otherwise leave all the others with one shade."""
    best, most = best_first[0], best_first[3 * (len(best_first) - 1) // 4]
    if len(best_first) < 8 or most == best:
        return best_first[-1]
    return [mean for mean in best_first if abs(mean - best) <= 3 * abs(most - best)][-1]
