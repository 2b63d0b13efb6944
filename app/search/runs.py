"""What a search knows: the problem's terms, and the runs so far, merged by design."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from app.selection.arrays import Floats, Ints

MOST_RUNS, MOST_DESIGNS = 20_000, 600
"""The model sees the latest so many, which bounds the cost of a round."""


@dataclass(frozen=True)
class Evidence:
    """Outputs are signed so that less is better, and so that every limit is an upper one. The latest come last."""

    designs: Floats
    means: Floats
    counts: Floats
    overlap: Floats | None
    """Of two designs, the seeds that they share over the product of their counts. None where no seed is shared."""
    failed: Floats
    """The designs that were given up, since their runs kept failing."""

    @classmethod
    def of(cls, designs: Floats, which: Ints, seeds: Ints, outputs: Floats, failed: Floats) -> Self:
        """Each run is of the design in that row, and has a row of outputs."""
        which, seeds, outputs = which[-MOST_RUNS:], seeds[-MOST_RUNS:], outputs[-MOST_RUNS:]
        latest = np.full(len(designs), -1)
        latest[which] = np.arange(len(which))
        kept = np.argsort(latest)[-min(int(np.count_nonzero(latest >= 0)), MOST_DESIGNS) :][: len(which)]
        runs = sparse.csr_array((np.ones(len(which)), (which, np.arange(len(which)))), (len(designs), len(which)))[kept]
        counts, (distinct, seed) = runs.sum(axis=1), np.unique(seeds, return_inverse=True)
        had = runs @ sparse.csr_array((np.ones(len(seed)), (np.arange(len(seed)), seed)), (len(seed), len(distinct)))
        overlap = (had @ had.T).toarray() / np.outer(counts, counts) if len(distinct) < len(seeds) else None
        return cls(designs[kept], runs @ outputs / counts[:, None], counts, overlap, failed[-MOST_DESIGNS // 6 :])
