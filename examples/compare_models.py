"""Compare three kinds of EMOS on a simulated ensemble, and test their differences."""

import numpy as np
import pandas as pd
import xarray as xr

import postcast as pc
from postcast import scores

# Each station has a bias of its own, and the members lie too close together.
rng = np.random.default_rng(0)
truth = rng.normal(10, 4, (300, 1, 5))
centre = truth + np.linspace(-1, 2, 5) + rng.normal(0, 1.2, truth.shape)
cases = ("time", "lead", "station")
data = xr.Dataset(
    {
        "forecast": (
            (*cases, "member"),
            centre[..., None] + rng.normal(0, 0.5, (*truth.shape, 10)),
        ),
        "observation": (cases, truth),
    },
    {
        "time": pd.date_range("2024-01-01", periods=300),
        "lead": pd.to_timedelta(["24h"]),
        "station": list("ABCDE"),
    },
)

result = pc.compare(
    data,
    models={
        "local": pc.EMOS(),
        "pooled": pc.EMOS(pooled=True),
        "logistic": {"method": "emos", "family": "logistic"},
    },
    test_from="2024-08-01",
    thresholds=[15],
)  # out="results" would also write the report, the models and the forecasts
print(result.headline)
print(result.by("site", "crps").to_pandas().round(3))

gap = result.difference("local", "pooled")
print(f"local less pooled: {gap.value:.3f} ({gap.low:.3f} to {gap.high:.3f})")

# Anything that the harness does not keep comes from the score functions.
warm = scores.event(data.observation, 15)
worth = scores.economic_value(result.forecasts["local"].exceedance(15), warm, cost_loss=[0.1, 0.5])
print(worth.envelope.to_pandas().round(2))
