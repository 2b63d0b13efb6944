import numpy as np
import pytest
from scipy import signal, stats

from app.selection.diagnostics import Diagnosis, Shape


def diagnose(data, looks, independent=True):
    """Yield the count and the diagnosis at each look at data of shape (runs, k, n)."""
    shape, n = Shape.empty(*data.shape[:2], 1), np.zeros(data.shape[:2], np.int64)
    for look in looks:
        shape.add(n, look - n, data[..., n[0, 0] : look].reshape(-1, 1))
        n = np.full_like(n, look)
        yield n, Diagnosis(shape, n, independent)


def rates(data, looks, first_stage=None, independent=True):
    """The share of runs in which each diagnostic fires at any look."""
    fired = np.zeros((2, len(data)), bool)
    for n, diagnosis in diagnose(data, looks, independent):
        fired[0] |= diagnosis.non_normal(np.minimum(n, first_stage or n)).any(axis=(1, 2))
        fired[1] |= diagnosis.correlated().any(axis=(1, 2))
    print(f"non_normal: {fired[0].mean():.2%}, serial_correlation: {fired[1].mean():.2%}")
    return fired.mean(axis=1)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 1e6), (1e99, 0), (1e-120, 0)])
def test_the_running_figures_are_those_of_the_whole_sample(scale, shift):
    x = np.random.default_rng(1).exponential(size=200)
    *_, (_, diagnosis) = diagnose((x * scale + shift)[None, None], [1, 2, 30, 31, 200])
    centred = x - x.mean()
    expected = stats.skew(x), stats.kurtosis(x), centred[1:] @ centred[:-1] / (centred @ centred)
    assert (diagnosis.skewness.item(), diagnosis.kurtosis.item(), diagnosis.correlation.item()) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("runs", "k", "n", "common"),
    [(600, 5, 100, False), (600, 5, 100, True)]
    + [
        pytest.param(*row, marks=pytest.mark.reference)
        for row in [(3000, 2, 2000, False), (3000, 10, 300, False), (3000, 10, 300, True), (1000, 200, 40, False)]
    ],
)
def test_clean_sessions_rarely_warn_though_every_step_looks(runs, k, n, common):
    """With variances from a first stage of 10, for which the least skew counts."""
    rng = np.random.default_rng(1)
    data = rng.standard_normal((runs, k, n)) + 3 * common * rng.standard_normal((runs, 1, n))
    assert (rates(data, range(1, n + 1), first_stage=10, independent=not common) < 0.02).all()


@pytest.mark.parametrize(
    ("fault", "n"), [("exponential", 30), ("lognormal", 20), ("rare events", 60), ("t with 2 degrees", 60)]
)
def test_skewed_and_heavy_tailed_output_is_found(fault, n):
    rng, shape = np.random.default_rng(1), (1000, 5, n)
    data = {
        "exponential": rng.exponential(size=shape),
        "lognormal": -rng.lognormal(size=shape),
        "rare events": (rng.random(shape) < 0.05).astype(float),
        "t with 2 degrees": rng.standard_t(2, shape),
    }[fault]
    assert rates(data, [n])[0] > 0.95


def test_skew_stops_mattering_once_the_sample_is_large():
    assert rates(np.random.default_rng(1).exponential(size=(100, 5, 5000)), [5000])[0] == 0


@pytest.mark.parametrize(("correlation", "n"), [(0.5, 40), (0.2, 200), (-0.5, 40)])
def test_serial_correlation_is_found(correlation, n):
    data = signal.lfilter([1], [1, -correlation], np.random.default_rng(1).standard_normal((1000, 5, n)))
    assert rates(data, [n])[1] > 0.95
