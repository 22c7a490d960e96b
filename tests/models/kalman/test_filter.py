import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as Reference

from postcast.models.kalman.filter import FilterInputs, KalmanFilter


def one_series(values):
    return torch.as_tensor(np.asarray(values, float))[..., None, None]


def run(design, y, noise, initial, process, clock=None, decay=None, matrix=None, **options):
    module = KalmanFilter(
        one_series(initial),
        one_series(process),
        None if decay is None else one_series(decay),
        None if matrix is None else torch.tensor(matrix),
        **options,
    )
    clock = np.arange(len(y)) if clock is None else np.asarray(clock)
    states = module(
        FilterInputs(one_series(design), one_series(y), one_series([noise] * len(y)), clock)
    )
    return [part[..., 1:, 0, 0].numpy() for part in states]


def test_two_days_worked_by_hand_with_dorado_and_ruiz_equations_3_to_9():
    # C = 0, Q = 1, U = 1, D = 2. Day 1, X = 1, Y = 4: gain 2/4, C = 2, Q = 2·2/4 = 1.
    # Day 2, X = 2, Y = 9: forecast 4, gain 2·2/(4·2 + 2) = 0.4, C = 4, Q = 2·2/10 = 0.4.
    mean, covariance, *_ = run([[1, 2]], [4, 9], 2.0, initial=[[2.0]], process=[1.0])
    np.testing.assert_allclose(mean[0], [2, 4], rtol=1e-14)
    np.testing.assert_allclose(covariance[0, 0], [1, 0.4], rtol=1e-14)


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from(["walk", "diagonal", "full"]))
def test_irregular_dates_and_gaps_equal_statsmodels_on_the_full_calendar(seed, k, kind):
    rng = np.random.default_rng(seed)
    design, y = rng.normal(size=(k, 120)), rng.normal(size=120)
    dates = np.flatnonzero((rng.random(120) < 0.6) & (abs(np.arange(120) - 60) > 20))
    dates = np.union1d([0], dates)
    y[np.setdiff1d(np.arange(120), dates)] = y[dates[3::5]] = np.nan
    root, process, decay = rng.normal(size=(k, k)), rng.random(k), rng.uniform(-1, 1, k)
    matrix = {
        "walk": np.eye(k),
        "diagonal": np.diag(decay),
        "full": root / np.abs(np.linalg.eigvals(root)).max(),
    }[kind]
    reference = Reference(1, k, tolerance=0)
    reference.bind(y[:, None].copy())
    reference["design"], reference["obs_cov"] = design[None], [[0.7]]
    reference["transition"], reference["selection"] = matrix, np.eye(k)
    reference["state_cov"] = np.diag(process)
    reference.initialize_known(np.zeros(k), root @ root.T)
    expected = reference.filter()
    moves = {"walk": {}, "diagonal": {"decay": decay}, "full": {"matrix": matrix}}[kind]
    mean, covariance, *_ = run(
        design[:, dates], y[dates], 0.7, root @ root.T, process, dates, **moves
    )
    np.testing.assert_allclose(mean, expected.filtered_state[:, dates], atol=1e-8, rtol=0)
    np.testing.assert_allclose(
        covariance, expected.filtered_state_cov[..., dates], atol=1e-8, rtol=0
    )


def test_the_covariance_survives_a_vague_prior_and_an_exact_observation():
    # P − K·h′·P rounds to zero here; the right answer is R.
    covariance = run([[1.0]], [1.0], 1e-10, [[1e10]], [0.0])[1]
    assert covariance.item() == pytest.approx(1e-10, rel=1e-6)


def test_the_adaptive_variance_is_a_weighted_mean_of_squared_errors():
    # With β known, R goes 1 → ¾·1 + ¼·9 = 3, stays over the gap, → ¾·3 + ¼·1 = 2.5.
    level = run([[1, 1, 1]], [3, np.nan, 1], 1.0, [[0.0]], [0.0], adaptation=0.25)[2]
    np.testing.assert_allclose(level, [3, 3, 2.5])


def test_an_outlier_moves_the_state_as_far_as_an_error_at_the_limit():
    # The innovation's sd is 2 and the gain ¾, so the limit of 3 allows a move of 4.5.
    assert run([[1]], [1e4], 1.0, [[3.0]], [0.0], outlier_limit=3)[0].item() == pytest.approx(4.5)


def test_gradients_pass_through_a_run_with_a_missing_observation():
    cases = FilterInputs(
        one_series([[1, 2, 1, 3]]), one_series([1, np.nan, 2, 0]), one_series([1] * 4), np.arange(4)
    )

    def last_mean(process):
        return KalmanFilter(one_series([[1.0]]), process)(cases).mean[:, -1]

    assert torch.autograd.gradcheck(last_mean, one_series([0.3]).requires_grad_())


@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from([0.0, 0.1]),
    st.sampled_from([(None, None), (None, 2), (1.5, None), (1.5, 2)]),
)
def test_the_compiled_loop_gives_the_states_of_the_torch_one(seed, k, adaptation, robustness):
    rng, steps = np.random.default_rng(seed), 40
    design, target = rng.normal(size=(k, steps, 2, 1, 5)), rng.normal(size=(steps, 2, 3, 5))
    design[0], target[25:] = 1, target[25:] + 15  # a bias that shifts
    noise = rng.uniform(0.5, 2, (steps, 2, 3, 1))
    for values, gap in ((design, np.nan), (target, np.nan), (noise, np.inf)):
        values[rng.random(values.shape) < 0.05] = gap
    target[:9, ..., 0] = np.nan  # a station that starts late
    clock = rng.integers(0, 4, steps).cumsum()
    cases = FilterInputs(*map(torch.tensor, (design, target, noise)), clock)
    initial = np.eye(k)[..., None, None, None] * rng.uniform(0.1, 2, (2, 3, 1))
    process, decay = rng.uniform(0, 0.1, (k, 2, 3, 1)), rng.uniform(0.8, 1, (k, 2, 1, 1))
    module = KalmanFilter(
        *map(torch.tensor, (initial, process, decay)), None, adaptation, *robustness
    )
    runs = []
    for threshold in (np.inf, 0):
        with patch("postcast.models.kalman.filter.FUSED_FROM", threshold):
            first = module(cases)
            runs.append([*first, *module(cases, (first.at(-1), -3))])
    for expected, found in zip(*runs, strict=True):
        torch.testing.assert_close(found, expected, rtol=1e-9, atol=1e-11)


def test_a_short_run_does_not_load_numba():
    code = "import sys, postcast as pc; pc.Kalman().fit(pc.simulate(120)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "postcast.models.kalman.filter" in loaded.split()
    assert "numba" not in loaded.split()
