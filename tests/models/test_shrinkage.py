"""EMOS with many simulated predictors, of which few or none matter."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import postcast as pc
from tests import bounded


def with_predictors(slopes, cases=400):
    rng = np.random.default_rng(0)
    raw, x = rng.normal(0, 5, cases), rng.normal(size=(len(slopes), cases))
    observed = raw + slopes @ x + rng.normal(size=cases)
    return bounded.dataset(raw[:, None], observed, **{f"p{i:02}": p for i, p in enumerate(x)})


def crps(data, **options):
    train, test = bounded.halves(data)
    return pc.EMOS(**options).fit(train).predict(test).crps(test.observation).mean().item()


def test_noise_costs_almost_nothing():
    data = with_predictors(np.zeros(60))
    assert crps(data, predictors="all") < 1.03 * crps(data)
    assert crps(data, predictors="all", shrinkage=0) > 1.1 * crps(data)


def test_two_predictors_that_matter_are_found_among_the_noise():
    data = with_predictors(np.array([2.0, -1.0, *np.zeros(58)]))
    assert crps(data, predictors="all") < 1.08 * crps(data, predictors=["p00", "p01"])


def test_there_may_be_more_predictors_than_cases():
    data = with_predictors(np.array([2.0, *np.zeros(79)]), cases=120)
    assert crps(data, predictors="all") < 0.7 * crps(data)


def test_a_given_penalty_is_that_of_ridge_regression():
    data = with_predictors(np.array([0.3, -0.2]), cases=4000)
    fitted = pc.EMOS(predictors="all", shrinkage=1.0, loss="log").fit(data).coefficients
    x = np.column_stack([data.p00, data.p01, 1e3 * data.forecast[:, 0]])
    expected = Ridge(alpha=4000).fit(x, data.observation).coef_[:2]
    assert [fitted.b_p00.item(), fitted.b_p01.item()] == pytest.approx(expected, rel=0.03)


def test_all_includes_the_spread_as_a_predictor_of_the_mean():
    rng = np.random.default_rng(0)
    raw, spread = rng.normal(0, 5, 600), rng.uniform(0.5, 2, 600)
    members = raw[:, None] + spread[:, None] * [-1, 1]
    data = bounded.dataset(members, raw - 2 * spread + 0.5 * rng.normal(size=600))
    fitted = pc.EMOS(predictors="all").fit(data).coefficients
    assert fitted.b_forecast_sd.item() == pytest.approx(-2, abs=0.15)
