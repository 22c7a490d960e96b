from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
import yaml

from postcast.datasets.jet_stream import simulate_winds

ROUTE = Path(__file__).parents[2] / "configs" / "routes" / "berlin-washington.csv"
CRUISE = ("--mach", 0.8, "--altitude", 12_000)


def test_without_winds_the_air_is_still(cli):
    assert cli("flight", ROUTE, *CRUISE, "--json").json["seconds"] == [pytest.approx(45_191, abs=1)]
    assert "12:33:11" in cli("flight", ROUTE, *CRUISE).out


@pytest.mark.parametrize(("way", "expected"), [([], 54_536), (["--reverse"], 40_026)])
def test_the_real_jet_slows_the_way_out_and_speeds_the_way_back(cli, real_data, way, expected):
    winds = real_data / "ensemble" / "upper_winds_deterministic" / "uv200.grib"
    result = cli("flight", ROUTE, *CRUISE, "--winds", winds, *way, "--json").json
    assert result["seconds"] == [pytest.approx(expected, abs=5)]


@pytest.fixture
def equator(tmp_path):
    """Arguments for 1,114.04 km due east, in tailwinds of 0 to 30 m/s on two days."""
    (tmp_path / "route.csv").write_text("name,lat,lon\n<b>A,0,0\nB,0,10\n")
    coords = {
        "time": pd.date_range("2020", periods=2),
        "member": range(4),
        "lat": [-1, 1],
        "lon": [-1, 11],
    }
    tail = xr.DataArray(np.zeros((2, 4, 2, 2)), coords) + xr.DataArray(
        [0, 10, 20, 30], dims="member"
    )
    tail[1, 0] = np.nan
    xr.Dataset({"uwnd": tail, "vwnd": 0 * tail}).to_netcdf(tmp_path / "winds.nc")
    return "flight", tmp_path / "route.csv", *CRUISE, "--winds", tmp_path / "winds.nc"


def test_each_member_has_a_time_and_the_report_shows_them(cli, equator, tmp_path):
    run = cli(*equator, "--exceed", "75min", "--out", tmp_path, "--json")
    expected = 1_114_044 / (236.055 + np.array([0, 10, 20, 30]))
    np.testing.assert_allclose(run.json["seconds"], expected, atol=0.05)
    assert run.json["sd"] == pytest.approx(expected.std(), abs=0.01)
    assert [flight["exceedance"]["4500"] for flight in run.json["flights"]] == [0.5, 1 / 3]
    assert "1 of 8 raw times are missing" in run.err
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 2
    assert "<b>A" not in page
    assert len(pd.read_csv(tmp_path / "times.csv")) == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--time", "2021-01-01"], "choose from 2020-01-01T00:00, 2020-01-02T00:00"),
        (["--u", "uwind"], "did you mean 'uwnd'"),
        (["--exceed", "13"], "a number and a unit"),
        (["--u-model", "u.nc"], "--v-model"),
        (["--mach", "0.1", "--reverse", "--altitude", "40000"], "give it in metres"),
        (["--mach", "0.1", "--reverse"], "leg 1 (B to <b>A) meets a wind of 30 m/s"),
    ],
)
def test_a_mistake_gets_one_line(cli, equator, options, message):
    run = cli(*equator, *options)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


def test_the_chain_from_files_beats_the_raw_winds_and_independent_draws(cli, tmp_path):
    forecasts, analyses = simulate_winds(days=110, members=20, step=4)
    forecasts.to_netcdf(tmp_path / "forecasts.nc")
    analyses = analyses.assign_coords(lon=analyses.lon % 360).sortby("lon").sortby("lat", False)
    analyses.isel(time=slice(-2)).to_netcdf(tmp_path / "analyses.nc")
    winds = {"forecasts": "forecasts.nc", "analyses": "analyses.nc"}
    keys = {"route": str(ROUTE), "mach": 0.8, "altitude": 12_000, "test_from": "2017-02-20"}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump({**keys, "winds": winds}))
    result = cli("flight-study", tmp_path / "study.yaml", "--out", tmp_path, "--json").json
    assert result["notes"] == ["2 test flights lack an analysis or a forecast, and are not scored."]

    scores = pd.read_csv(tmp_path / "scores.csv").pivot(
        index="metric", columns="model", values="value"
    )
    assert scores.loc["crps"].idxmin() == "emos+ecc"
    assert scores.loc["spread", "emos+independent"] < scores.loc["spread", "emos+ecc"] / 1.5
    times = xr.load_dataset(tmp_path / "times.nc").sel(model="emos+ecc").isel(lead=0)
    crps = scoringrules.crps_ensemble(
        times.flown.values, times.seconds.values, estimator="nrg", backend="numpy"
    )
    assert scores.loc["crps", "emos+ecc"] == pytest.approx(np.nanmean(crps))

    models = [f"--{name}-model={tmp_path}/models/emos-{name}.nc" for name in "uv"]
    last = cli("flight", ROUTE, *CRUISE, "--winds", tmp_path / "winds.nc", *models, "--json").json
    np.testing.assert_allclose(last["seconds"], times.seconds[-1])
    assert last["raw"]["sd"] < last["sd"]
