"""Made-up experiments, written as tables in many ways, with the truth about each row."""

import csv
import io
import itertools
from dataclasses import dataclass

import numpy as np

SETTINGS = {
    "policy": ["fifo", "lifo", "edd"],
    "dispatch": ["near", "far", "mixed"],
    "zork": ["red", "green", "blue"],
    "servers": [2, 3, 4],
    "lanes": [1, 2, 3],
    "density": [0.2, 0.5, 0.8],
    "Param: size": [1, 100, 10000],
    "service_time": [5, 7.5, 10],
    "greedy?": ["true", "false"],
    "problem": ["berlin", "oslo", "lima"],
}
LABELS = [
    None,
    "replication",
    "rep_no",
    "ExecutionId",
    "iteration",
    "seed",
    "random_seed",
    "RunId",
    "[run number]",
    "Run ID",
]
THROUGHOUT = {"RunId", "[run number]", "Run ID"}
TIMES = [None, None, None, "Step", "time", "tick", "generation", "t (s)", "epoch"]
OUTPUTS = ["cost", "blarg", "mean_wait", "Durchsatz"]
NAMES_OF_METRICS = [None, None, None, "metric", "IndicatorName", "variable", "what"]


@dataclass
class Experiment:
    text: str
    settings: list[str]
    outputs: list[str]
    """The headings that may be the value."""
    rows: dict[int, dict]
    """By row number: the settings, `run` and `measure`."""


def experiment(seed):
    """Every setting has a large effect, so no reading that pools over one is right."""
    rng = np.random.default_rng(seed)

    def one(options):
        return options[rng.integers(len(options))]

    settings = {
        name: SETTINGS[name][: rng.integers(2, 4)] for name in rng.permutation(list(SETTINGS))[: one([1, 1, 2, 2, 3])]
    }
    label, time, metric = one(LABELS), one(TIMES), one(NAMES_OF_METRICS)
    measures = list(rng.permutation(OUTPUTS)[: 2 if metric else one([1, 2])])
    steps = [5 * step for step in range(one([3, 6, 15]))] if time else [None]
    extras = list(rng.permutation(["flag", "jams", "width", "none", "none"])[:2]) if not metric else []
    loops = {**settings, "": range(one([4, 5, 10]))}
    order = list(rng.permutation(list(loops)))
    runs = list(
        enumerate(dict(zip(order, levels, strict=True)) for levels in itertools.product(*map(loops.get, order)))
    )
    if rng.random() < 0.25:
        rng.shuffle(runs)
    records, truths = [], []
    for number, run in runs:
        mean = 50 + sum(8 * (1 + i) * settings[name].index(run[name]) for i, name in enumerate(settings))
        marks = {"seed": 100 + 7 * run[""], "random_seed": int(rng.integers(10**9)), "Run ID": rng.bytes(8).hex()}
        cells = {name: run[name] for name in settings}
        cells |= {label: marks.get(label, number if label in THROUGHOUT else run[""] + 1)} if label else {}
        for step in steps:
            values = {
                name: round(10**i * (mean + rng.normal() + (step or 0) / 5), 3) for i, name in enumerate(measures)
            }
            counts = {"flag": int(rng.random() < 0.4), "jams": int(rng.poisson(2)), "width": 30}
            row = cells | ({time: step} if time else {}) | {name: counts[name] for name in extras if name in counts}
            for measure in measures if metric else [None]:
                records.append(row | ({metric: measure, "value": values[measure]} if metric else values))
                truths.append({name: run[name] for name in settings} | {"run": number, "measure": measure})
    header = list(rng.permutation(list(records[0]))) if rng.random() < 0.3 else list(records[0])
    writer = csv.DictWriter(text := io.StringIO(), header)
    writer.writeheader()
    writer.writerows(records)
    outputs = ["value"] if metric else [*measures, "flag", "jams"]
    return Experiment(text.getvalue(), list(settings), outputs, dict(enumerate(truths, 2)))
