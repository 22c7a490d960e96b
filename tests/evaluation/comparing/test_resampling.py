import numpy as np
import pytest
from scipy import signal

from postcast.evaluation.comparing.resampling import Bootstrap


def rates(days, memory, runs=400):
    """How often intervals miss the true mean of AR(1) series, and the test rejects a true null."""
    noise = np.random.default_rng(0).normal(size=(days + 50, runs))
    series = signal.lfilter([1], [1, -memory], noise, axis=0)[50:]
    bootstrap = Bootstrap(days, lead_days=1, seed=0)
    means = bootstrap.resampled(lambda *_: series)("model", "term").T / days
    missed = [not low <= 0 <= high for low, high in map(bootstrap.interval, means)]
    return np.mean(missed), np.mean([bootstrap.difference(m, 0 * m).significant for m in means])


@pytest.mark.parametrize(("days", "memory"), [(25, 0.0), (25, 0.3), (365, 0.5)])
def test_intervals_miss_and_the_test_errs_near_their_stated_rate(days, memory):
    assert all(0.025 <= rate <= 0.1 for rate in rates(days, memory))


def test_blocks_are_as_long_as_the_lead():
    assert Bootstrap(200, lead_days=30, seed=0).block == 30
