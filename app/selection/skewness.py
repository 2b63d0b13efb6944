"""Running skewness, kept as Σ(x − x̄)³ over (Σ(x − x̄)²)^1.5, which cannot overflow."""

import numpy as np

from app.selection.arrays import Floats, Ints, occupied
from app.selection.moments import Moments


def add_with_cubes(moments: Moments, cubes: Floats, counts: Ints, values: Floats) -> None:
    """As `Moments.add`. `cubes` has the shape (batch, k, m), for the first m outputs."""
    cells, outputs = occupied(counts), slice(cubes.shape[2])
    at, size = (*cells, outputs), counts[cells]
    old_n, old_offset = moments.n[cells][:, None].copy(), moments.offset[at].copy()
    old_spread = np.sqrt(moments.squares[at])
    moments.add(counts, values)
    unit = np.sqrt(np.where(moments.squares[at] > 0, moments.squares[at], np.inf))
    new = values[:, outputs] - moments.origin[at].repeat(size, axis=0) - moments.offset[at].repeat(size, axis=0)
    new /= unit.repeat(size, axis=0)
    moved, kept = (old_offset - moments.offset[at]) / unit, old_spread / unit
    earlier = cubes[cells] * kept**3 + 3 * moved * kept**2 + old_n * moved * moved * moved
    cubes[cells] = earlier + np.add.reduceat(new * new * new, size.cumsum() - size)


def pooled(cubes: Floats, n: Ints | Floats) -> Floats:
    """The systems' skewness, averaged by `n`, since ten replications say little of one system's."""
    return (cubes * n * np.sqrt(n)).sum(axis=1) / np.maximum(n.sum(axis=1), 1)
