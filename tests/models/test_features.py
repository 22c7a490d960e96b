"""The features that every method can name."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.layout import CASE
from postcast.models import features, regressors
from tests import cases


def values_of(name, data, delay=timedelta(0)):
    known = regressors.reduced(data, [name])
    return regressors.gather(known, known, [name], delay).regressors[0]


def series(mean, observed, lead="2D"):
    shape = (-1, 1, 1)
    return xr.Dataset(
        {
            "forecast_mean": (CASE, np.reshape(mean, shape).astype(float)),
            "observation": (CASE, np.reshape(observed, shape).astype(float)),
        },
        {
            "time": pd.date_range("2020-01-01", periods=len(mean)),
            "lead": [pd.Timedelta(lead)],
            "station": ["a"],
        },
    )


NAN = np.nan
DATA = series([10, 11, 13, 13, 9, 10], [11, 9, NAN, 17, 9, 10])  # errors 1, -2, none, 4, 0, 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("latest_error", [NAN, NAN, 1, -2, -2, 4]),
        ("recent_error_2d", [NAN, NAN, 1 / 2, -1 / 3, -2 / 2, 4 / 2]),
        ("recent_error_size_7d", [NAN, NAN, 1, 3 / 2, 3 / 2, 7 / 3]),
        ("forecast_change", [NAN, 1, 2, 0, -4, 1]),
    ],
)
def test_an_error_counts_from_its_valid_time(name, expected):
    np.testing.assert_allclose(values_of(name, DATA).ravel(), expected)


def test_a_delay_holds_back_errors_but_not_yesterdays_run():
    late = timedelta(hours=6)
    np.testing.assert_allclose(values_of("latest_error", DATA, late).ravel()[2:4], [NAN, 1])
    np.testing.assert_allclose(values_of("forecast_change", DATA, late).ravel()[1], 1)


def test_quantiles_pass_over_missing_members():
    data = cases.ensemble(days=5)
    data["forecast"][0, 0, 0, :2] = np.nan
    expected = np.nanquantile(data.forecast, 0.9, axis=-1)
    np.testing.assert_allclose(values_of("forecast_q90", data), expected)


def test_a_step_between_leads_is_zero_where_the_other_lead_is_absent():
    data = cases.ensemble(days=5, leads=(24, 48, 96))
    mean, step = data.forecast.mean("member").values, values_of("forecast_after_1d", data)
    np.testing.assert_allclose(step[:, 0], mean[:, 1] - mean[:, 0])
    assert not step[:, 1:].any()


def test_the_season_is_a_feature_only_once_a_year_has_been_seen():
    short, long = (features.standard(cases.ensemble(days=days)) for days in (200, 370))
    assert set(long) - set(short) == {"season_sin1", "season_cos1", "season_sin2", "season_cos2"}


def test_another_forecast_of_the_same_quantity_enters_as_its_departure():
    data = cases.everything()
    data["control"] = data.forecast.isel(member=0, drop=True)
    assert features.as_departures(data, ["control", "humidity"]) == [
        "departure_control",
        "humidity",
    ]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("emos", {"pooled": True}),
        ("kalman", {"tuning": "iterated"}),
        ("drn", {"epochs": 1, "networks": 1, "validation": 0}),
        ("bayesian-emos", {"steps": 3}),
    ],
)
def test_a_history_holds_all_that_the_standard_features_need(method, options):
    data = cases.ensemble(days=140, stations=2, leads=(48,))
    data["lat"][0] = np.nan
    model = pc.create(method, predictors="standard", **options).fit(data.isel(time=slice(70)))
    expected = model.predict(data, data.time[130:]).mean()
    model.update(data.isel(time=slice(70, 130)))
    assert model.history.sizes["time"] < 80
    assert expected.notnull().all()
    xr.testing.assert_allclose(model.predict(data.isel(time=slice(130, None))).mean(), expected)
