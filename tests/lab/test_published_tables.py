"""The procedures against published and independently computed Monte Carlo figures.

`make test` runs the quick rows, `make reference` all of them at full size.
"""

import csv

import numpy as np
import pytest

from app.lab import problems
from app.lab.runner import simulate
from tests.helpers import REFERENCE, make

TESTBED = list(csv.DictReader((REFERENCE / "testbed.csv").read_text().splitlines()))
TESTBED_RUNS = 20_000

# Andradóttir, Goldsman and Kim (2005), Tables 1 and 2: configuration, k, ρ, replications, PCS.
AGK = [
    ("dm", 5, 0, 576, 0.969),
    ("mim", 5, 0, 459, 0.981),
    ("mim", 15, 0, 1024, 0.994),
    ("dm", 15, 0, 2233, 0.971),
    ("dm", 25, 0, 4063, 0.973),
    ("mim", 25, 0, 1387, 0.996),
    ("dm", 101, 0, 20566, 0.974),
    ("mim", 101, 0, 3326, 0.999),
    ("dm", 25, -0.9, 4081, 0.976),
    ("dm", 25, 0.9, 3985, 0.976),
]


def full(*values, id):
    return pytest.param(*values, id=f"full-{id}", marks=pytest.mark.reference)


def label(row):
    return f"{row['configuration']}-{row['procedure']}-{row['rule']}"


def procedure_of(row):
    k, name, rule, target = int(row["k"]), row["procedure"], row["rule"], float(row["target"])
    if name == "kn++":
        return make(k, {"name": name, "n0": 6, "alpha": target, "delta": float(row["delta"])})
    if rule == "budget":
        return make(k, {"name": name, "n0": 6}, stopping={"rule": rule}, budget=int(target))
    stopping = {"beta": target} if rule == "eoc" else {"alpha": target, "delta": float(row["delta"])}
    return make(k, {"name": name, "n0": 6}, stopping={"rule": rule, **stopping})


@pytest.mark.parametrize(
    ("row", "runs"),
    [pytest.param(row, 1500, id=label(row)) for row in TESTBED if row["configuration"] == "sc"]
    + [full(row, TESTBED_RUNS, id=label(row)) for row in TESTBED],
)
def test_testbed(row, runs):
    rng, k = np.random.default_rng(1), int(row["k"])
    instances = {
        "sc": lambda: problems.slippage(runs, k, 0.5),
        "mdm": lambda: problems.monotone(runs, k, 0.5),
        "rpi": lambda: problems.random_instances(runs, k, 1, 100, rng),
    }[row["configuration"]]()
    outcomes = simulate(procedure_of(row), instances, rng)
    means = instances.means[..., 0]
    loss = means.max(axis=1) - means[outcomes.chosen]
    pcs = float(row["pcs"])
    for name, sample, error in [
        ("samples", outcomes.n.sum(axis=1), float(row["samples_se"])),
        ("pcs", loss == 0, np.sqrt(pcs * (1 - pcs) / TESTBED_RUNS)),
        ("eoc", loss, float(row["eoc_se"])),
    ]:
        combined = np.hypot(error, sample.std(ddof=1) / np.sqrt(runs))
        off = (sample.mean() - float(row[name])) / combined if combined else 0.0
        print(f"{name}: {sample.mean():.5g}, reference {row[name]}, {off:+.1f} standard errors")
        assert abs(sample.mean() - float(row[name])) <= 4 * combined, name


@pytest.mark.parametrize(
    ("row", "runs"),
    [pytest.param(row, 4000, id=f"{row[0]}-{row[1]}") for row in AGK[:2]]
    + [full(row, 10_000, id=f"{row[0]}-{row[1]}-{row[2]}") for row in AGK],
)
def test_agk_table(row, runs):
    configuration, k, rho, replications, pcs = row
    gap, rng = 20**-0.5, np.random.default_rng(1)
    limit = {"name": "y", "max": 0, "tolerance": gap}
    procedure = make(k, {"name": "agk", "delta": gap, "n0": 20}, constraints=[limit])
    chunks = [
        simulate(procedure, problems.constrained(1000, k, gap, configuration == "dm", rho), rng)
        for _ in range(runs // 1000)
    ]
    used = np.mean([chunk.n.sum(axis=1) for chunk in chunks])
    correct = np.mean([chunk.chosen[:, (k - 1) // 2] for chunk in chunks])
    print(f"replications: {used:.0f}, paper {replications}; pcs: {correct:.4f}, paper {pcs}")
    assert used == pytest.approx(replications, rel=0.04)
    assert correct == pytest.approx(pcs, abs=0.012)
