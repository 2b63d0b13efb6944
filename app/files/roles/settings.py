"""Finds the columns that somebody set. Their levels recur in a pattern, where an output's fall by chance."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.tables.patterns import balance, combined, count, determines, firsts, is_grid, regularity
from app.files.text.headings import Role, says
from app.files.text.vocabulary import OUTCOMES
from app.selection.arrays import Ints

_SURE = 10.0
"""The bits of evidence at which a column is a setting: an output shows as much in about one table of 1,000."""
_CHOSEN_LEVELS, _OUTCOME = 3.0, -4.0
"""Bits for levels such as 10, 100 or fifo, lifo, which counts seldom have; and for a heading such as `failed`."""
_FEW_LEVELS = 12


@dataclass
class Settings:
    naming: list[Column] = field(default_factory=list)
    """Those that tell systems apart, beyond the ones that were known."""
    further: list[Column] = field(default_factory=list)
    """Those that divide a system's runs, but would not name one: the host, the file, or a part of a run."""
    once: list[Column] = field(default_factory=list)
    """Those of which every system has each level once."""
    counters: list[Column] = field(default_factory=list)
    """Likewise, but they count 1, 2, 3, as replications do."""
    doubtful: list[Column] = field(default_factory=list)
    """Those with few levels and no clear pattern."""
    implied: list[Column] = field(default_factory=list)
    """Those that are the same throughout each system."""


def find_settings(frame: Frame, roles: dict[Column, Role | None], known: list[Column], rows: Ints) -> Settings:
    """Judge by `rows`, which show each run once."""
    return _Search(frame, roles, known, rows).run()


