import functools

import numpy as np
import pytest
import torch
import xarray as xr

import postcast as pc
from postcast.distributions.forecast import Status
from postcast.training.as_of import holdout
from tests import cases
from tests.conftest import ROOT

QUICK = {"epochs": 3, "networks": 2}


@functools.cache
def simulated():
    """Errors with a bias for each station and lead, a bend in humidity, and two sizes."""
    data = cases.everything(days=400, stations=6).drop_vars(["direction", "pressure"])
    station = xr.DataArray(np.linspace(-2, 2, 6), dims="station")
    lead = xr.DataArray([-1.0, 1.0], dims="lead")
    mean = data.forecast.mean("member") + station + lead + 2 * abs(data.humidity)
    sd = xr.where(data.humidity > 0, 1.5, 0.5)
    data["observation"] = mean + sd * np.random.default_rng(2).normal(size=mean.shape)
    truth = pc.Forecast.parametric("normal", loc=mean, scale=sd)
    return data.isel(time=slice(300)), data.isel(time=slice(303, None)), truth


@functools.cache
def fitted():
    return pc.DRN(networks=2, epochs=30).fit(simulated()[0])


def test_the_network_comes_close_to_the_true_distribution_where_emos_cannot():
    train, test, truth = simulated()
    emos = pc.EMOS(predictors="all").fit(train).predict(test)
    best, ours, linear = (
        f.crps(test.observation).mean() for f in (truth, fitted().predict(test), emos)
    )
    assert ours < 1.06 * best
    assert linear > 1.3 * best


def test_a_new_station_gets_a_central_and_wider_forecast():
    test = simulated()[1].isel(station=[0])
    own, new = (fitted().predict(d) for d in (test, test.assign_coords(station=["new"])))
    assert (new.status == Status.POOLED).all()
    assert (new.mean().mean() - own.mean().mean()).item() == pytest.approx(2, abs=0.5)
    assert new.std().mean() > 1.3 * own.std().mean()


def test_a_missing_predictor_leaves_no_forecast_and_says_why():
    test = simulated()[1].isel(time=[0])
    forecast = fitted().predict(test.assign(humidity=test.humidity.where(test.station != "s01")))
    assert forecast.status[0, 0].values.tolist() == [0, Status.MISSING_INPUT, 0, 0, 0, 0]


def test_training_stops_early_on_noise_and_repeats_from_its_seed():
    data = cases.everything(days=60)
    state = torch.random.get_rng_state()
    first, second, other = (pc.DRN(patience=2, networks=1, seed=s).fit(data) for s in (1, 1, 2))
    assert first.parameters.attrs["epochs"] < 60
    assert first.parameters.equals(second.parameters)
    assert not first.parameters.equals(other.parameters)
    assert torch.equal(state, torch.random.get_rng_state())


@pytest.mark.parametrize("family", ["censored-logistic", "truncated-normal", "log-normal", "gev"])
def test_other_families_train_and_score(family):
    data = cases.ensemble(days=50)
    test = data.isel(time=slice(44, None))
    forecast = pc.DRN(family=family, **QUICK).fit(data.isel(time=slice(40))).predict(test)
    assert forecast.family == family
    assert forecast.crps(test.observation).mean(skipna=False) < 1.2


def test_the_latest_observation_is_read_as_of_the_issue_time():
    data = cases.ensemble(days=70)
    model = pc.DRN(predictors="latest_observation", **QUICK).fit(data.isel(time=slice(40)))
    times, unknown = data.time[50:], data.time + data.lead > data.time[55]
    before = model.predict(data, times).mean()
    after = model.predict(data.assign(observation=data.observation + 5 * unknown), times).mean()
    assert (before != after).all(("lead", "station")).values.tolist() == [False] * 6 + [True] * 14
    updated = model.update(data.isel(time=slice(50))).predict(data.sel(time=times)).mean()
    np.testing.assert_allclose(updated, before, rtol=1e-12)


def test_the_portable_module_gives_the_forecasts_parameters():
    model, test = fitted(), simulated()[1]
    portable, expected = model.portable(), model.predict(test).parameters
    outputs = portable.module(*portable.inputs(model.prepare(test)).values())
    for name, values in zip(portable.outputs, outputs, strict=True):
        np.testing.assert_allclose(values.detach().numpy(), expected[name].values.ravel())
    assert portable.module(*portable.example.values())[0].shape == (2,)


def test_the_network_beats_emos_at_dillingen(real_data):
    data = pc.read(ROOT / "configs" / "dillingen.yaml")
    split = holdout(data, "2020-01-01")
    ours, emos = (
        model.fit(split.training_data(data)).predict(data, split.test_times).crps(data.observation)
        for model in (pc.DRN(), pc.EMOS())
    )
    assert ours.mean() < 0.9 * emos.mean()
