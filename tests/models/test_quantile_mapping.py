"""Quantile mapping, on simulated series whose right transfer is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.distributions.forecast import Status

RNG = np.random.default_rng(0)


def series(raw, observed=None, start="2000-01-01", quantity="temperature"):
    variables = {"forecast": ("time", raw, {"quantity": quantity})}
    if observed is not None:
        variables["observation"] = ("time", observed)
    return xr.Dataset(variables, {"time": pd.date_range(start, periods=len(raw))})


def mapped(model, raw, start="2050-01-01", **keys):
    return model.predict(series(np.asarray(raw, float), start=start, **keys)).mean().values.ravel()


def rain(days, wet, scale):
    return np.where(RNG.random(days) < wet, RNG.gamma(0.8, scale, days), 0.0)


def test_empirical_mapping_joins_the_quantiles_that_numpy_finds():
    raw, observed = RNG.gamma(2, 3, 900), RNG.normal(5, 2, 900)
    model = pc.QuantileMapping(by="year", quantiles=50).fit(series(raw, observed))
    levels = (np.arange(50) + 0.5) / 50
    x, y = (np.quantile(values, levels, method="hazen") for values in (raw, observed))
    new = RNG.uniform(x[0], x[-1], 200)
    np.testing.assert_allclose(mapped(model, new), np.interp(new, x, y))
    # Beyond the ends the outermost correction holds, so a new extreme stays one.
    np.testing.assert_allclose(mapped(model, [x[0] - 3, x[-1] + 7]), [y[0] - 3, y[-1] + 7])


@pytest.mark.parametrize("by", ["season", "month"])
def test_each_season_loses_its_own_bias(by):
    truth = RNG.normal(10, 3, 3650)
    month = pd.date_range("2000-01-01", periods=3650).month
    bias = np.where(month.isin([12, 1, 2]), -4, np.where(month.isin([6, 7, 8]), 3, 0))
    model = pc.QuantileMapping(by=by).fit(series(truth + bias, truth))
    assert mapped(model, [10], "2050-01-15") == pytest.approx(14)
    assert mapped(model, [10], "2050-07-15") == pytest.approx(7)


def test_delta_mapping_keeps_a_warming_that_empirical_mapping_doubles():
    past, future = RNG.normal(0, 1, 4000), RNG.normal(0, 1, 4000) + 1
    training = series(past, RNG.normal(5, 2, 4000))
    delta, empirical = (
        mapped(pc.QuantileMapping(mapping=how).fit(training), future)
        for how in ("delta", "empirical")
    )
    assert delta.mean() - 5 == pytest.approx(1, abs=0.12) and delta.std() == pytest.approx(2, 0.06)
    assert empirical.mean() - 5 == pytest.approx(2, abs=0.15)


def test_delta_mapping_keeps_the_relative_change_of_rain():
    raw, observed = rain(6000, 0.6, 3), rain(6000, 0.35, 9)
    model = pc.QuantileMapping(mapping="delta", by="year", quantiles=1000)
    model.fit(series(raw, observed, quantity="precipitation"))
    result, levels = mapped(model, 1.3 * raw, quantity="precipitation"), [0.8, 0.9, 0.99]
    np.testing.assert_allclose(
        np.quantile(result, levels), 1.3 * np.quantile(observed, levels), rtol=0.03
    )


@pytest.mark.parametrize("raw_wet", [1.0, 0.7, 0.15], ids=["always wet", "drizzly", "too dry"])
def test_as_many_days_come_out_wet_as_were_observed(raw_wet):
    observed = rain(5000, 0.4, 6)
    training = series(rain(5000, raw_wet, 3), observed, quantity="precipitation")
    model, new = pc.QuantileMapping().fit(training), rain(5000, raw_wet, 3)
    result = mapped(model, new, quantity="precipitation")
    assert result.min() == 0 and (result > 0).mean() == pytest.approx(0.4, abs=0.025)
    assert result.mean() == pytest.approx(observed.mean(), rel=0.12)
    later = mapped(model, new[365:730], "2051-01-01", quantity="precipitation")
    np.testing.assert_array_equal(later, result[365:730])


def test_without_wet_days_a_dry_forecast_stays_dry():
    training = series(rain(900, 0.15, 3), rain(900, 0.7, 6), quantity="precipitation")
    model = pc.QuantileMapping(wet_days=False).fit(training)
    assert not mapped(model, np.zeros(50), quantity="precipitation").any()


def test_a_climate_model_may_have_its_own_calendar():
    truth = RNG.normal(10, 3, 730)
    model = pc.QuantileMapping().fit(series(truth + 2, truth))
    time = xr.date_range("2080-01-01", periods=360, calendar="360_day", use_cftime=True)
    future = xr.Dataset({"forecast": ("time", np.full(360, 12.0))}, {"time": time})
    np.testing.assert_allclose(model.predict(future).mean(), 10)


def test_members_keep_their_order_and_short_records_fall_back():
    data = pc.simulate().drop_vars(["lat", "lon"], errors="ignore")
    training, test = data.isel(time=slice(45), station=[0, 1]), data.isel(time=slice(-3, None))
    model = pc.QuantileMapping().fit(training)
    forecast = model.predict(test)
    members = forecast.parameters["members"].transpose(*test.forecast.dims).values
    assert (np.diff(np.take_along_axis(members, test.forecast.values.argsort(-1), -1)) >= 0).all()
    assert (forecast.status[..., :2] == Status.OK).all()
    assert (forecast.status[..., 2:] == Status.POOLED).all()
    assert "whole training period stands in for" in model.notes()[-1]


def test_a_ratio_needs_a_lower_bound():
    with pytest.raises(pc.PostcastError, match="needs a lower bound"):
        pc.QuantileMapping(change="ratio").fit(series(RNG.normal(size=99), RNG.normal(size=99)))
