from datetime import timedelta
from math import inf, pi

import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.quantity import Quantity, target
from tests import cases

RAIN = Quantity("precipitation", "mm", timedelta(hours=6), "sum", upper="capacity")


def test_bounds_follow_the_units():
    assert Quantity("cloud_cover", "okta").bounds == (0, 8)
    assert Quantity("humidity").bounds == (0, inf)  # a fraction or a percentage: unknown
    assert Quantity("temperature", "K").physical_range == pytest.approx((163.15, 373.15))
    assert Quantity("direction", "rad").full_turn == pytest.approx(2 * pi)
    assert Quantity("other", "degC", lower=0).in_units("K").lower == 273.15


def test_cf_attributes_state_the_kind_and_the_statistic():
    attrs = {"standard_name": "air_temperature", "cell_methods": "area: mean time: maximum"}
    assert Quantity.from_attrs(attrs) == Quantity("temperature", statistic="max")
    assert Quantity.from_attrs({"cell_methods": "area: mean", "period": "1991-2020"}) == Quantity()


def test_the_observations_define_the_target():
    data = xr.Dataset(
        {"forecast": RAIN.on(xr.DataArray(1.0)), "observation": ((), 1.0, {"units": "in"})}
    )
    assert (target(data).kind, target(data).units) == ("precipitation", "in")


def test_the_description_reaches_the_model_file_and_the_forecast_file(tmp_path):
    rain = Quantity("precipitation", "mm", timedelta(hours=6), "sum")
    data = cases.ensemble()
    data = data.assign({name: rain.on(values) for name, values in data.items()})
    pc.EMOS().fit(data.isel(time=slice(100))).save(tmp_path / "model.nc")
    pc.load(tmp_path / "model.nc").predict(data.isel(time=[-1])).save(tmp_path / "forecast.nc")
    assert pc.Forecast.open(tmp_path / "forecast.nc").quantity == rain
