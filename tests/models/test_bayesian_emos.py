import functools

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr

import postcast as pc
from postcast.distributions.forecast import Status
from postcast.models.bayesian_emos import fitting
from postcast.models.bayesian_emos.predictive import Predictive
from postcast.training.as_of import holdout
from tests import cases
from tests.conftest import ROOT

QUICK = {"steps": 10}


@functools.cache
def network(stations=150, days=90):
    """Simulated sites with a ~ N(1, 1), b ~ N(0.9, 0.1²), c about 1 and d = 1."""
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 1, stations), rng.normal(0.9, 0.1, stations)
    c = rng.lognormal(0, 0.3, stations)
    shape, case = (days, 1, stations), ("time", "lead", "station")
    mean, sd = rng.normal(0, 4, shape), rng.lognormal(-0.3, 0.5, shape)
    y = a + b * mean + np.sqrt(c + sd**2) * rng.normal(size=shape)
    data = xr.Dataset(
        {"forecast_mean": (case, mean), "forecast_sd": (case, sd), "observation": (case, y)},
        {
            "time": pd.date_range("2020-01-01", periods=days),
            "lead": [pd.Timedelta("1D")],
            "station": range(stations),
        },
    )
    return data, {"a": a, "b": b, "c": c}


@functools.cache
def fitted(count):
    return pc.BayesianEMOS().fit(network()[0].isel(time=slice(count)))


@pytest.mark.parametrize("count", [14, 23])
def test_short_simulated_records_beat_emos_and_keep_their_coverage(count):
    train, test = (network()[0].isel(time=part) for part in (slice(count), slice(30, None)))
    ours, emos = fitted(count).predict(test), pc.EMOS().fit(train).predict(test)
    assert ours.crps(test.observation).mean() < 0.985 * emos.crps(test.observation).mean()
    assert (abs(ours.cdf(test.observation) - 0.5) < 0.45).mean() == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize("count", [14, 23])
def test_the_true_coefficients_are_recovered_within_their_stated_doubt(count):
    truth, found = network()[1], fitted(count).coefficients.isel(lead=0)
    emos = pc.EMOS().fit(network()[0].isel(time=slice(count))).coefficients.isel(lead=0)
    for name in "ab":
        error = found[name].values - truth[name]
        assert error.std() < (emos[name].values - truth[name]).std()
        assert (error / found[f"{name}_sd"].values).std() == pytest.approx(1, abs=0.15)
    assert found.c.mean() == pytest.approx(truth["c"].mean(), rel=0.2)
    assert found.d.mean() == pytest.approx(1, rel=0.2)


def test_a_new_station_gets_the_networks_mean_and_its_scatter():
    day = network()[0].isel(time=[50], station=[0, 1]).assign_coords(station=[0, 999])
    day = day.assign(forecast_mean=day.forecast_mean * 0, forecast_sd=day.forecast_sd * 0 + 1)
    forecast = fitted(23).predict(day).isel(time=0, lead=0)
    assert forecast.status.values.tolist() == [Status.OK, Status.POOLED]
    assert forecast.mean()[1] == pytest.approx(1, abs=0.2)
    assert forecast.std()[1] ** 2 == pytest.approx(1.05 + 1 + 1, rel=0.12)  # c + d·S² + var(a)


def test_the_mixture_has_the_variance_of_drawn_coefficients():
    mean = torch.tensor([0.5, 0.2, -0.3, 0.1], dtype=torch.float64)
    root = torch.tensor(np.random.default_rng(0).normal(0, 0.25, (4, 4)))
    draws = np.random.default_rng(1).multivariate_normal(
        mean.numpy(), (root @ root.T).numpy(), 200_000
    )
    expected = (draws[:, :2] @ [1, 2]).var() + (np.exp(draws[:, 2:]) @ [1, 0.7]).mean()
    inputs = (torch.tensor(v, dtype=torch.float64) for v in ([1, 2], 10, 0.7))
    location, sd = Predictive(mean, root @ root.T, 3)(*inputs)
    assert location.item() == pytest.approx(10.9)
    assert sd.numpy() ** 2 @ [1 / 6, 2 / 3, 1 / 6] == pytest.approx(expected, rel=0.01)


