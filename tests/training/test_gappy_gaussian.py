import numpy as np
import pandas as pd
import pytest
from scipy import stats

from postcast.training.censored_gaussian import Latent
from postcast.training.gappy_gaussian import condition, fit_normal


def test_conditioning_follows_the_books_equations():
    rng = np.random.default_rng(0)
    mean, covariance = rng.normal(size=5), np.cov(rng.normal(size=(5, 9)))
    values = np.where(rng.random((40, 5)) < 0.5, np.nan, rng.normal(size=(40, 5)))
    for row, centre, variance in zip(values, *condition(mean, covariance, values), strict=True):
        y, z = np.isnan(row), ~np.isnan(row)
        slopes = covariance[y][:, z] @ np.linalg.inv(covariance[z][:, z])
        np.testing.assert_allclose(centre[y], mean[y] + slopes @ (row - mean)[z])
        left = covariance[y][:, y] - slopes @ covariance[z][:, y]
        np.testing.assert_allclose(variance[y], np.diag(left))
        assert (centre[z] == row[z]).all()


def test_the_covariance_is_valid_where_the_pairwise_one_is_not():
    x, gap = np.random.default_rng(0).normal(size=50), np.full(50, np.nan)
    values = np.hstack([[x, x, gap], [gap, x, x], [x, gap, -x]]).T
    assert np.linalg.eigvalsh(pd.DataFrame(values).cov()).min() < 0
    assert np.linalg.eigvalsh(fit_normal(values)[1]).min() > 0


def test_gaps_that_follow_a_neighbour_do_not_bias_the_fit():
    truth = [[1, 0.9], [0.9, 1]]
    values = np.random.default_rng(0).multivariate_normal([0, 0], truth, 5000)
    values[values[:, 0] > 0.5, 1] = np.nan
    mean, covariance = fit_normal(values)
    assert np.nanmean(values[:, 1]) < -0.4
    np.testing.assert_allclose(mean, 0, atol=0.04)
    np.testing.assert_allclose(covariance, truth, atol=0.06)


@pytest.mark.parametrize("centre", [-2.0, 0.3, 4.0])
def test_the_moments_of_censored_rain_agree_with_quadrature(centre):
    first, second = (stats.norm(centre, 1.2).expect(lambda z, k=k: z**k, lb=0.3) for k in (2, 4))
    mean, sd = Latent(np.array(centre), np.array(1.2), 0.3).moments()
    assert (mean, sd) == pytest.approx((first, np.sqrt(second - first**2)))
