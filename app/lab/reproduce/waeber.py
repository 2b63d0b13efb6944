"""Tables I and II and Figure 7 of Waeber, Frazier and Henderson (2012). Regret is in percent."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from app.lab.report.charts import Chart, Series
from app.lab.report.page import estimate
from app.lab.reproduce.bench import Bench, Comparison, compared
from app.lab.results import Point
from app.lab.running.tally import Tally

BUDGETS = [10, 20, 30, 40, 50, 100]
GAMMAS = {"equal": 1.0, "γ = 0.7": 0.7}
TABLE_1 = {  # The paper's estimates, then the exact values under the rules of `halving`.
    ("worst", "equal"): ([12.34, 9.77, 7.46, 6.69, 5.72, 4.13], [12.38, 9.33, 7.45, 6.60, 5.77, 4.04]),
    ("worst", "γ = 0.7"): ([11.26, 7.36, 6.11, 5.19, 4.68, 3.27], [10.71, 7.25, 6.16, 5.22, 4.64, 3.21]),
    ("uniform", "equal"): ([4.71, 2.91, 1.93, 1.54, 1.21, 0.64], [4.72, 2.92, 1.93, 1.54, 1.21, 0.64]),
    ("uniform", "γ = 0.7"): ([5.53, 2.80, 2.00, 1.51, 1.20, 0.61], [5.19, 2.78, 2.01, 1.51, 1.20, 0.61]),
    ("beta", "equal"): ([4.28, 2.64, 1.88, 1.49, 1.22, 0.65], [4.28, 2.73, 1.89, 1.51, 1.22, 0.65]),
    ("beta", "γ = 0.7"): ([6.36, 3.39, 2.55, 1.94, 1.63, 0.86], [5.89, 3.33, 2.55, 1.94, 1.63, 0.86]),
}
_AVERAGE = {"kind": "box", "limits": [{"risk": "beta", "max": 0.015}]}
_WORST = {"kind": "box", "limits": [{"risk": "worst", "max": 0.05}]}
_LINE = [{"risk": "beta", "weight": 1 / 0.03}, {"risk": "worst", "weight": 1 / 0.1}]
_TABLE_2 = {  # Each set, with the paper's budgets.
    "A1: beta ≤ 1.5": (_AVERAGE, [40, 55]),
    "A2: worst ≤ 5": (_WORST, [69, 44]),
    "A3: beta/3 + worst/10 ≤ 1": ({"kind": "linear", "terms": _LINE, "max": 1}, [49, 51]),
    "A1 or A2": ({"kind": "union", "of": [_AVERAGE, _WORST]}, [40, 44]),
    "A1 and A2": ({"kind": "intersection", "of": [_AVERAGE, _WORST]}, [69, 55]),
}
_GRID, _BETA = {"name": "voting", "weighting": "grid"}, {"name": "voting", "weighting": "beta", "a": 2, "b": 5}
_SIDE, _VARIANCE = 50, 10 / 392


def _halving(gamma: float, budgets: Sequence[int]) -> dict[str, Any]:
    procedure = {"name": "halving", "gamma": gamma, "exit_threshold": 0.5}
    return {"procedure": procedure, "sweep": {"parameter": "budget", "values": list(budgets)}}


def _worst_cells(bench: Bench, gamma: float, budget: int, keep: int) -> list[int]:
    """The largest of 2,500 noisy estimates is too large, so narrow the grid down and then measure afresh."""
    cells = [cell for cell in range(_SIDE**2) if cell // _SIDE <= cell % _SIDE]  # The two systems are alike.
    for seed, (runs, kept) in enumerate([(150, 120), (2000, 20), (20_000, keep)], 2):
        problems, candidates = [_GRID | {"cells": cells}], [_halving(gamma, [budget])]
        (cell,) = bench.study(runs, seed=seed, problems=problems, candidates=candidates, risk={}).cells
        tally = Tally(cell)
        for sums in filter(None, bench.pool.map(type(cell).run, ((cell, chunk) for chunk in range(cell.chunks)))):
            tally.add(sums)
        cells = [cells[i] for i in np.argsort(-tally.surfaces()[1].risks[0])[:kept]]
    return cells


def averages(bench: Bench) -> dict[tuple[str, str], list[tuple[float, float]]]:
    candidates = [_halving(gamma, BUDGETS) for gamma in GAMMAS.values()]
    results = iter(bench.evaluate(200_000, problems=[{"name": "voting"}, _BETA], candidates=candidates).results)
    return {
        (weighting, name): [(100 * (r.eoc or 0), 100 * (r.eoc_se or 0)) for _, r in zip(BUDGETS, results, strict=False)]
        for weighting in ("uniform", "beta")
        for name in GAMMAS
    }


def table_1(measured: dict[tuple[str, str], list[tuple[float, float]]]) -> Comparison:
    rows = [
        (
            [*key, f"{budget}", estimate(*ours), f"{exact:.2f}", f"{paper:.2f}"],
            abs(ours[0] - exact) <= 0.005 + 4 * ours[1],
        )
        for key, row in measured.items()
        for budget, ours, paper, exact in zip(BUDGETS, row, *TABLE_1[key], strict=True)
    ]
    note = (
        "Expected regret in percent; beta is Beta(2, 5). A row agrees within four standard errors of the exact value."
    )
    return compared("Waeber et al., Table I", note, ["Risk", "Policy", "N", "Regret", "Exact", "Paper"], rows, labels=2)


def _table_2(bench: Bench, worst: dict[tuple[str, int], list[int]]) -> Comparison:
    overall = [
        {"name": "beta", "kind": "bayes", "problems": [0]},
        {"name": "worst", "kind": "worst_case", "problems": [1]},
    ]
    risk = {"overall": overall, "acceptance": [{"name": name, "set": region} for name, (region, _) in _TABLE_2.items()]}
    rows, series = [], []
    for column, (name, gamma) in enumerate(GAMMAS.items()):
        cells = sorted({cell for budget in (40, 50, 100) for cell in worst[name, budget]})
        candidate = _halving(gamma, range(34, 78 if gamma == 1 else 64))
        findings = bench.evaluate(60_000, problems=[_BETA, _GRID | {"cells": cells}], candidates=[candidate], risk=risk)
        for ours in findings.acceptable:
            paper = _TABLE_2[ours.name][1][column]
            agrees = ours.samples is not None and abs(ours.samples - paper) <= 4 * np.hypot(ours.samples_se or 0, 0.79)
            rows.append(([ours.name, name, estimate(ours.samples, ours.samples_se), f"{paper}"], bool(agrees)))
        pairs = zip(findings.risks[::2], findings.risks[1::2], strict=True)
        series.append(Series(name, column, [Point(x=100 * x.value, y=100 * y.value, y_se=0) for x, y in pairs]))
    note = (
        "The smallest acceptable budget. The paper draws A3 and gives no formula; this line passes through the corner"
        " of A1 and A2. A row agrees within four combined standard errors, taking the paper's largest, 0.79."
    )
    charts = [Chart("Beta(2, 5) risk, as the budget falls", "Worst case", series)]
    return compared("Waeber et al., Table II", note, ["Set", "Policy", "Budget", "Paper"], rows, 2, charts)


def weighting(mean: float) -> dict[str, float]:
    size = mean * (1 - mean) / _VARIANCE - 1
    return {"a": mean * size, "b": (1 - mean) * size}


def _figure_7(bench: Bench) -> Comparison:
    means = [0.03, *(i / 10 for i in range(1, 10)), 0.97]
    tune = {"parameter": "procedure.gamma", "values": [i / 10 for i in range(1, 11)]}
    findings = bench.evaluate(
        1000,
        problems=[_GRID],
        candidates=[_halving(1, [50]) | {"tune": tune}],
        risk={"overall": [{"name": str(i), "kind": "bayes", "prior": weighting(mean)} for i, mean in enumerate(means)]},
    )
    rows, points = [], []
    for mean, tuned in zip(means, findings.tuned, strict=True):
        (best,) = tuned.best
        claim, agrees = ("1", best.value == 1) if mean < 0.5 else ("below 1, above 0.1", 0.1 < best.value < 1)
        rows.append(
            (
                [f"{mean:g}", estimate(best.value, best.value_se), claim if mean != 0.5 else "–"],
                agrees if mean != 0.5 else None,
            )
        )
        points.append(Point(x=mean, y=best.value, y_se=best.value_se))
    note = "The best γ at N = 50, for beta weightings with the variance of Beta(2, 5), beside what §5.4 says of it."
    charts = [Chart("The weighting's mean", "The best γ", [Series("halving", 0, points)])]
    return compared("Waeber et al., Figure 7", note, ["Mean", "Best γ", "Paper"], rows, charts=charts)


def reproduce(bench: Bench) -> Iterator[Comparison]:
    worst = {(name, n): _worst_cells(bench, gamma, n, keep=2) for name, gamma in GAMMAS.items() for n in BUDGETS}
    measured: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for (name, budget), cells in worst.items():
        document = {"problems": [_GRID | {"cells": cells[:1]}], "candidates": [_halving(GAMMAS[name], [budget])]}
        (result,) = bench.evaluate(50_000, **document).results
        measured.setdefault(("worst", name), []).append((100 * (result.eoc or 0), 100 * (result.eoc_se or 0)))
    yield table_1(measured | averages(bench))
    yield _table_2(bench, worst)
    yield _figure_7(bench)
