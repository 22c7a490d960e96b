import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.layout import predictor
from postcast.errors import PostcastError
from postcast.evaluation import scores


def winds(bias=25.0, steering=20.0, noise=15.0, days=900):
    """Simulated directions, which terrain turns by up to `steering`."""
    rng = np.random.default_rng(0)
    free, sd = rng.uniform(0, 360, days), noise * rng.uniform(0.5, 1.5, days)
    centre = free + bias + steering * np.sin(2 * np.radians(free))
    observed = (centre + sd * rng.normal(size=days)) % 360
    members = (free[:, None] + 0.3 * sd[:, None].clip(max=40) * rng.normal(size=(days, 20))) % 360
    data = xr.Dataset(
        {
            "forecast": (("time", "member"), members, {"units": "degrees"}),
            "observation": ("time", observed, {"units": "degrees"}),
        },
        {
            "time": pd.date_range("2020", periods=days),
            "lead": np.timedelta64(1, "D"),
            "station": "a",
        },
    )
    loc, scale = (xr.DataArray(v, {"time": data["time"].values}) for v in (centre, sd))
    ideal = pc.Forecast.parametric("wrapped-normal", loc=loc, scale=scale)
    return data, float(ideal.crps(data["observation"].reset_coords(drop=True))[501:].mean())


@pytest.mark.parametrize("truth", [{}, {"bias": 180.0}, {"noise": 90.0}], ids=str)
def test_emos_comes_close_to_the_true_law_of_a_direction(truth, tmp_path):
    data, ideal = winds(**truth)
    pc.EMOS().fit(data.isel(time=slice(500))).save(tmp_path / "model.nc")
    test = data.isel(time=slice(501, None))
    forecast = pc.load(tmp_path / "model.nc").predict(test)
    assert forecast.family == "wrapped-normal"
    assert float(forecast.crps(test["observation"]).mean()) < 1.08 * ideal
    assert 0.85 < scores.interval_scores(forecast, test["observation"])["coverage"] < 0.95


def test_radians_give_the_same_forecast_as_degrees():
    data = winds(days=200)[0]
    radians = data.assign({n: np.radians(v).assign_attrs(units="rad") for n, v in data.items()})
    past, new = slice(150), slice(152, None)
    one, other = (
        pc.EMOS().fit(d.isel(time=past)).predict(d.isel(time=new)) for d in (data, radians)
    )
    np.testing.assert_allclose(np.radians(one.std()), other.std(), rtol=1e-4)
    np.testing.assert_allclose(np.radians(one.mean()), other.mean(), atol=1e-4)


def test_turning_the_compass_changes_no_score(tmp_path):
    data = winds(days=300)[0]
    turned = ((data + 123) % 360).map(lambda v: v.assign_attrs(units="degrees"))
    models = {"emos": "emos", "rolling": {"method": "emos", "window": 80, "recent_errors": 3}}
    one, other = (pc.compare(d, test_from="2020-08", models=models) for d in (data, turned))
    for model in ("raw", "emos", "rolling", "persistence"):
        pd.testing.assert_series_equal(
            *(r.board.values.loc[model].drop(["crpss", "rmsss"]) for r in (one, other)), rtol=1e-3
        )
    assert "correlation" not in one.board.values
    forecast, observed = (
        one.forecasts["raw"],
        one.data["observation"].sel(time=slice("2020-07-31", None)),
    )
    for name in ("crps", "mae", "rmse", "bias"):
        assert float(getattr(scores, name)(forecast, observed)) == pytest.approx(
            one.score("raw", name)
        )
    one.write(tmp_path)
    assert "on the circle" in (tmp_path / "report.html").read_text()


def test_directions_20_degrees_apart_across_north_err_by_20(tmp_path):
    rows = ["2024-05-01,10,350", "2024-05-02,15,355", "2024-05-03,345,5"]
    (tmp_path / "a.csv").write_text("\n".join(["time,fc (degrees),obs (degrees)", *rows]))
    source = {"path": tmp_path / "a.csv", "valid_time": "time", "lead": "24h", "value": "fc"}
    result = pc.verify({"forecasts": source, "observations": "obs"})
    assert [result.score("raw", m) for m in ("mae", "crps", "rmse")] == pytest.approx([20] * 3)
    assert result.score("raw", "bias") == pytest.approx(20 / 3)


@pytest.mark.parametrize("model", [pc.Kalman(), pc.MBM(), pc.EMOS(family="gev")], ids=repr)
def test_a_method_that_cannot_treat_angles_says_so(model):
    with pytest.raises(PostcastError, match="directions"):
        model.fit(winds(days=50)[0])


def test_scenarios_keep_the_members_order_across_north():
    raw = xr.DataArray([[5.0, 340, 350]], dims=("time", "member"))
    loc = xr.DataArray([0.0], dims="time")
    forecast = pc.Forecast.parametric("wrapped-normal", loc=loc, scale=10)
    assert pc.ecc(forecast, raw).values[0] == pytest.approx([6.745, 353.255, 0], abs=1e-3)


def test_the_members_of_a_direction_as_a_predictor_are_averaged_across_north():
    data = xr.Dataset({"wind_dir": ("member", [350.0, 20.0])})
    assert predictor(data, "wind_dir").item() == pytest.approx(5)
