import numpy as np
import pytest
from scipy import signal

from benchmarks.verdict import claims
from postcast.evaluation.comparing.resampling import Bootstrap, Difference, step_down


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


def test_blocks_grow_with_the_correlation_as_politis_and_white_give():
    # By hand: (2·0.8 / 0.36)^⅔ · (1.5·1000)^⅓ = 30.9
    assert Bootstrap(1000, lead_days=1, seed=0, correlation=0.8).block == 31


@pytest.mark.parametrize(("rivals", "memory", "most"), [(10, 0.0, 0.07), (1, 0.9, 0.10)])
def test_a_gain_that_is_not_there_is_seldom_claimed(rivals, memory, most):
    fair, uncorrected = claims(rivals, memory, runs=200)
    assert fair <= most < uncorrected


def test_independent_tests_are_corrected_as_sidak_does_and_copies_not_at_all():
    draws = np.random.default_rng(0).normal(size=(10, 1001))
    tests = [Difference(-1, -2, 0, 0.04)] * 10
    assert step_down(tests, draws)[0].p_value == pytest.approx(1 - 0.96**10, abs=0.04)
    assert step_down(tests, draws[[0] * 10])[0].p_value == pytest.approx(0.04, abs=0.015)
