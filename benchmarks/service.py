"""pickbest beside Optuna and the floor, with durability and authentication on. `docs/performance.md` has the method."""

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from harness import PROCEDURES, Json, Sender, Server, Worker, databases, heading, rate, row, run, server, values

_ROUNDS = 11


def in_turn(*rates: Callable[[], float]) -> list[float]:
    """The median of each, measured in alternation so that the machine's moods fall on all alike."""
    return [statistics.median(each) for each in zip(*([one() for one in rates] for _ in range(_ROUNDS)), strict=True)]


def timed(worker: Worker, seconds: float = 0.4) -> Callable[[], float]:
    rate([worker], 0.2)
    return lambda: rate([worker], seconds)


def optuna_cycles(database: str) -> Callable[[], float]:
    """In the client's own process, with no HTTP server in the way."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage=database, sampler=optuna.samplers.RandomSampler(1))

    def cycles(count: int = 20) -> float:
        began = time.perf_counter()
        for _ in range(count):
            (trial := study.ask()).suggest_categorical("system", list(range(10)))
            study.tell(trial, values.gauss())
        return count / (time.perf_counter() - began)

    cycles(5)
    return cycles


def _floor(new_database: Callable[[], str]) -> AbstractContextManager[Server]:
    return server(new_database(), [sys.executable, str(Path(__file__).with_name("floor.py"))])


def steps(ours: Server, new_database: Callable[[], str]) -> None:
    """A young session has no rounds yet, so its steps are timed too."""

    def young(definition: Json) -> Callable[[], float]:
        def measure() -> float:
            worker = Worker(ours.port, ours.session(definition, observations=400))
            return run([worker], lambda: worker.observations >= 60)

        return measure

    with _floor(new_database) as bare:
        workers = [
            Worker(ours.port, ours.session(definition, observations=10_000)) for definition in PROCEDURES.values()
        ]
        others = optuna_cycles(new_database()), timed(Worker(bare.port, ""))
        optuna, floor, *rates = in_turn(*others, *map(timed, workers), *map(young, PROCEDURES.values()))
    print(f"\nOptuna: {optuna:.0f} cycles a second. The floor: {floor:.0f}.")
    heading("Procedure", "Steps a second", "Over Optuna", "Of the floor", "Before rounds: over Optuna", "Of the floor")
    for name, later, early in zip(PROCEDURES, rates[: len(workers)], rates[len(workers) :], strict=True):
        ratios = [text for each in (later, early) for text in (f"{each / optuna:.1f}", f"{each / floor:.2f}")]
        row(f"`{name}`", f"{later:.0f}", *ratios)


def batches(ours: Server, new_database: Callable[[], str]) -> None:
    with _floor(new_database) as bare:
        workers: list[Worker] = [Sender(bare.port, "/bulk", 1000)]
        for definition in PROCEDURES.values():
            told, asked = (ours.session(definition, observations=10_000) for _ in range(2))
            workers += [Sender(ours.port, told, 1000, before=1000), Worker(ours.port, asked, 1000)]
        floor, *rates = in_turn(*map(timed, workers))
    print(f"\nThe bare route takes {floor:,.0f} observations a second in batches of 1,000.")
    heading("Procedure", "Told alone", "Of the bare route", "With 1,000 new assignments", "Of the bare route")
    for name, *both in zip(PROCEDURES, rates[::2], rates[1::2], strict=True):
        row(f"`{name}`", *(text for each in both for text in (f"{each:,.0f}", f"{each / floor:.2f}")))


def systems(ours: Server, _: Callable[[], str]) -> None:
    heading("Procedure", "A step at k = 10", "At 1,000, over that", "At 10,000, over that")
    for name, definition in PROCEDURES.items():
        paths = [ours.session(definition, k, max(10 * k, 10_000)) for k in (10, 1000, 10_000)]
        few, *many = in_turn(*(timed(Worker(ours.port, path), 0.3) for path in paths))
        row(f"`{name}`", f"{1000 / few:.1f} ms", *(f"{few / each:.1f}" for each in many))


def processes(_ours: Server, new_database: Callable[[], str]) -> None:
    """Two servers on one database, beside one of them alone. Each worker has a session of its own."""
    if (url := new_database()).startswith("sqlite"):
        return
    with server(url) as first, server(url) as second:
        heading("Procedure", "One process, steps a second", "Two, over that")
        for name, definition in PROCEDURES.items():
            paths = [first.session(definition, observations=10_000) for _ in range(8)]
            one = [Worker(first.port, path) for path in paths]
            two = [Worker((first, second)[i % 2].port, path) for i, path in enumerate(paths)]
            alone, both = in_turn(partial(rate, one, 0.5), partial(rate, two, 0.5))
            row(f"`{name}`", f"{alone:.0f}", f"{both / alone:.2f}")


def _p99(workers: Sequence[Worker]) -> str:
    return f"{1000 * statistics.quantiles([s for worker in workers for s in worker.seconds], n=100)[-1]:,.0f} ms"


def clients(ours: Server, _: Callable[[], str]) -> None:
    heading("Procedure", "One client", "64 on one session, over that", "p99", "200 on 200, over that", "p99")
    for name, definition in PROCEDURES.items():
        lone, shared = (
            [Worker(ours.port, path) for _ in range(n)] for n in (1, 64) for path in [ours.session(definition)]
        )
        apart = [Worker(ours.port, ours.session(definition)) for _ in range(200)]
        for crowd in (lone, shared, apart):
            rate(crowd, 0.1)
        one, together, each = in_turn(partial(rate, lone, 0.4), partial(rate, shared, 1), partial(rate, apart, 1.5))
        row(f"`{name}`", f"{one:.0f}", f"{together / one:.2f}", _p99(shared), f"{each / one:.2f}", _p99(apart))


def _import(ours: Server, definition: dict[str, object], rows: int) -> tuple[str, Callable[[], float]]:
    path = ours.session(definition, observations=0)
    text = "system,value\n" + "".join(f"{i % 10},{values.gauss():.12g}\n" for i in range(rows))

    def send() -> float:
        began = time.perf_counter()
        assert ours.http.post(f"{path}/import", content=text).raise_for_status().json()["accepted"] == rows
        return time.perf_counter() - began

    return path, send


def long(ours: Server, _new_database: Callable[[], str]) -> None:
    """The imports make the long histories."""
    heading("Procedure", "Importing 100,000 rows", "1,000,000, over that", "A step after those, over one after 1,000")
    for name, definition in PROCEDURES.items():
        (_, small), (path, large) = (_import(ours, definition, rows) for rows in (100_000, 1_000_000))
        first, second = small(), large()
        early, late = in_turn(timed(Worker(ours.port, ours.session(definition))), timed(Worker(ours.port, path)))
        row(f"`{name}`", f"{first:.1f} s", f"{second / first:.1f}", f"{early / late:.2f}")


def quantile(ours: Server, _: Callable[[], str]) -> None:
    question = {"kind": "quantile", "level": 0.95, "tolerance": 1e-4}
    paths = [ours.session(PROCEDURES["auto"] | {"question": question}, observations=n) for n in (10_000, 200_000)]
    early, late = in_turn(*(timed(Worker(ours.port, path)) for path in paths))
    print(
        f"\nA step under the question `quantile` after 200,000 observations, over one after 10,000: {early / late:.2f}"
    )


def elsewhere(ours: Server, _: Callable[[], str]) -> None:
    heading("Meanwhile", "The median step, over the idle one", "The slowest step")
    worker = Worker(ours.port, ours.session(PROCEDURES["auto"]))
    rate([worker], 2)
    idle = statistics.median(worker.seconds)

    def report(what: str) -> None:
        row(what, f"{statistics.median(worker.seconds) / idle:.2f}", f"{max(worker.seconds):.2f} s")

    path, candidate = "/v1/projects/default/evaluations", {"procedure": {"name": "auto", "delta": 0.1}}
    document = {
        "problems": [{"name": "sc", "k": 10, "gap": 0.1}],
        "candidates": [candidate],
        "macro_replications": 20_000,
    }
    job = ours.http.post(path, json=document).raise_for_status().json()
    worker.seconds.clear()
    rate([worker], 8)
    assert ours.http.get(f"{path}/{job['id']}").json()["status"] == "running"
    ours.http.delete(f"{path}/{job['id']}")
    report("An evaluation")
    path, send = _import(ours, PROCEDURES["kn++"], 1_000_000)
    lengthy: dict[str, Callable[[], object]] = {
        "An import of 1,000,000 rows": send,
        "A clone of that session": lambda: ours.http.post(f"{path}/clone", json={"name": "clone"}).raise_for_status(),
    }
    for what, work in lengthy.items():
        worker.seconds.clear()
        with ThreadPoolExecutor(1) as thread:
            run([worker], (working := thread.submit(work)).done)
            working.result()
        report(what)


PARTS = {part.__name__: part for part in (steps, batches, systems, clients, processes, long, quantile, elsewhere)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="repeatable (default: all)")
    parser.add_argument("--database", action="append", choices=["sqlite", "postgresql"], help="likewise")
    options = parser.parse_args()
    for kind in options.database or ["sqlite", "postgresql"]:
        print(f"\n## {kind}")
        with databases(kind) as new_database, server(new_database()) as ours:
            for part in options.part or PARTS:
                PARTS[part](ours, new_database)
            print(f"\nThe server's peak memory: {ours.megabytes('VmHWM'):.0f} MB.")
