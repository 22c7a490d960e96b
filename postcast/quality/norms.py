"""What is ordinary at each station, learned with statistics that a few bad values do not move."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.sphere import on_sphere
from postcast.quality.series import Series

_SAMPLE = 512  # valid times that the statistics are taken from
_NEIGHBOUR_SAMPLE = 128
_LEAST_CASES = 20  # a station with fewer takes the network's statistics
_NEIGHBOURS, LEAST_NEIGHBOURS = 6, 3
_CORRELATED_UP_TO = 500  # stations; a larger network without positions has no neighbours
#: With more values than this share out of range, the units are wrong and the readings are not.
_MOST_IMPOSSIBLE = 0.25
_TAIL = 0.025
#: How many times the largest ordinary value an amount may be. Rain has a far longer tail than wind.
_SKEWED_FACTOR, _AMOUNT_FACTOR = 6.0, 2.5
_SKEWED = ("precipitation", "discharge", "visibility")
_SYMMETRIC = ("temperature", "pressure")


def quantiles(values: np.ndarray, *levels: float, least: int = 1) -> np.ndarray:
    """(level, ...) over the first axis, rounded towards the median. NaN with too few values."""
    if not len(values):
        return np.full((len(levels), *values.shape[1:]), np.nan, values.dtype)
    ordered = np.sort(np.moveaxis(values, 0, -1), axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1)[..., None]
    place = np.array(levels) * np.maximum(count - 1, 0)
    rows = np.where(np.array(levels) < 0.5, np.ceil(place), np.floor(place)).astype(int)
    found = np.where(count >= least, np.take_along_axis(ordered, rows, axis=-1), np.nan)
    return np.moveaxis(found, -1, 0)


def possible_range(quantity: Quantity, observed: np.ndarray) -> tuple[float, float]:
    """The quantity's physical range, unless so many values break it that it cannot be theirs."""
    low, high = quantity.physical_range
    outside = np.count_nonzero((observed < low) | (observed > high))
    is_theirs = outside <= _MOST_IMPOSSIBLE * np.count_nonzero(~np.isnan(observed))
    return (low, high) if is_theirs else (-inf, inf)


def learn_norms(
    series: Series, quantity: Quantity, sites: xr.Dataset, bounds: Sequence[Any] = ()
) -> xr.Dataset:
    """Statistics on `station`, NaN where nothing is known, and the rules that apply to all."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(_has_values(series)))
    sample = series.rows(order[:_SAMPLE])
    least, most = possible_range(quantity, sample.observed)
    observed = np.where(
        (sample.observed < least) | (sample.observed > most), np.nan, sample.observed
    )
    low, centre, high = _pooled(observed, _TAIL, 0.5, 1 - _TAIL)
    (bias,) = _pooled(observed - sample.expected, 0.5)
    departure = np.where(np.isnan(bias), observed - centre, observed - sample.expected - bias)
    scale, is_bell_shaped = _scale(departure)
    factor = _amount_factor(quantity, *map(typical, (low, centre, high)))
    if factor < inf:  # dry days say nothing of how much can fall
        (high,) = _pooled(np.where(observed > 0, observed, np.nan), 1 - _TAIL)
        high = np.fmax(high, typical(high))
    neighbours = _neighbours(sites, departure)
    some = departure[:_NEIGHBOUR_SAMPLE]
    around = np.where(neighbours >= 0, some[:, neighbours], np.nan)
    (usual,) = quantiles(np.moveaxis(around, -1, 0), 0.5, least=LEAST_NEIGHBOURS)
    forecast_low, forecast_high = _pooled(sample.expected, _TAIL, 1 - _TAIL)
    by_station = {
        "low": low,
        "centre": centre,
        "high": high,
        "bias": bias,
        "scale": scale,
        "neighbour_scale": _scale(some - usual)[0],
        "repeats": _repeats(series, np.sort(order[:_SAMPLE])),
    }
    bounds = [bound for bound in (*quantity.bounds, *bounds) if bound is not None]
    if any(isinstance(bound, str) for bound in bounds):
        by_station["repeats"] *= np.nan  # a plant may run at its capacity for days
    departs_evenly = quantity.kind in _SYMMETRIC or (is_bell_shaped and not quantity.is_angle)
    return xr.Dataset(
        {
            **{name: ("station", values.astype("f4")) for name, values in by_station.items()},
            "neighbours": (("station", "neighbour"), neighbours.astype("i4")),
            "possible": ("end", [least, most]),
            "forecasts": ("end", [np.fmin.reduce(forecast_low), np.fmax.reduce(forecast_high)]),
            "bounds": ("bound", [0.0, *(b for b in bounds if not isinstance(b, str))]),
            "factor": factor,
            "is_angle": float(quantity.is_angle),
            "departs_evenly": float(departs_evenly and factor == inf),
        },
        {"station": series.stations},
    )


def overall_norms(observed: np.ndarray, forecasts: np.ndarray, quantity: Quantity) -> xr.Dataset:
    """The ranges alone, from samples of the values at all sites together."""
    low, centre, high = quantiles(observed, _TAIL, 0.5, 1 - _TAIL).tolist()
    factor = _amount_factor(quantity, low, centre, high)
    return xr.Dataset(
        {
            "low": low,
            "high": high if factor == inf else quantiles(observed[observed > 0], 1 - _TAIL)[0],
            "possible": ("end", list(possible_range(quantity, observed))),
            "forecasts": ("end", quantiles(forecasts, _TAIL, 1 - _TAIL, least=_LEAST_CASES)),
            "factor": factor,
            "is_angle": float(quantity.is_angle),
        }
    )


def typical(values: np.ndarray) -> float:
    """The median over the stations."""
    return float(quantiles(values, 0.5)[0])


def _has_values(series: Series) -> np.ndarray:
    return ~np.isnan(series.observed).all(axis=1)


def _pooled(values: np.ndarray, *levels: float) -> np.ndarray:
    """Each station's quantiles, or where it has too few values those of the whole network."""
    own = quantiles(values, *levels, least=_LEAST_CASES)
    if not (few := np.isnan(own[0])).any() or len(values) < _LEAST_CASES:
        return own
    return np.where(few, quantiles(values.ravel(), *levels, least=_LEAST_CASES)[:, None], own)


