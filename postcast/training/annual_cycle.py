"""Harmonics of the year, as regressors."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time

YEAR = 365.2425  # days


def days_since_2000(data: xr.Dataset) -> np.ndarray:
    """Of the valid times, on (time, lead)."""
    return (valid_time(data).values - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")


def waves(days: np.ndarray, count: int) -> np.ndarray:
    """The sine and cosine of the first `count` harmonics, on (harmonic, 2, *days)."""
    angle = np.multiply.outer(np.arange(1, count + 1), 2 * np.pi / YEAR * days)
    return np.stack([np.sin(angle), np.cos(angle)], axis=1)


def seasons(data: xr.Dataset, count: int) -> np.ndarray:
    """sin 1, cos 1, sin 2 and so on at the valid times, on (2·count, time, lead)."""
    shape = data.sizes["time"], data.sizes["lead"]
    return waves(days_since_2000(data) if count else np.zeros(shape), count).reshape(-1, *shape)


def cycle_columns(times: np.ndarray, count: int) -> np.ndarray:
    """All cosines and then all sines, on (time, 2·count), counted from 2001."""
    days = (times - np.datetime64("2001-01-01")) / np.timedelta64(1, "D")
    sines, cosines = waves(days, count).swapaxes(0, 1)
    return np.hstack([cosines.T, sines.T])
