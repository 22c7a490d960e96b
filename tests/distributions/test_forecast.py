"""Ensembles, mixtures and the labelled Forecast."""

import numpy as np
import properscoring
import pytest
import scoringrules
import torch
import xarray as xr
from scipy import integrate, stats

import postcast as pc
from postcast.distributions.ensemble import Ensemble, crps_ensemble
from postcast.distributions.forecast import Status
from tests import cases

RNG = np.random.default_rng(0)
MEMBERS, Y = RNG.normal(size=(40, 7)), RNG.normal(size=40)


def along(values, *dims):
    return xr.DataArray(np.asarray(values, float), dims=dims)


def test_missing_members_reduce_the_count():
    members = np.where(RNG.random(MEMBERS.shape) < 0.3, np.nan, MEMBERS)
    members[0] = np.nan
    expected = properscoring.crps_ensemble(Y, members)
    np.testing.assert_allclose(crps_ensemble(members, Y), expected)
    assert np.isnan(expected[0])
    differentiable = Ensemble(torch.tensor(members, requires_grad=True)).crps(torch.tensor(Y))
    np.testing.assert_allclose(differentiable.detach(), expected)


def test_the_fair_crps_is_that_of_scoringrules():
    forecast = pc.Forecast.ensemble(along(MEMBERS, "time", "member"))
    expected = scoringrules.crps_ensemble(Y, MEMBERS, estimator="fair")
    np.testing.assert_allclose(forecast.crps(along(Y, "time"), fair=True), expected)


def test_weighted_members_score_as_in_properscoring():
    weights = RNG.random(MEMBERS.shape)
    forecast = pc.Forecast.ensemble(*(along(a, "time", "member") for a in (MEMBERS, weights)))
    expected = properscoring.crps_ensemble(Y, MEMBERS, weights)
    np.testing.assert_allclose(forecast.crps(along(Y, "time")), expected)
    np.testing.assert_allclose(forecast.mean(), np.average(MEMBERS, axis=1, weights=weights))


@pytest.mark.parametrize("weights", [None, along(np.ones(5), "member")])
def test_ensemble_quantiles_invert_the_empirical_cdf(weights):
    forecast = pc.Forecast.ensemble(along([4, np.nan, 1, 3, 2], "member"), weights)
    assert forecast.quantile([0, 0.2, 0.5, 0.6, 1]).values.tolist() == [1, 1, 2.5, 3, 4]
    assert forecast.exceedance([0, 2, 4]).values.tolist() == [1, 0.5, 0]


def test_a_normal_mixture_scores_as_in_scoringrules():
    loc, scale, weights = (
        MEMBERS[:, :3],
        np.exp(MEMBERS[:, 3:6] / 2),
        np.tile([0.2, 0.3, 0.5], (40, 1)),
    )
    given = {"loc": loc, "scale": scale, "component_weights": weights}
    given = {name: along(values, "time", "component") for name, values in given.items()}
    forecast, y = pc.Forecast.parametric("mixture:normal", **given), along(Y, "time")
    expected = scoringrules.crps_mixnorm(Y, loc, scale, weights)
    np.testing.assert_allclose(forecast.crps(y), expected)
    np.testing.assert_allclose(
        forecast.log_score(y), scoringrules.logs_mixnorm(Y, loc, scale, weights)
    )
    np.testing.assert_allclose(forecast.cdf(forecast.quantile(0.3)), 0.3, atol=1e-9)
    integrated = pc.Forecast.parametric("mixture:censored-normal", **given, lower=-np.inf)
    np.testing.assert_allclose(integrated.crps(y), expected, rtol=1e-5)


@pytest.mark.parametrize("y", [0.0, 0.3, 40.0])
def test_a_squared_forecast_is_scored_on_the_scale_of_the_quantity(y):
    forecast = pc.Forecast.parametric(
        "squared:censored-logistic", loc=along([1], "time"), scale=0.8
    )
    root = stats.logistic(1, 0.8)
    expected = integrate.quad(lambda x: root.cdf(x**0.5) ** 2, 0, y)[0]
    expected += integrate.quad(lambda x: root.sf(x**0.5) ** 2, y, np.inf)[0]
    assert forecast.crps(y).item() == pytest.approx(expected, rel=1e-6)
    assert forecast.mean().item() == pytest.approx(root.expect(lambda r: r * r, lb=0), rel=1e-6)
    density = root.pdf(y**0.5) / (2 * y**0.5) if y else root.cdf(0)
    assert forecast.log_score(y).item() == pytest.approx(-np.log(density))


def test_categories_give_probabilities_at_their_edges_only():
    forecast = pc.Forecast.categorical(along([[0.5, 0.3, 0.2]], "time", "category"), [1, 10])
    np.testing.assert_allclose(forecast.exceedance([1, 5, 10])[0], [0.5, np.nan, 0.2])
    assert forecast.log_score(10.0).item() == pytest.approx(-np.log(0.3))


def test_the_pit_of_a_calibrated_forecast_with_dry_days_is_uniform():
    loc = along(RNG.normal(size=3000), "time")
    observed = (loc + RNG.normal(size=3000)).clip(min=0)
    pit = pc.Forecast.parametric("censored-normal", loc=loc, scale=1).pit(observed)
    assert stats.kstest(pit, "uniform").pvalue > 0.01


def test_observations_align_by_label():
    data = cases.ensemble(days=10)
    forecast = pc.Forecast.raw(data.isel(time=slice(4, None)))
    jumbled = data.observation.isel(station=[3, 0, 1]).transpose("station", "lead", "time")
    score = forecast.crps(jumbled)
    expected = properscoring.crps_ensemble(data.observation[4:], data.forecast[4:])
    expected[..., 2] = np.nan
    np.testing.assert_allclose(score, expected)
    assert score.attrs["units"] == "degC"
    with pytest.raises(pc.PostcastError, match="share no label along 'time'"):
        forecast.crps(data.observation[:4])


def test_a_missing_case_has_no_probability_and_says_why():
    forecast = pc.Forecast.parametric("censored-normal", loc=along([1, np.nan], "time"), scale=1)
    np.testing.assert_equal(forecast.exceedance(-1.0).values, [1, np.nan])
    assert forecast.status.values.tolist() == [Status.OK, Status.MISSING_INPUT]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_saved_forecast_opens_unchanged(tmp_path, lazy, monkeypatch):
    monkeypatch.setattr("postcast.files._WRITE_BYTES", 3000)
    data = cases.ensemble(days=10)
    pc.Forecast.raw(data.chunk(station=1) if lazy else data).save(tmp_path / "raw.nc")
    opened = pc.Forecast.open(tmp_path / "raw.nc")
    xr.testing.assert_identical(opened.to_dataset(), pc.Forecast.raw(data).to_dataset())


def test_samples_repeat_with_their_seed_and_come_from_the_members():
    forecast = pc.Forecast.ensemble(along(MEMBERS, "time", "member"))
    draws = forecast.sample(5, seed=1)
    xr.testing.assert_equal(draws, forecast.sample(5, seed=1))
    assert not draws.equals(forecast.sample(5, seed=2))
    assert (draws.values[..., None] == MEMBERS[:, None]).any(-1).all()


def test_a_percentage_is_no_quantile_level():
    with pytest.raises(pc.PostcastError, match="between 0 and 1"):
        pc.Forecast.point(along([1], "time")).quantile(90)
