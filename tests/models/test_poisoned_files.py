"""From files, with every pairing key: no forecast moves with what was unknown at its issue."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from tests.hourly import HOUR, PLACES, every, series_table, simulate, table

TRUTH, HOURLY = simulate(days=45, start="2024-02-20")
ISSUE = pd.Timestamp("2024-04-01")
DATE, CLOCK, DAY = "%Y-%m-%d", "%Y-%m-%d %H:%M", {"period": "24h", "statistic": "sum"}
STEPS, TOTALS = (every(HOURLY, 24), {}), (HOURLY.cumsum("lead"), {"period": "run"})
#: Forecasts and their keys; then the observations' keys, the form of their stamps, and the hours
#: after each midnight at which one is stamped and at which it is complete, in UTC.
WAYS = {
    "tolerance": (*STEPS, {"tolerance": "3h"}, CLOCK, 2, 2),
    "wide tolerance": (*STEPS, {"tolerance": "30h"}, CLOCK, 11, 11),
    "daily pairing": (*STEPS, {}, CLOCK, 18, 18),
    "dates in the east": (*STEPS, {"timezone": "+09:00"}, DATE, 0, 15),
    "dates in the west": (*STEPS, {"timezone": "-08:00"}, DATE, 0, 32),
    "dates within tolerance": (*STEPS, {"timezone": "+09:00", "tolerance": "10h"}, DATE, 0, 15),
    "clocks in the west": (*STEPS, {"timezone": "-08:00"}, CLOCK, 15, 23),
    "shift": (*STEPS, {"shift": "6h", "tolerance": "6h"}, CLOCK, 0, 6),
    "gauge day": (*TOTALS, DAY | {"shift": "6h"}, DATE, 0, 30),
    "local day": (*TOTALS, DAY | {"timezone": "-05:00"}, DATE, 0, 29),
    "nearest day": (*STEPS, DAY | {"timezone": "-05:00"}, DATE, 0, 29),
    "day within tolerance": (TOTALS[0][:, 5::6], TOTALS[1], DAY | {"tolerance": "2h"}, CLOCK, 1, 1),
    "maximum": (HOURLY, {}, DAY | {"statistic": "max"}, DATE, 0, 24),
    "wind": (STEPS[0], {"value": None, "u": "fc", "v": "z"}, {"tolerance": "1h"}, CLOCK, 1, 1),
    "height": (STEPS[0], {"lapse_rate": 6.5, "orography": "z"}, {}, CLOCK, 5, 5),
}
MODELS = {
    "persistence": {},
    "kalman": {},
    "emos": {"window": 15, "predictors": ["latest_observation"], "family": "normal"},
}


@pytest.mark.filterwarnings("ignore::postcast.errors.PostcastWarning")
@pytest.mark.parametrize("way", WAYS)
def test_no_forecast_moves(way, tmp_path):
    values, keys, observed, form, stamped, complete = WAYS[way]
    midnights = TRUTH.indexes["time"][::24]
    clean = TRUTH[::24] + np.random.default_rng(0).random((len(midnights), 3))
    forecasts = table(values, tmp_path / "f.csv", z=values * 0 + 1) | keys
    PLACES.to_csv(places := tmp_path / "places.csv")

    def read(unknown):
        series = clean + 3 * unknown[:, None]
        file = series_table(series, tmp_path / "o.csv", midnights + stamped * HOUR, form)
        return pc.read(forecasts=forecasts, observations=file | observed, places=places)

    known_at = midnights + complete * HOUR
    before, after = read(known_at > known_at.max()), read(known_at > ISSUE)
    control = read(known_at > ISSUE - 72 * HOUR)
    for method in MODELS if way in ("tolerance", "gauge day") else ["persistence"]:
        model = pc.create(method, quality=False, **MODELS[method])
        model.fit(before.isel(time=slice(30))).save(tmp_path / "model.nc")
        model = pc.load(tmp_path / "model.nc")
        first, second, third = (model.predict(d, [ISSUE]).mean() for d in (before, after, control))
        assert first.notnull().all() and not first.equals(third)
        xr.testing.assert_allclose(first, second, rtol=1e-12, atol=0)
