"""Judging gap filling on observed values that were hidden from it."""

from typing import Any

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.models.gap_filling import fill_gaps
from postcast.models.networks.series import as_series
from postcast.training.information import pairwise_correlation


def check_filling(series: xr.DataArray, share: float = 0.05, **options: Any) -> dict[str, Any]:
    """Hide a random `share` of the values, fill them, and score that beside two plain rules.

    `series` should hold the stations to be filled and no others. Since a dry day often lies on
    an end of its interval, the interval covers more than its level; `wet_coverage` is over the
    cases whose interval lies wholly above zero, where it should cover just that.
    """
    if not 0 < share <= 0.5:
        raise PostcastError(f"the share to hide must lie above 0 and at most 0.5, not {share:g}")
    series = as_series(series).astype(float)
    rng = np.random.default_rng(options.get("seed", 0))
    hidden = np.isfinite(series.values) & (rng.random(series.shape) < share)
    if not hidden.any():
        raise PostcastError("that share of this short record hides no value; hide more")
    shown, truth = series.where(~hidden), series.values[hidden]
    filled = fill_gaps(shown, **{**options, "max_missing": 1.0})
    estimates = {
        "filled": filled["value"].values,
        "median": filled["median"].values,
        "best_neighbour": _best_neighbour(shown.values),
        "station_mean": np.broadcast_to(np.nanmean(shown.values, axis=0), hidden.shape),
    }
    errors = {name: values[hidden] - truth for name, values in estimates.items()}
    low, high = filled["low"].values[hidden], filled["high"].values[hidden]
    inside = (low <= truth) & (truth <= high)
    result = {
        "method": filled.attrs["method"],
        "hidden": int(hidden.sum()),
        "scores": {
            name: {
                "rmse": float(np.sqrt(np.mean(error**2))),
                "mae": float(np.abs(error).mean()),
                "bias": float(error.mean()),
            }
            for name, error in errors.items()
        },
        "nominal_coverage": filled.attrs["coverage"],
        "coverage": float(inside.mean()),
        "width": float((high - low).mean()),
    }
    if low.min() == 0 < low.max():
        result |= {"wet_coverage": float(inside[low > 0].mean()), "wet_cases": int((low > 0).sum())}
    return result


def _best_neighbour(values: np.ndarray) -> np.ndarray:
    """The value of the best-correlated other station that reported, or else the mean."""
    correlation = np.nan_to_num(pairwise_correlation(values), nan=-2.0)
    np.fill_diagonal(correlation, -3.0)
    estimate = np.full(values.shape, np.nan)
    for neighbours in np.argsort(-correlation, axis=1).T[:-1][:50]:
        estimate = np.where(np.isnan(estimate), values[:, neighbours], estimate)
    return np.where(np.isnan(estimate), np.nanmean(values, axis=0), estimate)
