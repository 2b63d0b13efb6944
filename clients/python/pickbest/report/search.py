"""A search of ranges in words: its finalists, its best design, and the ranges that it had.

Only the finalists are raced, so every promise is about them. All that comes from the search's model is a guess.
"""

from dataclasses import dataclass
from typing import Any

from pickbest.common.factors import level_text
from pickbest.report.wording import counted, figure, shortened

Json = dict[str, Any]

UNTRIED = "Untried designs may be better"
_MOST_LEVELS = 4


@dataclass(frozen=True)
class Design:
    """The design to point out."""

    title: str
    name: str
    rows: list[tuple[str, str, str]]
    """Each factor with its level, and with the range that was searched."""


def search_of(document: Json) -> Json:
    """Empty unless it is a search. A small space that was raced whole is none."""
    return document.get("search") or {}


def is_searching(document: Json) -> bool:
    """Whether the search itself goes on. Any systems are then the finalists of an earlier race."""
    return document.get("phase") == "searching" and document["decision"]["status"] != "stopped"


def best_in_words(session: Json) -> str:
    """What a promise measures the choice against, such as "the best of the 5 finalists"."""
    limits = " that safely meets the limits" * bool(session.get("constraints"))
    if not search_of(session):
        return f"the best{limits}"
    withdrawn = sum(system["state"] == "withdrawn" for system in session["systems"])
    count = (session.get("system_count") or len(session["systems"])) - withdrawn  # A reply may hold only the best few.
    return f"the best of the {counted(count, 'finalist')}{limits}"


def effort_of(search: Json) -> str:
    return f"{counted(search['runs'], 'run')} of {counted(search['designs'], 'design')}"


def design_of(session: Json) -> Design | None:
    """The winner, the leader of the race, or else the model's best guess. None where there is none of them."""
    if not (search := search_of(session)):
        return None
    decision = session["decision"]
    stopped = decision["status"] == "stopped"
    name = decision["selected"] if stopped else decision["leader"]
    found = next((system for system in session["systems"] if system["name"] == name), None)
    if found and found["n"] and not is_searching(session):
        title = "The chosen design" if stopped else "The leading finalist"
    else:
        title, found = "The model's best guess" + " so far" * (not stopped), found or (not stopped and search["best"])
    if not found:
        return None
    space = session.get("space") or {}
    rows = [(factor, level_text(level), range_text(space.get(factor, []))) for factor, level in found["params"].items()]
    return Design(title, found["name"], rows)


def range_text(levels: Json | list[Any], whole: bool = False) -> str:
    """A factor of a `space`, such as "0 to 150 in steps of 5" or "fifo, lifo". A long list is cut unless `whole`."""
    if isinstance(levels, dict):
        step = f" in steps of {figure(levels['step'])}" if levels.get("step") else ""
        return f"{figure(levels['min'])} to {figure(levels['max'])}{step}{' on a log scale' * bool(levels.get('log'))}"
    texts = [level_text(level) if whole else shortened(level_text(level), 20) for level in levels]
    if len(texts) > (3 * _MOST_LEVELS if whole else _MOST_LEVELS):
        return f"{texts[0]}, …, {texts[-1]} ({len(texts):,} levels)"
    return ", ".join(texts)


def share_text(share: float) -> str:
    """A factor's importance."""
    return "under 1%" if share < 0.005 else f"{share:.0%}"


def without_guess(session: Json, text: str) -> str:
    """A guarantee's statement ends with the guess at more search, which has a place of its own."""
    guess = search_of(session).get("more_search")
    return text.replace(guess["statement"], "").strip() if guess else text


def guess_of(session: Json) -> str:
    """Whether more search would pay, in a sentence that says it is a guess. It waits until the study has ended."""
    guess = search_of(session).get("more_search")
    return guess["statement"] if guess and session["decision"]["status"] == "stopped" else ""
