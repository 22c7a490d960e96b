"""Simulated data in the data model, for tests of any method."""

import numpy as np
import pandas as pd
import xarray as xr


def ensemble(days=120, stations=4, leads=(24, 72), members=6, seed=0):
    """A biased, underdispersed ensemble of a positive quantity, with consistent observations."""
    rng = np.random.default_rng(seed)
    steps = np.array(leads) // 24
    weather = np.zeros((days + steps.max(), stations))
    for day in range(1, len(weather)):
        weather[day] = 0.7 * weather[day - 1] + rng.normal(0, 1.5) + rng.normal(0, 1, stations)
    truth = 12 + np.linspace(0, 2, stations) + weather
    observation = truth[np.arange(days)[:, None] + steps]
    size = rng.uniform(0.5, 1.5, observation.shape)
    centre = observation + rng.normal(1, 0.5, stations) + size * rng.normal(size=size.shape)
    forecast = centre[..., None] + 0.5 * size[..., None] * rng.normal(size=(*size.shape, members))
    case = ("time", "lead", "station")
    return xr.Dataset(
        {
            "forecast": ((*case, "member"), forecast, {"units": "degC"}),
            "observation": (case, observation, {"units": "degC"}),
        },
        {
            "time": pd.date_range("2020-01-01", periods=days),
            "lead": pd.to_timedelta(list(leads), unit="h"),
            "station": [f"s{i:02}" for i in range(stations)],
            "member": np.arange(members),
            "lat": ("station", rng.uniform(40, 44, stations)),
            "lon": ("station", rng.uniform(-8, 0, stations)),
        },
    )


def everything(**options):
    """The same, with what any method may ask for: a predictor, a direction, fields, an event."""
    data = ensemble(**options)
    rng = np.random.default_rng(1)
    shape, case = data.observation.shape, data.observation.dims
    signal = data.forecast.mean(("station", "member")).values[..., None, None]
    field = signal * rng.normal(1, 0.5, (3, 4)) + rng.normal(size=(*shape[:2], 3, 4))
    return (
        data.assign(
            humidity=(case, rng.normal(size=shape)),
            direction=(case, rng.uniform(0, 360, shape)),
            pressure=(("time", "lead", "field_lat", "field_lon"), field),
        )
        .assign_coords(field_lat=[40.0, 42.0, 44.0], field_lon=[-9.0, -6.0, -3.0, 0.0])
        .assign_attrs(thresholds=[13.0])
    )


def as_grid(data):
    """Four stations as a 2 × 2 grid."""
    grid = data.drop_vars(["station", "lat", "lon"]).coarsen(station=2)
    return grid.construct(station=("lat", "lon")).assign_coords(lat=[44.0, 43.5], lon=[-1.0, 2.5])
