"""NetCDF files as CF lets them be written."""

import gzip
import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.layout import quantile_levels
from postcast.datasets.pairing.observations import read_station_series
from postcast.datasets.reading import read_like

DAYS = pd.date_range("2020-01-01", periods=4)
HOUR = np.timedelta64(1, "h")
SINCE = {"time": {"units": "hours since 2020-01-01"}}
RAIN = {"units": "mm", "cell_methods": "time: sum"}


def test_axes_are_found_by_their_units(save):
    coords = {
        "a": DAYS,
        "b": ("b", [12, 24], {"units": "hours"}),
        "c": ("c", [85000, 50000], {"units": "Pa"}),
        "d": ("d", [50.0, 51.0], {"units": "degree_N"}),
        "e": ("e", [3.0, 4.0], {"units": "degreesE"}),
    }
    field = xr.Dataset({"q": (list(coords), np.arange(64.0).reshape(4, 2, 2, 2, 2))}, coords)
    data = pc.read(forecasts={"path": save(field), "level": 500})
    assert data.forecast.sel(time=DAYS[1], lead=24 * HOUR, lat=51, lon=3).item() == 30


@pytest.mark.parametrize(
    ("labels", "chosen"), [([1, 5], 5), (["0001", "0005"], 5), ([b"a", b"b"], "b")]
)
def test_an_extra_axis_is_chosen_by_its_label(save, labels, chosen):
    data = xr.Dataset(
        {"t": (("expver", "time"), [[1.0] * 4, [2.0] * 4])}, {"expver": labels, "time": DAYS}
    )
    assert (read_station_series(save(data), where={"expver": chosen}) == 2).all()


@pytest.mark.parametrize(
    ("kind", "attrs", "stored"),
    [
        ("f4", {"valid_range": np.float32([0, 50])}, [1, 2, 51, -1]),
        ("f4", {"valid_min": 0.0, "valid_max": 50}, [1, 2, 51, -1]),
        ("i2", {"scale_factor": 0.1, "valid_range": np.int16([10, 20])}, [10, 20, 21, 9]),
        ("i2", {"scale_factor": 0.1, "valid_range": np.float32([1, 2])}, [10, 20, 21, 9]),
        ("i2", {"scale_factor": 0.1}, [10, 20]),
        ("i4", {}, [1, 2]),
        ("f8", {}, [1, 2]),
    ],
)
@pytest.mark.parametrize("chunks", [None, "auto"])
def test_invalid_and_unwritten_values_are_missing(tmp_path, kind, attrs, stored, chunks):
    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        file.createDimension("time", 4)
        time, values = (
            file.createVariable("time", "i4", "time"),
            file.createVariable("t", kind, "time"),
        )
        time.units, time[:], values[: len(stored)] = "days since 2020-01-01", range(4), stored
        values.setncatts(attrs)
    data = pc.read(observations={"path": tmp_path / "f.nc"}, chunks=chunks)
    np.testing.assert_allclose(data.observation.squeeze(), [1, 2, np.nan, np.nan], 1e-6)


def ragged(form):
    ids = ("station", ["A", "B"], {"cf_role": "timeseries_id"})
    sites = {"name": ids, "lat": ("station", [50.0, 60.0]), "lon": ("station", [1.0, 2.0])}
    rows = {"time": ("obs", DAYS[[0, 1, 1, 2, 3]]), "t": ("obs", [1.0, 2, 10, 20, 30])}
    owners = [0, 0, 1, 1, 1]
    if form == "contiguous":
        return xr.Dataset({**sites, **rows, "n": ("station", [2, 3], {"sample_dimension": "obs"})})
    if form == "indexed":
        index = ("obs", owners, {"instance_dimension": "station"})
        return xr.Dataset({**sites, **rows, "i": index}).isel(obs=[2, 0, 4, 1, 3])
    if form == "rows":
        return xr.Dataset(sites).isel(station=xr.Variable("obs", owners)).assign(rows)
    times = np.array([[*DAYS[:2], pd.NaT], DAYS[1:]], object)
    times = pd.DatetimeIndex(times.ravel()).to_numpy().reshape(2, 3)
    dims = ("station", "obs")
    return xr.Dataset({**sites, "time": (dims, times), "t": (dims, [[1, 2, np.nan], [10, 20, 30]])})


