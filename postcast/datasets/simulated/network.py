"""A simulated network of stations in hills, whose raw forecasts err by place and height."""

import numpy as np
import pandas as pd
import xarray as xr


def shared_bias(lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """The part of observation − forecast that neighbouring places share."""
    return 2 * np.sin(lat) + 1.5 * np.cos(lon) - 0.004 * elevation


def simulate(
    stations: int = 80, days: int = 70, own_bias: float = 0.4, seed: int = 0
) -> xr.Dataset:
    """Daily forecasts of five members, one day ahead, with random errors of 0.7.

    Args:
        stations: How many lie scattered over 40–46° N and 0–6° E, up to 1,500 m.
        days: The length of the record.
        own_bias: The standard deviation of the bias that a station shares with no other.
        seed: Seeds the places and the weather.

    >>> simulate(stations=3, days=2).forecast.shape
    (2, 3, 5)
    """
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(40, 46, stations), rng.uniform(0, 6, stations)
    elevation = rng.uniform(0, 1500, stations)
    bias = shared_bias(lat, lon, elevation) + own_bias * rng.normal(size=stations)
    raw = rng.normal(0, 4, (days, 1)) + rng.normal(size=(days, stations))
    members = raw[..., None] + 0.3 * rng.normal(size=(days, stations, 5))
    observed = raw + bias + 0.7 * rng.normal(size=raw.shape)
    places = {"lat": lat, "lon": lon, "elevation": elevation}
    return xr.Dataset(
        {
            "forecast": (("time", "station", "member"), members),
            "observation": (("time", "station"), observed),
        },
        {
            "time": pd.date_range("2020-01-01", periods=days),
            "lead": pd.Timedelta("1D"),
            "station": [f"s{i:02}" for i in range(stations)],
            **{name: ("station", values) for name, values in places.items()},
        },
    )
