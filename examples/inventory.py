"""Which (s, S) inventory policy has the lowest mean cost per period?

At the start of a period, stock below s is ordered up to S and arrives at once. Demand that cannot be met waits.
"""

import numpy as np
from common import Json, arguments, run

from pickbest import Assignment

PERIODS, MEAN_DEMAND = 30, 25
ORDER_COST, UNIT_COST, HOLDING_COST, SHORTAGE_COST = 32, 3, 1, 5
POLICIES = [(20, 40), (20, 55), (20, 80), (10, 70), (30, 80), (40, 60), (40, 100), (60, 100)]

PROCEDURES: dict[str, Json] = {
    "auto": {"procedure": {"name": "auto", "delta": 1}},
    "auto-crn": {"procedure": {"name": "auto", "delta": 1}, "common_random_numbers": True},
    "kn++": {"procedure": {"name": "kn++", "delta": 1}},
    "kn": {"procedure": {"name": "kn", "delta": 1}},
    "ocba": {"procedure": {"name": "ocba"}, "stopping": {"rule": "pcs", "alpha": 0.01}, "budget": 5000},
    "ocba_ll": {"procedure": {"name": "ocba_ll"}, "stopping": {"rule": "eoc", "beta": 0.005}},
    "ll": {"procedure": {"name": "ll"}, "stopping": {"rule": "eoc", "beta": 0.005}},
}


def simulate(job: Assignment) -> float:
    params = job.params
    stock, cost = params["S"], 0
    for demand in np.random.default_rng(job.seed).poisson(MEAN_DEMAND, PERIODS).tolist():
        if stock < params["s"]:
            cost += ORDER_COST + UNIT_COST * (params["S"] - stock)
            stock = params["S"]
        stock -= demand
        cost += HOLDING_COST * stock if stock >= 0 else SHORTAGE_COST * -stock
    return cost / PERIODS


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--procedure", choices=PROCEDURES, default="auto")
    options = parser.parse_args()
    systems = [{"name": f"s{s}-S{up_to}", "params": {"s": s, "S": up_to}} for s, up_to in POLICIES]
    run({"name": "inventory", "goal": "min", "systems": systems, **PROCEDURES[options.procedure]}, simulate, options)
