"""`boosted-emos`, `forest` and `boosted-trees`, on simulated cases whose true law is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.layout import CASE

METHODS = {"boosted-emos": {}, "forest": {"trees": 30}, "boosted-trees": {"learning_rate": 0.15}}
every_method = pytest.mark.parametrize("method", METHODS)


def simulated(days=500, stations=4, site_bias=0.0):
    """The bias is 2·wind, and the spread depends on the cloud. Three predictors are noise."""
    random, shape = np.random.default_rng(0), (days, 1, stations)
    names = ["forecast_mean", "wind", "cloud", "noise1", "noise2", "noise3"]
    data = xr.Dataset(
        {name: (CASE, random.normal(size=shape)) for name in names},
        {
            "time": pd.date_range("2020-01-01", periods=days),
            "lead": [pd.Timedelta("1D")],
            "station": np.arange(stations),
        },
    )
    data["forecast_mean"] *= 5
    loc = data.forecast_mean + 2 * data.wind + site_bias * (data.station % 2)
    scale = np.exp(0.4 * data.cloud)
    truth = pc.Forecast.parametric("normal", loc=loc, scale=scale)
    return data.assign(observation=loc + scale * random.normal(size=shape)), truth


def fitted(method, data, days=350, **options):
    return pc.create(method, **METHODS[method] | options).fit(data.isel(time=slice(days)))


@every_method
def test_the_bias_and_the_spread_are_learned_among_noise(method):
    data, truth = simulated()
    model, observed = fitted(method, data, predictors="all"), data.observation[351:]
    forecast, truth = model.predict(data, observed.time), truth.sel(time=observed.time)
    assert forecast.crps(observed).mean() < 1.15 * truth.crps(observed).mean()
    # The forest splits on the mean alone, so it follows the spread only in part.
    assert xr.corr(forecast.std(), truth.std()) > (0.4 if method == "forest" else 0.5)
    assert model.importance.index[0] == "wind"
    assert 0.86 < (abs(forecast.pit(observed) - 0.5) < 0.45).mean() < 0.96
    if forecast.family == "quantiles":
        assert (forecast.parameters["values"].diff("quantile") >= 0).all()


@every_method
def test_a_site_keeps_its_own_bias_after_its_observations_stop(method):
    data, truth = simulated(days=140, stations=12, site_bias=4.0)
    later = data.isel(time=slice(100, None)).drop_vars("observation")
    error = (fitted(method, data, days=60).predict(later).mean() - truth.mean()).mean("time")
    assert abs(error).mean() < 0.6  # one correction for all sites would be out by 2


@every_method
def test_a_missing_or_wild_predictor_still_gives_a_sane_forecast(method):
    data = simulated(days=160, stations=2)[0]
    model = fitted(method, data, days=150)
    data["wind"][-1], data["cloud"][-2], data["wind"][-3] = np.nan, 9999.0, -9999.0
    forecast = model.predict(data, data.time[-3:])
    assert (abs(forecast.mean() - data.forecast_mean) < 15).all() and (forecast.std() < 15).all()


def test_the_table_of_boosted_emos_gives_the_true_coefficients():
    data = simulated()[0]
    data["control"] = data.forecast_mean + data.wind  # so the bias is 2·(control − mean)
    row = fitted("boosted-emos", data, predictors=["control", "cloud"]).coefficient_table().iloc[0]
    found = row[["location_forecast_mean", "location_control", "log_scale_cloud"]]
    np.testing.assert_allclose(found.to_numpy(float), [-1, 2, 0.4], atol=0.1)


def test_too_few_cases_are_refused_with_their_number():
    with pytest.raises(pc.PostcastError, match=r"needs 20 cases .* there are 8"):
        pc.Forest().fit(simulated(days=2)[0])
