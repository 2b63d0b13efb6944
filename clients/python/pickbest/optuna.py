"""After a search. On a noisy objective, Optuna's best trial is often just the luckiest."""

import json
from collections.abc import Callable
from typing import Any, Literal

from pickbest.connection import Json, PickbestError
from pickbest.models import Outcome
from pickbest.results import Result
from pickbest.selecting import select

_USUAL_RUNS_EACH = 40
_FOR_BOTH = ("workers", "executor", "client", "progress", "batch", "max_seed", "lease_seconds", "tags")


class Confirmation(Result):
    """The race, and an estimate of its winner from runs that played no part in choosing it."""

    def __init__(self, race: Result, trial: Any, further: Result | None) -> None:
        super().__init__(race.document, race.ran + (further.ran if further else 0))
        row = further.rows[0] if further else {}
        self.trial = trial
        """The winner, as Optuna has it."""
        self.estimate: float | None = row.get("mean")
        self.interval: tuple[float, float] | None = (row["interval_lower"], row["interval_upper"]) if row else None

    def _sentences(self) -> list[str]:
        sentences = super()._sentences()
        if self.interval:
            sentences.insert(
                2,
                f"Further runs estimate its mean as {self.estimate:.6g} ({self.interval[0]:.6g} to"
                f" {self.interval[1]:.6g}). The search saw {self.trial.value:.6g}.",
            )
        return sentences


def _top_trials(study: Any, top: int, goal: str) -> list[Any]:
    """Of trials with the same params, the best stands for all. One that broke a constraint of the search is out."""
    complete = [
        trial
        for trial in study.get_trials(deepcopy=False)
        if trial.state.name == "COMPLETE" and all(c <= 0 for c in trial.system_attrs.get("constraints") or ())
    ]
    distinct: dict[str, Any] = {}
    for trial in sorted(complete, key=lambda trial: trial.value, reverse=goal == "max"):
        distinct.setdefault(json.dumps(trial.params, sort_keys=True, default=repr), trial)
    return list(distinct.values())[:top]


def confirm(
    study: Any, simulate: Callable[..., Outcome], top: int = 20, *, estimate_runs: int = 50, **more: Any
) -> Confirmation:
    """Race the `top` trials on fresh seeds, and then run the winner `estimate_runs` times more.

    `simulate` and `more` are as for `select`; a trial's params are its factors. Without a `delta` or a `budget`, the
    race gets 40 runs for each trial.
    """
    if len(study.directions) != 1:
        raise PickbestError("The study has several objectives, so there is no single best trial to confirm.")
    if top < 2 or estimate_runs < 2:
        raise PickbestError("`top` and `estimate_runs` must be at least 2.")
    goal: Literal["min", "max"] = "min" if study.direction.name == "MINIMIZE" else "max"
    trials = {f"trial {trial.number}": trial for trial in _top_trials(study, top, goal)}
    if len(trials) < 2:
        raise PickbestError(f"A race needs two complete trials with different params, and the study has {len(trials)}.")
    if not any(more.get(key) for key in ("delta", "relative_delta", "budget", "procedure")):
        more["budget"] = _USUAL_RUNS_EACH * len(trials)
    systems: list[Json] = [{"name": name, "params": trial.params} for name, trial in trials.items()]
    race = select(simulate, goal=goal, systems=systems, **more)
    if race.selected is None:
        return Confirmation(race, None, None)
    terms = race.document
    further = select(
        simulate,
        goal=goal,
        systems=[{"name": race.selected, "params": race.params}],
        # Any precision is enough, so it stops after its first runs, and their number does not depend on their values.
        procedure={"name": "estimate", "method": "normal", "n0": estimate_runs, "epsilon": 1e100},
        alpha=terms["procedure"].get("alpha"),
        name=more.get("name") and f"{more['name']}-estimate-{trials[race.selected].number}",
        seed=terms["seed"] ^ 0x5EED,
        **{key: more[key] for key in _FOR_BOTH if key in more},
    )
    return Confirmation(race, trials[race.selected], further)
