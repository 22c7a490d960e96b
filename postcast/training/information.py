"""Entropy, Kullback-Leibler distance, mutual information and conditional correlation.

The formulas are those of Gutiérrez et al. (2004), §2.2 and §2.4. Measures between stations take
series on (time, station) and use, for each pair, the times at which both have a value.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from postcast.datasets.cases.sites import as_stations
from postcast.errors import PostcastError
from postcast.training.discretise import discretise, find_edges

_BLOCK = 2**22  # joint counts held at a time


def entropy(probabilities: Any, dim: Any = -1, base: float = 2) -> Any:
    """H = −Σ p·log p along an axis, or named dimensions of a DataArray. Counts will do for p."""
    return _sum(special.entr(_normalised(probabilities, dim)), dim) / np.log(base)


def kullback_leibler(p: Any, q: Any, dim: Any = -1, base: float = 2) -> Any:
    """D(p, q) = Σ p·log(p/q); infinite where q rules out what p allows."""
    return _sum(special.rel_entr(_normalised(p, dim), _normalised(q, dim)), dim) / np.log(base)


def _sum(values: Any, dim: Any, keepdims: bool = False) -> Any:
    if isinstance(values, xr.DataArray):
        return values.sum([values.dims[dim]] if isinstance(dim, int) else dim, skipna=False)
    return values.sum(dim, keepdims=keepdims)


def _normalised(counts: Any, dim: Any) -> Any:
    counts = counts if isinstance(counts, xr.DataArray) else np.asarray(counts, float)
    if (counts < 0).any():
        raise PostcastError("a probability is negative; give probabilities or counts")
    with np.errstate(invalid="ignore"):
        return counts / _sum(counts, dim, keepdims=True)


def pairwise_information(codes: np.ndarray, base: float = 2) -> np.ndarray:
    """I(X; Y) for all pairs of columns of `codes`, which are bins from 0, or −1 for missing.

    The diagonal holds each column's entropy. A pair without a common time gives NaN.
    """
    columns, states = codes.shape[1], max(int(codes.max(initial=0)) + 1, 1)
    # Single precision counts exactly up to 2**24 times.
    flags = (codes[..., None] == np.arange(states)).astype("f4" if len(codes) < 2**24 else "f8")
    flags = flags.reshape(len(codes), columns * states)
    result, step = np.empty((columns, columns)), max(1, _BLOCK // (columns * states**2))
    for start in range(0, columns, step):
        counts = flags[:, start * states : (start + step) * states].T @ flags
        joint = counts.astype(float).reshape(-1, states, columns, states)
        apart = entropy(joint.sum(3), 1, base) + entropy(joint.sum(1), 2, base)
        result[start : start + step] = apart - entropy(joint, (1, 3), base)
    return np.maximum(result, 0)


def pairwise_correlation(values: np.ndarray, min_cases: int = 3) -> np.ndarray:
    """Pearson's r for all pairs of columns; NaN for a constant series or too few common times."""
    present = np.isfinite(values).astype(float)
    filled = np.where(present, values, 0.0)
    centred = (filled - filled.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
    count = present.T @ present
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, square = centred.T @ present / count, (centred**2).T @ present / count
        variance = square - mean**2
        variance[variance <= 1e-12 * square + 1e-26 * (filled**2).max(0, initial=0)[:, None]] = (
            np.nan
        )
        r = (centred.T @ centred / count - mean * mean.T) / np.sqrt(variance * variance.T)
    return np.where(count >= min_cases, r.clip(-1, 1), np.nan)


def mutual_information(
    series: xr.DataArray,
    bins: int | Sequence[float] = 4,
    given: xr.DataArray | None = None,
    base: float = 2,
) -> xr.DataArray:
    """I(X; Y) on (station, other), over the times at which `given` is true.

    `bins` are edges, or a number of equally likely bins for each station.
    """
    values, stations = station_series(series, given)
    codes = discretise(values, find_edges(values, bins))
    return _on_pairs(pairwise_information(codes, base), stations, "information")


def correlation(series: xr.DataArray, given: xr.DataArray | None = None) -> xr.DataArray:
    """Pearson's r on (station, other), over the times at which `given` is true.

    `correlation(rain, given=rain.sel(station="Palencia") > 10)` is a conditional correlation.
    """
    values, stations = station_series(series, given)
    return _on_pairs(pairwise_correlation(values), stations, "correlation")


def probability(event: xr.DataArray, given: xr.DataArray | None = None) -> xr.DataArray:
    """P(event | given) as a frequency over time. NaN in `event` marks a time to leave out."""
    return (event if given is None else event.where(_holds(given, event))).mean("time")


def _holds(given: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    given = given.reset_coords(drop=True).fillna(False).astype(bool)
    return given.reindex(time=like["time"], fill_value=False)


def station_series(
    series: xr.DataArray, given: xr.DataArray | None = None
) -> tuple[np.ndarray, Any]:
    """The values on (time, station) at the times when `given` is true, and the stations."""
    series = as_stations(series)
    if series.sizes.get("lead") == 1:
        series = series.isel(lead=0, drop=True)
    if set(series.dims) != {"time", "station"}:
        raise PostcastError(f"the series lie on {series.dims}; select one lead and one member")
    values = series.transpose("time", "station").values.astype(float)
    if given is not None:
        holds = _holds(given, series)
        if holds.size != len(values):
            raise PostcastError("the condition must have one value a time; select one station")
        values = values[holds.values.ravel()]
    if not len(values):
        raise PostcastError("the condition holds at no time of the series; loosen it")
    return values, series["station"].values


def _on_pairs(values: np.ndarray, stations: Any, name: str) -> xr.DataArray:
    return xr.DataArray(values, {"station": stations, "other": stations}, name=name)
