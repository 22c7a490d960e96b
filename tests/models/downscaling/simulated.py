"""Simulated fields that drive simulated stations."""

import numpy as np
import pandas as pd
import xarray as xr

LAT, LON = np.array([36.0, 39.0, 42.0, 45.0]), np.array([-9.0, -6.0, -3.0, 0.0, 3.0])


def weather(days=400, rain=False, gaps=0.0, seed=0):
    """Two fields with a few smooth modes, and three stations that follow them with noise."""
    rng = np.random.default_rng(seed)
    modes = rng.normal(size=(days, 4)) * [3, 2, 1.5, 1]
    north, east = np.meshgrid((LAT - 40) / 4, (LON + 3) / 6, indexing="ij")
    shapes = np.stack([1 + 0 * north, north, east, north * east])
    psl = 101_000 + 100 * np.tensordot(modes, shapes, 1) + rng.normal(0, 10, (days, 4, 5))
    ta = 280 + np.tensordot(modes[:, ::-1], shapes, 1) + rng.normal(0, 0.1, (days, 4, 5))
    local = modes @ [[1, 0.5, 0], [0, 1, -1], [0.5, 0, 1], [0, 0, 0]] + rng.normal(size=(days, 3))
    local = np.maximum(local / 2, 0) ** 2 if rain else local
    local[rng.random(local.shape) < gaps] = np.nan
    grid = ("time", "field_lat", "field_lon")
    return xr.Dataset(
        {
            "psl": (grid, psl, {"units": "Pa"}),
            "ta": (grid, ta, {"units": "K"}),
            "observation": (("time", "station"), local, {"units": "mm" if rain else "degC"}),
        },
        {
            "time": pd.date_range("2001-01-01", periods=days),
            "field_lat": LAT,
            "field_lon": LON,
            "station": ["a", "b", "c"],
            "lat": ("station", [38.0, 41.0, 43.0]),
            "lon": ("station", [-6.0, -3.0, 1.0]),
        },
        {"thresholds": [1.0]},
    )


def split(data, days=300):
    return data.isel(time=slice(days)), data.isel(time=slice(days, None))


def fields_of(data):
    """The fields alone, as a file would hold them."""
    return data[["psl", "ta"]].rename(field_lat="lat", field_lon="lon")


def components(model, data):
    return model.pattern.transform(data).values[:, 0]
