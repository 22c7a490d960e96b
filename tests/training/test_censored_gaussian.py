import numpy as np
import pytest
from scipy import stats

from postcast.training.censored_gaussian import normal_below


@pytest.mark.parametrize("limit", [-40.0, -1.0, 0.5, 6.0])
def test_draws_under_a_limit_follow_the_truncated_normal(limit):
    draws = normal_below(np.full(20_000, limit), np.random.default_rng(0))
    assert draws.max() <= limit
    assert stats.kstest(draws, stats.truncnorm(-np.inf, limit).cdf).pvalue > 0.01
