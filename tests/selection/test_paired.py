import numpy as np
from scipy import stats

from app.selection.paired import screen_pairs


def test_the_screen_is_every_paired_t_test_at_bonferronis_level():
    rng = np.random.default_rng(1)
    for k, n in [(2, 2), (3, 5), (12, 8)]:
        table = rng.normal(size=(k, n)) + 9 * rng.normal(size=n) + np.arange(k)[:, None] / 2
        beaten = [
            any(stats.ttest_rel(b, a, alternative="greater").pvalue < 0.1 / (k - 1) for b in table if (b != a).any())
            for a in table
        ]
        assert (~screen_pairs(table, 0.1)).tolist() == beaten


def test_the_screen_keeps_the_best_of_equal_systems_as_promised():
    rng, runs = np.random.default_rng(2), 1500
    kept = sum(screen_pairs(rng.normal(size=(4, 6)) + 9 * rng.normal(size=6), 0.1)[0] for _ in range(runs))
    assert kept / runs > 0.9 - 2 * np.sqrt(0.09 / runs)
