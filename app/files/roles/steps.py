"""Finds the column that counts the time within a run, if there is one."""

import numpy as np
from scipy import special

from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined, determines, regularity
from app.files.text.cells import text_of
from app.files.text.headings import Role
from app.selection.arrays import Floats, Ints

_REGULAR = 7.0
"""In bits."""
_MANY_STEPS = 6


def times_of(column: Column) -> Floats:
    """Dates count by their order as text, where they begin with the year, and otherwise as they first appear."""
    if not column.is_text:
        return column.numbers
    texts = [text_of(cell) for cell in column.cells]
    sortable = all(text[:4].isdecimal() for text in texts)
    return (np.argsort(np.argsort(texts))[column.codes] if sortable else column.codes).astype(float)


def _moves(column: Column, runs: Ints) -> Floats:
    """From each row to the next of its run."""
    order = np.argsort(runs, kind="stable")
    return np.nan_to_num(np.diff(times_of(column)[order])[runs[order][1:] == runs[order][:-1]])


def on_a_grid(column: Column) -> bool:
    """Whether the runs report at the same times."""
    return column.recurs and regularity(column.ids, np.zeros_like(column.ids)) >= _REGULAR


def find_time(frame: Frame, roles: dict[Column, Role | None]) -> Column | None:
    labels = [column for column, role in roles.items() if role in (Role.RUN, Role.SEED)]
    runs = combined(len(frame), frame.files, *(column.ids for column in labels))
    candidates = [column for column, role in roles.items() if role is Role.TIME]
    in_runs = frame.options.per_run or any(roles[column] is Role.RUN and column.position >= 0 for column in labels)
    if in_runs and Role.MEMBER not in roles.values():
        counters = [column for column, role in roles.items() if role is Role.COUNTER]
        candidates += [c for c in counters if len(moves := _moves(c, runs)) and (moves > 0).mean() >= 0.5]
    found = [column for column in candidates if _advances(column, runs, frame)]
    return max(found, key=lambda c: (roles[c] is Role.TIME, c.is_even or c.recurs, c.count), default=None)


def find_unnamed_steps(frame: Frame, roles: dict[Column, Role | None]) -> Column | None:
    """Whatever its heading, a column that goes through many even steps in the consecutive rows of each numbered run.

    A sweep over a setting seldom looks so, since its replications are usually the inner loop.
    """
    labels = [column.ids for column, role in roles.items() if role in (Role.RUN, Role.SEED)]
    same_run = np.diff(combined(len(frame), frame.files, *labels)) == 0
    for column in (column for column, role in roles.items() if role is None and labels and same_run.any()):
        if column.is_numeric and column.recurs and column.count >= _MANY_STEPS and column.is_even:
            moves = np.diff(np.searchsorted(column.levels, column.numbers))
            if ((moves == 1) & same_run).mean() > 0.75:
                return column
    return None


def _advances(column: Column, runs: Ints, frame: Frame) -> bool:
    moves = _moves(column, runs)
    up, down = int((moves > 0).sum()), int((moves < 0).sum())
    if not up + down or column.declared:
        return bool(up + down)
    if on_a_grid(column):
        # A length of run that each system has its own of is no time step.
        in_blocks = np.count_nonzero(np.diff(column.ids)) < column.count
        others = [other for other in frame.own_columns if other.recurs and other.hint is not Role.TIME]
        return not (in_blocks and any(determines(other.ids, column.ids) for other in others))
    if column.is_text or column.levels[0] > 1e9:  # When each run was made.
        return False
    if column.is_even and up > 1 and (not down or (column.recurs and up > down and column.levels[0] == 0)):
        return True
    starts_at_zero = not down and up > 1 and column.levels[0] == 0
    return starts_at_zero or (up >= 0.8 * (up + down) and special.bdtrc(up - 1, up + down, 0.5) < 0.01)


def stretches(column: Column, runs: Ints) -> Ints:
    """Divide each run's rows wherever the time starts again."""
    order = np.argsort(runs, kind="stable")
    moves, new = np.nan_to_num(np.diff(times_of(column)[order])), np.diff(runs[order]) != 0
    backwards = (moves[~new] < 0).sum() > (moves[~new] > 0).sum()
    ids = np.zeros_like(runs)
    ids[order[1:]] = (new | (moves > 0 if backwards else moves < 0)).cumsum()
    return ids


def one_moment(column: Column, runs: Ints) -> Ints:
    """The rows that show each run once: those of the commonest time, or else each run's last."""
    if on_a_grid(column):
        counts = np.bincount(column.ids)[column.ids]
        latest = np.where(counts == counts.max(), np.nan_to_num(times_of(column)), -np.inf).argmax()
        return np.flatnonzero(column.ids == column.ids[latest])
    return np.sort(len(runs) - 1 - np.unique(stretches(column, runs)[::-1], return_index=True)[1])
