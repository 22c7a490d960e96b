"""The files of WRF, EUPPBench and verif, and Datasets from cfgrib."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.inspection.proposal import inspect

HOUR = np.timedelta64(1, "h")


def wrf(hours, drift=0.0):
    """A run from 2020-01-01 whose T2 is 280 plus the longitude. Its grid may `drift` eastward."""
    hours, dims = np.array(hours), ("Time", "south_north", "west_east")
    lon = np.arange(4.0) + drift * hours[:, None, None] + np.zeros((3, 1))
    lat, clock = np.arange(3.0)[:, None] + 0 * lon, hours[:, None, None] + 0 * lon
    staggered = np.broadcast_to(np.arange(5.0), (len(hours), 3, 5))
    variables = {
        "Times": ("Time", np.array([f"2020-01-01_{hour:02}:00:00" for hour in hours], "S19")),
        "XLAT": (dims, lat),
        "XLONG": (dims, lon),
        "T2": (dims, 280 + lon, {"units": "K"}),
        "RAINC": (dims, clock, {"units": "mm"}),
        "RAINNC": (dims, 2 * clock, {"units": "mm"}),
        "U": ((*dims[:2], "west_east_stag"), staggered, {"units": "m s-1"}),
    }
    return xr.Dataset(variables, attrs={"SIMULATION_START_DATE": "2020-01-01_00:00:00"})


def test_wrf_gives_its_run_its_whole_rain_and_its_winds_at_the_centres(save, places, tmp_path):
    save(wrf([0, 6]), "wrfout_a"), save(wrf([12]), "wrfout_b")
    keys = {"path": tmp_path / "wrfout_*", "value": "RAIN", "predictors": "U"}
    data = pc.read(forecasts=keys, places=places((1, 2)))
    assert data.time.values == np.datetime64("2020-01-01") and data.forecast.period == "run"
    assert data.forecast.values.ravel().tolist() == [0, 18, 36]
    np.testing.assert_allclose(data["U"], 2.5)


def test_a_moving_nest_is_followed(save, places):
    keys = {"path": save(wrf([0, 1, 2], drift=1)), "value": "T2"}
    data = pc.read(forecasts=keys, places=places((1, 2.5), (1, 4.25)))
    np.testing.assert_allclose(
        data.forecast.squeeze().T, [[282.5] * 3, [np.nan, 284, 284.25]], 1e-6
    )
    whole = pc.read(forecasts=keys)
    assert whole.sizes["station"] == 18 and (whole.forecast - whole.lon - 280).max() == 0


def test_reforecasts_are_dated_by_their_own_year(save):
    times = (
        "time",
        pd.to_datetime(["2016-02-29", "2017-01-02"]),
        {"standard_name": "forecast_reference_time"},
    )
    coords = {"time": times, "year": [1, 2, 20], "step": ("step", [24], {"units": "hours"})}
    data = xr.Dataset({"t2m": (list(coords), np.arange(6.0).reshape(2, 3, 1))}, coords)
    read = pc.read(forecasts={"path": save(data)}, observations={"path": save(data, "o.nc")})
    dates = ["1996-02-29", "1997-01-02", "1997-02-28", "1998-01-02", "2015-02-28", "2016-01-02"]
    assert read.indexes["time"].strftime("%Y-%m-%d").tolist() == dates
    assert (
        read.forecast.values.ravel().tolist()
        == read.observation.values.ravel().tolist()
        == [0, 3, 1, 4, 2, 5]
    )
    one = pc.read(forecasts={"path": save(data, "g.nc"), "where": {"year": 2}})
    assert one.forecast.values.ravel().tolist() == [1, 4]


def test_a_file_of_verif_needs_only_its_path(save):
    dims = ("time", "leadtime", "location")
    values = np.arange(4.0).reshape(2, 2, 1)
    variables = {
        "obs": (dims, np.where(values == 3, -999, values)),
        "fcst": (dims, values + 1),
        "ensemble": ((*dims, "ensemble_member"), values[..., None]),
        "lat": ("location", [59.9]),
        "lon": ("location", [10.7]),
    }
    coords = {"time": [1388534400, 1388620800], "leadtime": [0.0, 6.0], "location": [18700]}
    path = save(xr.Dataset(variables, coords, {"units": "$^oC$"}))
    data = pc.read(forecasts={"path": path})
    assert pc.read(inspect(str(path)).keys).equals(data)
    case = data.sel(time="2014-01-01", lead=6 * HOUR, station="18700")
    assert (case.forecast.item(), case.observation.item(), case.lat.item()) == (2, 1, 59.9)
    assert data.observation.count() == 3 and data.forecast.attrs["quantity"] == "temperature"


@pytest.mark.parametrize(("centre", "period"), [("ecmf", "run"), ("kwbc", None)])
def test_cfgribs_attributes_state_a_period_only_where_it_is_known(centre, period):
    attrs = {"GRIB_shortName": "tp", "GRIB_stepType": "accum", "units": "m"}
    coords = {"time": np.datetime64("2020-01-01"), "step": np.array([24, 48]) * HOUR}
    data = xr.Dataset({"tp": ("step", [1.0, 2.0], attrs)}, coords, {"GRIB_centre": centre})
    rain = pc.read(forecasts=data).forecast
    assert (rain.attrs.get("period"), rain.cell_methods) == (period, "time: sum")
