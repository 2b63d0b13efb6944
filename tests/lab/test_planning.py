import numpy as np
import pytest

from app.lab.candidates import Policy
from app.lab.findings import evaluate
from app.lab.planning import PlanRequest, fine_study, plan_of, spec_for_plan
from app.lab.running.pools import Pool
from app.lab.testbed.problems import Posterior
from tests.cases import table
from tests.helpers import make
from tests.selection.driver import run

OWN = Policy(procedure={"name": "equal"}, budget=100)


def plan(pilot, delta, **request):
    study = fine_study(spec_for_plan(pilot, OWN, PlanRequest(**request), delta, 0.05))
    return plan_of(study, evaluate(study, Pool()), 0.05)


@pytest.mark.parametrize(
    ("problems", "policy"),
    [
        (20, {"procedure": {"name": "kn++", "delta": 0.4}}),
        *(
            pytest.param(50, policy, marks=pytest.mark.reference)
            for policy in [
                *({"procedure": {"name": name, "delta": 0.2}} for name in ("auto", "kn++", "rinott")),
                {"procedure": {"name": "ocba_ll"}, "stopping": {"rule": "eoc", "beta": 0.01}},
            ]
        ),
    ],
)
def test_the_90th_percentile_covers_what_is_then_used(problems, policy):
    """Each problem has 2 to 10 systems. The run that follows the plan goes on from the pilot's ten replications."""
    rng, covered = np.random.default_rng(1), []
    for seed in range(problems):
        k = int(rng.integers(2, 11))
        deviations, means = np.sqrt(1.5 / rng.gamma(2.5, size=k)), rng.normal(0, rng.choice([0.1, 0.3, 1]), k)
        data = means[:, None, None] + deviations[:, None, None] * table(seed, np.zeros(k), length=30_000)
        first = data[:, :10, 0]
        pilot = Posterior(n=[10] * k, means=first.mean(axis=1).tolist(), variances=first.var(axis=1, ddof=1).tolist())
        (prospect,) = plan(pilot, 0.2, candidates=[policy], macro_replications=200).candidates
        state, _ = run(make(k, **policy), data, count=1 if "stopping" in policy else 100)
        covered.append(state.n.sum() <= prospect.plausible.samples_p90)
    print(f"{policy}: {sum(covered)} of {problems}")
    assert np.mean(covered) >= 0.8


def test_the_usual_candidates_and_the_sessions_own():
    found = plan(Posterior(n=[10] * 3, means=[0, 1, 3], variances=[1, 1, 1]), 0.7, macro_replications=200)
    names = [prospect.policy.procedure.name for prospect in found.candidates]
    assert (names[-1], {"kn++", "ocba_ll"} <= set(names)) == ("equal", True)
    costs = {prospect.candidate: prospect.plausible.samples for prospect in found.candidates if prospect.keeps_target}
    assert found.recommended == min(costs, key=costs.get)


def test_a_plan_under_constraints():
    load = {"name": "load", "min": 2, "tolerance": 0.5, "means": [3, 1], "variances": [1, 1]}
    found = plan(Posterior(n=[10, 10], means=[0, 1], variances=[1, 1], constraints=[load]), 0.5, macro_replications=200)
    assert "agk" in {prospect.policy.procedure.name for prospect in found.candidates if prospect.keeps_target}
