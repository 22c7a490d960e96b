"""Datasets that users build themselves, without `read`."""

import netCDF4
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from tests import cases

DATA = cases.ensemble(days=60, stations=3)
TRAIN, TEST = {"time": slice(40)}, {"time": slice(45, None)}


@pytest.fixture(scope="module")
def model():
    return pc.EMOS().fit(DATA.isel(TRAIN))


@pytest.fixture(scope="module")
def forecast(model):
    return model.predict(DATA.isel(TEST))


def test_forecasts_in_kelvin_train_on_observations_in_celsius(forecast):
    mixed = DATA.assign(forecast=(DATA.forecast + 273.15).assign_attrs(units="K"))
    model = pc.EMOS().fit(mixed.isel(TRAIN))
    for new in (mixed, mixed.drop_vars("observation")):
        xr.testing.assert_allclose(model.predict(new.isel(TEST)).mean(), forecast.mean())
    result = pc.compare(mixed, test_from="2020-02-15", references=["raw"])
    assert abs(result.score("raw", "bias")) < 3


def test_observations_in_other_units_are_converted_for_scoring(forecast):
    kelvin = (DATA.observation + 273.15).assign_attrs(units="K")
    xr.testing.assert_allclose(forecast.crps(kelvin), forecast.crps(DATA.observation))


def test_zoned_times_categories_and_objects_from_pandas_work(forecast, tmp_path):
    data = DATA.assign(observation=DATA.observation.astype(object)).assign_coords(
        time=DATA.indexes["time"].tz_localize("UTC").tz_convert("Asia/Seoul"),
        station=pd.CategoricalIndex(DATA.station.values),
    )
    pc.EMOS().fit(data.isel(TRAIN)).save(tmp_path / "emos.nc")
    score = pc.load(tmp_path / "emos.nc").predict(data.isel(TEST)).crps(data.observation)
    xr.testing.assert_allclose(score, forecast.crps(DATA.observation))


def test_one_observation_cannot_stand_for_several_leads():
    with pytest.raises(pc.PostcastError, match="'observation' lacks the dimension 'lead'"):
        pc.EMOS().fit(DATA.assign(observation=DATA.observation.isel(lead=0, drop=True)))


def test_observations_of_one_lead_score_that_lead_alone(forecast):
    score = forecast.crps(DATA.observation.isel(lead=1))
    assert score.isel(lead=0).isnull().all()
    xr.testing.assert_equal(score.isel(lead=1), forecast.crps(DATA.observation).isel(lead=1))


def test_times_may_be_a_slice_and_must_be_in_the_data(model, forecast):
    sliced = model.predict(DATA, times=slice("2020-02-15", None))
    xr.testing.assert_equal(sliced.mean(), forecast.mean())
    with pytest.raises(pc.PostcastError, match="span 2020-01-01 00:00 to 2020-02-29"):
        model.predict(DATA, times="2021-01-01")


def test_coordinate_variables_are_written_without_a_fill_value(tmp_path):
    members = xr.DataArray([[1.0, 2.0]], {"lat": [50.5]}, ("lat", "member"))
    pc.Forecast.ensemble(members).save(tmp_path / "forecast.nc")
    with netCDF4.Dataset(tmp_path / "forecast.nc") as file:
        assert "_FillValue" not in file["lat"].ncattrs()
