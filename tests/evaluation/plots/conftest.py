import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import postcast as pc


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="package")
def data():
    """Five members, too warm and too close together, at three stations in Iberia."""
    rng = np.random.default_rng(0)
    signal = rng.normal(10, 4, (160, 2, 3))
    members = signal[..., None] + 1 + rng.normal(0, 0.6, (160, 2, 3, 5))
    cases, units = ("time", "lead", "station"), {"units": "degC"}
    return xr.Dataset(
        {
            "forecast": ((*cases, "member"), members, units),
            "observation": (cases, signal + rng.normal(0, [[1], [2]], signal.shape), units),
        },
        {
            "time": pd.date_range("2020-09-01", periods=160),
            "lead": pd.to_timedelta([24, 48], "h"),
            "station": ["A", "B", "C"],
            "lat": ("station", [43.4, 40.4, 38.7]),
            "lon": ("station", [-3.8, -3.7, -9.1]),
        },
    )


@pytest.fixture(scope="package")
def result(data):
    return pc.compare(data, test_from="2020-12-01", models=["emos"])
