from math import inf

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.recognition import recognised, with_learned_bounds

RNG = np.random.default_rng(0)
SIGNED, WIND = RNG.normal(0, 4, 400), 5 * RNG.weibull(2, 400)
RAIN, ANGLES = RNG.normal(0, 4, 400).clip(min=0), RNG.uniform(0, 360, 400)
SUMMER = 14 + 8 * np.sin(np.arange(400) / 58) + RNG.normal(0, 1.5, 400)


def cases(values, **attrs):
    coords = {"time": pd.date_range("2020", periods=len(values)), "lead": np.timedelta64(1, "D")}
    return xr.Dataset({"observation": ("time", values, attrs)}, coords)


@pytest.mark.parametrize(
    ("name", "units", "values", "kind"),
    [
        ("obs", "m/s", WIND, "wind_speed"),
        ("obs", "m/s", SIGNED, None),
        ("u10", "m/s", WIND, "other"),
        ("wind", "m/s", SIGNED, "other"),
        ("obs", "mm", RAIN, "precipitation"),
        ("obs", "mm", 900 + SIGNED, None),
        ("RR24", None, RAIN, "precipitation"),
        ("rain_anomaly", "mm", SIGNED, "other"),
        ("obs", "degrees", ANGLES, "direction"),
        ("obs", "degrees", SUMMER, "other"),
        ("temp", "degrees", SUMMER, "temperature"),
        ("WindDirection", None, ANGLES, "direction"),
        ("wind_power", "MW", WIND, "power"),
        ("specific_humidity", "g/kg", WIND, None),
        ("cloud_base", "m", 300 * WIND, None),
        ("obs", "K", SIGNED, "other"),
        ("sw_dir", None, 150 * WIND, "other"),
        ("rain_v2", None, RAIN, "precipitation"),
        ("wind_v", "m/s", WIND, "other"),
        ("10u", "m/s", WIND, "other"),
        ("rain", "mm", np.where(SIGNED > 5, -999, RAIN), "precipitation"),
        ("obs", "K", 280 + SIGNED, "temperature"),
    ],
)
def test_names_units_and_values_together_tell_the_kind(name, units, values, kind):
    assert target(recognised(cases(values, units=units), names=[name])[0]).kind == kind


@pytest.mark.parametrize(
    ("values", "attrs", "bounds"),
    [
        (RAIN, {}, (0, inf)),
        (WIND, {}, (0, inf)),
        (SUMMER, {}, (-inf, inf)),
        (WIND, {"units": "degC"}, (-inf, inf)),
        ((90 + 3 * SIGNED).clip(max=100), {}, (0, 100)),
        (100 * RNG.beta(6, 1.5, 400), {}, (0, 100)),
        ((60 * WIND).clip(max=500), {}, (0, 500)),
        (np.where(SIGNED > 0, 100 * SIGNED, -2), {}, (0, inf)),
        (RAIN[:10], {}, (-inf, inf)),
        (WIND / 20, {"long_name": "total cloud cover"}, (0, 1)),
        (WIND, {"quantity": "other"}, (-inf, inf)),
    ],
)
def test_training_observations_show_bounds(values, attrs, bounds):
    assert target(with_learned_bounds(cases(values, **attrs))).bounds == bounds


def test_keys_state_the_quantity_and_a_note_owns_up_to_a_guess(tmp_path):
    table = {"date": pd.date_range("2020", periods=400), "rain": RAIN, "cap": 50.0}
    pd.DataFrame(table | {"lo": RAIN / 2, "hi": RAIN + 1}).to_csv(tmp_path / "a.csv", index=False)
    source = {"path": tmp_path / "a.csv", "valid_time": "date", "quantiles": {0.9: "hi", 0.1: "lo"}}
    data = pc.read(forecasts=source, observations="rain")
    assert "precipitation, from the name 'rain'" in data.attrs["notes"]
    assert np.allclose(pc.Forecast.raw(data).quantile(0.9).squeeze(), RAIN + 1)
    data = pc.read(forecasts=source, observations="rain", quantity="power", upper="cap")
    assert target(data).bounds == (0, "cap")
    assert "taken to be" not in data.attrs["notes"]
