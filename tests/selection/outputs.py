"""Outputs for the tests of `repeats`. Each takes a generator, a count and a system's position."""

import numpy as np

PRICE = np.pi / 7
TABLE = np.random.default_rng(0).normal(size=(40, 12))


def normal(rng, n, i):
    return rng.normal(10 + i / 5, 1, n)


def printed(values, form):
    return np.array([float(format(value, form)) for value in values])


def share(rng, n, arrivals):
    arrived = rng.poisson(arrivals, n) + 1
    return rng.binomial(arrived, 0.9) / arrived


SOUND = {
    "normal": normal,
    "counts": lambda rng, n, i: rng.poisson(20 + i, n) * 1.0,
    "large counts": lambda rng, n, i: rng.geometric(1e-3, n) * 1.0,
    "pass or fail": lambda rng, n, i: (rng.random(n) < 0.6) * 1.0,
    "constant": lambda rng, n, i: np.full(n, PRICE * (i // 2)),
    "one decimal": lambda rng, n, i: normal(rng, n, i).round(1),
    "three decimals": lambda rng, n, i: normal(rng, n, i).round(3),
    "four decimals, narrow": lambda rng, n, i: rng.normal(0.83, 0.01, n).round(4),
    "four decimals, crowded at zero": lambda rng, n, i: rng.gamma(0.2, 1, n).round(4),
    "four digits, skewed": lambda rng, n, i: printed(rng.lognormal(-3, 2, n), ".4g"),
    "single precision": lambda rng, n, i: rng.normal(1000, 0.01, n).astype(np.float32).astype(float),
    "rounded, in another unit": lambda rng, n, i: normal(rng, n, i).round(2) / 0.3048,
    "cap 7.3182": lambda rng, n, i: np.minimum(rng.normal(7.5, 1, n), 7.3182),
    "cap 7.3182, four decimals": lambda rng, n, i: np.minimum(rng.normal(7.5, 1, n), 7.3182).round(4),
    "own floor and cap": lambda rng, n, i: np.clip(normal(rng, n, i), 9.5 + PRICE * (i // 2), 11 + PRICE * (i // 2)),
    "many zeros": lambda rng, n, i: rng.exponential(1, n) * (rng.random(n) < 0.4),
    "zeros between gains and losses": lambda rng, n, i: rng.normal(0, 1, n) * (rng.random(n) < 0.4),
    "a fee between gains and losses": lambda rng, n, i: 7.3182 + rng.normal(0, 1, n) * (rng.random(n) < 0.4),
    "count/30": lambda rng, n, i: rng.poisson(3000, n) / 30,
    "count/7, six decimals": lambda rng, n, i: (rng.poisson(200, n) / 7).round(6),
    "count*0.1 + price": lambda rng, n, i: rng.poisson(100, n) * 0.1 + PRICE * (i // 2),
    "sum of tenths": lambda rng, n, i: (rng.poisson(3, (n, 20)) * 0.1).sum(axis=1) + PRICE,
    "two priced counts": lambda rng, n, i: rng.poisson(9, n) * PRICE + rng.poisson(5, n) * np.e,
    "three priced counts": lambda rng, n, i: rng.poisson(4, (n, 3)) @ np.array([3.7123, 1.2345, 0.7771]),
    "share of arrivals": lambda rng, n, i: share(rng, n, 100),
    "share, four decimals": lambda rng, n, i: share(rng, n, 100).round(4),
    "share, six decimals": lambda rng, n, i: share(rng, n, 400).round(6),
    "share less a price": lambda rng, n, i: share(rng, n, 50) - PRICE * i,
    "1/count": lambda rng, n, i: 3600 / rng.poisson(500, n),
    "root of a count": lambda rng, n, i: np.sqrt(rng.poisson(500, n)),
    "logarithm of a count": lambda rng, n, i: np.log(rng.poisson(500, n)),
    "three values": lambda rng, n, i: rng.choice(TABLE[0, :3], n),
    "six values, one likely": lambda rng, n, i: rng.choice(TABLE[i, :6], n, p=[0.6] + [0.08] * 5),
    "twelve values": lambda rng, n, i: rng.choice(TABLE[i // 2], n),
}
"""Independent runs, which must give no warning."""


def forked(rng, k, n, workers=4):
    """Each run goes to one of the workers, which all read the same stream."""
    worker = np.concatenate([rng.permutation(workers) for _ in range(k * n)])[: k * n]
    turn = (worker[:, None] == np.arange(workers)).cumsum(axis=0)[np.arange(k * n), worker]
    return rng.normal(size=k * n + 1)[turn].reshape(n, k).T


def raced(rng, k, n, rate):
    """Some runs read the file of the run before."""
    values = np.stack([normal(rng, n, i) for i in range(k)]).T.ravel()
    for run in np.flatnonzero(rng.random(k * n - 1) < rate):
        values[run + 1] = values[run]
    return values.reshape(n, k).T
