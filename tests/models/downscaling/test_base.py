"""What holds for every downscaler."""

import functools

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

import postcast as pc
from postcast.models.downscaling.mixing import Local, mix
from tests import cases
from tests.models.downscaling.simulated import fields_of, split, weather

TRAIN, TEST = split(weather(days=320, rain=True, gaps=0.1))
TRAIN["observation"][:, 2] = np.where(np.arange(300) < 5, 1.0, np.nan)
METHODS = ["regression", "logistic", "cca", "analogs", "weather-types", "mlp", "rbf", "som"]
VARIANTS = {name: (name, {}) for name in METHODS} | {
    "mlp": ("mlp", {"hidden": [8], "epochs": 20}),
    "events": ("logistic", {"levels": 0}),
    "weighted": ("analogs", {"weighted": True}),
    "point": ("mlp", {"family": "point", "hidden": [], "epochs": 20}),
}
every_method = pytest.mark.parametrize("name", METHODS)


@functools.cache
def fitted(name):
    method, options = VARIANTS[name]
    return pc.create(method, components=4, **options).fit(TRAIN)


@every_method
def test_rain_is_never_negative_and_a_station_with_few_cases_is_flagged(name):
    forecast = fitted(name).predict(fields_of(TEST))
    assert (forecast.quantile([0.001, 0.5]).sel(station=["a", "b"]) >= 0).all()
    assert np.isfinite(forecast.crps(1.0)[..., :2]).all()
    assert forecast.status[0, 0].values.tolist() == [0, 0, 4]
    assert forecast.parameters["lat"].values.tolist() == [38, 41, 43]


@pytest.mark.parametrize("name", VARIANTS)
def test_members_give_the_mixture_of_their_forecasts(name):
    fields = fields_of(TEST)
    each = [fields, fields.roll(time=3)]
    ensemble = xr.concat([*each, fields * np.nan], "member").assign_coords(member=[1, 2, 3])
    expected = sum(fitted(name).predict(one).exceedance(1.0) for one in each) / 2
    found = fitted(name).predict(ensemble).exceedance(1.0)
    xr.testing.assert_allclose(found, expected, atol=0.003)


def test_a_large_pool_is_thinned_to_its_quantiles():
    values = np.random.default_rng(0).normal(size=(30, 1, 25))
    thinned = mix(Local("ensemble", {"members": values}), np.ones((1, 30), bool)).parameters[
        "members"
    ]
    levels = (np.arange(200) + 0.5) / 200
    np.testing.assert_allclose(
        (values.ravel() <= thinned[0, 0, :, None]).mean(1), levels, atol=0.002
    )


@every_method
def test_an_ensemble_without_fields_is_enough_and_each_lead_has_its_own_fit(name):
    data = cases.ensemble(days=150)
    data["observation"] = data["observation"] + xr.DataArray([0, 20], dims="lead")
    data["forecast"][:5, 1] = np.nan
    model, test = pc.create(name).fit(data.isel(time=slice(120))), data.isel(time=slice(125, None))
    assert abs(model.predict(test).mean() - test["observation"]).mean() < 1.6


@pytest.mark.parametrize("method", ["regression", "logistic", "mlp", "rbf"])
def test_a_station_that_is_always_dry_is_forecast_dry(method):
    train = TRAIN.assign(observation=TRAIN["observation"].where(TRAIN.station != "a", 0.0))
    chance = pc.create(method, components=4).fit(train).predict(TEST).exceedance(0.1)
    assert chance.sel(station="a").max() < 0.02


def test_fields_on_the_targets_own_grid_are_the_pattern():
    fields = fields_of(weather())
    train, test = split(fields.assign(observation=2 * fields["ta"].drop_attrs() + 1))
    forecast = pc.Regression(components="all").fit(train).predict(test.drop_vars("observation"))
    np.testing.assert_allclose(forecast.mean()[:, 0], test["observation"])


@pytest.mark.parametrize("name", ["regression", "logistic", "mlp", "rbf"])
def test_the_portable_module_computes_what_the_model_does(name):
    model = fitted(name)
    portable, forecast = model.portable(), model.predict(TEST).isel(lead=0, station=[0, 1])
    with torch.no_grad():
        first = portable.module(*portable.inputs(model.prepare(TEST)).values())[0].numpy()
    if name == "logistic":
        stated = first[:, model.fitted_at()["stated"].values > 0]
        np.testing.assert_allclose(stated, forecast.exceedance(1.0), atol=1e-9)
    else:
        np.testing.assert_allclose(first, forecast.parameters[portable.outputs[0]])


def test_a_360_day_climate_run_is_downscaled_from_the_command_line(tmp_path, cli):
    data = weather(days=720)
    fields_of(data).to_netcdf(tmp_path / "reanalysis.nc")
    data[["observation"]].to_netcdf(tmp_path / "stations.nc")
    dates = xr.date_range("2100-01-01", periods=720, calendar="360_day", use_cftime=True)
    fields_of(data).assign_coords(time=dates).to_netcdf(tmp_path / "run.nc")
    (tmp_path / "run.yaml").write_text(
        "fields: {path: reanalysis.nc}\nobservations: {path: stations.nc, variable: observation}\n"
        "models: {twin: {method: analogs, neighbours: 1, window: 20d}}\n"
    )
    assert cli("fit", tmp_path / "run.yaml", "--out", tmp_path, "--json").json
    model, run = next(tmp_path.rglob("twin.nc")), tmp_path / "run.nc"
    for out in ("local.nc", "local.csv"):
        assert cli("predict", model, run, "--climate", run, "--out", tmp_path / out, "--json").json
    local = xr.load_dataset(tmp_path / "local.nc")
    assert local["time"].dt.calendar == "360_day"
    np.testing.assert_allclose(local["mean"].squeeze(), data["observation"], atol=1e-5)
    assert pd.read_csv(tmp_path / "local.csv")["time"].str.startswith("2100-02-30").sum() == 3


@pytest.mark.parametrize("method", ["regression", "analogs", "autoregression"])
def test_rain_stays_rain_despite_a_rounding_error_below_zero_and_an_infinity(method):
    train, test = split(weather(rain=True))
    train["observation"][:2, 0] = [-1e-7, np.inf]
    ends = pc.create(method).fit(train).predict(test).quantile([0.001, 0.999])
    assert ends.min() == 0
    assert ends.max() < 1000