def _scale(departure: np.ndarray) -> tuple[np.ndarray, bool]:
    """Standard deviations as the tails show them, and whether the tails are near a normal's.

    No station gets less than the network's median, nor a run of bad values three times more.
    """
    core, tails = _pooled(abs(departure), 0.5, 0.95) / np.array([[0.6745], [1.96]])
    usual = typical(np.fmax(core, tails))
    scale = np.clip(np.fmax(core, tails), usual, 3 * np.fmax(core, usual))
    return np.where(scale > 0, scale, np.nan), usual < 2 * typical(core)


def _amount_factor(quantity: Quantity, low: float, centre: float, high: float) -> float:
    """Infinite for what is no amount. Where the kind is not known, the values decide."""
    if quantity.kind in _SYMMETRIC or quantity.is_angle:
        return inf
    is_skewed = low >= 0 and high - centre > 3 * (centre - low)
    if quantity.kind in _SKEWED or is_skewed or low == high == 0:
        return _SKEWED_FACTOR
    return _AMOUNT_FACTOR if quantity.bounds[0] == 0 or low == 0 else inf


def _neighbours(sites: xr.Dataset, departure: np.ndarray) -> np.ndarray:
    """(station, neighbour): the nearest, or without positions those that depart most alike."""
    size = departure.shape[1]
    found, k = np.full((size, _NEIGHBOURS), -1), min(_NEIGHBOURS, size - 1)
    lat, lon = (sites[c].values if c in sites.coords else np.nan for c in ("lat", "lon"))
    placed = np.flatnonzero(np.isfinite(np.zeros(size) + lat + lon))
    if len(placed) > max(k, size // 2) and k >= LEAST_NEIGHBOURS:
        from scipy.spatial import KDTree

        points = on_sphere(*(np.broadcast_to(c, size)[placed] for c in (lat, lon)))
        nearest = KDTree(points).query(points, k + 1)[1]
        itself_last = np.argsort(nearest == np.arange(len(placed))[:, None], axis=1, kind="stable")
        found[placed, :k] = placed[np.take_along_axis(nearest, itself_last, axis=1)[:, :k]]
    elif k >= LEAST_NEIGHBOURS and size <= _CORRELATED_UP_TO:
        signs = np.sign(np.nan_to_num(departure))
        agreement = signs.T @ signs
        np.fill_diagonal(agreement, -inf)
        found[:, :k] = np.argsort(-agreement, axis=1, kind="stable")[:, :k]
    return found


def _repeats(series: Series, rows: np.ndarray) -> np.ndarray:
    """How often a value other than 0 equals the one before, at a station or in its network."""
    rows = rows[rows > 0]
    now, before = series.observed[rows], series.observed[rows - 1]
    paired = ~np.isnan(now + before) & (before != 0)
    pairs, equal = paired.sum(axis=0), (paired & (now == before)).sum(axis=0)
    if pairs.sum() < _LEAST_CASES:
        return np.full(len(pairs), np.nan)
    network = (equal.sum() + 1) / (pairs.sum() + 2)
    # A coarse sensor repeats itself far more often than its network; a stuck week does not.
    own = equal / np.maximum(pairs, 1)
    return np.where(own > network + 0.1, own, network)
