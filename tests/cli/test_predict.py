import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import postcast as pc
from postcast.inference.prediction import Request, predict_file
from postcast.inference.products import as_table, products
from tests import cases

DATA = cases.ensemble(days=70, stations=3)
MEMBERS = [f"m{i}" for i in range(6)]


def rows(data):
    wide = (
        data.forecast.reset_coords(drop=True)
        .to_series()
        .unstack("member")
        .set_axis(MEMBERS, axis=1)
    )
    table = wide.assign(obs=data.observation.to_series()).reset_index()
    return table.assign(lead=table.lead // pd.Timedelta("1h"), valid=table.time + table.lead)


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """Fit on the first 60 days of a CSV; `new.csv` has the last two, without observations."""
    monkeypatch.chdir(tmp_path)
    rows(DATA.isel(time=slice(60))).to_csv("train.csv", index=False)
    rows(DATA.isel(time=[-2, -1])).drop(columns="obs").to_csv("new.csv", index=False)

    def run(model, **keys):
        columns = {"valid_time": "valid", "lead": "lead", "station": "station", "members": "m?"}
        data = pc.read(
            forecasts={"path": "train.csv", **columns}, observations={"value": "obs"}, **keys
        )
        model.fit(data).save("model.nc")
        return model

    return run


def test_a_table_holds_the_quantiles_and_the_configs_events(cli, fit):
    expected = fit(pc.EMOS(), thresholds=[13]).predict(DATA.isel(time=[-2, -1]))
    normal = stats.norm(expected.mean().values.ravel(), expected.std().values.ravel())
    run = cli(
        "predict", "model.nc", "new.csv", "--out", "o.csv", "--quantiles", "0.9,0.1", "--json"
    )
    table = pd.read_csv("o.csv")
    assert run.json["cases"] == run.json["status"]["ok"] == 12
    assert ",".join(table) == "time,lead,valid_time,station,mean,sd,q0.1,q0.9,p>13,status"
    assert table.iloc[-1, :4].tolist() == ["2020-03-10", 72, "2020-03-13", "s02"]
    np.testing.assert_allclose(table["q0.9"], normal.ppf(0.9))
    np.testing.assert_allclose(table["p>13"], normal.sf(13), atol=1e-12)


def test_fallbacks_and_gaps_are_counted_and_explained(cli, fit):
    fit(pc.EMOS())
    table = pd.read_csv("new.csv").replace("s02", "=new")
    table.loc[0, MEMBERS] = np.nan
    table.to_csv("new.csv", index=False)
    run = cli("predict", "model.nc", "new.csv", "--out", "o.csv")
    assert "4 of 12 cases use the fit over all sites" in run.out
    assert "1 of 12 cases have no forecast" in run.out
    assert set(pd.read_csv("o.csv").query("status == 'pooled'").station) == {"'=new"}


@pytest.mark.parametrize("sampling", ["quantile", "random", "transformation"])
def test_members_keep_the_raw_ranks_and_names(cli, fit, sampling):
    fit(pc.EMOS())
    assert not cli(
        "predict", "model.nc", "new.csv", "--out", "o.nc", "--members", "--sampling", sampling
    ).status
    saved = xr.load_dataset("o.nc")
    assert saved.member.values.tolist() == MEMBERS
    assert (saved.forecast.values.argsort() == DATA.forecast.values[-2:].argsort()).all()


@pytest.mark.parametrize(("order", "size"), [("schaake", 20), ("average", 6)])
def test_a_history_orders_the_members(cli, fit, order, size):
    fit(pc.EMOS())
    options = "--members", "--order", order, "--history", "train.csv", "--size", size
    assert not cli("predict", "model.nc", "new.csv", "--out", "o.csv", *options).status
    members = pd.read_csv("o.csv").filter(like="member_")
    assert members.shape == (12, size)
    assert members.notna().all(axis=None)


def test_recent_observations_reach_an_adaptive_model_once_they_are_known(cli, fit):
    fit(pc.Persistence())
    recent = {
        "valid": ["2020-03-08", "2020-03-10", "2020-03-11"],
        "station": "s00",
        "obs": [1, 2, 3],
    }
    pd.DataFrame(recent).to_csv("recent.csv", index=False)
    assert not cli(
        "predict", "model.nc", "new.csv", "--out", "o.csv", "--observations", "recent.csv"
    ).status
    assert pd.read_csv("o.csv").query("station == 's00'")["mean"].tolist() == [1, 1, 2, 2]


def test_observations_beside_an_issue_time_are_valid_one_lead_later(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"date": pd.date_range("2020", periods=9), "raw": 0.5, "obs": range(9)})
    table[:5].to_csv("train.csv", index=False)
    table[-1:].drop(columns="obs").to_csv("new.csv", index=False)
    table.drop(columns="raw").to_csv("recent.csv", index=False)
    columns = {"path": "train.csv", "issue_time": "date", "lead": "24h", "value": "raw"}
    pc.Persistence().fit(pc.read(forecasts=columns, observations="obs")).save("model.nc")
    cli("predict", "model.nc", "new.csv", "--out", "o.csv", "--observations", "recent.csv")
    assert pd.read_csv("o.csv")["mean"].tolist() == [7]


