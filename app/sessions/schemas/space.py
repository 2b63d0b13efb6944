"""The factors of a search, and the rules between factors."""

import hashlib
import json
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from app.search.space.designs import MOST_FACTORS
from app.search.space.rules import LONGEST_RULE, MOST_RULES
from app.selection.specs import Listed, Spec
from app.sessions.schemas.grid import Factors, check_params, name_of
from app.web.fields import Name, is_printable, refuse_repeats

_LARGEST, _MOST_STEPS, _LONGEST_NAME = 1e15, 1e12, 200
_MOST_NUMBERS, _MOST_OTHERS, _MOST_OTHERS_IN_ALL = 10_000, 100, 500


class Range(Spec):
    min: float = Field(ge=-_LARGEST, le=_LARGEST)
    max: float = Field(ge=-_LARGEST, le=_LARGEST)
    step: float | None = Field(None, ge=1 / _LARGEST, le=_LARGEST, description="Without one it is continuous.")
    log: bool = Field(False, description="Search it by ratios, as from 0.001 to 10.")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.min > self.max:
            raise ValueError("`min` must not be above `max`")
        if self.log and self.min < 1 / _LARGEST:
            raise ValueError("with `log`, `min` must be above 0")
        if self.step and max(abs(self.min), abs(self.max)) / self.step > _MOST_STEPS:
            raise ValueError("`step` is too fine for numbers of that size; leave it out for a continuous factor")
        if 0 < self.max - self.min < max(abs(self.min), abs(self.max), 1e-18) / _MOST_STEPS:
            raise ValueError("`min` and `max` are too close to tell designs apart; shift or scale the factor")
        return self


def _are_numbers(levels: list[Any]) -> bool:
    return all(isinstance(level, int | float) for level in levels)


def _range_or_levels(given: Any) -> Any:
    """Errors then speak only of the form that was sent. One level may be bare."""
    if isinstance(given, dict | Range):
        return Range.model_validate(given)
    if not (levels := given if isinstance(given, list) else [given]):
        raise ValueError("has no levels")
    if len(levels) > (most := _MOST_NUMBERS if _are_numbers(levels) else _MOST_OTHERS):
        raise ValueError(
            f'has over {most:,} levels; give numbers as a range, such as {{"min": 1, "max": 9, "step": 1}}'
        )
    refuse_repeats([name_of({"level": level}) for level in levels])
    return levels


def _usable(space: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    if not 1 <= len(space) <= MOST_FACTORS:
        raise ValueError(f"takes 1 to {MOST_FACTORS} factors, not {len(space):,}")
    lists = {factor: levels for factor, levels in space.items() if isinstance(levels, list)}
    if sum(len(levels) for levels in lists.values() if not _are_numbers(levels)) > _MOST_OTHERS_IN_ALL:
        raise ValueError(f"has over {_MOST_OTHERS_IN_ALL} levels that are not numbers")
    check_params({factor: max(levels, key=lambda x: len(str(x))) for factor, levels in lists.items()}, info)
    try:
        json.dumps(lists, allow_nan=False)
    except ValueError:
        raise ValueError("holds NaN or infinity, which JSON cannot carry") from None
    return space


SpaceSpec = Annotated[
    dict[Name, Annotated[Range | list[Any], BeforeValidator(_range_or_levels)]], AfterValidator(_usable)
]
Rules = Annotated[list[Annotated[str, Field(max_length=LONGEST_RULE)]], Field(max_length=MOST_RULES), Listed]


def plain(space: dict[str, Any]) -> Factors:
    return {factor: dict(given) if isinstance(given, Range) else given for factor, given in space.items()}


def design_name(params: Factors) -> str:
    """As a grid would name it, unless that would not do for a name."""
    if len(name := name_of(params)) <= _LONGEST_NAME and is_printable(name):
        return name
    return f"design-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
