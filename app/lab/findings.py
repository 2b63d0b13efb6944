"""Turns the measurements of all cells into curves, overall risks and the cheapest acceptable variants."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from app.lab.candidates import Candidate, Setting
from app.lab.results import Acceptable, Curve, Findings, OverallRisk, Point, Result, Tuned, TunedSetting
from app.lab.risk.acceptance import AcceptanceSet, contains
from app.lab.risk.overall import overall_risks
from app.lab.running.pools import Pool
from app.lab.running.tally import Measurement, with_error
from app.lab.spec import EvaluationSpec
from app.lab.study import Study
from app.selection.arrays import Floats


@dataclass(frozen=True)
class _Variant:
    """Over all problems. Each array is an estimate, then its bootstrap."""

    settings: list[Setting]
    samples: Floats
    risks: dict[str, Floats]


def evaluate(study: Study, pool: Pool, on_progress: Callable[[float], object] = lambda _: None) -> Findings:
    """Run a study from start to end."""
    done: dict[int, Measurement] = {}
    for advance in study.run(pool, {}):
        on_progress(advance.progress)
        done.update(filter(None, [advance.finished]))
    return findings_of(study, done)


def findings_of(study: Study, done: Mapping[int, Measurement]) -> Findings:
    spec = study.spec
    results = [
        Result(
            problem=cell.problem_index, candidate=cell.candidate_index, settings=cell.settings, **dict(done[i].figures)
        )
        for i, cell in enumerate(study.cells)
    ]
    findings = Findings(results=results, curves=list(_curves(spec, results)), risks=[], acceptable=[], tuned=[])
    if not spec.risk:
        return findings
    variants, per_problem = defaultdict[int, list[_Variant]](list), len(study.cells) // len(spec.problems)
    for position, cell in enumerate(study.cells[:per_problem]):
        across = [done[i] for i in range(position, len(study.cells), per_problem)]
        risks = overall_risks(spec.risk.overall, [measurement.parts for measurement in across])
        samples = np.mean([measurement.samples for measurement in across], axis=0)
        variants[cell.candidate_index].append(_Variant(cell.settings, samples, risks))
        for name, risk in risks.items():
            value, error = with_error(risk)
            entry = OverallRisk(
                name=name, candidate=cell.candidate_index, settings=cell.settings, value=value, value_se=error
            )
            findings.risks.append(entry)
    for index, candidate in enumerate(spec.candidates):
        findings.acceptable += [_cheapest(accepted, index, variants[index]) for accepted in spec.risk.acceptance]
        findings.tuned += _tuned(candidate, index, variants[index]) if candidate.tune else ()
    return findings


def _curves(spec: EvaluationSpec, results: list[Result]) -> Iterator[Curve]:
    position = 0
    while position < len(results):
        first = results[position]
        sweep = spec.candidates[first.candidate].sweep
        series = results[position : position + (len(sweep.values) if sweep else 1)]
        position += len(series)
        if not sweep:
            continue
        aimed_at = {"alpha": ("pics", "pbs"), "beta": ("eoc",)}.get(sweep.parameter.rpartition(".")[2], ())
        for measure, field in [("pics", "pcs"), ("pbs", "pgs"), ("eoc", "eoc")]:
            if getattr(first, field) is None:
                continue
            ys = [getattr(result, field) if field == "eoc" else 1 - getattr(result, field) for result in series]
            errors = [getattr(result, f"{field}_se") for result in series]
            axes = {"efficiency": [result.samples for result in series]}
            for kind, xs in (axes | ({"target": sweep.values} if measure in aimed_at else {})).items():
                points = [Point(x=x, y=y, y_se=error) for x, y, error in sorted(zip(xs, ys, errors, strict=True))]
                place = {"problem": first.problem, "candidate": first.candidate, "settings": first.settings[:-1]}
                yield Curve.model_validate({"kind": kind, "measure": measure, "points": points, **place})


def _cheapest(accepted: AcceptanceSet, candidate: int, variants: list[_Variant]) -> Acceptable:
    costs = np.array([np.where(contains(accepted.set, v.risks), v.samples, np.inf) for v in variants])
    least = costs.min(axis=0)
    found, exists = least[1:][least[1:] < np.inf], least[0] < np.inf
    return Acceptable(
        name=accepted.name,
        candidate=candidate,
        settings=variants[costs[:, 0].argmin()].settings if exists else None,
        samples=round(float(least[0]), 9) if exists else None,
        samples_se=round(float(found.std(ddof=1)), 9) if exists and len(found) > 1 else None,
        found=len(found) / (len(least) - 1),
    )


def _tuned(candidate: Candidate, index: int, variants: list[_Variant]) -> Iterator[Tuned]:
    points = len(candidate.sweep.values) if candidate.sweep else 1
    for name in variants[0].risks:
        for rivals in (variants[point::points] for point in range(points)):
            risks = np.array([variant.risks[name] for variant in rivals])
            values = np.array([[setting.value for setting in variant.settings] for variant in rivals])[
                risks.argmin(axis=0)
            ]
            best = []
            for column, sweep in enumerate(candidate.tune):
                value, error = with_error(values[:, column])
                best.append(TunedSetting(parameter=sweep.parameter, value=value, value_se=error))
            at = rivals[0].settings[-1] if candidate.sweep else None
            yield Tuned(name=name, candidate=index, at=at, best=best, value=float(risks[:, 0].min()))