def test_observations_without_their_forecasts_are_reported(cli, fit):
    fit(pc.EMOS(window="25d"))
    rows(DATA.isel(lead=[0]))[["valid", "station", "obs"]].to_csv("recent.csv", index=False)
    run = cli("predict", "model.nc", "new.csv", "--out", "o.csv", "--observations", "recent.csv")
    assert "from 2020-03-03, are unknown" in run.err


def test_earlier_rows_feed_the_window_and_are_not_written(cli, fit):
    expected = fit(pc.EMOS(window="25d")).predict(DATA, times=DATA.time[-1].values)
    rows(DATA.isel(time=slice(60, None))).to_csv("new.csv", index=False)
    assert not cli("predict", "model.nc", "new.csv", "--out", "o.nc", "--from", "2020-03-10").status
    np.testing.assert_allclose(xr.load_dataset("o.nc")["mean"], expected.mean(), atol=1e-6)


def test_a_model_of_square_roots_predicts_on_the_observed_scale(cli, fit):
    model = fit(pc.EMOS(), transform="sqrt", thresholds=[13])
    roots = model.predict(np.sqrt(DATA.isel(time=[-2, -1])).drop_attrs())
    assert not cli("predict", "model.nc", "new.csv", "--out", "o.nc").status
    saved = xr.load_dataset("o.nc")
    np.testing.assert_allclose(saved.quantiles.sel(quantile=0.5), roots.mean() ** 2)
    np.testing.assert_allclose(
        saved.probability.sel(threshold=13), roots.exceedance(13**0.5), atol=1e-12
    )


@pytest.mark.parametrize("members", [False, True])
def test_a_model_fitted_in_python_reads_a_saved_grid_and_stays_lazy(tmp_path, members):
    grid = cases.as_grid(cases.ensemble(days=70))
    model = pc.EMOS().fit(grid.isel(time=slice(60)))
    grid.isel(time=[-1]).drop_vars("observation").to_netcdf(tmp_path / "new.nc")
    lazy, eager = (
        predict_file(model, tmp_path / "new.nc", Request(members=members), on)
        for on in (True, False)
    )
    assert all(values.chunks for values in lazy.values())
    xr.testing.assert_allclose(lazy, eager)
    assert as_table(lazy)[["lat", "lon"]].values.tolist()[:2] == [[44, -1], [44, 2.5]]


def test_categories_give_their_probabilities_and_no_quantiles():
    shares = xr.DataArray([[0.2, 0.5, 0.3]], {"station": ["a"]}, ("station", "category"))
    with pytest.warns(pc.PostcastWarning, match="3 is no edge"):
        table = as_table(products(pc.Forecast.categorical(shares, [1, 5]), thresholds=[1, 3]))
    assert ",".join(table) == "station,p>1,p>3,category_0,category_1,category_2,status"
    np.testing.assert_allclose(table.iloc[0, 1:-1].astype(float), [0.8, np.nan, 0.2, 0.5, 0.3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "o.txt"], ".nc or .csv"),
        (["--out", "new.csv"], "one of the inputs"),
        (["--quantiles", "10,90"], "between 0 and 1"),
        (["--thresholds", "warm"], "warm"),
        (["--order", "raw"], "--members"),
        (["--members", "--order", "schaake"], "--history"),
        (["--members", "--size", "9"], "as many members"),
        (["--from", "2030-01-01"], "last issue time is 2020-03-10"),
        (["--climate", "new.csv"], "does not downscale"),
    ],
)
def test_a_mistake_gets_one_line(cli, fit, options, message):
    fit(pc.Climatology())
    run = cli("predict", "model.nc", "new.csv", "--out", "o.csv", *options)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


def test_each_member_of_an_analog_forecast_is_one_past_day_at_all_stations(tmp_path):
    DATA.isel(time=[-1]).to_netcdf(tmp_path / "new.nc")
    model = pc.Analogs(neighbours=5).fit(DATA.isel(time=slice(60)))
    members = predict_file(model, tmp_path / "new.nc", Request(members=True)).forecast
    scenarios = members.isel(time=0, lead=0).transpose("member", "station").values
    assert (scenarios[:, None] == DATA.observation.values[:60, 0]).all(-1).any(-1).all()