def test_nuts_and_svi_agree_on_a_small_network():
    data = network()[0].isel(time=slice(20), station=slice(3))
    svi = pc.BayesianEMOS().fit(data).coefficients
    nuts = pc.BayesianEMOS(inference="nuts", draws=20).fit(data).coefficients
    assert (abs(nuts.a - svi.a) < svi.a_sd).all()
    assert (abs(nuts.b - svi.b) < svi.b_sd).all()


def test_sites_outside_the_sample_get_nearly_the_same_posterior(monkeypatch):
    monkeypatch.setattr(fitting, "_SVI_CASES", 1000)
    sampled = pc.BayesianEMOS(**QUICK).fit(network()[0].isel(time=slice(23))).coefficients
    whole = fitted(23).coefficients
    assert (((sampled.a - whole.a) / whole.a_sd) ** 2).mean() < 0.3**2


def test_a_window_follows_a_jump_in_the_bias_and_falls_back_when_empty():
    data = network()[0].isel(station=slice(20))
    data = data.assign(observation=data.observation + 4 * (data.time >= data.time[40]))
    model = pc.BayesianEMOS(window="15d", **QUICK).fit(data.isel(time=slice(30)))
    assert abs((model.predict(data, data.time[60:]).mean() - data.observation).mean()) < 0.3
    assert (model.predict(data.isel(time=[80])).status == Status.SHORT_WINDOW).all()


def test_rolling_forecasts_obey_the_as_of_rule_and_survive_updates(tmp_path):
    data = cases.ensemble(days=130)
    model = pc.BayesianEMOS(window=20, predictors="latest_observation", **QUICK)
    expected = model.fit(data.isel(time=slice(50))).predict(data, data.time[110:]).mean()
    model.update(data.isel(time=slice(45, 110))).save(tmp_path / "model.nc")
    model, later = pc.load(tmp_path / "model.nc"), data.isel(time=slice(110, None))
    assert model.history.sizes["time"] < 60
    np.testing.assert_allclose(model.predict(later).mean(), expected, rtol=1e-10)
    unknown = later.time + later.lead > later.time[5]
    changed = model.predict(later.assign(observation=later.observation + 50 * unknown)).mean()
    np.testing.assert_allclose(changed[:6], expected[:6], rtol=1e-10)
    assert (abs(changed[-1] - expected[-1]) > 1).all()


def test_a_censored_family_learns_the_chance_of_a_dry_day():
    data = network()[0].isel(station=slice(30))
    data = data.assign(observation=data.observation.clip(min=0))
    model = pc.BayesianEMOS(family="censored-normal", components=1, **QUICK)
    test = data.isel(time=slice(41, None))
    forecast = model.fit(data.isel(time=slice(40))).predict(test)
    assert abs((forecast.cdf(0.0) - (test.observation == 0)).mean()) < 0.02
    assert model.coefficients.b.mean() == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gev"}, "not offered"),
        ({"family": "truncated-normal"}, "impossible under truncated-normal"),
        ({"window": "0d"}, "window is empty"),
        ({"inference": "nuts"}, "use inference: svi"),
    ],
)
def test_what_cannot_work_is_explained(options, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.BayesianEMOS(**options).fit(network(600, 3)[0])


@pytest.fixture(scope="module")
def srft(real_data):
    data = pc.read(ROOT / "configs" / "srft.yaml")
    return data, holdout(data, "2004-01-31")


@pytest.mark.parametrize("count", [14, 23])
def test_short_real_records_beat_emos(srft, count):
    data, split = srft
    train = split.training_data(data).isel(time=slice(-count, None))
    ours, emos = (
        model.fit(train).predict(data, split.test_times).crps(data.observation).mean()
        for model in (pc.BayesianEMOS(steps=40), pc.EMOS())
    )
    assert ours < 0.97 * emos


def test_the_rolling_hierarchy_beats_the_published_result_on_srft(srft):
    data, split = srft
    model = pc.BayesianEMOS(window=25, predictors="latest_observation", family="logistic", steps=40)
    forecast = model.fit(split.training_data(data)).predict(data, split.test_times)
    crps = forecast.crps(data.observation)
    assert crps.count() == 16_188
    assert crps.mean() < 1.42
    assert crps[0].mean() < 1.2  # ensembleBMA gives 1.3805 on this day
