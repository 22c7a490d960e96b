"""Climatology and persistence, by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.distributions.forecast import Status
from tests import cases


def series(values, step, lead):
    times = pd.date_range("2001-01-01", periods=len(values), freq=step)
    return xr.Dataset(
        {"observation": ("time", values)}, {"time": times, "lead": pd.Timedelta(lead)}
    )


@pytest.mark.parametrize(("delay", "expected"), [("0h", [2, 2, 4]), ("1d", [1, 2, 2])])
def test_persistence_repeats_the_last_known_observation_across_a_gap(delay, expected):
    data = series([0.0, 1, 2, np.nan, 4, 5, 6], "1D", "2D")
    model = pc.Persistence(delay=delay).fit(data.isel(time=[0, 1]))
    forecast = model.predict(data, times=data.time[4:])
    assert forecast.mean().values.ravel().tolist() == expected


def test_persistence_keeps_to_the_hour_of_the_day():
    data = series(np.tile([0.0, 10], 10), "12h", "12h")
    model = pc.Persistence().fit(data.isel(time=slice(10)))
    assert model.predict(data.isel(time=slice(10, None))).crps(data.observation).max() == 0


def test_climatology_is_the_sample_of_the_month_and_its_neighbours():
    data = series(np.zeros(1095), "1D", "0h")
    data["observation"] = data.time.dt.month.astype(float)
    forecast = (
        pc.Climatology().fit(data.sel(time=slice("2002"))).predict(data.sel(time=["2003-07-09"]))
    )
    assert forecast.quantile([0, 0.5, 1]).values.ravel().tolist() == [6, 7, 8]


def test_an_unseen_station_gets_the_climate_of_all_stations():
    data = cases.ensemble()
    training = data.isel(time=slice(100), station=[0, 1])
    forecast = pc.Climatology().fit(training).predict(data.isel(time=[110], station=[3]))
    assert (forecast.status == Status.POOLED).all()
    np.testing.assert_allclose(forecast.median(), training.observation.median(), atol=0.1)
