"""PyPRS's own procedures on throughput maximisation with R = 20, at δ = 0.1 and α = 0.05.

PyPRS pins its own Ray, so run this in an environment of its own: `pip install PyPRS ./clients/python`.
"""

import importlib
import os
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
import ray
from PyPRS.Procedures.GSP import GSP
from PyPRS.Procedures.KT import KT
from PyPRS.SampleGen.SampleGenerate import SampleGenerate

sys.path.append(str(Path(__file__).parent.parent / "examples"))
throughput = importlib.import_module("throughput")
WARM_UP, JOBS = throughput.WARM_UP, throughput.JOBS

_GSP = {"r_bar": 10, "beta": 100, "alpha1": 0.025, "alpha2": 0.025}
RUNS: list[tuple[Any, dict[str, float]]] = [
    (GSP, {"n1": 50, **_GSP}),
    (GSP, {"n1": 10, **_GSP}),
    (KT, {"n0": 50, "g": 100, "alpha": 0.05}),
]


def _line(work: Any, b2: int, b3: int) -> float:
    """The line of the example, one run at a time."""
    left = np.zeros((len(work) + max(b2, b3), 3))  # The rows at its end stand for the jobs before the first.
    for job in range(len(work)):
        left[job, 0] = max(left[job - 1, 0] + work[job, 0], left[job - b2, 1])
        left[job, 1] = max(max(left[job - 1, 1], left[job, 0]) + work[job, 1], left[job - b3, 2])
        left[job, 2] = max(left[job - 1, 2], left[job, 1]) + work[job, 2]
    return float(JOBS / (left[len(work) - 1, 2] - left[WARM_UP - 1, 2]))


line = numba.njit(_line)


def simulate(design: list[int], seed: list[int]) -> float:
    _, *rates, b2, b3 = design
    return line(np.random.default_rng(seed).standard_exponential((WARM_UP + JOBS, 3)) / rates, b2, b3)


if __name__ == "__main__":
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    ray.init(num_cpus=2, include_dashboard=False, _node_ip_address="127.0.0.1")
    designs = throughput.designs(20)
    for procedure, settings in RUNS:
        systems = [SampleGenerate(simulate) for _ in designs]
        for number, (system, design) in enumerate(zip(systems, designs, strict=True), 1):
            system.set_args([number, *design.values()])
        shared = {"delta": 0.1, "Number of Processors": 2, "Reference Seed": [1, 1, 1], "CRNs": False}
        result = procedure(systems, settings | shared, 1)[-1]
        value = throughput.steady_state(*result["Best Alternative"][1:])
        print(f"{procedure.__name__} {settings}: {result['Total Sample Size']:,.0f} replications, choice {value:.3f}")
