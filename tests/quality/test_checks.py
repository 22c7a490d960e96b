"""Which observations are flagged, on simulated weather with faults put in by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.quality.screen import Screen

DAYS, STATIONS = 200, 9
CASE = ("time", "lead", "station")


def weather(seed=0, units="degC"):
    """Errors of 1 K that the stations share, and of 0.3 K of their own."""
    random = np.random.default_rng(seed)
    forecast = 25 + 3 * random.normal(size=(DAYS, 1, 1)) + np.zeros(STATIONS)
    error = random.normal(size=(DAYS, 1, 1)) + 0.3 * random.normal(size=forecast.shape)
    attrs = {"units": units, "quantity": "temperature"} if units else {}
    return xr.Dataset(
        {
            "forecast_mean": (CASE, forecast, attrs),
            "observation": (CASE, (forecast + error).round(2), attrs),
        },
        {
            "time": pd.date_range("2020-01-01", periods=DAYS),
            "lead": [pd.Timedelta("1D")],
            "station": list("abcdefghi"),
            "lat": ("station", np.repeat([40.0, 40.1, 40.2], 3)),
            "lon": ("station", np.tile([1.0, 1.1, 1.2], 3)),
        },
    )


def rain(seed=0):
    random, data = np.random.default_rng(seed), weather(units=None)
    wet = random.gamma(0.7, 8, (DAYS, 1, 1)) * (random.random((DAYS, 1, 1)) < 0.4)
    amounts = (wet * random.gamma(2, 0.5, (DAYS, 1, STATIONS))).round(1)
    attrs = {"units": "mm", "quantity": "precipitation"}
    return data.assign(
        forecast_mean=(CASE, wet + 0 * amounts, attrs), observation=(CASE, amounts, attrs)
    )


def flagged(data, **keys):
    """{(day of issue, station): the first words of the reason}"""
    found = pc.flag_observations(data, **keys)
    days = (found.valid_time - data.time.values[0]).dt.days - 1
    return dict(zip(zip(days, found.station), found.reason.str[:12]))  # noqa: B905


@pytest.mark.parametrize("make", [weather, rain])
def test_ordinary_weather_is_left_alone(make):
    assert sum(len(flagged(make(seed))) for seed in range(5)) <= 1


@pytest.mark.parametrize(
    ("value", "units", "reason"),
    [
        (284, "degC", "physically i"),
        (284, None, "far from the"),
        (-28.4, "degC", "far from the"),
        (83.1, "degC", "far from the"),
    ],
)
def test_a_typing_error_is_flagged_with_its_reason(value, units, reason):
    data = weather(units=units)
    data.observation[100, 0, 2] = value
    assert flagged(data) == {(100, "c"): reason}


def test_neighbours_catch_what_the_forecast_cannot_and_vouch_for_a_heat_burst():
    data = weather()
    data.observation[100, 0] = data.forecast_mean[100, 0]
    data.observation[100, 0, 4] += 6
    data.observation[150] += 14
    assert flagged(data) == {(100, "e"): "far from its"}
    assert flagged(data.isel(station=[4])) == {(150, "e"): "far from the"}


def test_a_failed_forecast_does_not_put_the_blame_on_the_observation():
    data = weather().isel(station=[0])
    data.observation[99:101] = [[[25.0]], [[25.5]]]
    data.forecast_mean[99:101] = [[[25.0]], [[0.0]]]
    assert flagged(data) == {}


def test_a_stuck_sensor_is_flagged_from_its_third_reading_and_a_dry_spell_never():
    data, dry = weather(), rain()
    data.observation[100:108, 0, 0] = 25.0
    data.forecast_mean[100:108] = 25 + np.resize([-1, 1], 8)[:, None, None]
    data.observation[100:108, 0, 1:] = data.forecast_mean[100:108, 0, 1:]
    assert flagged(data) == {(day, "a"): "stuck sensor" for day in range(102, 108)}
    dry.observation[100:160] = 0.0
    assert flagged(dry) == {}


def test_a_lasting_shift_is_trusted_from_its_fourth_day():
    data = weather()
    data.observation[196:, 0, 0] += 15
    assert list(flagged(data)) == [(196, "a"), (197, "a"), (198, "a")]


def test_a_cloudburst_survives_and_a_gauge_that_reads_999_does_not():
    data = rain()
    data.observation[100, 0, 0] = 2 * data.observation.max()
    data.observation[120, 0, 0] = 999
    assert list(flagged(data)) == [(120, "a")]


def test_kelvin_called_celsius_is_no_reason_to_flag_everything():
    data = weather()
    assert flagged(data.map(lambda v: v.copy(data=v.values + 273.15))) == {}


def test_a_user_has_the_last_word():
    data = weather()
    data.observation[0, 0, 0] = 284
    keys = {"accept": {"a": "2020-01-02"}, "withdraw": {"b": ["2020-01-03"]}}
    assert flagged(data, **keys) == {(1, "b"): "withdrawn"}


def test_a_grid_is_checked_for_its_range_alone():
    data = weather().drop_vars("station").set_index(station=["lat", "lon"]).unstack()
    data.observation[5, 0, 0, :2] = [284, -25]
    assert pc.flag_observations(data).observed.tolist() == [284]


@pytest.mark.parametrize("seed", range(4))
def test_no_later_observation_changes_a_flag(seed):
    data, random, keys = weather(seed), np.random.default_rng(seed), QualityKeys()
    screen = Screen(Screen.learn(data.isel(time=slice(100)), keys)[0].norms)
    data.observation[100:] += random.choice([0, 0, 0, 0, 7, 15, np.nan], (100, 1, STATIONS))
    whole = screen.passed(data, keys)[0].observation
    assert whole.count() < data.observation.count()
    for end in (120, 151, 180):
        part = screen.passed(data.isel(time=slice(end)), keys)[0].observation
        xr.testing.assert_equal(part, whole[:end])
