"""Follow a simulated model change with a Kalman filter that is saved and updated each week."""

import numpy as np
import pandas as pd
import xarray as xr

import postcast as pc

rng = np.random.default_rng(0)
days, case = pd.date_range("2024-01-01", periods=120), ("time", "lead", "station")
truth = rng.normal(15, 4, (len(days), 1, 10))
bias = rng.normal(0, 0.1, truth.shape).cumsum(axis=0) + 2 * (days >= "2024-04-01")[:, None, None]
data = xr.Dataset(
    {
        "forecast": (case, truth + bias + rng.normal(size=truth.shape)),
        "observation": (case, truth),
    },
    {"time": days, "lead": [pd.Timedelta("24h")], "station": range(10)},
)

pc.Kalman().fit(data.isel(time=slice(85))).save("kalman.nc")
for first in range(85, len(days), 7):
    week, model = data.isel(time=slice(first, first + 7)), pc.load("kalman.nc")
    error = model.predict(week).mean() - week.observation
    raw = week.forecast - week.observation
    print(f"week of {days[first]:%d %b}: bias {raw.mean():+.2f} raw, {error.mean():+.2f} filtered")
    model.update(week).save("kalman.nc")
