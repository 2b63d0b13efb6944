"""Finds today's design among a session's systems, or makes one more of it."""

import contextlib
import json
from typing import Any

from app.errors import quoted
from app.selection.racing.questions.beat import Beat
from app.selection.specs import DefinitionError
from app.sessions.schemas.definition import BeatAsSent, System, Terms
from app.sessions.schemas.grid import levels_of, name_of
from app.sessions.store.catalogue import Catalogue
from app.web.fields import is_printable

_USUAL_RUNS, _FEWEST_RUNS, _SHARE_OF_BUDGET = 30, 5, 0.05
"""The default of `estimate_runs`, which a small budget lowers."""
_LONGEST_NAME = 200


def with_baseline(terms: Terms, systems: Catalogue) -> tuple[Terms, Catalogue]:
    """Give `beat` its baseline by name, as one of the systems, and give `estimate_runs` its default."""
    changes: dict[str, Any] = {}
    if isinstance(question := terms.question, BeatAsSent):
        field = "baseline" if question.baseline is None else "question.baseline"
        if (given := terms.baseline if question.baseline is None else question.baseline) is None:
            raise DefinitionError("question.baseline", "is required: a system's name, its factors, or a number")
        if isinstance(given, dict) or (isinstance(given, str) and ("=" in given or question.baseline is None)):
            baseline = find_baseline(given, systems, field)
            systems, given = systems.with_more([baseline]), baseline.name
        changes["question"] = Beat(kind="beat", baseline=given)
    if terms.baseline and terms.estimate_runs is None:
        affordable = round(_SHARE_OF_BUDGET * terms.budget) if terms.budget else _USUAL_RUNS
        changes["estimate_runs"] = min(max(affordable, _FEWEST_RUNS), _USUAL_RUNS)
    return terms.model_copy(update=changes), systems


def find_baseline(given: str | dict[str, Any], systems: Catalogue, field: str = "baseline") -> System:
    """Raise DefinitionError if the model could not run it."""
    if isinstance(given, str) and given in systems.positions:
        return System.model_construct(name=given, params=systems.params(systems.positions[given]))
    listed = [json.loads(row.params) for row in systems.listed]
    levels = levels_of(systems.grid or {})
    factors = list(dict.fromkeys([*levels, *(factor for params in listed for factor in params)]))
    name, params = _name_and_params(given, factors, field)
    params = {factor: some[0] for factor, some in levels.items() if len(some) == 1} | params
    if unknown := [factor for factor in params if factor not in factors]:
        known = ", ".join(map(quoted, factors)) or "none"
        raise DefinitionError(field, f"there is no factor {quoted(unknown[0])}; the systems have {known}")
    if lacking := [f for f in factors if f not in params and (f in levels or all(f in each for each in listed))]:
        raise DefinitionError(field, f"give its level of {quoted(lacking[0])} too")
    params = {factor: _as_listed(params[factor], levels.get(factor, [])) for factor in factors if factor in params}
    same = (row.name for row, each in zip(systems.listed, listed, strict=True) if each == params)
    name = name or next(same, None) or name_of(params)
    if len(name) > _LONGEST_NAME or not is_printable(name):
        name = "baseline"
    if name in systems.positions and systems.params(systems.positions[name]) != params:
        raise DefinitionError(field, f"the system {quoted(name)} has other params; give the baseline another name")
    return System.model_construct(name=name, params=params)


def _name_and_params(given: str | dict[str, Any], factors: list[str], field: str) -> tuple[str | None, dict[str, Any]]:
    if isinstance(given, dict):
        named = "name" in given and "name" not in factors and given.keys() <= {"name", "params"}
        if named and isinstance(params := given.get("params", {}), dict):
            return str(given["name"]), params
        return None, given
    settings = [setting.partition("=") for setting in given.split(",")]
    if not all(sign and factor in factors for factor, sign, _ in settings):
        other = "give its factors" if factors else 'for one more, give {"name": …}'
        raise DefinitionError(field, f"there is no system {quoted(given)}; name one, or {other}")
    return None, {factor: _level(text) for factor, _, text in settings}


def _level(text: str) -> Any:
    """As `name_of` would have written it."""
    with contextlib.suppress(ValueError, RecursionError):
        json.dumps(level := json.loads(text), allow_nan=False)
        return level
    return text


def _as_listed(level: Any, levels: list[Any]) -> Any:
    """The grid's own form of it, so that 3.0 finds 3."""
    return next((each for each in levels if each == level and isinstance(each, bool) == isinstance(level, bool)), level)
