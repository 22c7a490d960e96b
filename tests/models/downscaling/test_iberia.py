"""The configs on real data."""

import pytest

import postcast as pc
from postcast.datasets.config.experiment import load_experiment
from postcast.models.search import fit_configured
from tests.conftest import ROOT


def forecasts(config, names):
    experiment = load_experiment(ROOT / "configs" / f"downscaling-{config}.yaml")
    data = pc.read(experiment)
    train, test = data.sel(time=slice(None, "1997-05")), data.sel(time=slice("1997-06", None))
    found = {name: fit_configured(experiment.models[name], train).predict(test) for name in names}
    return found, train["observation"], test["observation"]


def test_brier_skill_for_winter_rain(real_data):
    bounds = {
        "analogs": (0.353, 0.363),
        "logistic": (0.439, 0.459),
        "weather-types": (0.21, 0.25),
        "som": (0.22, 1),
        "rbf": (0.38, 1),
        "mlp": (0.44, 1),
    }
    found, *observed = forecasts("rain", bounds)
    past, event = ((y > 1).where(y.notnull()) for y in observed)
    reference = float(((past.mean("time") - event) ** 2).mean())
    assert reference == pytest.approx(0.1809, abs=1e-4)
    for name, (low, high) in bounds.items():
        assert low <= 1 - ((found[name].exceedance(1.0) - event) ** 2).mean() / reference <= high


def test_errors_of_winter_temperature(real_data):
    found, _, observed = forecasts("temperature", ["regression", "rbf", "mlp"])
    rmse = {name: float(((f.mean() - observed) ** 2).mean() ** 0.5) for name, f in found.items()}
    assert rmse["regression"] == pytest.approx(1.870, abs=0.01)
    assert max(rmse["rbf"], rmse["mlp"]) < 1.03 * rmse["regression"]


def test_a_climate_model_gives_the_observed_climate_but_not_the_weather(real_data):
    found, _, observed = forecasts("cnrm", ["regression"])
    error = found["regression"].mean() - observed
    assert abs(error.mean()) < 1 < 3 < error.std()
