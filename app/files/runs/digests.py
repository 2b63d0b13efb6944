"""The digest by which a session knows that it has had a batch of entries before. Stored data depend on both forms."""

import hashlib
import itertools
import math

import numpy as np

from app.files.options import Entries
from app.selection.arrays import Floats, Ints

PREFIX = "2:"
"""Every digest begins with it, but for those of `digest_as_text`."""


def digest(entries: Entries) -> str:
    """Of the systems' names, and each one's labels, values and metrics. The entries must be `in_order`."""
    rows = _rows_by_name(entries)
    order = np.concatenate(list(rows.values()))
    metrics = sorted(name for name, amounts in entries.metrics.items() if not np.isnan(amounts).all())
    found = hashlib.sha256(ascii(([(name, len(some)) for name, some in rows.items()], metrics)).encode())
    found.update(entries.labelled[order].tobytes())
    found.update(entries.labels[order].astype("<i8").tobytes())
    for column in (entries.values, *(entries.metrics[name] for name in metrics)):
        missing = np.isnan(column[order])  # A NaN has many spellings in bytes.
        found.update(missing.tobytes())
        found.update(column[order[~missing]].astype("<f8").tobytes())
    return PREFIX + found.hexdigest()


def digest_as_text(entries: Entries) -> str:
    """The slower form, which earlier releases stored."""
    content, labels, names = [], [], sorted(entries.metrics)
    for system, rows in _rows_by_name(entries).items():
        columns = [_or_none(entries.metrics[name][rows]) for name in names]
        amounts = zip(*columns, strict=True) if columns else itertools.repeat((), len(rows))
        metrics = ([pair for pair in zip(names, some, strict=True) if pair[1] is not None] for some in amounts)
        content.append((system, list(zip(_or_none(entries.values[rows]), metrics, strict=True))))
        marks = zip(entries.labels[rows].tolist(), entries.labelled[rows].tolist(), strict=True)
        labels.append([label if labelled else None for label, labelled in marks])
    return hashlib.sha256(ascii((content, labels)).encode()).hexdigest()


def _rows_by_name(entries: Entries) -> dict[str, Ints]:
    parts = np.split(np.arange(len(entries)), np.bincount(entries.systems.codes).cumsum())
    return dict(sorted(zip(entries.systems.distinct, parts, strict=False), key=lambda pair: pair[0]))


def _or_none(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
