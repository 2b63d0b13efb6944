"""The entries of several files as one table, and in the order in which each system's replications count."""

from collections.abc import Sequence

import numpy as np

from app.files.options import Entries, Reading, Texts
from app.selection.arrays import Floats, Ints


def joined(readings: Sequence[Reading]) -> Entries:
    """File after file. The systems' names are in the order in which the files name them."""
    parts = [reading.entries for reading in readings if reading.entries]
    if len(parts) < 2:
        return parts[0] if parts else Entries.none()
    metrics = dict.fromkeys(name for part in parts for name in part.metrics)
    return Entries(
        systems=_joined_texts([part.systems for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
        labelled=np.concatenate([part.labelled for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        metrics={name: np.concatenate([part.metric(name) for part in parts]) for name in metrics},
        files=_joined_texts([part.files for part in parts]),
        rows=np.concatenate([part.rows for part in parts]),
        columns=_joined_texts([part.columns for part in parts]),
        blocks=_joined_texts([part.blocks for part in parts]),
    )


def _joined_texts(parts: list[Texts]) -> Texts:
    index: dict[str, int] = {}
    codes = [np.array([index.setdefault(text, len(index)) for text in part.distinct])[part.codes] for part in parts]
    return Texts(list(index), np.concatenate(codes))


def batches(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Each file numbers its replications for itself, but for files that are one run each."""
    runs = [reading for reading in readings if reading.is_one_run]
    return [[reading] for reading in readings if not reading.is_one_run] + ([runs] if runs else [])


def in_order(readings: Sequence[Reading]) -> Entries:
    """System after system; within each, batch after batch in the order of the replication labels."""
    entries = joined(readings)
    return entries.take(_order(readings, entries))


def values_by_system(readings: Sequence[Reading]) -> dict[str, Floats]:
    """The values of `in_order` that are not missing."""
    entries = joined(readings)
    order = _order(readings, entries)
    values = entries.values[order[~np.isnan(entries.values)[order]]]
    return dict(zip(entries.systems.distinct, np.split(values, entries.counts().cumsum()), strict=False))


def _order(readings: Sequence[Reading], entries: Entries) -> Ints:
    turns = [len(readings) if reading.is_one_run else turn for turn, reading in enumerate(readings)]
    groups = entries.systems.codes * (len(readings) + 1) + np.repeat(turns, [len(each.entries) for each in readings])
    order = np.argsort(entries.labels, kind="stable")
    small = groups.astype(np.min_scalar_type(groups.max(initial=0)))  # numpy sorts those in linear time.
    return order[np.argsort(small[order], kind="stable")]
