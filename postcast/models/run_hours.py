"""Fits of their own for runs that are issued at different hours of the day.

At one lead, a midnight run and a noon run forecast opposite times of day, and may err in opposite
ways. A model that fits by hour keeps its fit over all runs for the hours that have none.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy
import xarray as xr

from postcast.datasets.cases.angles import wrapped
from postcast.datasets.cases.layout import CORE, case_array, has_forecast, moments
from postcast.datasets.cases.quantity import target
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError
from postcast.training.coverage import sample_sites

LEAST_RUNS = 20  #: observed issue times, for an hour to get a fit
_BLOCKS = 40  # of consecutive days, which take turns to train and to test
# The split must lower the CRPS of the dressed errors by this share, and by this many standard
# errors: it doubles the work, and chance alone should rarely bring it about.
_LEAST_GAIN, _STANDARD_ERRORS = 0.01, 2.0
_LEVELS = (np.arange(99) + 1) / 100


def hours_of(times: xr.DataArray) -> np.ndarray:
    return np.asarray(times.to_index().hour)


def hours_to_fit(data: xr.Dataset, always: bool) -> list[int]:
    """The hours that get a fit: none, unless `always` or the errors differ by hour."""
    hours = hours_of(data["time"])
    if len(set(hours)) < 2 or not (always or has_forecast(data)):
        return []
    sample = sample_sites(data[[name for name in CORE if name in data]])
    values = case_array(sample["observation"], sample)
    if has_forecast(sample):
        values = case_array(moments(sample)[0], sample) - values
        if (quantity := target(sample)).is_angle:
            values = wrapped(values, quantity.full_turn)
    counts = np.bincount(hours, np.isfinite(values).any(axis=(1, 2)))
    enough = np.flatnonzero(counts >= LEAST_RUNS).tolist()
    if always:
        return enough
    kept = np.isin(hours, enough)
    if len(enough) < 2:
        return []
    days = np.cumsum(np.diff(hours, prepend=hours[0]) <= 0)
    blocks = days * _BLOCKS // (days[-1] + 1)
    return enough if _split_helps(values[kept], hours[kept], blocks[kept]) else []


def _split_helps(errors: np.ndarray, hours: np.ndarray, blocks: np.ndarray) -> bool:
    """Whether a normal law of each site's and lead's errors predicts better with one for each hour.

    Every other block is predicted from the rest, so that the split pays for its extra parameters.
    """
    blocks = np.unique(blocks, return_inverse=True)[1]
    together, apart = np.full((2, *errors.shape), np.nan)
    for test in (blocks % 2 == 0, blocks % 2 == 1):
        together[test] = _dressed_crps(errors[~test], errors[test])
        for own in (hours == hour for hour in set(hours)):
            apart[test & own] = _dressed_crps(errors[~test & own], errors[test & own])
    gains = together - apart
    by_block = np.bincount(blocks, np.nansum(gains, axis=(1, 2)))
    noise = by_block.std() * np.sqrt(len(by_block))
    least = _LEAST_GAIN * together[np.isfinite(gains)].sum()
    return bool(by_block.sum() > max(least, _STANDARD_ERRORS * noise))


def _dressed_crps(known: np.ndarray, errors: np.ndarray) -> np.ndarray:
    present = np.isfinite(known)
    with np.errstate(invalid="ignore", divide="ignore"):
        count = np.where(present.sum(0) >= 3, present.sum(0), np.nan)
        mean = np.where(present, known, 0).sum(0) / count
        # From the mean absolute deviation, which heavy tails disturb less.
        sd = np.where(present, np.abs(known - mean), 0).sum(0) / count * np.sqrt(np.pi / 2) + 1e-12
        z = (errors - mean) / sd
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return sd * (z * (2 * scipy.special.ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))


def split(data: xr.Dataset, hours: Sequence[int]) -> Iterator[tuple[int | None, xr.Dataset]]:
    """The runs of each of `hours` that `data` have, and then under None any others."""
    if not hours:
        return
    issued = hours_of(data["time"])
    for hour in (*hours, None):
        chosen = ~np.isin(issued, hours) if hour is None else issued == hour
        if chosen.any():
            yield hour, data.isel(time=chosen)


def joined(parts: Sequence[Forecast]) -> Forecast:
    """Forecasts of different runs as one. Those of different forms are joined as quantiles."""
    if len(parts) == 1:
        return parts[0]

    def form(part: Forecast) -> tuple[object, ...]:
        sizes = {dim: size for dim, size in part.parameters.sizes.items() if dim != "time"}
        return part.family, frozenset(set(part.parameters) - {"status"}), frozenset(sizes.items())

    if len(set(map(form, parts))) > 1:
        if any(part.kind == "categorical" for part in parts):
            raise PostcastError("the runs' categories differ by hour; set by_hour: false")
        quantity = parts[0].quantity
        parts = [Forecast.quantiles(p.quantile(_LEVELS)).with_status(p.status) for p in parts]
        parts[0].quantity = quantity
    return Forecast.concat(parts, "time")
