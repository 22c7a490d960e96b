import numpy as np
import pytest
from scipy import optimize, stats

from postcast.training.noncyclic_boosting import Law, Problem, best_iterations, boost


def problem(x, y, bounds=(-np.inf, np.inf), fit=0):
    count = len(y)
    return Problem(
        x, y, np.zeros((count, 2)), np.tile(bounds, (count, 1)), fit + np.zeros(count, int)
    )


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("truncated", [False, True])
def test_boosting_without_a_stop_reaches_the_maximum_likelihood(logistic, truncated):
    random, law, (low, high) = (
        np.random.default_rng(0),
        stats.logistic if logistic else stats.norm,
        (-1.5, 3.0),
    )
    x = random.normal(1, 2, (400, 2))
    y = law.rvs(0.3 * x[:, 0], 0.7 * np.exp(0.1 * x[:, 1]), random_state=random)
    keep = (y > low) & (y < high) | (not truncated)
    x, y = x[keep], y[keep].clip(low, high)
    design = np.c_[np.ones(len(y)), x]

    def loss(values):
        each = law(design @ values[:3], np.exp(design @ values[3:]))
        if truncated:
            return -(each.logpdf(y) - np.log(each.cdf(high) - each.cdf(low))).mean()
        inside = np.where(y == high, each.logsf(high), each.logpdf(y))
        return -np.where(y == low, each.logcdf(low), inside).mean()

    found = boost(problem(x, y, (low, high)), 1, Law(logistic, truncated), 1500, 0.3)
    np.testing.assert_allclose(
        found.ravel(), optimize.minimize(loss, [0, 0.3, 0, -0.36, 0, 0.1]).x, atol=2e-3
    )


def test_fits_in_one_call_are_independent():
    random, law = np.random.default_rng(0), Law(False, False)
    x, y, fit = random.normal(size=(90, 3)), random.normal(size=90), np.arange(90) % 3
    together = boost(problem(x, y, fit=fit), 4, law, 30, 0.2)
    np.testing.assert_array_equal(together[1], boost(problem(x[1::3], y[1::3]), 1, law, 30, 0.2)[0])
    assert not together[3].any()


def test_cross_validation_stops_at_once_on_noise():
    random, law, folds = np.random.default_rng(0), Law(False, False), np.arange(300) % 4
    x, noise = random.normal(size=(300, 40)), random.normal(size=300)
    on_noise, on_signal = (
        best_iterations(problem(x, y), folds, law, 200, 0.2)
        for y in (noise, noise + x[:, :5].sum(1))
    )
    assert on_noise < 10 and on_signal > 30
