"""The covariance of the runs, and how well a setting of it explains them.

The mean response is a sum of a curve for each factor, a smooth surface and a rough one. A seed shifts the response and
bends it by parts of the same three kinds, which runs on that seed share (Pearce, Poloczek and Branke 2022). The rest is
noise, which may grow as designs get worse, so that hopeless ones do not decide the fit. Each factor's scale is warped
towards a logarithm as far as the data ask.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from app.selection.arrays import Floats, Ints

_WAVES, _FEWEST_WAVES, _MOST_WAVES = 360, 14, 80
_MARGIN = 0.25
"""A factor's curve is a sum of cosines over its range with this much added at each end."""
LEVEL = 10.0
"""The variance of the unknown overall level. The outputs are scaled to a variance of about 1."""

SHARED = {  # The logarithm of each, with the mean and the deviation of its prior.
    "smooth": (0.0, 3.0),
    "rough": (-5.0, 2.5),
    "noise": (-3.0, 4.0),
    "misfit": (-4.0, 2.0),
    "spread": (-4.0, 2.5),
    "seed_shift": (-3.0, 4.0),
    "seed_smooth": (-3.0, 4.0),
    "seed_rough": (-4.0, 3.0),
    "seed_curves": (-4.0, 3.0),
    "roughness": (1.0, 1.0),
}
VARIANCES = ("smooth", "rough", "noise", "seed_shift", "seed_smooth", "seed_rough")
OF_A_FACTOR = {  # Likewise, with the deviation of their mean and then that of each from the mean. The warp is plain.
    "rate": (0.0, 1.5, 0.8),
    "height": (-1.5, 3.0, 1.2),
    "length": (-1.0, 1.2, 0.5),
    "warp": (0.0, 1.5, 0.8),
}


class Setting:
    """A vector of all those, in their order."""

    def __init__(self, vector: Floats) -> None:
        self.vector = vector
        self.shared = dict(zip(SHARED, np.exp(vector[: len(SHARED)]).tolist(), strict=True))
        rate, height, length, self.warp = vector[len(SHARED) :].reshape(len(OF_A_FACTOR), -1)
        self.rate, self.height, self.length = np.exp(rate), np.exp(height), np.exp(length)


