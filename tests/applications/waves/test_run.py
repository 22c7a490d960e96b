from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import postcast as pc
from postcast.applications.waves.config import WaveConfig, load_wave_config
from postcast.applications.waves.data import hindcast as blocks
from postcast.applications.waves.data.twin import Twin, TwinSettings
from postcast.applications.waves.run import calibrate_hindcast
from postcast.applications.waves.verdict import headline
from postcast.evaluation.report.panels.directional_qq import sections
from postcast.evaluation.scores.waves import wave_statistics
from tests import cases

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A small simulated grid with one land node."""
    folder = tmp_path_factory.mktemp("sea")
    path = Twin(TwinSettings(rows=3, columns=4, years=2, tracks=1)).write(folder)[0]
    data = xr.load_dataset(path)
    data["height"][:, 0, 0] = np.nan
    data.to_netcdf(path)
    return folder


def config(inputs, folder, **keys):
    instruments = {name: {"path": str(inputs / f"{name}.csv")} for name in ("buoy", "altimeter")}
    given = {"hindcast": {"path": str(inputs / "hindcast.nc")}, "instruments": instruments}
    (path := folder / "waves.yaml").write_text(yaml.safe_dump(given | keys))
    return path


def calibrate(path, folder=None):
    return calibrate_hindcast(load_wave_config(path), folder)


def test_statistics_match_a_hand_calculation():
    found = wave_statistics(np.array([2.0, 2.0, 5.0]), np.array([1.0, 2.0, 3.0]))
    expected = [1, np.sqrt(5 / 3), np.sqrt(5 / 3) / 2, np.sqrt(3) / 2, np.nan, np.nan, np.nan]
    np.testing.assert_allclose(list(found.values()), expected)


def test_the_command_writes_the_series_that_its_coefficients_give(cli, inputs, tmp_path):
    result = cli(
        "waves", config(inputs, tmp_path, title="<b>Bay"), "--out", tmp_path, "--json"
    ).json
    assert (result["method"], result["nodes"], result["calibrated_nodes"]) == ("spatial", 12, 11)
    raw, series = (
        xr.load_dataset(inputs / "hindcast.nc"),
        xr.load_dataset(tmp_path / "calibrated.nc"),
    )
    fit = xr.load_dataset(tmp_path / "calibration.nc")
    at_knots = abs((raw.direction + 2.5) % 5 - 2.5) < 0.01  # b and c are tabulated every 5°
    knot = np.rint(raw.direction / 5).astype(int) % 72
    near = fit[["b", "c"]].drop_vars("direction").isel(direction=knot)
    assert at_knots.sum() > 100
    expected = raw.height**near.c * near.b
    xr.testing.assert_allclose(series.height.where(at_knots), expected.where(at_knots), rtol=1e-3)
    assert series.height[:, 0, 0].isnull().all()
    assert fit.support.count() == fit.regime_after.isel(sector=3, gev=0).count() == 11
    test = pd.read_csv(tmp_path / "pairs.csv").query("period == 'test'")
    rmse = np.sqrt(((test.calibrated - test.observed) ** 2).mean())
    assert result["validation"][1]["rmse"] == pytest.approx(rmse, abs=1e-4)
    assert rmse < result["validation"][0]["rmse"]
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;Bay" in page
    assert page.count("<img") == 6


@pytest.mark.parametrize("method", ["spatial", "point"])
def test_neither_held_out_records_nor_the_block_size_change_the_law(
    inputs, tmp_path, monkeypatch, method
):
    keys = {"test_from": "1981-08-01", "method": method}
    before = calibrate(config(inputs, tmp_path, **keys)).calibration
    buoy = pd.read_csv(inputs / "buoy.csv")
    buoy.loc[buoy["time"] >= "1981-08-01", "height"] *= 2
    buoy.to_csv(tmp_path / "buoy.csv", index=False)
    instruments = {
        "buoy": {"path": "buoy.csv"},
        "altimeter": {"path": str(inputs / "altimeter.csv")},
    }
    monkeypatch.setattr(blocks, "READ_VALUES", 20_000)
    after = calibrate(config(inputs, tmp_path, instruments=instruments, **keys)).calibration
    np.testing.assert_allclose(after.directional.c, before.directional.c, atol=1e-9)
    assert after.known.sum() == {"spatial": 11, "point": 4}[method]


def test_the_twin_is_corrected_away_from_instruments(tmp_path):
    table = calibrate(CONFIGS / "waves-twin.yaml", tmp_path).twin.set_index("series")
    assert table.loc["calibrated", "quantile_rmse"] <= 0.031  # what the modes form reaches
    assert table.loc["calibrated", "extreme_change"] < 0.02


def test_mvrext_holds_the_extremes_of_the_modes_form(tmp_path):
    keys = {"twin": {}, "calibration": {"form": "modes"}}
    table = calibrate_hindcast(WaveConfig.parse(keys, ""), tmp_path).twin.set_index("series")
    held, free = table.loc["calibrated"], table.loc["without MVRExt"]
    assert held["reduction"] >= 0.7
    assert held["extreme_change"] < 0.02
    assert free["extreme_change"] > 2 * held["extreme_change"]


def test_a_config_that_shapes_the_modes_still_gets_them(cli, inputs, tmp_path):
    path = config(inputs, tmp_path, calibration={"modes": 4, "reach_km": 90})
    result = cli("waves", path, "--out", tmp_path, "--json").json
    assert result["form"] == "modes"
    assert "The modes form does not use reach_km." in result["notes"]
    fit = xr.load_dataset(tmp_path / "calibration.nc")
    assert (fit.sizes["mode"], fit.distortion.size) == (4, result["parameters"])


def test_nodes_without_positions_take_the_modes_form(inputs, tmp_path):
    data = xr.load_dataset(inputs / "hindcast.nc").isel(lat=2, drop=True)
    data.rename(lon="station").assign_coords(station=list("abcd")).to_netcdf(tmp_path / "line.nc")
    buoy = {"buoy": {"path": str(inputs / "buoy.csv"), "node": "d"}}
    keys = {"hindcast": {"path": "line.nc"}, "instruments": buoy}
    result = calibrate(config(inputs, tmp_path, **keys))
    assert result.regional.form == "modes"
    assert "too few to test it at any other node" in headline(result)
    with pytest.raises(pc.PostcastError, match="needs the positions"):
        calibrate(config(inputs, tmp_path, **keys, calibration={"form": "field"}))


def test_the_bias_off_sydney_shrinks_and_the_error_does_not_grow(real_data):
    table = calibrate(CONFIGS / "waves-sydney.yaml").validation
    raw, calibrated = table.iloc[0], table.iloc[1]
    assert (raw["bias"], raw["rmse"]) == pytest.approx((-0.27, 0.556), abs=0.003)
    assert abs(calibrated["bias"]) < abs(raw["bias"])
    assert calibrated["rmse"] <= raw["rmse"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"test_from": "2030"}, "nothing to test on"),
        ({"test_from": "1950"}, "nothing to train on"),
        ({"calibration": {"mode": 3}}, "did you mean 'modes'"),
        ({"twin": {}}, "remove one side"),
        ({"instruments": {"b": {"path": "far.csv", "lat": 0, "lon": 0}}}, "1 too far"),
        ({"instruments": {"b": {"path": "far.csv"}}}, "gives no position"),
        ({"instruments": {"b": {"path": "far.csv", "height": "hss"}}}, "did you mean 'hs'"),
    ],
)
def test_a_mistake_gets_one_line(cli, inputs, tmp_path, keys, message):
    (tmp_path / "far.csv").write_text("time,hs\n1980-02-01,1.5\n")
    run = cli("waves", config(inputs, tmp_path, **keys), "--out", tmp_path)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


def test_the_panel_shows_the_quantiles_and_the_compass():
    data = cases.everything()
    model = pc.DirectionalQQ().fit(data.isel(time=slice(90)))
    forecast = model.predict(data, times=data.time[95:].values)
    _, table, compass = sections("qq", model, data, forecast)[0].blocks
    error = data.forecast.mean("member") - data.observation
    assert table["bias"][0] == pytest.approx(float(error[95:].mean()), abs=1e-3)
    assert "by direction at s0" in compass.caption


def test_a_grid_in_other_names_order_and_units_gives_the_same_scores(inputs, tmp_path):
    data = xr.load_dataset(inputs / "hindcast.nc").isel(lat=slice(None, None, -1))
    data = data.assign(height=(100 * data.height).assign_attrs(units="cm")).assign_coords(
        lon=data.lon % 360
    )
    data = data.rename(height="swh", direction="mwd", lat="latitude", lon="longitude")
    data.transpose("longitude", "time", ...).to_netcdf(tmp_path / "other.nc")
    usual = calibrate(config(inputs, tmp_path)).validation
    other = calibrate(config(inputs, tmp_path, hindcast={"path": "other.nc"})).validation
    np.testing.assert_allclose(other["rmse"], usual["rmse"], rtol=1e-3)
