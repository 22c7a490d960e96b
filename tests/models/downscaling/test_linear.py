import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.cross_decomposition import CCA
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

import postcast as pc
from tests.models.downscaling.simulated import components, split, weather

TRAIN, TEST = split(weather(gaps=0.2))
WET, WET_TEST = split(weather(rain=True, gaps=0.1))


def station_cases(model, data, station):
    y = data["observation"].sel(station=station).values
    return components(model, data)[np.isfinite(y)], y[np.isfinite(y)]


@pytest.mark.parametrize(("ridge", "peer"), [(0, LinearRegression()), (50, Ridge(50))])
def test_regression_with_gaps_is_scikit_learns_at_each_station(ridge, peer):
    model = pc.Regression(components=6, ridge=ridge).fit(TRAIN)
    for station in "abc":
        expected = peer.fit(*station_cases(model, TRAIN, station)).predict(components(model, TEST))
        np.testing.assert_allclose(model.predict(TEST).mean().sel(station=station)[:, 0], expected)
    assert model.coefficient_table().loc[2, "pc1"] == pytest.approx(peer.coef_[0])


def test_the_scale_is_the_simulated_noise():
    scale = pc.Regression(components=6).fit(weather(days=3000)).parameters["scale"]
    np.testing.assert_allclose(scale, 1, rtol=0.05)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_no_single_step_improves_on_the_stepwise_choice(criterion):
    model = pc.Regression(components=12, stepwise=criterion).fit(TRAIN)
    x, y = station_cases(model, TRAIN, "b")
    chosen = model.fitted_at()["slopes"].sel(station="b").values != 0

    def score(used):
        squares = np.linalg.lstsq(np.c_[np.ones(len(y)), x[:, used]], y)[1][0]
        return len(y) * np.log(squares) + used.sum() * (2 if criterion == "aic" else np.log(len(y)))

    assert 2 <= chosen.sum() < 12
    assert score(chosen) < min(score(chosen ^ step) for step in np.eye(12, dtype=bool))


def test_a_station_with_fewer_cases_than_coefficients_stays_sane_and_is_noted():
    train = TRAIN.copy(deep=True)
    train["observation"][18:, 0] = np.nan
    model = pc.Regression(components=20).fit(train)
    error = abs(model.predict(TEST).mean() - TEST["observation"]).sel(station="a").mean()
    assert error < 2.5
    assert "ridge was raised" in model.notes()[0]


def test_censored_regression_maximises_the_tobit_likelihood():
    import torch

    from postcast.training.likelihood import censored_regression

    x = np.random.default_rng(0).normal(size=500)
    y = np.maximum(0.5 + 2 * x + np.random.default_rng(1).normal(0, 1.5, 500), 0)

    def deviance(p):
        law = stats.norm(p[0] + p[1] * x, p[2])
        return -np.where(y > 0, law.logpdf(y), law.logcdf(0)).sum()

    ours = censored_regression(torch.tensor(x[:, None]), torch.tensor(y[:, None]))
    np.testing.assert_allclose(torch.cat(ours), optimize.minimize(deviance, [0, 1, 1]).x, atol=1e-3)


def test_canonical_correlations_are_those_of_scikit_learn():
    train = split(weather())[0]
    model = pc.CCA(components=6, modes=3).fit(train)
    left, right = CCA(3, tol=1e-12, max_iter=5000).fit_transform(
        components(model, train), train["observation"].values
    )
    expected = [np.corrcoef(a, b)[0, 1] for a, b in zip(left.T, right.T, strict=True)]
    np.testing.assert_allclose(model.fitted_at()["correlation"], expected, atol=1e-5)
    regression = pc.Regression(components=6).fit(train)
    np.testing.assert_allclose(
        model.predict(TEST).mean(), regression.predict(TEST).mean(), atol=1e-8
    )


def test_bartletts_test_finds_the_one_mode_that_was_simulated():
    data = weather()
    noise = np.random.default_rng(3).normal(size=(400, 3))
    data["observation"] = data["observation"].copy(data=data["observation"].values[:, :1] + noise)
    assert pc.CCA(components=6).fit(data).parameters.sizes["mode"] == 1


@pytest.mark.parametrize("levels", [0, 11])
def test_logistic_probabilities_are_those_of_scikit_learn(levels):
    model = pc.Logistic(components=5, levels=levels).fit(WET)
    x, y = station_cases(model, WET, "c")
    peer = LogisticRegression(tol=1e-10, max_iter=1000).fit(x, y > 1)
    ours = model.predict(WET_TEST).exceedance(1.0).sel(station="c")[:, 0]
    np.testing.assert_allclose(
        ours, peer.predict_proba(components(model, WET_TEST))[:, 1], atol=2e-3
    )


def test_logistic_levels_make_a_distribution_nearly_as_good_as_the_true_family():
    logistic, normal = (
        pc.create(method, components=4).fit(TRAIN).predict(TEST).crps(TEST["observation"]).mean()
        for method in ("logistic", "regression")
    )
    assert logistic < 1.15 * normal


def test_events_that_never_or_always_happened_get_probabilities_near_zero_and_one():
    chances = (
        pc.Logistic(thresholds=[-1, 1e6], levels=0).fit(WET).predict(WET_TEST).exceedance([-1, 1e6])
    )
    assert chances[..., 0].min() > 0.99
    assert chances[..., 1].max() < 0.01


def test_a_family_without_negative_values_is_refused_for_temperature():
    with pytest.raises(pc.PostcastError, match="no negative values"):
        pc.Regression(family="censored-normal").fit(TRAIN)