class Inputs:
    """Turns designs, in units of their ranges, into what the covariance needs."""

    def __init__(self, kinds: Ints) -> None:
        """`kinds` has each factor's number of levels if they have no order, and otherwise 0."""
        self.kinds, self.ordered = kinds, np.flatnonzero(kinds == 0)
        waves = int(np.clip(_WAVES // max(len(self.ordered), 1), _FEWEST_WAVES, _MOST_WAVES))
        self.frequencies = np.pi * np.arange(1, waves + 1) / (1 + 2 * _MARGIN)
        named = np.arange(len(kinds)).repeat(kinds)
        self.of_axis = np.concatenate([self.ordered, named])
        self.of_feature = np.concatenate([self.ordered.repeat(waves), named])
        self._named, self._level = named, np.arange(len(named)) - (kinds.cumsum() - kinds)[named]

    def warped(self, units: Floats, warp: Floats) -> Floats:
        """At 0 the warp changes nothing, and at w it is the logarithm of a range from 1 to e to the w."""
        warp = np.where(np.abs(warp) < 1e-4, 1e-4, warp)[self.ordered]
        return np.log1p(np.expm1(warp) * units[:, self.ordered]) / warp

    def _flags(self, units: Floats) -> Floats:
        return 1.0 * (np.rint(units[:, self._named] * (self.kinds[self._named] - 1)) == self._level)

    def axes(self, units: Floats, setting: Setting) -> Floats:
        """Coordinates in which the surfaces are alike in every direction."""
        return np.hstack([self.warped(units, setting.warp), self._flags(units) / 2]) * setting.rate[self.of_axis]

    def phases(self, units: Floats, setting: Setting) -> Floats:
        return (self.warped(units, setting.warp)[..., None] + _MARGIN) * self.frequencies

    def spectrum(self, setting: Setting) -> tuple[Floats, Floats]:
        """Each wave's share of its curve, as under Matérn 5/2, and how its logarithm moves with that of the length."""
        squares = (self.frequencies * setting.length[self.ordered, None]) ** 2 / 5
        shares = (shares := (1 + squares) ** -3.0) / shares.sum(axis=1, keepdims=True)
        slopes = -6 * squares / (1 + squares)
        return shares, slopes - (shares * slopes).sum(axis=1, keepdims=True)

    def sizes(self, setting: Setting) -> Floats:
        shares = np.append(2 * self.spectrum(setting)[0], np.full(len(self._named), 0.25))
        return np.sqrt(shares * setting.height[self.of_feature])

    def features(self, units: Floats, setting: Setting) -> Floats:
        """The curves are these times independent normal weights."""
        waves = np.cos(self.phases(units, setting).astype(np.float32)).reshape(len(units), -1)
        return np.hstack([waves, self._flags(units)]) * self.sizes(setting)


def distances(a: Floats, b: Floats) -> Floats:
    squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def surfaces(r: Floats, setting: Setting) -> tuple[Floats, Floats]:
    """The correlations of the smooth and of the rough one."""
    return np.exp(-0.5 * r * r), np.exp(-setting.shared["roughness"] * r)


class Data(NamedTuple):
    units: Floats
    values: Floats
    counts: Floats
    overlap: Floats | None
    excess: Floats
    """How far each design is from those that matter, in the output."""

    def rows(self, index: Ints) -> "Data":
        overlap = None if self.overlap is None else self.overlap[np.ix_(index, index)]
        return Data(self.units[index], self.values[index], self.counts[index], overlap, self.excess[index])


class Covariance:
    def __init__(self, inputs: Inputs, data: Data, setting: Setting) -> None:
        own = setting.shared
        self.axes, self.features = inputs.axes(data.units, setting), inputs.features(data.units, setting)
        self.r = distances(self.axes, self.axes)
        np.fill_diagonal(self.r, 0)
        self.smooth, self.rough = surfaces(self.r, setting)
        self.curves = self.features @ self.features.T
        self.of_means = own["smooth"] * self.smooth + own["rough"] * self.rough + self.curves + LEVEL
        self.of_seeds: Floats | float = 0.0
        if data.overlap is not None:
            bends = own["seed_smooth"] * self.smooth + own["seed_rough"] * self.rough + own["seed_curves"] * self.curves
            self.of_seeds = data.overlap * (own["seed_shift"] + bends)
        self._own = own

    def noises(self, data: Data) -> dict[str, Floats]:
        sizes = {"noise": 1 / data.counts, "spread": data.excess / data.counts, "misfit": data.excess**2}
        return {name: self._own[name] * size for name, size in sizes.items()}

    def factor(self, data: Data) -> Floats:
        """The lower Cholesky factor of the runs' covariance."""
        matrix = self.of_means + self.of_seeds
        matrix.flat[:: len(matrix) + 1] += sum(self.noises(data).values()) + 1e-11 * matrix.diagonal()
        return linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


def misfit(vector: Floats, inputs: Inputs, data: Data) -> tuple[float, Floats]:
    """Minus the log likelihood, and its gradient (Rasmussen and Williams 2006, eq. 5.8 and 5.9)."""
    setting = Setting(vector)
    own, parts = setting.shared, Covariance(inputs, data, setting)
    lower = parts.factor(data)
    solved = linalg.cho_solve((lower, True), data.values, check_finite=False)
    value = data.values @ solved / 2 + np.log(lower.diagonal()).sum()
    inverse = linalg.lapack.dpotri(lower, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    weights = (inverse - np.outer(solved, solved)) / 2
    seeded = weights * (0 if data.overlap is None else data.overlap)

    found = {name: weights.diagonal() @ noise for name, noise in parts.noises(data).items()}
    found["seed_shift"] = own["seed_shift"] * seeded.sum()
    for name in ("smooth", "rough"):
        found[name] = own[name] * np.vdot(weights, getattr(parts, name))
    for name in ("smooth", "rough", "curves"):
        found[f"seed_{name}"] = own[f"seed_{name}"] * np.vdot(seeded, getattr(parts, name))
    of_rough = (own["rough"] * weights + own["seed_rough"] * seeded) * parts.rough * own["roughness"]
    found["roughness"] = -np.vdot(of_rough, parts.r)

    pulls = (own["smooth"] * weights + own["seed_smooth"] * seeded) * parts.smooth
    pulls += np.divide(of_rough, parts.r, out=np.zeros_like(of_rough), where=parts.r > 1e-7)
    by_axis = 2 * (pulls @ parts.axes - pulls.sum(axis=1)[:, None] * parts.axes)
    by_feature = 2 * (weights + own["seed_curves"] * seeded) @ parts.features
    of_factors = _by_factor(inputs, data, setting, parts, by_axis, by_feature)
    return float(value), np.append([found[name] for name in SHARED], of_factors)


def _by_factor(
    inputs: Inputs, data: Data, setting: Setting, parts: Covariance, by_axis: Floats, by_feature: Floats
) -> Floats:
    """The gradient for `OF_A_FACTOR`, from those for each design's axes and features."""
    d, ordered, shape = len(inputs.kinds), inputs.ordered, (len(inputs.ordered), len(inputs.frequencies))
    of_sizes, waves = (by_feature * parts.features).sum(axis=0) / 2, shape[0] * shape[1]
    length, warp = np.zeros(d), np.zeros(d)
    length[ordered] = (of_sizes[:waves].reshape(shape) * inputs.spectrum(setting)[1]).sum(axis=1)
    sines = np.sin(inputs.phases(data.units, setting).astype(np.float32))
    of_waves = (by_feature * inputs.sizes(setting))[:, :waves].reshape(sines.shape)
    by_place = by_axis[:, : len(ordered)] * setting.rate[ordered] - (of_waves * sines) @ inputs.frequencies
    moved = inputs.warped(data.units, setting.warp + 0.01) - inputs.warped(data.units, setting.warp - 0.01)
    warp[ordered] = (by_place * moved).sum(axis=0) / 0.02
    rate = np.bincount(inputs.of_axis, (by_axis * parts.axes).sum(axis=0), d)
    return np.concatenate([rate, np.bincount(inputs.of_feature, of_sizes, d), length, warp])
