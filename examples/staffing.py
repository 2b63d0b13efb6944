"""What is the cheapest staffing of a call centre whose mean wait stays under a minute?

Calls arrive at random, one a minute. Experts are quicker than trainees, and dearer. An hour's cost is the wages plus a
charge for every minute that a caller is on the line.
"""

import random
from collections.abc import Generator
from statistics import fmean

import simpy
from common import Json, arguments, run

from pickbest import Assignment

WARM_UP, MINUTES, LINE_CHARGE = 100, 2000, 0.10
TRAINEES, EXPERTS = {"call_minutes": 4, "wage": 18}, {"call_minutes": 3, "wage": 26}

DEFINITION: Json = {
    "name": "staffing",
    "goal": "min",
    "systems": [{"name": f"{n} trainees", "params": {"agents": n, **TRAINEES}} for n in (5, 6, 7)]
    + [{"name": f"{n} experts", "params": {"agents": n, **EXPERTS}} for n in (4, 5, 6)],
    "constraints": [{"name": "wait", "max": 1.0, "tolerance": 0.2}],
    "procedure": {"name": "auto", "delta": 2, "n0": 20},
}

Process = Generator[simpy.Event, object, None]


def simulate(job: Assignment) -> Json:
    params, rng, world = job.params, random.Random(job.seed), simpy.Environment()
    agents = simpy.Resource(world, params["agents"])
    waits: list[float] = []
    on_the_line: list[float] = []

    def call(length: float) -> Process:
        arrival = world.now
        with agents.request() as turn:
            yield turn
            if arrival > WARM_UP:
                waits.append(world.now - arrival)
                on_the_line.append(waits[-1] + length)
            yield world.timeout(length)

    def arrivals() -> Process:
        while world.now < WARM_UP + MINUTES:
            world.process(call(rng.expovariate(1 / params["call_minutes"])))
            yield world.timeout(rng.expovariate(1.0))

    world.process(arrivals())
    world.run()
    cost = params["agents"] * params["wage"] + LINE_CHARGE * sum(on_the_line) / (MINUTES / 60)
    return {"value": cost, "metrics": {"wait": fmean(waits)}}


if __name__ == "__main__":
    run(DEFINITION, simulate, arguments(__doc__).parse_args())
