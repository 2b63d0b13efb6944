"""A table with a column per system. Columns of one design's different outputs look much the same, and are refused."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.errors import quoted
from app.files.cells import text_of
from app.files.tables.columns import Column
from app.files.tables.frame import Frame, listed, some_cells
from app.files.tables.long import Turned, given_roles, read_long
from app.files.tables.naming import Systems
from app.files.tables.pooling import quantities, scale_ratio
from app.files.tables.roles import Design, understand
from app.files.tables.values import ways_to_compare
from app.files.words import Role, is_family, unit_of

_OTHER_SCALE, _OTHER_KIND = 10.0, 3.0
"""Columns this many times apart measure different things; and fewer times, if only some hold whole numbers."""
_MOST_SUMMARY_ROWS = 6


def are_measures(headings: Sequence[str], samples: Sequence[np.ndarray], whole: Sequence[bool]) -> bool:
    """Whether columns look like the different outputs of one design."""
    if is_family(headings):
        return False
    ratio, named = scale_ratio(samples), quantities(headings)
    units = {unit for text in headings if (unit := unit_of(text))}
    other_units = len(units) > 1 and len({re.sub(r"\s*[(\[].*", "", text) for text in headings}) > 1
    mixed = len(set(whole)) > 1
    return (
        2 * named > len(headings)
        or ratio > _OTHER_SCALE
        or ((other_units or named > 0 or mixed) and ratio > _OTHER_KIND)
        or (other_units and named > 0)
    )


def wide_design(frame: Frame, systems: Systems) -> tuple[Design, list[Column]]:
    """The roles of the columns, and those that may be systems."""
    own, given = frame.own_columns, given_roles(frame)
    numeric = [column for column in own if column.is_numeric and column not in given]
    named = [column for column in own if systems.match(column.heading) and column not in given]
    if not systems.known and frame.has_header and is_family([column.heading for column in numeric if column.heading]):
        named = [column for column in numeric if column.heading and column.hint is not Role.ROW]
    if not frame.has_header and (len(frame) < 5 or all(column.is_even for column in numeric)):
        named = numeric
    axis = own[0]  # Whatever it is called, a first column in even steps is one.
    if axis in numeric and axis not in named and axis.is_unique and axis.is_even and len(frame) > 4:
        rising = bool((np.diff(axis.numbers) > 0).all())
        given |= {axis: Role.TIME} if rising and not axis.counts_up and axis.hint in (None, Role.TIME) else {}
    design = understand(frame, given | dict.fromkeys(named, Role.OUTPUT))
    plain = [c for c in design.having(Role.CONSTANT) if c.is_numeric and (c.hint is None or not frame.has_header)]
    varied = [column for column in design.having(Role.OUTPUT) if column.position >= 0]
    if not systems.known and varied:  # A constant is a system without noise only if it lies among the others.
        low, high = (
            min(c.levels.min(initial=np.inf) for c in varied),
            max(c.levels.max(initial=-np.inf) for c in varied),
        )
        plain = [
            column for column in plain if frame.options.layout or 2 * low - high <= column.levels[0] <= 2 * high - low
        ]
    return design, [column for column in own if column in varied or column in plain]


def refuse_unless_matrix(frame: Frame, design: Design, columns: list[Column]) -> None:
    """For a table that nobody has said to be one."""
    headings = [column.heading for column in columns]
    if design.time and len(frame.sources) == 1 and not design.labels and not frame.options.per_run:
        raise frame.refusal(
            f"these are curves over {design.time.label}, not replications. Export each run's own values, with several"
            " runs of each system, and give `per_run` to take one value from each.",
            "per_run",
        )
    refuse_named_rows(frame, design)
    files = frame.from_names("file")
    by_file = files is not None and not is_family(headings) and not is_family([text_of(cell) for cell in files.cells])
    varied = [column for column in columns if column.count > 1] or columns
    mixed = any(column in design.settings.doubtful for column in columns) and any(c.is_unique for c in columns)
    named = [column.heading for column in varied] if frame.has_header else ["?"] * len(varied)
    unlike = are_measures(named, [column.numbers for column in varied], [column.is_whole for column in varied])
    if by_file or unlike or (mixed and not is_family(headings) and not all(column.is_whole for column in columns)):
        unsure = f", and `system` if you set {listed(design.settings.doubtful)}" if design.settings.doubtful else ""
        raise frame.refusal(
            f"{listed(columns)} look like one design's outputs, not like systems to compare. Give `value`, the column"
            f" to compare{unsure or ', with a file for each design'}. If each column is a system, give `layout` as"
            " wide.",
            "value",
            ways=ways_to_compare(design, columns) if files or unsure else [],
        )


def row_names(frame: Frame, design: Design) -> Column | None:
    """A first column of text that calls each row something else, as runs are not called."""
    first = next((column for column in frame.own_columns if column.sample and column.hint is not Role.ROW), None)
    first = frame.own_columns[0] if frame.own_columns[0].is_text else first
    if first is None or not (first.is_text and first.is_unique) or first.is_date or first.missing.any():
        return None
    ids = all(
        re.fullmatch(r"[0-9a-fA-F-]{8,}|(?i:rep|run|trial|seed|sim|fold)\w*[ _#-]*[0-9]+", text_of(c))
        for c in first.sample
    )
    return None if ids or design.roles[first] in (Role.RUN, Role.SEED) or first in given_roles(frame) else first


def refuse_named_rows(frame: Frame, design: Design) -> None:
    if (names := row_names(frame, design)) and not (len(frame.sources) > 1 and names.counts_up):
        pair = f" and `paired_by` as {names.label}" * (frame.reading.expected.paired_by is not None)
        raise frame.refusal(
            f"each row is another {names.label} ({some_cells(names, 3)}), with one figure in each column. If those are"
            f" means of scenarios, they show no spread, so nothing can be said of how sure a ranking is."
            f" {frame.reading.for_more} If the rows are problems and each column is a system, give `layout` as"
            f" wide{pair}.",
            "layout",
        )


def read_wide(frame: Frame, systems: Systems, most: float, design: Design, columns: list[Column]) -> None:
    if frame.metrics:
        message = f"a column per system leaves none for {quoted(frame.metrics[0])}. Use a row per replication."
        raise frame.reading.refusal(message, "layout")
    names, others = _names(frame, systems, columns), [column for column in frame.columns if column not in columns]
    for column in others:
        if (
            column.position >= 0
            and column.sample
            and design.roles[column] in (Role.ROW, Role.BOOKKEEPING, Role.CONSTANT)
        ):
            frame.reading.note(f"Column {column.label} is no system's, and was not read.")
    kept = np.arange(len(frame) - _summary_rows(frame, columns))
    frame.skip(np.arange(len(kept), len(frame)), "a summary of the rows above")
    rows = kept.repeat(len(columns))
    turned = replace(frame, columns=others).take(rows)
    cells = zip(*([column.cells[code] for code in column.codes[kept].tolist()] for column in columns), strict=True)
    value = Column.of("", -1, itertools.chain.from_iterable(cells))
    which = np.tile(np.arange(len(columns)), len(kept))
    roles = {new: _turned_role(design, old) for old, new in zip(others, turned.columns, strict=True)}
    for reading in frame.readings:
        reading.how.layout, reading.systems_are = "wide", "one for each column"
    places = Column("", -1, [column.label for column in columns], which)
    settled = {column: role for column, role in roles.items() if role}
    read_long(turned, systems, most, Turned(Column("", -1, list(names), which), [value], places, settled))


def _turned_role(design: Design, column: Column) -> Role | None:
    """Once each row is repeated for every system, anything would look regular."""
    role = design.roles[column]
    if column.position < 0 or (role is Role.ROW and column in design.settings.doubtful):
        return None
    if role in (Role.SYSTEM, Role.INSTANCE):
        return Role.ROW if column.is_unique and column.hint is Role.SYSTEM else Role.SETTING
    return Role.ROW if role in (Role.OUTPUT, Role.BOOKKEEPING) else role


def _names(frame: Frame, systems: Systems, columns: list[Column]) -> list[str]:
    reading, known = frame.reading, list(systems.known)
    if not columns:
        raise frame.refusal("no column holds a system's values. Check `layout`.", "layout")
    if frame.has_header:
        names = [systems.find([column.heading]) for column in columns]
    elif known and len(known) != len(columns):
        message = (
            f"it has {len(columns)} columns and no header, for {len(known)} systems. Add one, or give `header_row`."
        )
        raise frame.refusal(message, "header_row", 0)
    else:
        names = [*known] or [str(column.position + 1) for column in columns]
        reading.note("There is no header, so the columns were taken as the systems in order.")
    seen: dict[str, None] = {}
    for column, name in zip(columns, names, strict=True):
        if name is None or name in seen:
            fault = "names a system a second time" if name else f"names no system{systems.listed()}"
            message = f"this heading {fault}. For a row per replication, give `value` and `system`."
            raise frame.refusal(message, "value", column=column.label)
        seen[name] = None
    if frame.has_header and not known and not frame.options.layout:
        reading.note("Each column was taken as a system. If they are outputs, give `value`.")
    return list(seen)


def _summary_rows(frame: Frame, columns: list[Column]) -> int:
    """How many rows at the end begin with one that holds the means of all above, as a spreadsheet has them."""
    table = np.column_stack([column.numbers for column in columns])
    for rows in range(min(_MOST_SUMMARY_ROWS, len(frame) - 4), 0, -1) if len(frame.sources) == 1 else []:
        above, row = table[:-rows], table[-rows]
        if np.isnan(above).all(axis=0).any() or np.abs(above[~np.isnan(above)]).max() > 1e150:
            return 0
        spread = np.nanstd(above, axis=0)
        alike = np.abs(np.nanmean(above, axis=0) - row) <= 0.01 * spread
        set_apart = frame.numbers[-rows] - frame.numbers[-rows - 1] > 1
        if alike.all() and spread.all() and (set_apart or not all(column.is_whole for column in columns)):
            return rows if set_apart or len(columns) > 2 or np.allclose(np.nanmean(above, axis=0), row, 1e-7, 0) else 0
    return 0
