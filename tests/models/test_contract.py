"""What holds for every registered method."""

import functools

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.models.registry import METHODS
from tests import cases

DATA = cases.everything()
TRAIN, TEST = DATA.isel(time=slice(0, 95)), DATA.isel(time=slice(98, None))
VARIANTS = {name: (name, {}) for name in METHODS} | {
    "boosted-emos": ("boosted-emos", {"iterations": 40}),
    "forest": ("forest", {"trees": 10}),
    "boosted-trees": ("boosted-trees", {"iterations": 10}),
    "blend": ("blend", {"models": [{"method": "emos", "window": 20}, "persistence"]}),
    "auto": ("auto", {"effort": "fast"}),
    "emos-days": ("emos", {"window": "30d"}),
    "emos-dates": ("emos", {"window": 20, "pooled": True}),
    "emos-recent": ("emos", {"recent_errors": [1, 5], "harmonics": 1}),
    "emos-latest": ("emos", {"predictors": ["latest_observation"], "window": 20}),
    "emos-clusters": ("emos", {"clusters": 2}),
    "emos-rain": ("emos", {"family": "censored-logistic", "transform": "sqrt"}),
}
every_model = pytest.mark.parametrize("name", VARIANTS)


def create(name):
    method, options = VARIANTS[name]
    return pc.create(method, **options)


@functools.cache
def fitted(name):
    return create(name).fit(TRAIN)


def summary(forecast):
    return forecast.exceedance(13.0) + forecast.mean().fillna(0)


@every_model
@pytest.mark.filterwarnings("error::postcast.errors.LeakWarning")
def test_every_case_is_forecast_under_its_own_labels(name):
    forecast = fitted(name).predict(TEST)
    probability = forecast.exceedance(13.0)
    assert probability.dims == ("time", "lead", "station")
    xr.align(probability, TEST.observation, join="exact")
    assert ((probability >= 0) & (probability <= 1)).all()
    assert forecast.units == "degC"


@every_model
def test_observations_not_yet_known_change_no_forecast(name):
    issue = TEST.time[10]
    unknown = TEST.time + TEST.lead > issue
    changed = TEST.assign(observation=TEST.observation + 50 * unknown)
    before, after = (summary(fitted(name).predict(data)) for data in (TEST, changed))
    xr.testing.assert_allclose(before[:11], after[:11], rtol=1e-12, atol=0)


@every_model
def test_a_forecast_at_lead_zero_never_sees_its_own_observation(name):
    data = cases.everything(leads=(0,))
    model, test = create(name).fit(data.isel(time=slice(0, 95))), data.isel(time=slice(95, None))
    changed = test.assign(observation=test.observation + 50 * (test.time >= test.time[10]))
    before, after = summary(model.predict(test)), summary(model.predict(changed))
    xr.testing.assert_allclose(before[:11], after[:11], rtol=1e-12, atol=0)


@every_model
def test_a_loaded_model_forecasts_identically(name, tmp_path):
    fitted(name).save(tmp_path / "model.nc")
    loaded = pc.load(tmp_path / "model.nc")
    assert loaded.settings == fitted(name).settings
    xr.testing.assert_equal(
        loaded.predict(TEST).to_dataset(), fitted(name).predict(TEST).to_dataset()
    )


@every_model
def test_stations_align_by_label(name):
    shuffled = TEST.isel(station=[2, 0, 3, 1])
    expected = summary(fitted(name).predict(TEST)).sel(station=shuffled.station)
    xr.testing.assert_allclose(summary(fitted(name).predict(shuffled)), expected, rtol=1e-6)


@every_model
def test_a_single_station_is_enough(name):
    model = create(name).fit(TRAIN.sel(station="s01"))
    assert summary(model.predict(TEST.sel(station="s01"))).notnull().all()


@every_model
def test_a_grid_comes_out_as_a_grid(name):
    forecast = create(name).fit(cases.as_grid(TRAIN)).predict(cases.as_grid(TEST))
    assert summary(forecast).dims == ("time", "lead", "lat", "lon")
    assert summary(forecast).notnull().all()
    assert forecast.parameters.lat.values.tolist() == [44.0, 43.5]


@every_model
def test_no_observations_are_needed_to_predict(name):
    assert summary(fitted(name).predict(TEST.drop_vars("observation"))).notnull().all()


@every_model
def test_updating_equals_one_long_run(name, tmp_path):
    fitted(name).save(tmp_path / "model.nc")
    model, later = pc.load(tmp_path / "model.nc"), TEST.isel(time=slice(12, None))
    for days in (slice(0, 8), slice(5, 12)):
        model.update(TEST.isel(time=days))
    expected = summary(fitted(name).predict(TEST)).sel(time=later.time)
    xr.testing.assert_allclose(summary(model.predict(later)), expected, rtol=1e-6)


@every_model
def test_forecasting_the_training_period_is_flagged(name):
    with pytest.warns(pc.LeakWarning, match="not yet known"):
        fitted(name).predict(TRAIN.isel(time=slice(-5, None)))


@every_model
def test_the_input_is_left_as_it_was(name):
    fitted(name).predict(TEST)
    xr.testing.assert_identical(DATA, cases.everything())
    assert np.isfinite(DATA.observation).all()


@every_model
def test_dask_backed_data_give_the_same_forecasts(name):
    chunks = {"station": 3, "time": 40}
    lazy = fitted(name).predict(TEST.chunk(chunks))
    if fitted(name).sitewise:
        lazy = create(name).fit(TRAIN.chunk(chunks)).predict(TEST.chunk(chunks))
        assert summary(lazy).chunks
    xr.testing.assert_allclose(summary(lazy), summary(fitted(name).predict(TEST)), rtol=1e-7)
    if fitted(name).sitewise:  # a block of nothing but a new station
        test = TEST.assign_coords(station=["s00", "s01", "s02", "new"])
        lazy, eager = (summary(fitted(name).predict(data)) for data in (test.chunk(chunks), test))
        xr.testing.assert_allclose(lazy, eager, rtol=1e-7)


@pytest.mark.parametrize("name", METHODS)
def test_no_default_forecast_leaves_the_bounds_of_its_quantity(name):
    described = {"quantity": "cloud_cover", "units": "%"}
    cloud = DATA.isel(lead=[0]).assign(
        {
            each: (20 * DATA[each] - 200).clip(0, 100).isel(lead=[0]).assign_attrs(described)
            for each in ("forecast", "observation")
        }
    )
    forecast = (
        create(name).fit(cloud.isel(time=slice(95))).predict(cloud.isel(time=slice(98, None)))
    )
    if forecast.kind == "categorical":
        values = forecast.parameters["edges"]
    else:
        values = forecast.quantile([1e-6, 1 - 1e-6])
    assert values.notnull().all() and values.min() >= 0 and values.max() <= 100
