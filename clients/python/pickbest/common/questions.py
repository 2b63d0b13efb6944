"""What a session or an analysis asks, where that is not the best mean, and the short forms in which it is typed."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

Json = dict[str, Any]

FORMS = "best, beat, beat:BASELINE, top:M, all_good, pareto:COLUMN:GOAL:DELTA, quantile:LEVEL:TOLERANCE, or JSON"


def _number(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _level(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text)
    return text


def _baseline(text: str, systems: Iterable[str] | None) -> str | float | Json:
    if systems is None or text in systems:
        return text
    settings = [setting.partition("=") for setting in re.split(r",(?=[^,=]+=)", text)]
    if all(factor and equals for factor, equals, _ in settings):
        factors = {factor.strip(): _level(level.strip()) for factor, _, level in settings}
        known = systems.items() if isinstance(systems, Mapping) else ()
        having = [name for name, params in known if factors == params]
        return having[0] if len(having) == 1 else factors
    return _number(text)


def spelled_out(text: str, systems: Iterable[str] | None) -> Any:
    """The question that a short form stands for. Raise ValueError if the text is none.

    A baseline that names one of the `systems` is that system, though it looks like a number or like factors. While the
    systems are not known, any baseline is taken for a name. Given as a mapping to their factors, they are found by
    those too.

    >>> [spelled_out(text, ["4"]).get("baseline") for text in ("beat", "beat:4", "beat:5", "beat:desks=3,rule=fifo")]
    [None, '4', 5.0, {'desks': 3, 'rule': 'fifo'}]
    >>> spelled_out("beat:desks=3", {"small": {"desks": 3}, "large": {"desks": 9}})["baseline"]
    'small'
    """
    kind, _, rest = text.partition(":")
    match kind, rest.split(":") if rest else []:
        case "best" | "all_good" | "beat", []:
            return {"kind": kind}
        case "beat", _:
            return {"kind": kind, "baseline": _baseline(rest, systems)}
        case "top", [m]:
            return {"kind": kind, "m": int(m) if m.isdecimal() else _number(m)}
        case "quantile", [level, tolerance]:
            return {"kind": kind, "level": _number(level), "tolerance": _number(tolerance)}
        case "pareto", parts if parts and len(parts) % 3 == 0:
            triples = zip(parts[::3], parts[1::3], map(_number, parts[2::3]), strict=True)
            return {"kind": kind, "objectives": [{"name": n, "goal": g, "delta": d} for n, g, d in triples]}
    with suppress(ValueError):
        if isinstance(document := json.loads(text), dict):
            return document
    raise ValueError(f"give {FORMS}")


def question_of(document: Json) -> Json | None:
    """A server of an earlier release sends none."""
    question = document.get("question")
    return question if question and question["kind"] != "best" else None


def asked_for(document: Json, system: Json) -> dict[str, float | None]:
    """A system's figures that the question compares beside its mean, by their headings."""
    if (question := question_of(document)) and question["kind"] == "quantile":
        return {f"{100 * question['level']:.10g}% quantile": system.get("quantile")}
    return {f"mean {output['name']}": output["mean"] for output in system.get("objectives", ())}
