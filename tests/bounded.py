"""Simulated quantities with bounds, one station each, with nothing that names them."""

import numpy as np
import pandas as pd
import xarray as xr


def dataset(members, observed, step="1D", **others):
    variables = {"forecast": (("time", "member"), members), "observation": ("time", observed)}
    time = pd.date_range("2020-01-01", periods=len(observed), freq=step)
    data = xr.Dataset(variables | {n: ("time", v) for n, v in others.items()}, {"time": time})
    return data.assign_coords(lead=pd.Timedelta(step))


def latent(cases, seed=0):
    """Five members and the truth, each a standard signal plus an error."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=cases)
    return signal[:, None] + 0.3 * rng.normal(size=(cases, 5)), signal + 0.6 * rng.normal(
        size=cases
    )


def rain(cases=300):
    return dataset(*((2 * values).clip(min=0) ** 1.5 for values in latent(cases)))


def wind(cases=300):
    return dataset(*(3 * np.exp(0.5 * values) for values in latent(cases)))


def humidity(cases=300):
    return dataset(*((85 + 15 * values).clip(0, 100) for values in latent(cases)))


def sunshine(cases=800):
    """Every three hours, with the clear-sky value."""
    clear = (900 * np.sin(2 * np.pi * (np.arange(cases) % 8 - 2) / 8)).round().clip(min=0)
    members, observed = ((0.7 + 0.3 * values).clip(0.05, 1) for values in latent(cases))
    observed = np.where(clear > 0, observed * clear, 0.0)
    return dataset(members * clear[:, None], observed, "3h", clear_sky=clear)


def halves(data):
    half = data.sizes["time"] // 2
    return data.isel(time=slice(half)), data.isel(time=slice(half + 2, None))
