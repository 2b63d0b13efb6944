"""Throughput maximisation through a real server, by the worker of `examples/throughput.py`."""

import argparse
import importlib
import statistics
import sys
import time
from pathlib import Path

from harness import TOKEN, Server, databases, heading, row, server

from pickbest import Client

sys.path.append(str(Path(__file__).parent.parent / "examples"))
throughput = importlib.import_module("throughput")

BEST = {20: 5.776, 50: 15.70}
"""The best long-run throughput for each R (Ni, Ciocan, Henderson and Hunter 2017)."""


def study(ours: Server, total: int, proved: bool, seed: int) -> tuple[int, float, float]:
    """Its replications, the long-run throughput of its choice, and its seconds."""
    began, definition = time.perf_counter(), throughput.definition(total, proved=proved)
    with Client(f"http://127.0.0.1:{ours.port}", TOKEN) as client:
        decision = throughput.work(session := client.create_session(f"study-{seed}", seed=seed, **definition))
        (selected,) = session.read(systems=1)["systems"]
    assert (decision.reason, decision.selected, decision.warnings) == ("target_met", selected["name"], []), decision
    return decision.observations_used, throughput.steady_state(**selected["params"]), time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--total", type=int, action="append", choices=BEST, help="R; repeatable (default: both)")
    parser.add_argument("--promise", action="append", choices=["measured", "proved"], help="likewise")
    options = parser.parse_args()
    heading("k", "Promise", "Studies", "Mean replications", "Range", "The worst choice is behind by", "Time", "Memory")
    for total in options.total or BEST:
        for promise in options.promise or ["measured", "proved"]:
            seeds = range(1, 1 + (1 if total == 50 else 3 if promise == "proved" else 10))
            with databases("sqlite") as new_database, server(new_database()) as ours:
                runs, values, seconds = zip(*(study(ours, total, promise == "proved", s) for s in seeds), strict=True)
                row(
                    f"{len(throughput.designs(total)):,}",
                    promise,
                    len(seeds),
                    f"{statistics.mean(runs):,.0f}",
                    f"{min(runs):,} to {max(runs):,}",
                    f"{max(BEST[total] - min(values), 0):.3f}",
                    f"{statistics.mean(seconds):.0f} s",
                    f"{ours.megabytes('VmHWM'):.0f} MB",
                )
