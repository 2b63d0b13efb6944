"""Tables and sentences for people. Users' text goes in as `Text`, so that it is never read as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from app.selection.rounding import rounded_up

Json = dict[str, Any]

_MOST_SYSTEMS, _MOST_SKIPS = 25, 5


def show(*parts: RenderableType) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:  # A pipe has no width at which to fold names.
        console.width = 200
    console.print(Group(*(Text(part) if isinstance(part, str) else part for part in parts)))


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], numeric: Sequence[str] = ()) -> Table:
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        grid.add_column(Text(heading), justify="right" if heading in numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    return grid


def figure(value: float | None, interval: Json | None = None) -> str:
    """With as many digits as the interval's width warrants."""
    if value is None:
        return ""
    width = interval["upper"] - interval["lower"] if interval else 0
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 3 if width and value else 6
    return f"{value:.{min(max(digits, 4), 17)}g}"


def span(interval: Json | None) -> str:
    return f"{figure(interval['lower'], interval)} to {figure(interval['upper'], interval)}" if interval else ""


def percent(probability: float) -> str:
    """Rounded down, so that it never claims more than the evidence."""
    return f"{min(math.floor(1000 * probability), 999) / 10:g}%"


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10:,} more" if len(names) > 10 else "")


def verdict(decision: Json) -> str:
    used = f"{decision['observations_used']:,} replications"
    if decision["status"] != "stopped":
        lead = f"; {decision['leader']} leads" if decision["leader"] else ""
        return f"{decision['status'].capitalize()} after {used}{lead}."
    if decision["selected"]:
        outcome = f"Selected {decision['selected']}"
    else:
        outcome = f"Kept {some(decision['subset'])}" if decision["subset"] else "Selected nothing"
    return f"{outcome} after {used} ({decision['reason'].replace('_', ' ')})."


def warning_lines(warnings: Sequence[Json]) -> list[Text]:
    return [Text(f"Warning: {warning['message']}", style="yellow") for warning in warnings]


def decision_view(decision: Json) -> Group:
    heading = Text(verdict(decision), style="bold")
    listed = decision["selected"] and decision["subset"]
    shortlist = [Text(f"These may be the best: {some(decision['subset'])}.")] if listed else []
    return Group(heading, Text(decision["guarantee"]["statement"]), *shortlist, *warning_lines(decision["warnings"]))


def outlook_lines(reply: Json) -> list[str]:
    """A server of an earlier release sends no outlook."""
    offers = [f"{offer['more']:,} more for {offer['within']:g}" for offer in reply.get("outlook", [])]
    offers[1:] = [offer.replace(" more", "") for offer in offers[1:]]
    return [f"More runs would narrow the distance to the best: about {', '.join(offers)}."] * bool(offers)


def best_first(systems: Sequence[Json], goal: str) -> list[Json]:
    sign = 1 if goal == "min" else -1
    return sorted(systems, key=lambda s: (s.get("state") != "selected", s["mean"] is None, sign * (s["mean"] or 0)))


def session_view(session: Json) -> Group:
    systems = best_first(session["systems"], session["goal"])
    limited = [constraint["name"] for constraint in session["constraints"]]
    interval = f"{100 * session['intervals']['confidence']:.10g}% interval"
    rows = [
        [s["name"], s["n"], figure(s["mean"], s["interval"]), span(s["interval"])]
        + [figure(output["mean"]) for output in s["constraints"]]
        + [s["state"]]
        for s in systems[:_MOST_SYSTEMS]
    ]
    more = [Text(f"and {len(systems) - _MOST_SYSTEMS:,} more; --json has all")] if len(systems) > _MOST_SYSTEMS else []
    validity = "" if session["intervals"]["interval"]["valid"] else " (descriptive)"
    grid = table(["system", "n", "mean", interval + validity, *limited, "state"], rows, ["n", "mean", *limited])
    return Group(grid, *more, Text(), decision_view(session["decision"]), *map(Text, outlook_lines(session)))


def reading_lines(reply: Json) -> list[str]:
    """How the files were read, and what was left out."""
    several = len(reply["read"]) > 1
    notes = dict.fromkeys(note for how in reply["read"] for note in how["notes"])
    lines = [reply["summary"], *(f"  Note: {note}" for note in notes)]
    for skip in reply["skipped"][:_MOST_SKIPS]:
        file = f" of {skip['file']}" if several else ""
        lines.append(f"  Skipped row {skip['row']}{file}: {skip['reason']}.")
    if reply["skipped_count"] > _MOST_SKIPS:
        lines.append(f"  Skipped {reply['skipped_count'] - _MOST_SKIPS:,} more; --json lists them.")
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def analysis_view(found: Json, goal: str, delta: float | None) -> Group:
    headings = ["system", "n", "mean", f"{100 * (1 - found['alpha']):.10g}% interval", "run next"]
    rows = [
        [s["name"], s["n"], figure(s["mean"], s["interval"]), span(s["interval"]), s["next"]]
        for s in best_first(found["systems"], goal)
    ]
    if cause := found["no_confidence"]:
        headings, rows = headings[:3], [row[:3] for row in rows]
        lines = [f"{found['leader']} has the best mean, but it cannot be said how sure that is: {cause}."]
    else:
        lines = _claims(found, delta)
    grid = table(headings, rows, ["n", "mean", "run next"])
    return Group(grid, Text(), *map(Text, lines), *warning_lines(found["warnings"]))


def _closeness(found: Json, sure: str) -> list[str]:
    within = rounded_up(found["within"])
    return [f"With {sure} confidence, {found['leader']} is within {within} of the best.", *outlook_lines(found)]


def _claims(found: Json, delta: float | None) -> list[str]:
    sure, evidence, settled = f"{100 * (1 - found['alpha']):.10g}%", found["evidence"], len(found["subset"]) == 1
    good = f", and {percent(evidence['pgs'])} that it is within {delta:g} of the best" if delta else ""
    assumed = "independent, normal replications, and systems that were run on different random numbers"
    if found["paired_by"]:
        assumed = f"that the differences within each {' and '.join(found['paired_by'])} are independent and normal"
    return [
        f"Best so far: {found['leader']}. The posterior probability that it is the best is at least"
        f" {percent(evidence['pcs'])}{good}.",
        f"With {sure} confidence, the best is {'' if settled else 'among '}{some(found['subset'])}."
        + (" No more runs are needed for that." if settled else " To narrow that down, run what the last column says."),
        *([] if settled or not found["within"] else _closeness(found, sure)),
        f"This assumes {assumed}.",
    ]
