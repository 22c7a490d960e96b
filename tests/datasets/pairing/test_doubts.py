"""Each kind of mismatch is named, and a poor but honest forecast is not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.pairing.doubts import find_doubts
from tests.hourly import HOUR, series_table, table


def weather(seed=0, days=120, sites=3, noise=0.4, memory=0.7, kind="temperature"):
    """Simulated daily values, and forecasts with errors of this size against the weather's 1."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(days + 3, sites))
    for day in range(1, len(truth)):
        truth[day] = memory * truth[day - 1] + (1 - memory**2) ** 0.5 * truth[day]
    observed = np.stack([truth[lead : lead + days] for lead in range(3)], axis=1)
    forecast = (observed + noise * rng.normal(size=observed.shape)) / np.hypot(1, noise)
    shape = {
        "temperature": lambda z: 10 + 4 * z,
        "precipitation": lambda z: 4 * np.maximum(z, 0) ** 2,
        "wind_speed": lambda z: 4 * np.exp(z / 2.5),
        "humidity": lambda z: 70 + 9 * z,
        "direction": lambda z: 90 * z % 360,
    }[kind]
    dims, attrs = ("time", "lead", "station"), {"quantity": kind}
    values = {"forecast_mean": forecast, "observation": observed}
    labels = [pd.date_range("2024", periods=days), np.arange(1, 4) * 24 * HOUR, list("ABC")[:sites]]
    variables = {name: (dims, shape(z), attrs) for name, z in values.items()}
    return xr.Dataset(variables, dict(zip(dims, labels, strict=True)))


def spoiled(data, change, name="observation"):
    return data.assign({name: data[name].copy(data=np.asarray(change(data[name])))})


def said(data):
    return " ".join(doubt.text for doubt in find_doubts(data))


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("temperature", lambda y: y * 1.8 + 32, "observations like °F; write `units: degC`"),
        ("temperature", lambda y: y + 273.15, "observations like kelvin"),
        ("temperature", lambda y: y * 10, "tenths"),
        ("temperature", lambda y: y * [1, 1.8, 1] + [0, 32, 0], "observations of B look like °F"),
        ("precipitation", lambda y: y / 25.4, "inches"),
        ("wind_speed", lambda y: y * 1.944, "knots"),
        ("humidity", lambda y: y / 100, "fractions"),
        ("direction", lambda y: (y + 180) % 360, "opposite"),
        ("direction", lambda y: y.shift(time=-1), "add 24h to `shift`"),
        ("precipitation", lambda y: y.shift(time=1), "add -24h to `shift`"),
        ("temperature", lambda y: y.roll(station=1), "unrelated"),
    ],
)
def test_a_spoiling_is_named(kind, change, words):
    assert words in said(spoiled(weather(kind=kind), change))


def test_totals_since_the_start_are_named_in_lazy_data_and_without_observations():
    data = spoiled(weather(kind="precipitation"), lambda f: f.cumsum("lead"), "forecast_mean")
    assert "`period: run`" in said(data.chunk(station=1))
    assert "`period: run`" in said(data.drop_vars("observation"))


def test_honest_forecasts_raise_no_doubt_however_biased_short_or_weak():
    alarms = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        kind = rng.choice(["temperature", "precipitation", "wind_speed", "direction"])
        days, sites = rng.choice([10, 25, 60, 200]), rng.choice([1, 3])
        data = weather(seed, days, sites, rng.uniform(0.1, 1.5), rng.uniform(0, 0.95), kind)
        if kind in ("temperature", "direction"):
            data["forecast_mean"].values += rng.uniform(-9, 9)
        else:
            data["forecast_mean"].values *= rng.uniform(0.75, 1.35)
        alarms += [(seed, kind, days, doubt.text) for doubt in find_doubts(data)]
    assert len(alarms) <= 1, alarms


def test_a_zone_shows_in_the_hours_between_the_valid_times(tmp_path):
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=24 * 63, freq="h")
    walk = np.convolve(rng.normal(size=len(times) + 23), np.ones(24), "valid")[:, None]
    truth = xr.DataArray(walk, {"time": times, "station": ["A"]})
    forecast = truth[24::24] + rng.normal(size=(62, 1))
    forecast = forecast.assign_coords(time=times[:-24:24]).expand_dims(lead=[24 * HOUR])
    with pytest.warns(pc.PostcastWarning, match="stamped 9h later"):
        pc.read(
            forecasts=table(forecast, tmp_path / "f.csv"),
            observations=series_table(truth, tmp_path / "o.csv", times + 9 * HOUR),
        )


FAHRENHEIT = spoiled(weather(), lambda y: y * 1.8 + 32)


def test_fahrenheit_is_named_against_forecasts_that_state_kelvin(tmp_path):
    keys = table(FAHRENHEIT.forecast_mean + 273.15, tmp_path / "f.csv", obs=FAHRENHEIT.observation)
    with pytest.warns(pc.PostcastWarning, match="like °F; write `units: degF` under observations"):
        pc.read(forecasts=keys | {"units": "K"}, observations="obs")


def test_a_comparison_with_a_doubt_claims_no_gain_unless_told_to():
    keys = {"test_from": "2024-04", "models": ["climatology"], "references": ["raw"]}
    result = pc.compare(FAHRENHEIT, **keys)
    assert result.headline.startswith("Check the data:") and "better" not in result.headline
    assert len(result.doubts) == 1 and result.doubts[0] in result.headline
    assert "% better" in pc.compare(FAHRENHEIT, ignore_doubts=True, **keys).headline


def test_verify_and_inspect_list_the_doubts(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(FAHRENHEIT.forecast_mean, "f.csv", "forecast", obs=FAHRENHEIT.observation)
    assert "°F" in cli("inspect", "f.csv", "--json").json["doubts"][0]
    assert "°F" in cli("verify", "experiment.yaml", "--out", "out", "--json").json["doubts"][0]
    assert "Check the data:" in (tmp_path / "out/report.html").read_text()
    saved = pc.verify(pc.Forecast.raw(FAHRENHEIT), FAHRENHEIT.observation)
    assert "°F" in saved.headline
