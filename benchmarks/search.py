"""A search through a real server: the service's own time, its effect on other sessions, and 16 workers beside one.

`python benchmarks/search.py [time] [workers] [STUDIES]`. The regret of a lone worker beside other optimisers is
`pickbest lab reproduce search`.
"""

import heapq
import random
import statistics
import sys
import threading
import time
from collections.abc import Iterator

import httpx
from harness import PROCEDURES, SESSIONS, Json, Server, databases, heading, row, server

from app.lab.reproduce.spaces import PROBLEMS, SearchProblem

_RUN_SECONDS, _SPREAD = 1.0, 0.3
"""With 16 workers, a run is taken to last so long, times a lognormal number with that σ."""


def create(host: Server, problem: SearchProblem, budget: int, seed: int) -> str:
    terms = {"space": problem.space, "require": list(problem.require), "budget": budget, "common_random_numbers": True}
    definition = {"name": f"s{time.monotonic_ns()}", "goal": "min", "procedure": {"name": "auto"}, "seed": seed}
    host.http.post(SESSIONS, json=definition | terms).raise_for_status()
    return f"{SESSIONS}/{definition['name']}"


def step(http: httpx.Client, path: str, results: list[Json]) -> tuple[Json, float]:
    began = time.perf_counter()
    reply = http.post(f"{path}/observations", json={"observations": results, "next": 1}).raise_for_status().json()
    return reply, time.perf_counter() - began


def steps(host: Server, problem: SearchProblem, budget: int) -> Iterator[float]:
    """The seconds of each request of a lone worker."""
    path, results = create(host, problem, budget, 0), list[Json]()
    while (answer := step(host.http, path, results))[0]["action"] != "stop":
        results = [job | {"value": problem.run(job["params"], job["seed"])} for job in answer[0]["assignments"]]
        yield answer[1]


def bystander(host: Server, done: threading.Event, seconds: list[float]) -> None:
    path, results = host.session(PROCEDURES["kn++"]), list[Json]()
    while not done.wait(0.02):
        reply, took = step(host.http, path, results)
        results = [job | {"value": random.random()} for job in reply["assignments"]]
        seconds.append(took)


def own_time() -> None:
    problem = PROBLEMS["project"]()
    heading(
        "Database",
        "ms a run, first 1,000",
        "Runs 1,000 to 3,000",
        "19,000 to 21,000",
        "Longest wait",
        "Another session's step: median",
        "99%",
        "Longest",
    )
    for kind in ("sqlite", "postgresql"):
        with databases(kind) as new, server(new()) as host:
            done, others = threading.Event(), list[float]()
            (thread := threading.Thread(target=bystander, args=(host, done, others))).start()
            seconds = [took for took, _ in zip(steps(host, problem, 25_000), range(21_000), strict=False)]
            done.set()
            thread.join()
        own = [statistics.fmean(part) for part in (seconds[:1000], seconds[1000:3000], seconds[19_000:])]
        figures = *own, max(seconds), statistics.median(others), statistics.quantiles(others, n=100)[-1], max(others)
        row(kind, *(f"{1000 * each:.1f}" for each in figures))


def together(host: Server, problem: SearchProblem, workers: int, seed: int) -> tuple[float, float]:
    """The regret, and the share of the time that workers were busy. Runs only seem to last; requests really do."""
    path, rng, busy = create(host, problem, 1000, seed), random.Random(seed), 0.0
    waking: list[tuple[float, int, list[Json]]] = [(0.0, worker, []) for worker in range(workers)]
    free_at = 0.0
    while True:
        now, worker, results = heapq.heappop(waking)
        reply, took = step(host.http, path, results)
        now = free_at = max(now, free_at) + took
        if reply["action"] == "stop":
            systems = host.http.get(path, params={"systems": 1}).json()["systems"]
            return problem.regret(systems[0]["params"]), busy / (workers * now)
        results = [job | {"value": problem.run(job["params"], job["seed"])} for job in reply["assignments"]]
        busy += (lasts := _RUN_SECONDS * rng.lognormvariate(0, _SPREAD) * len(results))
        heapq.heappush(waking, (now + (lasts or reply["retry_after"]), worker, results))


def many_workers(studies: int) -> None:
    heading("Problem", "Regret with 16 workers", "Busy")
    with databases("sqlite") as new, server(new()) as host:
        for name, make in PROBLEMS.items():
            problem = make()
            regrets, shares = zip(*(together(host, problem, 16, seed) for seed in range(studies)), strict=True)
            error = statistics.stdev(regrets) / studies**0.5
            row(name, f"{statistics.fmean(regrets):.2f} ± {error:.2f}", f"{statistics.fmean(shares):.0%}")


if __name__ == "__main__":
    parts = {"time", "workers"} & set(sys.argv) or {"time", "workers"}
    if "time" in parts:
        own_time()
    if "workers" in parts:
        many_workers(int(sys.argv[-1]) if sys.argv[-1].isdecimal() else 20)