@pytest.mark.parametrize("form", ["contiguous", "indexed", "padded", "rows"])
def test_ragged_stations_stay_apart(save, form):
    series = read_station_series(save(ragged(form)))
    assert series.station.values.tolist() == ["A", "B"] and series.lat.values.tolist() == [50, 60]
    np.testing.assert_array_equal(series.T, [[1, 2, np.nan, np.nan], [np.nan, 10, 20, 30]])


def test_a_time_that_a_ragged_station_repeats_is_a_duplicate(save):
    path = save(ragged("contiguous").assign(time=("obs", DAYS[[0, 1, 1, 1, 3]])))
    with pytest.raises(pc.PostcastError, match="occurs twice"):
        read_station_series(path)
    assert read_station_series(path, duplicates="last")[1].values.tolist() == [2, 20]


def bounded(values, edges, stamp, **coords):
    """A series whose stamps lie at the share `stamp` of the way through their bounds."""
    edges = DAYS[0].to_datetime64() + np.array(edges) * HOUR
    times = ("time", edges[:, 0] + (edges[:, 1] - edges[:, 0]) * stamp, {"bounds": "edges"})
    variables = {"rain": ("time", np.array(values, float), RAIN), "edges": (("time", "two"), edges)}
    return xr.Dataset(variables, {"time": times, **coords})


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
@pytest.mark.parametrize("start", [0, 6])
def test_bounds_and_not_stamps_say_which_periods_meet(save, stamp, start):
    run = {"forecast_reference_time": DAYS[0]}
    steps = bounded(range(10), [[h, h + 6] for h in range(0, 60, 6)], stamp, **run)
    first = start // 6
    totals = [sum(range(first, first + 4)), sum(range(first + 4, first + 8))]
    days = bounded(totals, [[start, start + 24], [start + 24, start + 48]], stamp)
    data = pc.read(
        forecasts={"path": save(steps, encoding=SINCE)},
        observations={"path": save(days, "o.nc", encoding=SINCE)},
    )
    assert (data.lead / HOUR).values.tolist() == [start + 24, start + 48]
    assert (
        data.forecast.values.ravel().tolist() == data.observation.values.ravel().tolist() == totals
    )


@pytest.mark.parametrize(
    ("edges", "stated"),
    [
        ([[0, 6], [0, 12]], {"period": "run"}),
        (
            [[0, 3], [0, 6], [6, 9]],
            {"period_by_lead": json.dumps({"3h": "3h", "6h": "6h", "9h": "3h"})},
        ),
    ],
)
def test_the_periods_of_a_file_for_each_lead_are_joined(save, tmp_path, edges, stated):
    for at, pair in enumerate(edges):
        save(bounded([1], [pair], 1, forecast_reference_time=DAYS[0]), f"{at}.nc", encoding=SINCE)
    assert pc.read(forecasts={"path": tmp_path / "*.nc"}).forecast.attrs.items() >= stated.items()


