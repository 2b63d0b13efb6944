"""What the runs say of one output's mean, at any design: the best guess, and other guesses that fit as well."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from app.search.model import fitting
from app.search.model.kernel import LEVEL, Covariance, Data, Inputs, Setting, distances, surfaces
from app.selection.arrays import Floats

_DAMPED_FROM, _MOST_BEYOND = {0.5: 6.0, 0.15: 100.0}, 30.0
"""A value counts only by its logarithm where it lies so many times the spread of that share of the best above them.
The smaller share is for a space of which most is hopeless."""
_SAMPLE = 60
_WAVES = 192
_FIRST_STEPS, _STEPS = 30, 8


def _edge_of(values: Floats) -> tuple[float, float]:
    """Where values begin to look hopeless beside these, and how far that is from the good ones."""
    edges = []
    for share, reach in _DAMPED_FROM.items():
        good, middle = np.quantile(values, [share / 5, share])
        edges += [(middle + reach * (middle - good), reach * (middle - good))] * bool(middle > good)
    return min(edges, default=(values.max() + values.std(), values.std() or abs(values.max()) or 1.0))


class _Damping:
    """A hopeless design may give any number, and must not set the scale for the good ones.

    The earliest designs have a say in what is hopeless. Judged by the latest alone, most of the space would become a
    plateau, which bends the model where it matters.
    """

    def __init__(self, values: Floats, limit: float | None) -> None:
        self._edge, self._rate = max(_edge_of(values[:_SAMPLE]), _edge_of(values[-2 * _SAMPLE :]))
        self._edge += 0 if limit is None else max(limit - self._edge + self._rate, 0)
        self._rate, self._most = self._rate / 2, values.max()

    def applied(self, values: Floats) -> Floats:
        beyond = np.clip((values - self._edge) / self._rate, 0, _MOST_BEYOND)
        return np.minimum(values, self._edge) + self._rate * np.log1p(beyond)

    def undone(self, values: Floats) -> Floats:
        """Past the worst value that was seen, it goes on in a straight line."""
        top = max(float(self.applied(self._most)), self._edge)
        seen = np.clip(values, self._edge, top) - self._edge
        return values - seen + self._rate * np.expm1(seen / self._rate)


class Response:
    """The output's unit goes in and comes out. `memory` is what the next round's model starts from."""

    def __init__(self, inputs: Inputs, data: Data, limit: float | None, memory: Sequence[float], refit: bool) -> None:
        """An output with a `limit` matters most near that, and any other where it is least."""
        damping = _Damping(data.values, limit)
        values, self.undamped = damping.applied(data.values), damping.undone
        self.middle, self.scale = values.mean(), values.std() or abs(values.mean()) * 1e-6 or 1.0
        values = (values - self.middle) / self.scale
        aim = None if limit is None else np.clip((limit - self.middle) / self.scale, values.min(), values.max())

        def excess(means: Floats) -> Floats:
            return np.abs(means - (np.quantile(means, 0.05) if aim is None else aim))

        vector = fitting.usual(len(inputs.kinds))
        if memory:
            vector = fitting.rescaled(np.array(memory[1:]), memory[0] / self.scale)
        self.inputs, self.data = inputs, data._replace(values=values, excess=excess(values))
        self._take(vector)
        self.data = self.data._replace(excess=excess(self.parts.of_means @ self.solved))
        if refit or not memory:
            self._take(fitting.fit(inputs, self.data, vector, _STEPS if memory else _FIRST_STEPS))
        else:
            self._solve()
        self.memory = [float(self.scale), *np.round(self.setting.vector, 3).tolist()]

    def _take(self, vector: Floats) -> None:
        self.setting = Setting(vector)
        self.parts = Covariance(self.inputs, self.data, self.setting)
        self._solve()

    def _solve(self) -> None:
        self.lower = self.parts.factor(self.data)
        self.solved = linalg.cho_solve((self.lower, True), self.data.values, check_finite=False)

    @property
    def noise(self) -> float:
        """The standard deviation of one run of a good design."""
        own = self.setting.shared
        seeds = 0 if self.data.overlap is None else np.median(np.diagonal(self.parts.of_seeds) * self.data.counts)
        return float(self.scale * np.sqrt(own["noise"] + seeds))

    def noise_apart(self, units: Floats, other: Floats) -> Floats:
        """The standard deviation of the difference between a run of each design and one of the `other`."""
        inputs, setting, own, both = self.inputs, self.setting, self.setting.shared, np.vstack([other, units])
        variance = np.full(len(units), 2 * own["noise"])
        if self.data.overlap is not None:
            axes, features = inputs.axes(both, setting), inputs.features(both, setting)
            smooth, rough = surfaces(distances(axes[1:], axes[:1])[:, 0], setting)
            variance += 2 * own["seed_smooth"] * (1 - smooth) + 2 * own["seed_rough"] * (1 - rough)
            variance += own["seed_curves"] * ((features[1:] - features[0]) ** 2).sum(axis=1)
        return self.scale * np.sqrt(variance)

    def guesses(self, count: int, rng: np.random.Generator) -> "Guesses":
        return Guesses(self, count, rng)


class Guesses:
    """Whole functions, drawn from the posterior by correcting draws from the prior (Wilson and others 2020)."""

    def __init__(self, response: Response, count: int, rng: np.random.Generator) -> None:
        parts, own, data = response.parts, response.setting.shared, response.data
        self._response, (n, axes), rough = response, parts.axes.shape, np.arange(_WAVES) < _WAVES // 4
        stretch = np.where(rough, own["roughness"] / np.maximum(np.abs(rng.standard_normal(_WAVES)), 1e-3), 1)
        self._frequencies = rng.standard_normal((axes, _WAVES)) * stretch
        sizes = np.sqrt(np.where(rough, own["rough"] / rough.sum(), own["smooth"] / (~rough).sum()))
        self._of_waves = rng.standard_normal((2 * _WAVES, count)) * np.tile(sizes, 2)[:, None]
        of_curves = rng.standard_normal((parts.features.shape[1], count))
        noise = parts.of_seeds + np.diag(sum(parts.noises(data).values()))
        noise.flat[:: n + 1] *= 1 + 1e-9
        errors = linalg.cholesky(noise, lower=True, check_finite=False) @ rng.standard_normal((n, count))
        level = np.sqrt(LEVEL) * rng.standard_normal(count)
        drawn = self._waves(parts.axes) + parts.features @ of_curves + level + errors
        corrections = linalg.cho_solve((response.lower, True), -drawn, check_finite=False)
        self._of_runs = np.column_stack([response.solved, corrections])
        self._of_curves = parts.features.T @ self._of_runs + np.pad(of_curves, [(0, 0), (1, 0)])
        self._level = LEVEL * self._of_runs.sum(axis=0) + np.append(0, level)

    def _waves(self, axes: Floats) -> Floats:
        phases = (axes @ self._frequencies).astype(np.float32)
        return np.hstack([np.cos(phases), np.sin(phases)]) @ self._of_waves

    def at(self, units: Floats) -> tuple[Floats, Floats]:
        """The best guess at each design, and a row of how far the others are from it."""
        response = self._response
        inputs, setting = response.inputs, response.setting
        smooth, rough = surfaces(distances(axes := inputs.axes(units, setting), response.parts.axes), setting)
        found = (setting.shared["smooth"] * smooth + setting.shared["rough"] * rough) @ self._of_runs
        found += inputs.features(units, setting) @ self._of_curves + self._level
        return response.middle + response.scale * found[:, 0], response.scale * (found[:, 1:] + self._waves(axes))
