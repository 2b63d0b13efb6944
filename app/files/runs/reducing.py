"""`per_run` and `warm_up`: one value from the many rows of each run."""

import numpy as np

from app.errors import Way
from app.files.roles.failures import failed_rows
from app.files.roles.steps import times_of
from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined, determines
from app.selection.arrays import Floats, Ints


def reduce_runs(frame: Frame, runs: Ints, outputs: Floats, time: Column | None, has_members: bool) -> Floats:
    """A row per run. Rows without a value are passed over, and a run that has none gets NaN."""
    kind, warm_up, size = frame.options.per_run, frame.options.warm_up, int(runs.max()) + 1
    order = np.lexsort((times_of(time), runs)) if time else np.argsort(runs, kind="stable")
    if warm_up:
        in_time = time is not None and time.is_numeric
        age = (
            time.numbers[order]
            if time and in_time
            else np.arange(len(runs)) - np.searchsorted(runs[order], runs[order])
        )
        if not len(order := order[age >= warm_up]):
            raise frame.refusal(f"every row lies within the `warm_up` of {warm_up:g}. Give a shorter one.", "warm_up")
        if not in_time:
            frame.reading.note(f"No column counts the time, so the first {warm_up:g} rows of each run were left out.")
    ends, failed = order[np.flatnonzero(np.diff(runs[order], append=-1))], order[failed_rows(frame)[order]]
    if (gaps := np.isnan(outputs[order, 0])).any():
        frame.reading.note(f"{gaps.sum():,} rows within runs have no value, and were passed over.")
    order = order[~gaps]
    if kind == "last" and has_members and len(order):
        _refuse_several_ends(frame, runs, outputs[:, 0], order, time)
    if kind == "mean" and time and time.is_numeric and not time.is_even:
        frame.reading.note(f"The steps of {time.label} are uneven. The mean is that of the rows, not one over time.")
    result = np.full((size, outputs.shape[1]), np.nan)
    if len(order):
        starts = np.flatnonzero(np.diff(runs[order], prepend=-1))
        result[runs[order][starts]] = _reduced(outputs[order], starts, kind or "last")
    if kind != "last":  # Without the rows that failed, the rest would be another run.
        result[runs[failed]] = np.nan
    elif time:  # A run that others outlast, with no values from some time on, has broken down.
        lost = ends[np.isnan(outputs[ends, 0])]
        reported = np.isin(time.ids[lost], time.ids[order])
        result[runs[lost[reported]]] = np.nan
    return result


def _reduced(outputs: Floats, starts: Ints, kind: str) -> Floats:
    if kind == "last":
        return outputs[np.append(starts[1:], len(outputs)) - 1]
    if kind in ("min", "max"):
        return (np.minimum if kind == "min" else np.maximum).reduceat(outputs, starts)
    sums = np.add.reduceat(outputs, starts)
    return sums if kind == "sum" else sums / np.diff(starts, append=len(outputs))[:, None]


def _refuse_several_ends(frame: Frame, runs: Ints, values: Floats, order: Ints, time: Column | None) -> None:
    """The last row would be that of some one agent."""
    moments = combined(len(runs), runs, *([time.ids] if time else []))[order]
    ends = np.flatnonzero(np.diff(runs[order], append=-1))
    last = np.isin(moments, moments[ends])
    if not determines(moments[last], np.unique(values[order][last], return_inverse=True)[1]):
        raise frame.refusal(
            "a run ends with several rows of different values, so it has no last one. Give `per_run` as mean or sum,"
            " with `where` or `warm_up` to keep only the end.",
            "per_run",
            ways=[Way("To compare the mean of each run's rows", {"per_run": "mean"})],
        )
