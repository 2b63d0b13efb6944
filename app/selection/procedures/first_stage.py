"""Variances of differences between systems, from their first n0 replications.

The state holds those k·n0 values, which for many systems is far less than the k² variances.
"""

import numpy as np

from app.selection.arrays import Bools, Floats, Ints


def keep_first_stage(kept: Floats, n: Ints, counts: Ints, values: Floats) -> None:
    """Copy into `kept`, of shape (batch, k, n0), those new values that belong to the first stage."""
    row, system = np.nonzero(counts)
    if (n[row, system] >= kept.shape[2]).all():
        return
    size = counts[row, system]
    place = np.arange(len(values)) + (n[row, system] - (size.cumsum() - size)).repeat(size)
    early = place < kept.shape[2]
    kept[row.repeat(size)[early], system.repeat(size)[early], place[early]] = values[early]


def difference_variances(kept: Floats) -> Floats:
    """S²ᵢₗ, the sample variance of Xᵢ − Xₗ, of shape (batch, k, k)."""
    centred = kept - kept[..., :1]
    centred -= centred.mean(axis=2, keepdims=True)
    squares = np.einsum("bkn,bkn->bk", centred, centred)
    total = squares[:, :, None] + squares[:, None, :]
    differences = total - 2 * centred @ centred.transpose(0, 2, 1)
    return np.where(differences > 1e-14 * total, differences, 0.0) / (kept.shape[2] - 1)


def twins(kept: Floats, complete: Bools) -> Bools:
    """The systems whose first stage is another's plus a constant, or is constant itself."""
    centred = kept - kept[..., :1]
    # Equal rows have equal projections, so a sort finds them without comparing every pair.
    signature = np.where(complete, centred @ np.cos(np.arange(kept.shape[2])), np.nan)
    order = np.argsort(signature, axis=1)
    row = np.arange(len(kept))[:, None]
    ordered, scale = centred[row, order], np.abs(centred).max(axis=2)[row, order]
    alike = np.abs(np.diff(ordered, axis=1)).max(axis=2) <= 1e-9 * scale[:, 1:]
    alike &= complete[row, order][:, 1:]
    found = complete & (np.abs(centred).max(axis=2) == 0)
    found[row, order[:, 1:]] |= alike
    found[row, order[:, :-1]] |= alike
    return found
