"""What the chosen system gives: its outputs, its gain on the baseline, and how it stands to the limits.

Figures come from the fresh runs where the study made some. Otherwise they are the means that the system was chosen by,
which flatter it, so they are given as "about" and with no interval.
"""

from dataclasses import dataclass

from pickbest.common.questions import question_of
from pickbest.report.outputs import Output, against, excess, limit_of, means_of, metric_of, value_of
from pickbest.report.study import Json, is_session, outcome_of
from pickbest.report.wording import figure, roughly, with_range


@dataclass(frozen=True)
class Reading:
    """One output of the chosen system."""

    output: Output
    text: str
    limit: str = ""
    outside: bool = False
    """Whether it lies outside that limit."""
    broken: bool = False
    """Whether it does so by more than the tolerance."""
    range: str = ""


@dataclass(frozen=True)
class Choice:
    name: str
    value: Reading
    others: list[Reading]
    gain: str
    """A clause such as "42 less (37 to 47) than the baseline desks=3", or nothing."""
    is_the_baseline: bool
    loses_to_baseline: bool
    """Whether the baseline is clearly better, and not known to break a limit."""

    @property
    def in_words(self) -> str:
        output, text = self.value.output, self.value.text + f" ({self.value.range})" * bool(self.value.range)
        opening = f"It costs {text}" if output.is_a_cost else f"{output.subject} is {text}"
        return opening + f", which is {self.gain}" * bool(self.gain)


def choice_of(document: Json) -> Choice | None:
    """None unless the study has ended with one system, or has made fresh runs of one."""
    outcome, systems = outcome_of(document), {system["name"]: system for system in document["systems"]}
    fresh = (outcome.get("estimated") or {}) if outcome.get("estimate") is not None else {}
    system = systems.get(fresh.get("system") or outcome.get("selected"))
    if not is_session(document) or outcome["status"] != "stopped" or not system or system["mean"] is None:
        return None
    if question_of(document) and not fresh:
        return None
    limits = {limit["name"]: limit for limit in document["constraints"]}
    raced_more = limits if system["n"] > fresh.get("runs", 0) else ()  # A few fresh runs could belie a limit by luck.
    means = means_of(system) | {k: mean for k, mean in (fresh.get("metrics") or {}).items() if k not in raced_more}
    others = [_reading(metric_of(document, k), mean, limits.get(k)) for k, mean in means.items() if mean is not None]
    baseline, gain = fresh.get("baseline"), outcome.get("gain_interval")
    is_the_baseline, excluded = baseline == system["name"], systems.get(baseline, {}).get("state") == "infeasible"
    words = _gain(document, baseline) if baseline and not is_the_baseline and outcome.get("gain") is not None else ""
    return Choice(
        name=system["name"],
        value=_value(document, system, bool(fresh)),
        others=others,
        gain=words + ", which does not safely meet the limits" * bool(words and excluded),
        is_the_baseline=is_the_baseline,
        loses_to_baseline=bool(gain and gain["upper"] < 0 and not excluded),
    )


def _value(document: Json, system: Json, is_fresh: bool) -> Reading:
    output, outcome = value_of(document), outcome_of(document)
    mean, ends = (outcome["estimate"], outcome.get("interval")) if is_fresh else (system["mean"], system["interval"])
    if output.exact:
        return Reading(output, output.amount(_exactly(mean)))
    if is_fresh and ends and ends["lower"] < ends["upper"]:
        middle, lower, upper = with_range(mean, ends["lower"], ends["upper"])
        return Reading(output, output.amount(middle), range=f"{lower} to {upper}")
    middle = with_range(mean, ends["lower"], ends["upper"])[0] if ends else roughly(mean)
    return Reading(output, f"about {output.amount(middle)}")


def _exactly(value: float) -> str:
    return f"{value + 0.0:,.12g}"


def _reading(output: Output, mean: float, limit: Json | None) -> Reading:
    number = _exactly(mean) if output.exact else against(limit, mean) if limit else roughly(mean)
    text = "about " * (not output.exact) + output.amount(number)
    if not limit:
        return Reading(output, text)
    over = excess(limit, mean)
    return Reading(output, text, output.amount(limit_of(limit)), over > 0, over > limit["tolerance"])


def _gain(document: Json, baseline: str) -> str:
    """A positive gain is an improvement, which is less or more by the goal."""
    outcome, who = outcome_of(document), f"the baseline {baseline}"
    gain, ends = outcome["gain"], outcome.get("gain_interval")
    better, worse = ("less", "more") if document["goal"] == "min" else ("more", "less")
    way = better if gain > 0 else worse
    if not ends or ends["lower"] == ends["upper"]:
        exact = value_of(document).exact
        size = _exactly(abs(gain)) if exact else f"about {roughly(abs(gain))}"
        return f"{size} {way} than {who}" if gain else f"{'the same as' if exact else 'about the same as'} {who}"
    if ends["lower"] <= 0 <= ends["upper"]:
        _, loss, win = with_range(gain, ends["lower"], ends["upper"])
        return f"not clearly different from {who} (from {loss.lstrip('-')} {worse} to {win} {better})"
    size, least, most = with_range(abs(gain), *sorted(map(abs, (ends["lower"], ends["upper"]))))
    if not float(least.replace(",", "")):  # Rounding must not make it seem to hold 0.
        least = figure(nearest := min(abs(ends["lower"]), abs(ends["upper"])), nearest)
    return f"{size} {way} ({least} to {most}) than {who}"
