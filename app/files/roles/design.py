"""Gives each column a role. Headings suggest, and contents decide."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.files.roles.failures import is_a_status
from app.files.roles.settings import Settings, find_settings
from app.files.roles.steps import find_time, find_unnamed_steps, one_moment
from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import combined, determines
from app.files.text.headings import Role, is_an_id, says

_LABELS = (Role.RUN, Role.SEED, Role.COUNTER)
_FEW = 12


@dataclass
class Design:
    """What a table's columns are."""

    roles: dict[Column, Role | None]
    time: Column | None
    settings: Settings

    def having(self, *roles: Role) -> list[Column]:
        return [column for column, role in self.roles.items() if role in roles]

    @property
    def labels(self) -> list[Column]:
        """The columns that tell one run from the next."""
        return self.having(*_LABELS)


def understand(frame: Frame, given: Mapping[Column, Role]) -> Design:
    """`given` are the roles that the user, a session or the layout has settled. Those of SYSTEM name the systems."""
    roles = {column: given.get(column) or _role_from_heading(column, frame) for column in frame.columns}
    known = [column for column, role in given.items() if role in (Role.SYSTEM, Role.INSTANCE)]
    if Role.RUN in given.values():  # The user has said which column tells the runs apart.
        roles |= {c: Role.ROW for c in roles if roles[c] in (Role.RUN, Role.COUNTER) and c not in given}
    if time := find_time(frame, roles) or find_unnamed_steps(frame, roles):
        design = _with_time(frame, roles, known, time)
        apart = [*known, *design.settings.naming, *design.settings.further, *design.having(Role.RUN, Role.SEED)]
        if not determines(combined(len(frame), frame.files, *(column.ids for column in apart)), time.ids):
            return design
    return _with_time(frame, roles, known, None)


def _with_time(frame: Frame, first: dict[Column, Role | None], known: list[Column], time: Column | None) -> Design:
    roles = first | {column: None for column, role in first.items() if role is Role.TIME}
    rows = np.arange(len(frame))
    if time:
        roles[time] = Role.TIME
        runs = [column.ids for column, role in roles.items() if role in (Role.RUN, Role.SEED)]
        rows = one_moment(time, combined(len(frame), frame.files, *runs))
    for member in (column for column, role in roles.items() if role is Role.MEMBER and column.recurs):
        rows = rows[member.ids[rows] == np.bincount(member.ids[rows]).argmax()]  # And one agent of each run.
    settings = find_settings(frame, roles, known, rows)
    roles |= dict.fromkeys(settings.counters, Role.COUNTER)
    for column in [*settings.naming, *settings.further, *settings.once]:
        roles[column] = roles[column] or Role.SETTING
    for column, role in roles.items():
        if role is None:
            clock = column.hint is Role.TIME and (
                time or (column.is_numeric and len(column.levels) and column.levels[0] > 1e9)
            )
            measured = column.is_numeric and (column.heading or not frame.has_header) and not clock
            roles[column] = Role.OUTPUT if measured else Role.ROW
    return Design(roles, time, settings)


def _role_from_heading(column: Column, frame: Frame) -> Role | None:
    """The role that a column's heading suggests, if its contents agree. None leaves it to the contents alone."""
    if column.count < 2 and len(frame) > 1 and column.declared is not Role.OUTPUT:
        return Role.CONSTANT
    hint, labels = column.hint, column.is_whole or column.is_text
    if column.declared is Role.SETTING:  # A tool does not know which of its variables is the seed.
        named = Column(column.heading, 0, [], column.codes).hint
        return named if named in (Role.RUN, Role.SEED) and labels else Role.SETTING
    if column.declared or hint in (Role.SETTING, Role.SEED):
        return hint
    if not column.sample:
        return Role.CONSTANT
    if hint is Role.TIME and (column.is_numeric or column.is_date):
        return hint
    if column.is_date:
        return Role.ROW
    if hint is None and labels and is_an_id(column.heading):
        of_runs = any(other.hint in (Role.RUN, Role.SEED) and other.recurs for other in frame.columns)
        if column.is_unique or (of_runs and column.count > (2 if column.counts_up else _FEW)):
            return Role.MEMBER if of_runs and column.recurs else Role.ROW
    if hint in (None, Role.BOOKKEEPING) and column.is_text:
        if is_a_status(column):
            return Role.BOOKKEEPING
        if says(column.heading, ("state", "status", "estado")):
            return None
    match hint:
        case Role.ROW if column.heading or frame.has_header:
            counts = column.is_whole and (np.diff(column.numbers) == 1).mean() >= 0.5 if len(frame) > 1 else True
            return hint if counts or (column.is_unique and column.is_whole) else None
        case Role.RUN if labels:
            return hint
        case Role.COUNTER if column.counts_up or (column.is_whole and len(frame) == 1):
            return hint
        case Role.COUNTER if column.is_whole and not says(column.heading, ("sample", "batch", "period")):
            return Role.COUNTER if column.is_even and np.ptp(column.levels) < column.count else Role.TIME
        case Role.MEMBER if column.is_whole or (column.is_text and (column.counts_up or column.count > _FEW)):
            return hint
        case Role.SYSTEM | Role.INSTANCE if column.is_text or column.recurs or column.counts_up or len(frame) == 1:
            return hint
        case Role.METRIC | Role.BOOKKEEPING if column.is_text or (column.is_whole and hint is Role.BOOKKEEPING):
            return hint
        case Role.OUTPUT if column.is_numeric:
            return hint
    return None
