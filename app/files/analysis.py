"""Which is best, how sure is that, and what should run next: from files alone."""

import numpy as np
from pydantic import BaseModel, Field

from app.advice.schemas import AdviceRequest, SystemSummary
from app.advice.service import advise
from app.errors import Invalid, quoted
from app.files.importing import sorted_skips
from app.files.options import HowRead, Reading, Skipped
from app.files.reading import by_system
from app.selection.evidence import Evidence
from app.selection.intervals import mean_intervals
from app.selection.moments import Summary
from app.selection.procedures.subset import SubsetParameters
from app.selection.procedures.value_of_information import LlParameters
from app.selection.specs import Goal
from app.sessions.definition import Terms
from app.sessions.plan import Plan, SystemRow
from app.sessions.replies import Interval, Notice
from app.sessions.warnings import of_assumptions, of_data

_FEWEST = 3


class FileSystem(BaseModel):
    name: str
    n: int


class Preview(BaseModel):
    read: list[HowRead]
    systems: list[FileSystem]
    skipped: list[Skipped]
    skipped_count: int


class AnalysedSystem(FileSystem):
    mean: float
    variance: float
    interval: Interval
    next: int = Field(description="Its share of the next replications.")


class Analysis(Preview):
    leader: str
    evidence: Evidence
    subset: list[str] = Field(description="It holds the best with probability 1 − alpha.")
    alpha: float
    systems: list[AnalysedSystem]  # type: ignore[assignment]
    warnings: list[Notice]


def _values(readings: list[Reading]) -> dict[str, list[float]]:
    return {name: [e.value for e in entries if e.value is not None] for name, entries in by_system(readings).items()}


def preview(readings: list[Reading], values: dict[str, list[float]] | None = None) -> Preview:
    systems = [FileSystem(name=name, n=len(column)) for name, column in (values or _values(readings)).items()]
    return Preview(
        read=[reading.how for reading in readings],
        systems=systems,
        skipped=sorted_skips(readings),
        skipped_count=sum(reading.skipped_count for reading in readings),
    )


def analyse(readings: list[Reading], goal: Goal, alpha: float, delta: float | None, count: int | None) -> Analysis:
    """Screen as a `subset` session would, and divide `count` more replications by LL."""
    values = _values(readings)
    if len(values) < 2:
        raise Invalid("too_few_systems", f"Only {quoted(next(iter(values)))} was found. Give `system`, or more files.")
    for name, column in values.items():
        if len(column) < _FEWEST:
            detail = (
                f"{quoted(name)} has too few values: {len(column)}, of {_FEWEST} needed. Check `system` and `value`."
            )
            raise Invalid("too_few_values", detail)
    terms = Terms(name="file", goal=goal, procedure=SubsetParameters(name="subset", alpha=alpha, n0=_FEWEST))
    plan = Plan(terms, [SystemRow(name, "{}", 0) for name in values])
    progress = plan.fresh_progress()
    state, counts = progress.state, np.array([[len(column) for column in values.values()]])
    stacked = np.concatenate(list(values.values()))[:, None]
    progress.shape.add(state.n, counts, stacked)
    plan.procedure.absorb(state, counts, stacked)

    summary = Summary.of(state.moments, state.entered)
    signed = Summary(summary.n, summary.mean * plan.procedure.signs[0] + 0.0, summary.variance, summary.among)
    lower, upper = mean_intervals(signed, alpha, None)
    summaries = [
        SystemSummary.model_construct(name=name, n=int(n), mean=float(mean), variance=float(variance))
        for name, n, mean, variance in zip(values, signed.n[0], signed.mean[0], signed.variance[0], strict=True)
    ]
    if count is None:
        count = 10 * len(values) if state.survivors.sum() > 1 else 0
    advice = advise(
        AdviceRequest(goal=goal, procedure=LlParameters(name="ll"), count=count, delta=delta, systems=summaries)
    )
    state.tied[:] = (summary.levels() == 0).sum() > 1
    systems = [
        AnalysedSystem(
            **dict(system), interval=Interval(lower=lower[0, i], upper=upper[0, i]), next=advice.allocation[i].count
        )
        for i, system in enumerate(summaries)
    ]
    return Analysis(
        **dict(preview(readings, values)) | {"systems": systems},
        leader=advice.leader,
        evidence=advice.evidence,
        subset=[plan.names[i] for i in np.flatnonzero(state.survivors[0])],
        alpha=alpha,
        warnings=[Notice(code=c, message=m) for c, m in [*of_data(plan, progress), *of_assumptions(plan, progress)]],
    )
