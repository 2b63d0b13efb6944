"""A result's rows, for a terminal and for a notebook."""

import html
import math

from pickbest.common.errors import Json
from pickbest.common.factors import level_text

_MOST_ROWS = 20
_FIGURES = ("mean", "interval_lower", "interval_upper", "quantile")


def figure(value: float | None, interval: Json | None = None) -> str:
    """With as many digits as the interval's width warrants."""
    if value is None:
        return ""
    width = interval["upper"] - interval["lower"] if interval else 0
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 3 if width and value else 6
    return f"{value:.{min(max(digits, 4), 17)}g}"


def _cell(row: Json, key: str) -> str:
    if isinstance(row[key], str) or (key not in _FIGURES and not key.startswith("metrics.")):
        return level_text(row[key])
    # The value's interval says nothing of how well another output is known.
    known = key in _FIGURES and row["interval_lower"] is not None
    return figure(row[key], {"lower": row["interval_lower"], "upper": row["interval_upper"]} if known else None)


def _cells(rows: list[Json]) -> tuple[list[list[str]], list[str]]:
    """The headings and the first rows, and a line for those that are left out."""
    cells = [list(rows[0]) if rows else [], *([_cell(row, key) for key in row] for row in rows[:_MOST_ROWS])]
    if len(rows) <= _MOST_ROWS:
        return cells, []
    return cells, [f"And {len(rows) - _MOST_ROWS:,} more; `rows`, `to_pandas()` and `report()` have all."]


def as_text(rows: list[Json]) -> str:
    if not rows:  # A search has no systems until it has finalists.
        return ""
    cells, more = _cells(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
    return "\n".join(lines + more)


def as_html(sentences: list[str], rows: list[Json]) -> str:
    def each(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    (headings, *cells), more = _cells(rows)
    body = "".join(f"<tr>{each('td', row)}</tr>" for row in cells)
    table = f"<table><thead><tr>{each('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
    # The classes keep a notebook from reading dollar signs as mathematics.
    content = f"<p>{each('strong', sentences[:1])}</p>{each('p', sentences[1:])}{table}{each('p', more)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
