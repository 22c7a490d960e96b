from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
import yaml

import postcast as pc
from postcast.datasets.simulated.jet_stream import simulate_winds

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


def test_a_route_in_a_legacy_code_page_takes_its_encoding(cli, tmp_path):
    (tmp_path / "route.csv").write_text("name,lat,lon\nŁódź,52,19\nB,50,10\n", "cp1250")
    run = cli("flight", tmp_path / "route.csv", *CRUISE, "--encoding", "cp1250", "--json")
    assert (run.json["legs"][0]["from"], run.err) == ("Łódź", "")


def test_each_level_is_calibrated_by_its_own_models(cli, tmp_path):
    """The true tailwind is 10 m/s above the forecast at 200 hPa, and 30 m/s at 250 hPa."""
    (tmp_path / "route.csv").write_text("name,lat,lon\nA,0,0\nB,0,10\n")
    coords = {
        "time": pd.date_range("2020", periods=41),
        "level": [300, 250, 200],
        "lat": [-1, 1],
        "lon": [-1, 11],
        "member": range(4),
    }
    rng = np.random.default_rng(0)
    raw = xr.DataArray(rng.normal(0, 0.01, (41, 3, 2, 2, 4)), coords)
    raw += xr.DataArray([*rng.normal(0, 5, 40), 0], dims="time")
    winds = xr.Dataset({"u": raw, "v": raw / 100})
    truth = winds.mean("member")
    truth["u"] += xr.DataArray([0, 30, 10], dims="level")
    winds.isel(time=slice(40)).to_netcdf(tmp_path / "past.nc")
    winds.isel(time=[40]).to_netcdf(tmp_path / "today.nc")
    truth.to_netcdf(tmp_path / "truth.nc")
    for name, level in product("uv", (200, 250)):
        keys = {"variable": name, "level": level}
        data = pc.read(
            forecasts={"path": tmp_path / "past.nc", **keys},
            observations={"path": tmp_path / "truth.nc", **keys},
        )
        pc.EMOS().fit(data).save(tmp_path / f"{name}{level}.nc")

    def fly(*levels, more=()):
        models = [f"--{n}-model={tmp_path}/{n}{level}.nc" for n, level in product("uv", levels)]
        files = tmp_path / "route.csv", "--winds", tmp_path / "today.nc"
        return cli("flight", *files, "--mach", 0.8, "--altitude", 11_073, *models, *more, "--json")

    # 11,073 m is halfway between the two levels.
    both, upper = fly(200, 250), fly(200)
    assert both.json["mean"] == pytest.approx(1_113_882 / (236.055 + 20), abs=1)
    assert both.json["raw"]["mean"] == pytest.approx(1_113_882 / 236.055, abs=1)
    assert upper.json["mean"] == pytest.approx(1_113_882 / (236.055 + 10), abs=1)
    assert "level 250, which has no models" in upper.err
    assert "a model is for level 200" in fly(200, more=["--level", 250]).err
    stated = [f"--{name}-model=250={tmp_path}/{name}200.nc" for name in "uv"]
    assert fly(200, more=stated).json["mean"] == pytest.approx(upper.json["mean"], abs=1)
