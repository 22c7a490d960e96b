import numpy as np

from postcast.training.quantile_forest import grow

LEVELS = np.array([0.033, 0.251, 0.502, 0.903])


def test_a_leaf_gives_the_empirical_quantiles_of_its_cases():
    random = np.random.default_rng(0)
    group = np.arange(400) % 2
    y = 10 * group + random.gamma(2, size=400)
    forest, importance = grow(np.c_[group, 0 * group], y, 3, 5, 1.0, seed=0)
    expected = [np.quantile(y[group == g], LEVELS, method="inverted_cdf") for g in (0, 1)]
    np.testing.assert_allclose(forest.quantiles(np.array([[0, 0], [1, 0]]), LEVELS), expected)
    assert importance[0] > 0 == importance[1]


def test_many_outcomes_are_rounded_finely_and_zeros_stay_zero():
    y = np.random.default_rng(0).normal(size=10_000).clip(0)
    forest, _ = grow(np.zeros((len(y), 1)), y, 1, 5, 1.0, seed=0)
    found = forest.quantiles(np.zeros((1, 1)), LEVELS)[0]
    np.testing.assert_allclose(found, np.quantile(y, LEVELS), atol=0.005)
    assert found[1] == 0
