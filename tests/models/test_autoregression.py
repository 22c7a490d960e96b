import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from statsmodels.tsa.arima.model import ARIMA

import postcast as pc


def simulated(ar, ma=(), size=400, seed=0):
    return 5 + lfilter([1, *ma], [1, *-np.array(ar)], np.random.default_rng(seed).normal(size=size))


def dataset(*series, leads=(1, 2, 3), freq="D"):
    values = np.stack(series, axis=1)
    rows = np.arange(len(values) - max(leads))
    return xr.Dataset(
        {"observation": (("time", "lead", "station"), values[rows[:, None] + leads])},
        {
            "time": pd.date_range("2000-01-01", periods=len(rows), freq=freq),
            "lead": pd.to_timedelta(list(leads), unit="D"),
        },
    )


def from_day(model, data, day):
    """The mean and the deviation that are issued on `day`, for the first station."""
    forecast = model.predict(data, times=data["time"].values[day]).isel(time=0, station=0)
    return forecast.mean().values, forecast.std().values


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_orders_coefficients_and_forecasts_are_those_of_statsmodels(criterion):
    series = [simulated([0.5, 0.3]), simulated([0.8], seed=1), simulated([0.2, 0, 0, 0.5], seed=2)]
    data = dataset(*series)
    model = pc.Autoregression(criterion=criterion).fit(data.isel(time=slice(297)))
    forecast = model.predict(data, times=data["time"].values[299])
    for i, values in enumerate(series):
        order = len(ar_select_order(values[1:300], 7, ic=criterion).ar_lags)
        peer, ours = AutoReg(values[1:300], order).fit(), model.parameters.isel(station=i)
        assert ours["order"] == order
        np.testing.assert_allclose(ours["ar"][:order], peer.params[1:])
        expected = peer.get_prediction(299, 301)
        np.testing.assert_allclose(forecast.mean()[0, :, i], expected.predicted_mean)
        np.testing.assert_allclose(forecast.std()[0, :, i], expected.se_mean)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("order", "seasonal"), [((1, 0, 1), None), ((1, 1, 0), None), ((1, 0, 0), (0, 1, 1, 4))]
)
def test_arima_forecasts_over_gaps_are_those_of_statsmodels(order, seasonal):
    values = simulated([0.6], [0.4], size=200) + np.tile([2, 0, -1, 0], 50) * bool(seasonal)
    values[[40, 177, 180]] = np.nan
    data, names = dataset(values), ("order", "differences", "moving_average")
    model = pc.Autoregression(**dict(zip(names, order, strict=True)), seasonal=seasonal)
    mean, deviation = from_day(model.fit(data.isel(time=slice(147))), data, 180)
    peer = ARIMA(values[1:150], order=order, seasonal_order=seasonal or (0, 0, 0, 0)).fit()
    expected = peer.apply(values[1:181]).get_forecast(3)
    np.testing.assert_allclose(mean, expected.predicted_mean, rtol=1e-4)
    np.testing.assert_allclose(deviation, expected.se_mean, rtol=1e-4)


def test_a_delay_of_one_day_makes_each_lead_one_step_longer():
    data = dataset(simulated([0.8]))
    prompt, late = (pc.Autoregression(delay=d).fit(data.isel(time=slice(300))) for d in ("0", "1d"))
    np.testing.assert_allclose(from_day(late, data, 350)[0][:2], from_day(prompt, data, 349)[0][1:])


def test_long_after_the_last_observation_the_annual_cycle_is_left():
    cycle = 10 * np.sin(2 * np.pi * np.arange(1500) / 365.2425)
    data = dataset(simulated([0.5], size=1500) + cycle, leads=(1,))
    model = pc.Autoregression(harmonics=1).fit(data.isel(time=slice(1100)))
    mean, deviation = from_day(model, data.drop_vars("observation"), 1200)
    assert mean == pytest.approx(5 + cycle[1201], abs=0.3)
    assert deviation == pytest.approx(0.75**-0.5, rel=0.1)


def test_calendar_months_are_equal_steps():
    values = simulated([0.7], size=600)
    model = pc.Autoregression(order=1).fit(dataset(values, leads=(0,), freq="ME"))
    assert model.parameters["ar"].item() == pytest.approx(AutoReg(values, 1).fit().params[1])
    assert not model.notes()


def test_rain_is_never_negative_and_wet_as_often_as_forecast():
    data = dataset(np.maximum(simulated([0.6], size=2000) - 5.5, 0) ** 2, leads=(1,))
    test = data.isel(time=slice(1001, None))
    forecast = pc.Autoregression().fit(data.isel(time=slice(1000))).predict(test)
    assert forecast.quantile(0.01).min() == 0
    assert abs(forecast.exceedance(0.0).mean() - (test["observation"] > 0).mean()) < 0.04


def test_empty_constant_and_unseen_stations_are_told_apart():
    data = dataset(simulated([0.5]), np.full(400, np.nan), np.full(400, 3.0), simulated([0.5]))
    model = pc.Autoregression().fit(data.isel(time=slice(300), station=slice(3)))
    forecast = model.predict(data, times=data["time"].values[350])
    assert forecast.status[0, 0].values.tolist() == [0, 4, 0, 4]
    assert forecast.mean()[0, 0, 2] == pytest.approx(3)
    assert list(model.coefficient_table()["cases"]) == [302, 0, 302]
