"""What a report shows of a question other than the best mean, and of limits."""

from dataclasses import dataclass

from pickbest.common.questions import question_of
from pickbest.report import trade_offs
from pickbest.report.axes import WIDTH, Scale
from pickbest.report.outputs import value_of
from pickbest.report.study import Json, System
from pickbest.report.wording import as_typed, figure, joined

_LEFT, _HEIGHT = 90, 300


@dataclass(frozen=True)
class Front:
    """A trade-off, laid out on the page."""

    data: trade_offs.TradeOff
    across: Scale
    up: Scale
    dots: list[tuple[float, float, System]]


def _extreme(goal: str) -> str:
    return "lowest" if goal == "min" else "highest"


def aim_of(document: Json) -> str:
    """To follow "We studied these systems"."""
    question, extreme = question_of(document) or {}, _extreme(document["goal"])
    output = value_of(document).name or "output"
    match question["kind"]:
        case "beat":
            baseline = question["baseline"]
            baseline = f"that of {baseline}" if isinstance(baseline, str) else figure(baseline)
            return f"to find those whose mean {output} is {'below' if extreme == 'lowest' else 'above'} {baseline}"
        case "top":
            return f"to find the {question['m']:,} with the {extreme} mean {output}"
        case "all_good":
            return f"to find all whose mean {output} is close to the {extreme}"
        case "pareto":
            others = [f"the {_extreme(each['goal'])} mean {each['name']}" for each in question["objectives"]]
            return f"to find the Pareto front of {joined([f'the {extreme} mean {output}', *others])}"
    return f"to find the one with the {extreme} {as_typed(question['level'])} quantile of {output}"


def fronts_of(document: Json, systems: list[System]) -> list[Front]:
    return [_laid_out(each) for each in trade_offs.of_objectives(document, systems)]


def limits_of(document: Json, systems: list[System]) -> list[Front]:
    return [_laid_out(each) for each in trade_offs.of_limits(document, systems)]


def _laid_out(data: trade_offs.TradeOff) -> Front:
    across = Scale.around((x for x, _, _ in data.points), _LEFT, WIDTH - 30)
    up = Scale.around([*(y for _, y, _ in data.points), *([] if data.limit is None else [data.limit])], _HEIGHT, 8)
    return Front(data, across, up, [(across(x), up(y), system) for x, y, system in data.points])
