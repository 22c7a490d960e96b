from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from tests import cases, rain


def experiment(lead="0h"):
    """Rain at five stations, with a weak predictor of all of them."""
    observed = rain.rain(days=1200)
    signal = rain.latent(days=1200).mean("station") + np.random.default_rng(5).normal(size=1200)
    data = xr.Dataset({"observation": observed, "index": signal}, attrs={"thresholds": [1.0]})
    lead = pd.Timedelta(lead)
    data = data.assign_coords(time=data.time - lead).expand_dims(lead=[lead], axis=1)
    return data.isel(time=slice(900)), data.isel(time=slice(905, None))


def brier(model, test):
    return float(((model.predict(test).exceedance(1.0) - (test.observation > 1)) ** 2).mean())


def test_with_many_days_the_naive_network_gives_each_types_frequency_above_a_threshold():
    train, test = experiment()
    train, test = (d.assign(index=(d["index"] > 0) * 1.0) for d in (train, test))
    train["observation"] = train.observation.round()  # many values lie on the threshold
    expected = (train.observation > 1).groupby(train["index"].isel(lead=0)).mean()
    for structure in ("naive", "spatial"):
        model = pc.BayesianNetwork(structure=structure, types=2).fit(train)
        found = model.predict(test).exceedance(1.0).groupby(test["index"].isel(lead=0)).mean()
        np.testing.assert_allclose(found, expected, atol=0.015)


def test_the_forecast_above_an_edge_is_the_networks_own_probability():
    from pgmpy.inference import VariableElimination

    train, test = experiment()
    model = pc.BayesianNetwork(types=3, bins=[1, 10]).fit(train)
    network = model.discrete_network()
    assert all(network.has_edge("weather_type", name) for name in train.station.values)
    assert len(network.edges) > 5
    oracle = VariableElimination(network)
    expected = [
        oracle.query(["s3"], {"weather_type": f"type_{k}"}, show_progress=False).values[2]
        for k in range(3)
    ]
    forecast = model.predict(test)
    found = np.unique(forecast.exceedance(10.0).sel(station="s3").round(10))
    np.testing.assert_allclose(found, sorted(expected), atol=1e-9)
    climate = pc.Climatology().fit(train).predict(test)
    assert forecast.crps(test.observation).mean() < climate.crps(test.observation).mean()


def test_reports_of_other_stations_help_and_are_flagged():
    train, test = experiment()
    plain, told = (pc.BayesianNetwork(types=4, evidence=e).fit(train) for e in ((), "all"))
    assert brier(told, test) < 0.7 * brier(plain, test)
    assert "other stations had reported" in " ".join(told.notes())
    assert "reported" not in " ".join(plain.notes())
    unreported = told.predict(test.drop_vars("observation")).mean()
    xr.testing.assert_allclose(unreported, plain.predict(test).mean())


@pytest.mark.parametrize(
    ("lead", "delay"), [("0h", "0"), ("0h", "1h"), ("24h", "0"), ("0h", "24h")]
)
def test_evidence_is_neither_a_stations_own_nor_still_unknown(lead, delay):
    train, test = experiment(lead)
    test = test.isel(time=slice(30))
    model = pc.BayesianNetwork(types=2, evidence="all", delay=delay).fit(train)

    def change(where):
        altered = test.observation.where(~where, (20 * (test.observation < 1)))
        after = model.predict(test.assign(observation=altered)).mean()
        return abs(after - model.predict(test).mean()) > 1e-12

    own = change(test.station == "s2")
    assert own.any()
    assert not own.sel(station="s2").any()
    known_until = test.time[10] - pd.Timedelta(delay)
    assert not change(test.time + test.lead > known_until)[:11].any()
    newest = known_until.dt.floor("D")
    assert change(test.time + test.lead == newest)[10].any()


def test_only_the_named_stations_are_evidence():
    train, test = experiment()
    model = pc.BayesianNetwork(types=2, evidence=["s0"]).fit(train)
    others_hidden = test.assign(observation=test.observation.where(test.station == "s0"))
    xr.testing.assert_allclose(model.predict(test).mean(), model.predict(others_hidden).mean())


def test_a_saved_model_remembers_the_latest_reports(tmp_path):
    data = cases.everything(days=400, leads=(24,))
    model = pc.BayesianNetwork(types=1, evidence="all").fit(data.isel(time=slice(380)))
    expected = model.predict(data, times=data.time[390].values).mean()
    model.update(data.isel(time=slice(380, 390))).save(tmp_path / "model.nc")
    today = data.isel(time=[390], station=[3, 1]).drop_vars("observation")
    found = pc.load(tmp_path / "model.nc").predict(today).mean()
    xr.testing.assert_allclose(found, expected.isel(station=[3, 1]))


def test_a_report_in_a_bin_that_training_never_saw_is_passed_over():
    train, test = experiment()
    model = pc.BayesianNetwork(types=2, bins=[1, 500], evidence="all").fit(train)
    assert model.predict(test.assign(observation=test.observation + 999)).covered().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"structure": "naive", "evidence": "all"}, "spatial"), ({"evidence": ["s9"]}, "no station")],
)
def test_evidence_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.BayesianNetwork(**options).fit(experiment()[0])


def test_iberias_networks_beat_climatology_and_reports_add_more(real_data):
    data = pc.read(Path(__file__).parents[3] / "configs" / "networks.yaml")
    train, test = data.sel(time=slice(None, "1997-06")), data.sel(time=slice("1997-07", None))
    naive, spatial, told = (
        brier(pc.BayesianNetwork(components=20, types=36, **options).fit(train), test)
        for options in ({"structure": "naive"}, {}, {"evidence": "all"})
    )
    assert told < 0.85 * spatial
    assert max(naive, spatial) < 0.85 * brier(pc.Climatology().fit(train), test)
