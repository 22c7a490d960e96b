from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.simulated.lorenz63 import lorenz63
from postcast.training.embedding import embed
from tests import cases


def counting(lead):
    """Each observation is the number of its own day."""
    time = pd.date_range("2020-01-01", periods=30)
    return xr.Dataset(
        {"observation": ("time", np.arange(30.0) + lead)},
        {"time": time, "lead": pd.Timedelta(days=lead)},
    )


@pytest.mark.parametrize(("lead", "delay", "newest"), [(0, 0, 19), (3, 0, 20), (3, 2, 18)])
def test_the_lags_start_at_the_last_known_observation(lead, delay, newest):
    day = embed(counting(lead), 3, "2d", timedelta(days=delay)).isel(time=20)
    assert [day[f"observed_lag_{k}"].item() for k in range(3)] == [newest, newest - 2, newest - 4]


def test_no_older_observation_stands_in_across_a_gap():
    lag = embed(counting(0).drop_isel(time=np.arange(10, 20)), 2)["observed_lag_1"].squeeze()
    np.testing.assert_array_equal(lag[9:13], [7, np.nan, np.nan, 20])
    newest = embed(counting(1).drop_isel(time=[10]), 1)["observed_lag_0"].squeeze()
    np.testing.assert_array_equal(newest[9:12], [9, np.nan, 12])


def test_one_lorenz_variable_predicts_itself_through_a_network_but_not_a_line():
    data = embed(lorenz63(900).sel(station=["x"]).drop_vars("state"), 4)
    train, test = data.isel(time=slice(700)), data.isel(time=slice(701, None))
    line, network = (
        abs(model.fit(train).predict(test).mean() - test["observation"]).mean()
        for model in (pc.Regression(), pc.RBF())
    )
    assert network < 0.2 * line


def test_the_experiment_key_gives_any_model_the_lags_without_a_leak():
    data = cases.as_grid(cases.ensemble()).assign_attrs(embedding='{"dimension": 2}')
    model = pc.EMOS(predictors=["observed_lag_0"]).fit(data.isel(time=slice(90)))
    issue = data["time"].values[100]

    def mean(changed):
        return model.predict(
            data.assign(observation=data["observation"] + 9 * changed), times=issue
        ).mean()

    valid = data["time"] + data["lead"]
    xr.testing.assert_equal(mean(valid > issue), mean(False))
    assert (mean(valid == issue) != mean(False)).all()
