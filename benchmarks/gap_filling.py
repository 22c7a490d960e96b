"""Gap filling beside the method of Gutiérrez et al. (2004), §4.8.5, solved one day at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import Row, race
from benchmarks.networks import TRENTINO
from postcast.models.gap_filling import fill_gaps


def day_by_day(values: np.ndarray) -> np.ndarray:
    """Covariances pair by pair, and one regression for each day."""
    covariance, mean = pd.DataFrame(values).cov().to_numpy(), np.nanmean(values, axis=0)
    filled = values.copy()
    for row in filled:
        gaps = np.isnan(row)
        weights = np.linalg.solve(covariance[~gaps][:, ~gaps], (row - mean)[~gaps])
        row[gaps] = mean[gaps] + covariance[gaps][:, ~gaps] @ weights
    return filled.clip(min=0)


def run() -> Iterator[Row]:
    if not TRENTINO.exists():
        return
    rain = xr.load_dataset(TRENTINO)["pr"].astype(float)
    rain = rain.isel(station=rain.isnull().mean("time") <= 0.35)
    hidden = rain.notnull().values & (np.random.default_rng(0).random(rain.shape) < 0.05)
    shown = rain.where(~hidden)

    def errors(filled: np.ndarray) -> str:
        error = (filled - rain.values)[hidden]
        return f"RMSE {np.sqrt(np.mean(error**2)):.2f}, MAE {np.abs(error).mean():.2f}"

    def row(method: str) -> Row:
        def fill() -> np.ndarray:
            return fill_gaps(shown, method=method, max_missing=1)["value"].values

        return race(
            f"Filling 37 stations × 18,262 days with intervals, {method}",
            fill,
            "NumPy loop over days, means only",
            lambda: day_by_day(shown.values),
            repeats=1,
            memory=True,
            check=f"{errors(fill())} against {errors(day_by_day(shown.values))}",
        )

    yield from map(row, ("gaussian", "censored"))
