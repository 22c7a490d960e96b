"""DataFrames, Datasets and DataArrays read as their files would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc

RUNS, STEPS = pd.date_range("2024-01-01", periods=60), pd.to_timedelta([24, 48], unit="h")
LAT, LON = np.array([52.0, 51.0, 50.0]), np.array([357.0, 358.0, 359.0])
PLACES = pd.DataFrame({"station": ["A", "B"], "lat": [51.0, 50.5], "lon": [-2.0, -2.5]})
RNG = np.random.default_rng(0)
WEATHER = pd.Series(RNG.normal(5, 4, 62), pd.date_range("2024-01-01", periods=62))


def as_cfgrib_gives_it():
    """In kelvin: the day's weather, plus 1 for each degree north of 50° N, plus the member."""
    valid = RUNS.values[:, None] + STEPS.values
    days = WEATHER[valid.ravel()].to_numpy().reshape(*valid.shape, 1, 1)
    values = np.arange(3).reshape(3, 1, 1, 1, 1) + days + (LAT[:, None] - 50 + 0 * LON) + 273.15
    dims = ("number", "time", "step", "latitude", "longitude")
    attrs = {"units": "K", "GRIB_shortName": "2t", "GRIB_stepType": "instant"}
    coords = dict(zip(dims, (np.arange(3), RUNS, STEPS, LAT, LON), strict=True))
    coords |= {"valid_time": (("time", "step"), valid), "heightAboveGround": 2.0}
    return xr.Dataset({"t2m": (dims, values.astype("f4"), attrs)}, coords)


GRID = as_cfgrib_gives_it()
LONG = PLACES.merge(WEATHER.rename("temp").rename_axis("time").reset_index(), how="cross")
LONG.attrs["units"] = {"temp": "degC"}


def test_a_cfgrib_dataset_meets_a_frame_as_their_files_do(tmp_path):
    data = pc.read(forecasts=GRID, observations=LONG)
    error = data.forecast.isel(member=0) - data.observation
    np.testing.assert_allclose(error, np.broadcast_to([1.0, 0.5], error.shape), atol=1e-4)
    GRID.to_netcdf(tmp_path / "grid.nc")
    LONG.to_csv(tmp_path / "obs.csv", index=False)
    observations = {"path": tmp_path / "obs.csv", "units": "degC"}
    xr.testing.assert_allclose(data, pc.read(tmp_path / "grid.nc", observations=observations))
    xr.testing.assert_identical(GRID, as_cfgrib_gives_it())


WIDE = LONG.pivot(index="time", columns="station", values="temp")
FORMS = {
    "an index of two levels": LONG.set_index(["time", "station"]).temp,
    "a column for each station": WIDE,
    "another time zone": WIDE.tz_localize("UTC").tz_convert("Asia/Tokyo").rename_axis(None),
    "periods": WIDE.to_period("D"),
    "categories and nullable numbers": LONG.astype({"station": "category", "temp": "Float64"}),
    "a list": [LONG[LONG.station == "A"], LONG[LONG.station == "B"]],
    "a DataArray": xr.DataArray(WIDE),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:.*read as a station")
def test_every_usual_form_of_observations_gives_the_same_cases(form):
    observations = {"data": FORMS[form], "units": "degC"}
    data = pc.read(GRID.t2m, observations=observations, places=PLACES)
    xr.testing.assert_allclose(data, pc.read(forecasts=GRID, observations=LONG))


def test_runs_that_come_one_by_one_are_joined():
    runs = [GRID.isel(time=i, step=j) for i in (1, 0) for j in (0, 1)]
    expected = pc.read(GRID.isel(time=[0, 1]), observations=LONG)
    xr.testing.assert_allclose(pc.read(forecasts=runs, observations=LONG), expected)


def test_a_frame_of_forecasts_takes_the_keys_of_a_table():
    frame = GRID.t2m.sel(latitude=50, longitude=357, drop=True).to_dataframe()
    keys = {"value": "t2m", "member": "number", "issue_time": "time", "lead": "step"}
    data = pc.read(forecasts={"data": frame, **keys})
    np.testing.assert_array_equal(
        data.forecast[:, :, 0], GRID.t2m[..., 2, 0].transpose(..., "number")
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecasts": {"data": np.zeros(3)}}, "not ndarray"),
        ({"forecasts": {"data": GRID, "path": "a.nc"}}, "keep one"),
        ({"forecasts": {"data": GRID, "value": "t2"}}, "Dataset of forecasts.*did you mean 't2m'"),
        ({"forecasts": LONG}, '"data": frame.*choose from station, lat'),
        ({"forecasts": GRID, "observations": LONG[:0]}, "DataFrame of observations: it is empty"),
    ],
)
def test_a_mistake_names_the_object(keys, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.read(**keys)


def test_compare_and_verify_take_the_same_objects(tmp_path):
    keys = {"observations": LONG, "test_from": "2024-02-15"}
    compared = pc.compare(forecasts=GRID, models=[pc.EMOS()], references=["raw"], **keys)
    assert pc.compare(GRID, models=["emos"], **keys).score("emos") == compared.score("emos")
    rivals = {"emos": compared.forecasts["emos"], "colder": GRID - 1}
    verified = pc.verify(GRID, rivals=rivals, **keys)
    for name in ("raw", "emos"):
        assert verified.score(name) == pytest.approx(compared.score(name))
    alone = pc.verify(compared.forecasts["emos"], compared.data.observation)
    assert alone.score("forecast") == pytest.approx(compared.score("emos"))
    several = {name: compared.forecasts[name] for name in ("raw", "emos")}
    assert pc.verify(several, LONG).leaderboard.index.tolist() == ["emos", "raw"]
    assert pc.verify(list(several.values()), LONG).winner == "forecast-2"
    assert pc.verify(compared.data, test_from="2024-02-15").score("raw") == verified.score("raw")


def test_a_model_fitted_in_memory_reads_new_files(tmp_path, cli):
    model = pc.EMOS().fit(pc.read(GRID.isel(time=slice(50)), observations=LONG))
    model.save(tmp_path / "model.nc")
    GRID.isel(time=[-1]).to_netcdf(tmp_path / "new.nc")
    run = cli("predict", tmp_path / "model.nc", tmp_path / "new.nc", "--out", tmp_path / "out.csv")
    assert run.status == 0, run.err
    expected = WEATHER.to_numpy()[[-2, -2, -1, -1]]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["mean"], expected, atol=0.01)
