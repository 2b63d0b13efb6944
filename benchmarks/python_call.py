"""`pickbest.select` beside Optuna: its start-up, a second call, short runs, and the regret that `confirm` removes."""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from harness import TOKEN, databases, heading, row, server

import pickbest

_OPTUNA = "import optuna, sys; optuna.create_study(storage=f'sqlite:///{sys.argv[1]}/study.db')"
_SELECT = """import pickbest, random
pickbest.select(lambda x: 9 * x + random.random(), grid={"x": [0, 1]}, goal="min", delta=1, workers=%d)"""


def _seconds(script: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", script, folder], check=True, capture_output=True)
        return time.perf_counter() - began


def start() -> None:
    scripts = {"Optuna: import, and create a study": _OPTUNA}
    scripts |= {f"`select`: a whole study of 20 runs, with `workers={n}`": _SELECT % n for n in (1, 4)}
    times = [statistics.median(each) for each in zip(*(map(_seconds, scripts.values()) for _ in range(5)), strict=True)]
    heading("A new process", "Seconds", "Over Optuna")
    for name, seconds in zip(scripts, times, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}")


_AGAIN = """import pickbest, random, time
for _ in range(2):
    began = time.perf_counter()
    pickbest.select(lambda x: 9 * x + random.random(), grid={"x": [0, 1]}, goal="min", delta=1, progress=False, %s)
    print(time.perf_counter() - began)"""


def again() -> None:
    """The service stays for the second call. The workers are new each time, since the model may have changed."""
    heading("`select` of 20 runs, twice in one process", "The first, in seconds", "The second", "Over the first")
    named = "name=f'study-{time.time_ns()}'"
    with databases("sqlite") as sqlite, databases("postgresql") as postgresql, tempfile.TemporaryDirectory() as folder:
        for name, arguments, url in [
            ("With one worker", "", ""),
            ("With `workers=4`", "workers=4", ""),
            ("Kept in SQLite", named, sqlite()),
            ("Kept in PostgreSQL", named, postgresql()),
        ]:
            env = os.environ | {"PICKBEST_DATABASE_URL": url, "PICKBEST_DATA_DIR": folder}
            pairs = [subprocess.check_output([sys.executable, "-c", _AGAIN % arguments], env=env) for _ in range(5)]
            first, second = (statistics.median(map(float, each)) for each in zip(*map(bytes.split, pairs), strict=True))
            row(name, f"{first:.2f}", f"{second:.2f}", f"{second / first:.2f}")


def _millisecond(job: pickbest.Assignment) -> dict[str, Any]:
    began = time.perf_counter()
    value = random.Random(job.seed).gauss(0.02 * job.params["x"], 1)
    while time.perf_counter() < began + 0.001:
        pass
    return {"value": value, "metrics": {"began": began, "ended": time.perf_counter()}}


def _share(session: pickbest.Session, workers: int) -> list[str]:
    """From the start of the first run to the end of the last."""
    runs = [observation["metrics"] for observation in session.observations()]
    span = max(run["ended"] for run in runs) - min(run["began"] for run in runs)
    return [f"{len(runs):,}", f"{sum(run['ended'] - run['began'] for run in runs) / span / workers:.0%}"]


def short_runs() -> None:
    terms: dict[str, Any] = {"goal": "min", "grid": {"x": range(10)}, "budget": 6000, "seed": 1}
    heading("With a model of 1 ms", "Runs", "A worker's time in the model")
    with tempfile.TemporaryDirectory() as folder, server(url := f"sqlite:///{folder}/kept.db") as ours:
        client = pickbest.Client(f"http://127.0.0.1:{ours.port}", TOKEN)
        os.environ |= {"PICKBEST_DATABASE_URL": url, "PICKBEST_DATA_DIR": folder}
        for workers in (1, 2):
            pickbest.select(_millisecond, delta=0.05, workers=workers, name=f"s{workers}", progress=False, **terms)
            row(f"`select`, `workers={workers}`", *_share(client.session(f"s{workers}"), workers))
        session = client.create_session("run", procedure={"name": "auto", "delta": 0.05}, **terms)
        session.run(_millisecond, progress=False)
        row("`Session.run`, with a server", *_share(session, 1))


_MATRICES = """import numpy, pickbest, time
def model(x, seed):
    rows = numpy.random.default_rng(seed).normal(size=(200, 200))
    return x + sum(numpy.linalg.solve(rows @ rows.T + shift * numpy.eye(200), rows).mean() for shift in range(1, 6))
began = time.perf_counter()
pickbest.select(model, grid={"x": [0, 1]}, goal="min", procedure="equal", budget=400, workers=%d, progress=False)
print(time.perf_counter() - began)"""


def threads() -> None:
    """A limit of the user's own is left alone, so one of as many threads as cores shows what happens with none."""
    cores, plain = len(os.sched_getaffinity(0)), {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")}
    command = [sys.executable, "-c", _MATRICES % cores]
    limits = {"The cores are divided": {}, "Each worker takes them all": {"OPENBLAS_NUM_THREADS": str(cores)}}
    times = [float(subprocess.check_output(command, env=plain | limit)) for limit in limits.values()]
    heading(f"A model of matrices, with `workers={cores}`", "Seconds", "Over the first")
    for name, seconds in zip(limits, times, strict=True):
        row(name, f"{seconds:.1f}", f"{seconds / times[0]:.1f}")


def _bowl(x: float, y: float) -> float:
    return x * x + y * y


def _noisy(x: float, y: float, seed: int) -> float:
    return _bowl(x, y) + random.Random(seed).gauss(0, 1)


def _search(seed: int, trials: int) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, seeds = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)), random.Random(seed)
    study.optimize(
        lambda t: _noisy(t.suggest_float("x", -3, 3), t.suggest_float("y", -3, 3), seeds.getrandbits(40)), trials
    )
    return study


def regret(searches: int = 40) -> None:
    """The objective is x² + y² with a noise of σ = 1, so a choice's regret is its true value."""
    found: dict[str, list[tuple[float, float]]] = {"Optuna's best of 100 trials": [], "`confirm` on its top 20": []}
    with tempfile.TemporaryDirectory() as folder, server(f"sqlite:///{folder}/kept.db") as ours:
        client = pickbest.Client(f"http://127.0.0.1:{ours.port}", TOKEN)
        for seed in range(searches):
            study = _search(seed, 100)
            with ThreadPoolExecutor(1) as here:
                winner = pickbest.optuna.confirm(study, _noisy, executor=here, client=client, seed=seed, progress=False)
            picks = [(study.best_params, study.best_value), (winner.trial.params, winner.estimate)]
            for figures, (params, value) in zip(found.values(), picks, strict=True):
                figures.append((_bowl(**params), value - _bowl(**params)))
    heading("The choice", "Mean regret", "Bias of its reported value")
    for name, figures in found.items():
        columns = zip(*figures, strict=True)
        row(name, *(f"{statistics.mean(c):.2f} ± {statistics.stdev(c) / searches**0.5:.2f}" for c in columns))


PARTS: dict[str, Callable[[], None]] = {part.__name__: part for part in (start, again, short_runs, threads, regret)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="repeatable (default: all)")
    for part in parser.parse_args().part or PARTS:
        PARTS[part]()