@pytest.mark.parametrize(
    ("mapping", "proj", "units", "size"),
    [
        ({"grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": 10,
          "latitude_of_projection_origin": 90, "standard_parallel": 60, "earth_radius": 6371000},
         "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6371000 +units=km", "km", 50),
        ({"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 40,
          "grid_north_pole_longitude": -170},
         "+proj=pipeline +step +proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=1 "
         "+step +proj=affine +s11=57.29577951308232 +s22=57.29577951308232", "degrees", 0.2),
    ],
)  # fmt: skip
@pytest.mark.parametrize("chunks", [None, "auto"])
def test_x_and_y_are_placed_by_their_grid_mapping(save, places, mapping, proj, units, size, chunks):
    project = pytest.importorskip("pyproj").Transformer.from_pipeline(proj).transform
    x, y = size * np.arange(20, 26.0), size * np.arange(-40, -45.0, -1)
    axes = {name: (name, axis, {"units": units}) for name, axis in (("x", x), ("y", y))}
    field = np.broadcast_to((x + 2 * y[:, None]).T / size, (4, 6, 5))
    data = xr.Dataset({"crs": ((), 0, mapping)}, {"time": DAYS, **axes})
    for name, values in {"t": field, "x_wind": 0 * field, "y_wind": 0 * field - 1}.items():
        data[name] = ("time", "x", "y"), values, {"grid_mapping": "crs", "standard_name": name}
    ends = [project(22.3 * size, north * size, direction="INVERSE") for north in (-41.6, -41.599)]
    lon, lat = np.transpose(ends)
    keys = {"places": places((lat[0], lon[0])), "chunks": chunks}
    scalar = pc.read(forecasts={"path": save(data), "value": "t"}, **keys).forecast
    np.testing.assert_allclose(scalar, 22.3 - 83.2, atol=5e-3)
    wind = {"path": save(data, "w.nc"), "u": "x_wind", "v": "y_wind"}
    up = np.arctan2((lon[1] - lon[0]) * np.cos(np.radians(lat[0])), lat[1] - lat[0])
    turned = pc.read(forecasts=wind, quantity="direction", **keys).forecast
    np.testing.assert_allclose(turned, np.degrees(up) % 360, atol=0.02)


def test_a_variable_keeps_its_own_of_several_time_axes(save):
    axes = {n: (n, DAYS[at:], {"standard_name": "time"}) for at, n in enumerate(["time", "time1"])}
    variables = {"t": ("time", np.zeros(4)), "rain": ("time1", [1.0, 2, 3])}
    path = save(xr.Dataset(variables, {**axes, "reftime": DAYS[0]}))
    data = pc.read(forecasts={"path": path, "value": "rain"})
    assert (data.lead / HOUR).values.tolist() == [24, 48, 72] and data.forecast.sum() == 6


def test_percentiles_along_an_axis_are_quantiles(save):
    data = xr.Dataset(
        {"t": (("percentile", "time"), np.ones((3, 4)))}, {"percentile": [10, 50, 90], "time": DAYS}
    )
    assert quantile_levels(pc.read(forecasts={"path": save(data)})).tolist() == [0.1, 0.5, 0.9]


def test_a_path_gives_run_member_and_lead_also_to_new_files(save, places, tmp_path):
    grid = xr.DataArray(np.zeros((2, 2)), {"lat": [0.0, 1], "lon": [0.0, 1]}, name="t")
    for day in (1, 2):
        for member in (1, 2):
            for lead in (6, 12):
                save(
                    grid + 100 * day + 10 * member + lead / 6,
                    f"2020010{day}/m{member}_f{lead:03}.nc",
                )
    pattern = tmp_path / "{issue_time:%Y%m%d}/m{member}_f{lead}.nc"
    data = pc.read(forecasts={"path": pattern}, places=places((0.5, 0.5)))
    assert data.forecast.sel(time=DAYS[1], lead=12 * HOUR, member=1).item() == 212
    new = read_like(data.postcast_source, tmp_path / "20200102/*.nc")
    assert new.forecast.equals(data.forecast[1:])


def test_a_path_gives_the_station(save, tmp_path):
    for at, name in enumerate("AB"):
        series = xr.Dataset(
            {"t": ("time", np.full(3, float(at)))}, {"time": DAYS[at : at + 3], "lat": at, "lon": 5}
        )
        save(series, f"obs_{name}.nc")
    series = read_station_series(tmp_path / "obs_{station}.nc")
    assert series.sel(station="B").dropna("time").values.tolist() == [1, 1, 1]
    assert series.lat.values.tolist() == [0, 1]


def test_a_compressed_file_is_read(save, tmp_path):
    path = save(xr.Dataset({"t": ("time", np.arange(4.0))}, {"time": DAYS}))
    (tmp_path / "f.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert read_station_series(tmp_path / "f.nc.gz").values.ravel().tolist() == [0, 1, 2, 3]
