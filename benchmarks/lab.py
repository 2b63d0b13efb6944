"""Replications a second on one core: the lab beside `sim-tools`, on MDM with k = 10 and gap 0.5.

The means lie above zero, since `sim-tools` computes a wrong variance for negative output. Only its speed is used.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import time
from typing import Any

from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.indifference_zone import KNPlusPlus
from sim_tools.ovs.toy_models import custom_gaussian_model

from app.lab.findings import evaluate
from app.lab.running.pools import Pool
from app.lab.spec import EvaluationSpec
from app.lab.study import Study

K, GAP, BEST, BUDGET, ROUNDS = 10, 0.5, 100.0, 300, 3


class Counter:
    replications = 0

    def feedback(self, *_: Any) -> None:
        self.replications += 1


def theirs(name: str) -> float:
    model, counter = custom_gaussian_model([BEST - GAP * i for i in range(K)], [1.0] * K), Counter()
    model.register_observer(counter)
    if name == "kn++":
        solver = KNPlusPlus(model, K, delta=GAP, n_0=10)
    else:
        solver = OCBA(model, K, budget=BUDGET, delta=1, n_0=10, obj="max")
    began = time.process_time()
    while (spent := time.process_time() - began) < 1:
        solver.solve()
    return counter.replications / spent


def ours(name: str) -> float:
    candidate = (
        {"procedure": {"name": name, "delta": GAP}}
        if name == "kn++"
        else {"procedure": {"name": name}, "budget": BUDGET}
    )
    document = {"problems": {"name": "mdm", "k": K, "gap": GAP, "best": BEST}, "candidates": candidate}
    began = time.process_time()
    study = Study(EvaluationSpec.model_validate(document | {"macro_replications": 20_000 if name == "kn++" else 4000}))
    (result,) = evaluate(study, Pool()).results
    return result.runs * result.samples / (time.process_time() - began)


if __name__ == "__main__":
    print("| Procedure | pickbest | sim-tools | Ratio |\n|---|---|---|---|")
    for name in ("kn++", "ocba_classic", "ocba"):
        rates = [
            statistics.median(each) for each in zip(*((ours(name), theirs(name)) for _ in range(ROUNDS)), strict=True)
        ]
        print(f"| `{name}` | {rates[0]:,.0f} | {rates[1]:,.0f} | {rates[0] / rates[1]:.1f} |", flush=True)
