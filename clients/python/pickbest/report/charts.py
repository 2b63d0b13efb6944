"""The charts with a row per system: the distances, the intervals, and where the runs went."""

from dataclasses import dataclass

from pickbest.report.axes import LETTER, WIDTH, Scale
from pickbest.report.distances import Distances
from pickbest.report.study import System
from pickbest.report.wording import shortened

_MOST_INTERVALS, _MOST_BARS, _LONGEST_LABEL, _ROW = 25, 15, 40, 20
_BOLD = 1.12


@dataclass(frozen=True)
class Rows:
    rows: list[tuple[System, str, int]]
    """Each system with its label and its height on the chart."""
    scale: Scale
    bottom: int
    left_out: list[System]


def _labelled(systems: list[System]) -> tuple[list[tuple[System, str, int]], float]:
    """A shortened name gets its number in the table, so that it can be looked up."""
    labels = [
        s.name if len(s.name) <= _LONGEST_LABEL else f"{shortened(s.name, _LONGEST_LABEL - 7)} (#{s.rank})"
        for s in systems
    ]
    widest = max(sum(1 if c < "\u1100" else 1.8 for c in label) for label in labels)
    rows = [(system, label, 12 + _ROW * i) for i, (system, label) in enumerate(zip(systems, labels, strict=True))]
    return rows, min(round(max(widest * _BOLD * LETTER, 40)) + 20, 480)


def interval_chart(systems: list[System]) -> Rows | None:
    known = [system for system in systems if system.mean is not None]
    if not (shown := known[:_MOST_INTERVALS]):
        return None
    rows, left = _labelled(shown)
    values = [value for system in shown for value in (system.mean, *(system.interval or ())) if value is not None]
    return Rows(rows, Scale.around(values, left, WIDTH - 50), _ROW * len(rows) + 4, known[_MOST_INTERVALS:])


def distance_chart(distances: Distances) -> Rows:
    """It leaves room on the right for the figure of a system that lies beyond the axis."""
    rows, left = _labelled([system for system, _ in distances.rows])
    return Rows(rows, Scale.around([distances.low, distances.high], left, WIDTH - 70), _ROW * len(rows) + 4, [])


def run_chart(systems: list[System]) -> Rows | None:
    """None where all have the same number, which a sentence says better."""
    busiest = sorted(systems, key=lambda system: -system.n)
    if not busiest or busiest[0].n == busiest[-1].n:
        return None
    rows, left = _labelled(busiest[:_MOST_BARS])
    return Rows(rows, Scale(0, busiest[0].n, left, WIDTH - 80), _ROW * len(rows) + 4, busiest[_MOST_BARS:])
