"""Keeps rules such as `a + b + c == 50` exactly, by moving only along them."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from app.search.space.factors import Factor
from app.search.space.rules import Rule
from app.selection.arrays import Floats

_Row = list[Fraction]
_MOST_SHORTENINGS = 50


class Equalities:
    """Each equality that holds a continuous factor fixes one such. The others leave a lattice of whole steps."""

    def __init__(self, factors: Sequence[Factor], rules: Sequence[Rule]) -> None:
        rows = [
            [*(rule.weights.get(factor.name, Fraction(0)) for factor in factors), rule.bound]
            for rule in rules
            if rule.relation == "=="
        ]
        solved = _solve_for_continuous(rows, factors)
        self.fixed = list(solved)
        self._fixing = np.array(list(solved.values()), float).reshape(len(solved), len(factors) + 1)
        self._fixing[range(len(solved)), self.fixed] = 0
        self.tied = [i for i in range(len(factors)) if any(row[i] for row in rows)]
        """The factors of the lattice."""
        steps = [factors[i].step for i in self.tied]
        kernel = _whole_kernel([[row[i] * step for i, step in zip(self.tied, steps, strict=True)] for row in rows])
        self._basis = np.array(kernel, float).reshape(len(kernel), len(steps)) * np.array(steps, float)
        widths = np.array([max(factors[i].high - factors[i].low, float(factors[i].step)) for i in self.tied])
        self._coordinates = np.linalg.pinv(self._basis / widths) / widths[:, None]
        self._size = len(factors)

    def onto_lattice(self, designs: Floats, origin: Floats) -> None:
        """Move the tied factors to a near point that differs from the `origin` by whole moves."""
        steps = np.rint((designs - origin)[:, self.tied] @ self._coordinates)
        designs[:, self.tied] = origin[self.tied] + steps @ self._basis

    def fix(self, designs: Floats) -> None:
        """Give the fixed factors what the others leave them."""
        designs[:, self.fixed] = self._fixing[:, -1] - designs @ self._fixing[:, :-1].T

    def moves(self) -> Floats:
        """The smallest moves of the tied factors: those of the basis, and the sums and differences of two."""
        pairs = [a + sign * b for a, b in itertools.combinations(self._basis, 2) for sign in (1, -1)]
        most = max((np.count_nonzero(move) for move in self._basis), default=0)
        short = [*self._basis, *(move for move in pairs if len(pairs) < 20 or np.count_nonzero(move) <= most)]
        moves = np.zeros((len(short), self._size))
        moves[:, self.tied] = np.reshape(short, (len(short), len(self.tied)))
        return moves

    def followed(self, moves: Floats) -> Floats:
        """With the fixed factors moving as they must."""
        moves = moves.copy()
        moves[:, self.fixed] = -moves @ self._fixing[:, :-1].T
        return moves


def _solve_for_continuous(rows: list[_Row], factors: Sequence[Factor]) -> dict[int, _Row]:
    """Gauss-Jordan elimination, widest factor first. The rows that hold no continuous factor stay in `rows`."""
    solved: dict[int, _Row] = {}
    continuous = [i for i, factor in enumerate(factors) if not factor.step]
    for i in sorted(continuous, key=lambda i: factors[i].low - factors[i].high):
        if (pivot := next((row for row in rows if row[i]), None)) is None:
            continue
        rows.remove(pivot)
        pivot = [entry / pivot[i] for entry in pivot]
        for row in (*rows, *solved.values()):
            row[:] = [entry - row[i] * own for entry, own in zip(row, pivot, strict=True)]
        solved[i] = pivot
    return solved


def _whole_kernel(rows: list[_Row]) -> list[list[int]]:
    """A short basis of the whole vectors that every row takes to 0, by Euclid's algorithm."""
    size = len(rows[0]) if rows else 0
    basis = [[int(i == j) for j in range(size)] for i in range(size)]
    for row in rows:
        below = math.lcm(*(entry.denominator for entry in row))
        whole = [int(entry * below) for entry in row]
        while len(hit := sorted((abs(_dot(whole, v)), i) for i, v in enumerate(basis) if _dot(whole, v))) > 1:
            least = basis[hit[0][1]]
            for _, i in hit[1:]:
                basis[i] = _less(basis[i], _dot(whole, basis[i]) // _dot(whole, least), least)
        basis = [vector for vector in basis if not _dot(whole, vector)]
    for _ in range(_MOST_SHORTENINGS):
        before = list(basis)
        for i, j in itertools.permutations(range(len(basis)), 2):
            basis[i] = _less(basis[i], round(Fraction(_dot(basis[i], basis[j]), _dot(basis[j], basis[j]))), basis[j])
        if basis == before:
            break
    return basis


def _dot(a: list[int], b: list[int]) -> int:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _less(a: list[int], times: int, b: list[int]) -> list[int]:
    return [x - times * y for x, y in zip(a, b, strict=True)]