class _Search:
    def __init__(self, frame: Frame, roles: dict[Column, Role | None], known: list[Column], rows: Ints) -> None:
        self._frame, self._roles, self._known, self._shown = frame, roles, known, len(rows)
        self._labels = [column for column, role in roles.items() if role in (Role.RUN, Role.SEED, Role.COUNTER)]
        self._open = [column for column, role in roles.items() if role in (None, Role.BOOKKEEPING)]
        self._rows = self._in_order_of_runs(self._without_copies(rows)) if self._open else rows

    def _ids(self, *columns: Column) -> Ints:
        return combined(len(self._rows), *(column.ids[self._rows] for column in columns))

    def _without_copies(self, rows: Ints) -> Ints:
        """Rows that were pasted twice would make an output look like a setting."""
        if any(column.is_unique for column in self._frame.columns if self._roles[column] is not Role.ROW):
            return rows
        telling = [column for column in self._frame.columns if self._roles[column] is not Role.ROW]
        once = rows[firsts(combined(len(rows), *(column.ids[rows] for column in telling)))]
        fine = [c for c in telling if c.is_numeric and self._roles[c] in (None, Role.OUTPUT) and not c.has_digits(2)]
        return once if any(count(column.ids[once]) >= 0.9 * len(once) > 3 for column in fine) else rows

    def _in_order_of_runs(self, rows: Ints) -> Ints:
        """Parallel runs are written as they finish, and numbered as they start."""
        for label in self._labels:
            if self._roles[label] is Role.RUN and label.is_numeric and count(label.ids[rows]) == len(rows):
                return rows[np.argsort(label.numbers[rows], kind="stable")]
        return rows

    def _having(self, *roles: Role) -> list[Column]:
        return [c for c, role in self._roles.items() if role in roles and c not in self._known and c.count > 1]

    def run(self) -> Settings:
        found = Settings(naming=self._having(Role.SYSTEM, Role.SETTING))
        steady = [c for c in self._open if c.recurs and count(c.ids[self._rows]) >= c.count]  # Not changing in time.
        chosen: list[Column] = []
        while more := self._next([c for c in steady if c not in chosen], [*self._known, *found.naming, *chosen]):
            chosen += more
        for column in chosen[:-1]:  # An output that follows the settings looks regular until they are known.
            others = [*self._known, *found.naming, *(other for other in chosen if other is not column)]
            measured = _is_an_outcome(column) or not column.is_text
            if measured and self._splits(column, others) and self._evidence([column], others) < _SURE / 2:
                chosen.remove(column)
        chosen += self._completing([c for c in steady if c not in chosen], [*self._known, *found.naming, *chosen])
        if not (self._known or found.naming or any(self._roles[c] is None for c in chosen)):
            chosen += self._on_less_evidence(steady)
        for column in sorted(chosen, key=lambda column: self._roles[column] is not None):
            settled = self._runs_are_numbered([*self._known, *found.naming])
            aside = self._roles[column] is Role.BOOKKEEPING or settled or self._within_runs(column, found.naming)
            (found.further if aside else found.naming).append(column)
        found.naming += self._having(Role.INSTANCE, Role.METRIC)
        self._sort_the_rest(found, [column for column in self._open if column not in chosen], steady)
        return found

    def _splits(self, column: Column, by: list[Column]) -> bool:
        return not determines(self._ids(*by), column.ids[self._rows])

    def _next(self, candidates: list[Column], by: list[Column]) -> list[Column]:
        """The clearest setting that divides these groups; or two, which in shuffled rows may show only together."""
        candidates = [column for column in candidates if self._splits(column, by)]
        bits = {column: self._evidence([column], by) for column in candidates}

        def rank(column: Column) -> tuple[bool, bool, bool, float]:
            measured = column.is_numeric and not column.has_digits(4)
            plain = not column.is_text or column.is_truth
            aside = self._roles[column] is Role.BOOKKEEPING or measured
            return aside, column.counts_up, plain, -bits[column] if plain and not column.counts_up else column.count

        if sure := [column for column in candidates if bits[column] >= _SURE]:
            return [min(sure, key=rank)]
        likely = sorted((column for column in candidates if bits[column] > 1), key=lambda column: -bits[column])
        for pair in itertools.combinations(likely[:5], 2):
            crossed = count(self._ids(*pair)) == pair[0].count * pair[1].count
            if crossed and self._evidence(list(pair), by) >= _SURE + 2:
                return list(pair)
        return []

    def _evidence(self, columns: list[Column], by: list[Column]) -> float:
        filled = np.ones(len(self._rows), bool)
        for column in columns:  # A run that failed may have left its settings empty.
            filled &= ~column.missing[self._rows] | (column.missing.mean() >= 0.2)
        ids, groups = self._ids(*columns)[filled], combined(int(filled.sum()), self._ids(*by)[filled])
        cells = combined(len(ids), groups, ids)
        runs = combined(len(ids), cells, self._ids(*self._labels)[filled]) if self._labels else np.arange(len(ids))
        if not len(ids) or (np.bincount(cells[firsts(runs)]) < 2).mean() > 0.2:  # Each level has several runs.
            return 0.0
        bits = regularity(ids, groups)
        for label in self._labels:
            if label.recurs and not determines(label.ids[self._rows][filled], ids):
                bits = max(bits, balance(ids, groups, label.ids[self._rows][filled]))
        return bits + sum(map(_prior, columns))

    def _completing(self, candidates: list[Column], by: list[Column]) -> list[Column]:
        """Where run numbers come twice in a group, the only column under each of whose levels they come just once."""
        size, runs = len(self._rows), self._ids(*by, *self._labels)
        if not self._labels or count(runs) == size:
            return []
        fitting = [
            c for c in candidates if count(combined(size, runs, c.ids[self._rows])) == size == count(runs) * c.count
        ]
        return fitting[:1] if len(fitting) == 1 and count(runs) > 2 and not _is_an_outcome(fitting[0]) else []

    def _on_less_evidence(self, candidates: list[Column]) -> list[Column]:
        """Where nothing else names the systems, less evidence will do."""
        candidates = [c for c in candidates if self._roles[c] is None and not _is_an_outcome(c)]
        if texts := [c for c in candidates if c.is_text and not c.is_truth and c.missing.mean() < 0.2]:
            return [max(texts, key=lambda column: self._evidence([column], []))]
        if not any(column.is_numeric and column.count > len(self._rows) / 2 for column in self._frame.own_columns):
            return []
        return [c for c in candidates if is_grid(self._ids(c), self._ids()) and self._evidence([c], []) > 0][:1]

    def _runs_are_numbered(self, by: list[Column]) -> bool:
        """Whether each group numbers its rows 1, 2, 3 for itself, which says that they are its replications."""
        groups, size = self._ids(*by), len(self._rows)
        restarting = [label for label in self._labels if not determines(label.ids[self._rows], groups)]
        return any(count(combined(size, groups, label.ids[self._rows])) == size for label in restarting)

    def _within_runs(self, column: Column, naming: list[Column]) -> bool:
        """Whether it changes during a run whose number no other system has."""
        groups = self._ids(*self._known, *naming)
        own = [label.ids[self._rows] for label in self._labels if self._roles[label] is Role.RUN and label.recurs]
        return count(groups) > 1 and any(
            determines(ids, groups) and not determines(ids, self._ids(column)) for ids in own
        )

    def _sort_the_rest(self, found: Settings, rest: list[Column], steady: list[Column]) -> None:
        by = [*self._known, *found.naming]
        everywhere = combined(len(self._frame), *(column.ids for column in by))
        numbered = bool(rest) and self._runs_are_numbered(by)
        for column in rest:
            if determines(everywhere, column.ids):
                found.implied.append(column)
            elif column.position < 0:
                found.further.append(column)
            elif numbered:
                continue
            elif self._roles[column] is None and self._crosses_once(column, [*by, *found.further]):
                (found.counters if column.counts_up else found.once).append(column)
            elif (
                column in steady
                and self._roles[column] is None
                and _may_be_set(column)
                and self._is_of_runs(column, by)
            ):
                found.doubtful.append(column)

    def _is_of_runs(self, column: Column, by: list[Column]) -> bool:
        """Whether it stays the same through each run, where runs have many rows."""
        if not self._labels or len(self._frame) == self._shown:
            return True
        return determines(combined(len(self._frame), *(other.ids for other in [*by, *self._labels])), column.ids)

    def _crosses_once(self, column: Column, by: list[Column]) -> bool:
        groups, ids = self._ids(*by), column.ids[self._rows]
        if count(combined(len(ids), groups, ids)) < 0.9 * len(ids) or count(ids) < column.count:
            return False
        rising = column.is_numeric and (np.diff(column.numbers[self._rows][np.argsort(groups, kind="stable")]) <= 0)
        in_order = column.is_numeric and int(np.sum(rising)) < count(groups)
        if column.counts_up and in_order and count(ids) > 3:  # Also through the whole file.
            return column is self._frame.columns[0] or column.recurs
        if not groups.any() or count(ids) > 1.25 * np.bincount(groups).max():
            return False
        if says(column.heading, OUTCOMES) and not in_order:  # Common seeds can give every system the same counts.
            return False
        return column.is_text or (column.has_digits(4) and in_order) or (column.has_digits(1) and count(ids) > 2)


def _like_counts(column: Column) -> bool:
    return column.is_truth or bool(column.is_whole and np.ptp(column.levels) < column.count)


def _is_an_outcome(column: Column) -> bool:
    """A service time or a mean demand may be set, so for such levels the heading does not decide."""
    return says(column.heading, OUTCOMES) and (column.is_text or _like_counts(column) or 0 in column.levels)


def _prior(column: Column) -> float:
    if says(column.heading, OUTCOMES):
        return _OUTCOME if _is_an_outcome(column) else 0.0
    return 0.0 if _like_counts(column) else _CHOSEN_LEVELS


def _may_be_set(column: Column) -> bool:
    few = column.count <= (len(column.codes) / 3 if column.is_text else _FEW_LEVELS) and column.has_digits(4)
    lonely = np.bincount(column.ids[~column.missing]) == 1
    counted = says(column.heading, OUTCOMES) and not column.has_digits(2)
    return few and lonely.mean() <= 0.2 and not (counted or _is_an_outcome(column))
