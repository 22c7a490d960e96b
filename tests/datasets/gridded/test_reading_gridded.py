"""NetCDF and Zarr files in the data model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.gridded.files import open_gridded
from postcast.datasets.reading import read_like
from postcast.datasets.simulated.lorenz96 import simulate

DAYS = pd.date_range("2020-01-01", periods=4)
HOUR = np.timedelta64(1, "h")


@pytest.fixture
def plane():
    """An ensemble that is linear in position, so that interpolation is exact."""
    grid = xr.Dataset(
        coords={
            "reftime": DAYS,
            "step": ("step", [24, 48], {"units": "hours"}),
            "number": [0, 1],
            "latitude": [52.0, 51.0, 50.0],
            "longitude": [0.0, 1.0, 359.0],
        }
    )
    east = (grid.longitude + 180) % 360 - 180
    values = grid.reftime.dt.day + grid.step + 0.5 * grid.number + 2 * grid.latitude + 3 * east
    return values.drop_attrs(deep=False).assign_attrs(units="K").to_dataset(name="t2m")


@pytest.fixture
def stations(tmp_path):
    rows = [f"{day},{place}" for day in DAYS for place in ("a,50.25,-0.5,1", "far,10,10,2")]
    (tmp_path / "o.csv").write_text("\n".join(["time,station,lat,lon,obs", *rows]))
    return {"path": tmp_path / "o.csv"}


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_a_grid_is_interpolated_to_stations_across_the_meridian(save, plane, stations, chunks):
    with pytest.warns(pc.PostcastWarning, match="1 site outside the grid"):
        data = pc.read(forecasts={"path": save(plane)}, observations=stations, chunks=chunks)
        again = read_like(data.postcast_source, save(plane, "new.nc"))
    assert data.forecast.dims == ("time", "lead", "station", "member")
    assert data.forecast[0, 1, 0].values == pytest.approx(np.array([0, 0.5]) + 49 + 100.5 - 1.5)
    assert data.forecast[:, :, 1].isnull().all() and again.forecast.equals(data.forecast)
    assert all(bool(data[name].chunks) == bool(chunks) for name in data)


@pytest.mark.filterwarnings("ignore:.*outside the grid")
def test_a_projected_grid_is_bilinear_and_a_released_model_keeps_the_nearest_point(save, stations):
    lat, lon = np.meshgrid([50.2, 50.6, 51.0], [-1.0, -0.6, -0.2], indexing="ij")
    coords = {"time": DAYS, "latitude": (("y", "x"), lat), "longitude": (("y", "x"), lon)}
    grid = xr.DataArray([lat + lon] * 4, coords, ("time", "y", "x"), "t")
    data = pc.read(forecasts={"path": save(grid)}, observations=stations)
    np.testing.assert_allclose(data.forecast[0].squeeze(), [49.75, np.nan], atol=2e-3)
    assert read_like(data.postcast_source, save(grid)).forecast.equals(data.forecast)
    released = data.postcast_source.replace('"interpolation": "bilinear"', "")
    np.testing.assert_allclose(read_like(released, save(grid)).forecast[0, 0, 0], 49.6)


def test_gridded_observations_align_by_label_and_set_the_units(save, plane):
    truth = plane.t2m.isel(step=0, number=0, drop=True).rename(reftime="valid_time") - 273.15
    truth = truth.assign_coords(longitude=[0, 1, -1]).sortby(["latitude", "longitude"])
    observations = {"path": save(truth.assign_attrs(units="degC"), "o.nc")}
    data = pc.read(forecasts={"path": save(plane)}, observations=observations)
    assert data.lon.values.tolist() == [0, 1, 359]
    np.testing.assert_allclose((data.forecast - data.observation)[:3, 0, :, :, 0], -1)


def test_one_file_for_each_run_and_member_joins(save, plane):
    for day in DAYS[:2]:
        for number in (0, 1):
            run = plane.sel(reftime=day, number=number).rename(step="time")
            run = run.assign_coords(time=day.to_datetime64() + np.array([24, 48]) * HOUR)
            path = save(run.rename(reftime="forecast_reference_time"), f"run{day.day}{number}.nc")
    joined = pc.read(forecasts={"path": path.with_name("run*.nc")})
    assert joined.equals(pc.read(forecasts={"path": save(plane)}).isel(time=[0, 1]))


def test_times_without_a_lead_are_valid_times_unless_declared(save):
    path = save(
        xr.Dataset({n: ("time", np.arange(4.0) + i) for i, n in enumerate("abcd")}, {"time": DAYS})
    )
    keys = {"path": path, "members": ["a", "b"], "direction": "c", "lead": "24h"}
    data = pc.read(forecasts=keys, observations="d")
    assert data.time[0] == np.datetime64("2019-12-31") and data.member.values.tolist() == ["a", "b"]
    assert (data.direction[0].item(), data.observation[0].item()) == (2, 3)
    assert pc.read(forecasts={**keys, "issue_time": "time"}).time[0] == DAYS[0]


def test_a_cf_station_file_keeps_its_ids_and_its_periods_stay_numbers(save):
    variables = {
        "tp": (("obs_site", "time"), np.ones((2, 4)), {"units": "seconds"}),
        "code": ("obs_site", np.array([b"007 ", b"x"]), {"cf_role": "timeseries_id"}),
        "y": ("obs_site", [50.0, 51.0], {"standard_name": "latitude"}),
        "x": ("obs_site", [1.0, 2.0], {"standard_name": "longitude"}),
    }
    data = pc.read(observations={"path": save(xr.Dataset(variables, {"time": DAYS}))})
    assert data.station.values.tolist() == ["007", "x"] and data.lat.values.tolist() == [50, 51]
    assert (data.observation == 1.0).all()


def test_fields_at_noon_meet_observations_stamped_at_midnight(save, plane):
    field = plane.t2m.isel(step=0, number=0, drop=True).rename(reftime="time")
    fields = {"path": save(field.assign_coords(time=DAYS + 12 * HOUR))}
    with pytest.warns(pc.PostcastWarning, match="same date"):
        data = pc.read(fields=fields, observations={"path": save(field[:, :2], "o.nc")})
    assert (data.sizes["field_lat"], data.sizes["lat"]) == (3, 2)
    np.testing.assert_array_equal(data.observation[:, 0], field[:, :2])


@pytest.mark.filterwarnings("ignore:.*(Zarr|Consolidated)")
@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
def test_a_saved_dataset_reads_back_with_only_its_path(tmp_path, writer):
    data = simulate(days=5, stations=4, fields=True).assign_attrs(thresholds=[1.0])
    getattr(data, writer)(tmp_path / "saved")
    back = pc.read(forecasts={"path": tmp_path / "saved"})
    assert back.equals(data) and back.thresholds == [1] and back.notes.startswith(data.notes)
    assert pc.read(tmp_path / "saved", chunks={"station": 2}).observation.chunksizes["station"] == (
        2,
        2,
    )


@pytest.mark.parametrize("kept", [["observation"], ["pattern"], ["pattern", "observation"]])
def test_a_saved_dataset_without_forecasts_gains_none(save, kept):
    data = simulate(days=2, stations=4, fields=True)[kept]
    assert pc.read(save(data)).equals(data)


@pytest.mark.filterwarnings("ignore:.*(outside the grid|as missing)")
@pytest.mark.parametrize("chunks", [None, "auto"])
def test_an_undeclared_fill_value_is_not_interpolated(save, plane, stations, chunks):
    path = save(plane.where(plane.longitude != 0, -9999))
    data = pc.read(forecasts={"path": path}, observations=stations, chunks=chunks)
    assert data.forecast[0, 0, 0, 0].values == pytest.approx(25 + 100.5 - 3)


def test_opening_reads_no_values(save, plane):
    assert not open_gridded(save(plane))["t2m"].variable._in_memory


def test_mistakes_in_gridded_files_are_explained(save, plane, tmp_path):
    levels = save(plane.expand_dims(plev=[850, 500]), "levels.nc")
    assert "level" not in pc.read(forecasts={"path": levels, "level": 500}).coords
    (tmp_path / "cut.nc").write_bytes(levels.read_bytes()[:600])
    for keys, says in [
        ({"path": levels}, "2 values of 'level'; choose one, as `level: 850`"),
        ({"path": levels, "value": "t2"}, "did you mean 't2m'"),
        ({"path": tmp_path / "cut.nc"}, "cannot be read"),
        ({"path": [save(plane), save(plane + 1, "g.nc")]}, "overlap with different values"),
        ({"path": [save(plane), save(plane.isel(latitude=[0]), "h.nc")]}, "grids differ"),
    ]:
        with pytest.raises(pc.PostcastError, match=says):
            pc.read(forecasts=keys)


def test_a_cf_time_series_warns_only_that_its_times_may_be_valid_times(save):
    data = xr.Dataset(
        {"t2m": (("station", "time"), np.ones((2, 4)))},
        {
            "time": ("time", DAYS, {"standard_name": "time"}),
            "name": ("station", ["007", "b"], {"cf_role": "timeseries_id"}),
            "forecast_period": ((), 24, {"units": "hours"}),
        },
    )
    with pytest.warns(pc.PostcastWarning, match="CF name") as caught:
        assert list(pc.read(forecasts={"path": save(data)}).station.values) == ["007", "b"]
    assert not [warning for warning in caught if "rename" in str(warning.message)]
    valid = pc.read(forecasts={"path": save(data), "valid_time": "time"})
    assert (valid.time + valid.lead)[0] == DAYS[0]
