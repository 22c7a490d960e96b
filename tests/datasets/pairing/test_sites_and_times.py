"""Tolerance, dates in zones, station lists, wind components and heights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.pairing.wind import wind
from postcast.datasets.reading import read_like
from tests.hourly import HOUR, LATS, LONS, PLACES, every, series_table, simulate, table

TRUTH, HOURLY = simulate()
DAILY = every(HOURLY, 24)


def test_each_station_takes_its_own_nearest_report(tmp_path):
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-03-27", periods=15000, freq="min")
    reports = xr.DataArray(rng.random((len(times), 3)), {"time": times, "station": TRUTH.station})
    reports = reports.where(rng.random(reports.shape) < 0.03)
    data = pc.read(
        forecasts=table(HOURLY, tmp_path / "f.csv"),
        observations=series_table(reports, tmp_path / "o.csv") | {"tolerance": "15min"},
        ignore_doubts=True,
    )
    valid = (data.time + data.lead).values.ravel()
    for station in "ABC":
        alone = reports.sel(station=station).to_series().dropna()
        expected = alone.reindex(valid, method="nearest", tolerance="15min")
        np.testing.assert_allclose(data.observation.sel(station=station).values.ravel(), expected)
    assert data.observation.complete_after == "15min"


@pytest.mark.parametrize("zone", ["+09:00", "America/Los_Angeles", "Europe/London"])
@pytest.mark.parametrize("side", ["forecasts", "observations"])
def test_plain_dates_meet_the_same_date_whichever_side_has_a_zone(tmp_path, zone, side):
    dated = series_table(TRUTH[::24] * 0 + np.arange(12)[:, None], tmp_path / "f.csv", form="%F")
    keys = {"forecasts": dated | {"lead": "24h"}, "observations": dict(dated)}
    keys[side]["timezone"] = zone
    data = pc.read(keys)
    np.testing.assert_array_equal(data.forecast.squeeze(), data.observation.squeeze())


def grid(path, **fields):
    labels = {"time": DAILY.time, "lead": DAILY.lead, "lat": LATS, "lon": LONS}
    ones = xr.DataArray(np.ones((8, 2, 2, 3)), labels)
    values = {name: (ones * v).assign_attrs(units=units) for name, (v, units) in fields.items()}
    xr.Dataset(values).to_netcdf(path)
    return {"path": path, "issue_time": "time"}


@pytest.fixture
def stations(tmp_path):
    PLACES.assign(name=["Aa", "Bb", "Cc"]).to_csv(tmp_path / "places.csv")
    observed = series_table(TRUTH, tmp_path / "o.csv")
    return {"places": tmp_path / "places.csv", "observations": observed, "ignore_doubts": True}


@pytest.mark.parametrize(("quantity", "expected"), [(None, 5), ("direction", 323.130102)])
def test_wind_comes_from_its_components_in_new_files_too(tmp_path, stations, quantity, expected):
    forecasts = grid(tmp_path / "f.nc", u10=(3, "m/s"), v10=(-4, "m/s")) | {"u": "u10", "v": "v10"}
    data = pc.read(forecasts=forecasts, quantity=quantity, **stations)
    np.testing.assert_allclose(data.forecast, expected)
    assert data.station_name.values.tolist() == ["Aa", "Bb", "Cc"]
    xr.testing.assert_equal(
        read_like(data.postcast_source, tmp_path / "f.nc").forecast, data.forecast
    )


def test_a_wind_along_a_grids_axis_is_turned_to_true_north():
    calm = xr.DataArray([0.0, 0.0], {"grid_north": ("station", [20.0, 20.0])}, "station")
    direction = wind(calm, calm.copy(data=[5.0, 0.0]), "direction", "f.nc")
    np.testing.assert_allclose(direction, [200, np.nan])


def test_members_and_observations_may_be_components(tmp_path):
    ones = DAILY * 0 + 1
    columns = {"u2": 6 * ones, "v1": 4 * ones, "v2": 8 * ones, "east": 5 * ones, "north": 12 * ones}
    keys = table(3 * ones, tmp_path / "f.csv", "u1", **columns) | {"value": None}
    data = pc.read(
        forecasts=keys | {"u": "u?", "v": "v?"}, observations={"u": "east", "v": "north"}
    )
    assert (data.forecast == [5, 10]).all() and (data.observation == 13).all()


@pytest.mark.parametrize("way", ["variable", "file", "geopotential", "list"])
def test_a_station_above_the_models_ground_is_colder(tmp_path, stations, way):
    ground = (300 * 9.80665, "m2 s-2") if way == "geopotential" else (300, "m")
    forecasts, orography = grid(tmp_path / "f.nc", t2m=(50, "degF"), z=ground), "z"
    if way == "file":
        with xr.open_dataset(tmp_path / "f.nc") as opened:
            opened.z.isel(time=0, lead=0, drop=True).to_netcdf(orography := tmp_path / "z.nc")
    if way == "list":
        PLACES.assign(elevation=300).to_csv(orography := tmp_path / "z.csv")
    forecasts |= {"value": "t2m", "orography": orography, "lapse_rate": 6.5}
    data = pc.read(forecasts=forecasts, **stations)
    np.testing.assert_allclose(data.forecast[0, 0, :, 0], 50 + 1.8 * np.array([1.3, -3.9, 0]))
    assert "z" not in data and str(tmp_path) not in data.postcast_source
    new = read_like(data.postcast_source, grid(tmp_path / "new.nc", t2m=(50, "degF"))["path"])
    np.testing.assert_allclose(new.forecast, data.forecast)


def test_a_lapse_rate_needs_heights_and_a_temperature(tmp_path):
    keys = table(DAILY, tmp_path / "f.csv", z=DAILY * 0) | {"orography": "z", "lapse_rate": 6.5}
    with pytest.raises(pc.PostcastError, match="needs the height of each site"):
        pc.read(forecasts=keys)
    with pytest.raises(pc.PostcastError, match="temperatures only"):
        pc.read(forecasts=keys | {"units": "mm"})


def test_without_observations_a_grid_is_taken_at_the_listed_places(tmp_path, stations):
    forecasts = grid(tmp_path / "f.nc", t2m=(np.arange(3), "K"))
    data = pc.read(forecasts=forecasts, places=stations["places"])
    assert data.forecast.sel(lead=24 * HOUR)[0, :, 0].values.tolist() == [0, 1, 2]


def test_an_observed_grid_gives_its_heights_lazily_and_to_new_files(tmp_path):
    late = pd.date_range("2024-03-27 00:05", periods=12)
    observed = xr.DataArray(np.zeros((12, 2, 3)), {"time": late, "lat": LATS, "lon": LONS})
    heights = (("lat", "lon"), [[0.0, 1000, 2000]] * 2)
    observed.assign_coords(elevation=heights).to_dataset(name="t").to_netcdf(tmp_path / "o.nc")
    data = pc.read(
        forecasts=grid(tmp_path / "f.nc", t=(10, "degC"), z=(0, "m"))
        | {"value": "t", "orography": "z", "lapse_rate": 6.5},
        observations={"path": tmp_path / "o.nc", "value": "t", "tolerance": "10min"},
        chunks={"lat": 1},
    )
    assert data.observation.chunks and data.observation.complete_after == "5min"
    assert (data.observation == 0).all()
    new = read_like(data.postcast_source, grid(tmp_path / "new.nc", t=(10, "degC"))["path"])
    for each in (data, new):
        np.testing.assert_allclose(each.forecast[0, 0, 0, :, 0], [10, 3.5, -3])
