"""A model with named outputs, and sessions of it."""

import numpy as np

COSTS = {2: 700, 3: 560, 4: 530, 5: 517, 6: 540, 7: 600, 9: 400}


def outputs(job):
    desks = job["params"]["desks"]
    shared, own = (np.random.default_rng(seed).normal() for seed in (job["seed"], [job["seed"], desks]))
    return {"cost": COSTS[desks] + 15 * shared + 10 * own, "wait": 20 / desks + own / 10, "rent": 0.1 * desks}


def simulate(job):
    return {"metrics": outputs(job)}


def office(server, **more):
    definition = {"goal": "min", "systems": None, "grid": {"desks": [3, 4, 5, 6]}, "value": "cost", "seed": 1}
    return server.create(**definition | {"procedure": {"name": "auto", "delta": 10}} | more)


def up_to_the_estimate(session):
    """Return the estimate's first assignment."""
    step = session.ask()
    while step["assignments"][0]["replication"] <= 10**9:
        step = session.tell(step["assignments"][0] | simulate(step["assignments"][0]), next=1)
    return step["assignments"][0]


def fresh(session, system):
    return [run for run in session.observations() if run.get("stage") == "estimate" and run["system"] == system]
