"""Whether the forecasts follow the observations: at the same time, at another, or not at all."""

from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.series import usual_step
from postcast.datasets.pairing.doubts.sample import Doubt, Sample
from postcast.datasets.pairing.periods.clock import period_name
from postcast.datasets.pairing.station_ids import find_stations

_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_FEWEST_TIMES = 12
#: A shift is clearly better if it leaves less than a share of the unexplained variance, with a
#: gain of so many standard errors. The smaller the gain, the surer it must be.
_CLEARLY = ((0.6, 2.0), (0.8, 2.5))
_CLEARLY_BY_DAYS = (*_CLEARLY, (0.97, 3.5))  # a model's day may lag by an hour, never by a day
#: The shifted forecast must reach this correlation, and lie so many standard errors above none.
_SOME_SKILL, _NO_CHANCE = 0.3, 4.0
#: Anomalies are unrelated below the first correlation, if the second is ruled out.
_UNRELATED, _RULED_OUT = 0.15, 0.35
_PREDICTABLE = np.timedelta64(10, "D")  # beyond this lead, a right forecast may have no skill


def shift_doubt(sample: Sample, series: xr.DataArray | None = None) -> Doubt | None:
    """`series` holds the observations at all their own times, where those are still known."""
    times, observed = _series(sample) if series is None else _at_sites(series, sample)
    valid, rows = np.unique(sample.valid, return_inverse=True)
    if min(len(times), len(valid)) < _FEWEST_TIMES:
        return None
    forecast, observed = _comparable(sample.mean, sample), _comparable(observed, sample)
    observed = np.pad(observed, ((0, 1), (0, 0)), constant_values=np.nan)  # row -1: none
    rows, index = rows.reshape(sample.valid.shape), pd.DatetimeIndex(times)
    step = usual_step(times)

    def at(shift: np.timedelta64) -> np.ndarray:
        return observed[index.get_indexer(valid + shift, "nearest", tolerance=step / 4)][rows]

    now = at(0 * step)
    fits = {shift: _correlation(forecast, at(shift)) for shift in _shifts(step)}
    if not (fits := {shift: fit for shift, fit in fits.items() if fit > _SOME_SKILL}):
        return None
    best = max(fits, key=lambda shift: fits[shift])
    then = at(best)
    both = np.isfinite(now + then + forecast)
    forecast, now, then = (_centred(v, both) for v in (forecast, now, then))
    before, after = max(_correlation(forecast, now), 0), _correlation(forecast, then)
    independent = len(np.unique(rows[both.any(axis=2)])) * min(both.any(axis=(0, 1)).sum(), 2)
    if before > 1 - 1e-9 or not np.arctanh(min(after, 0.999)) * np.sqrt(independent) > _NO_CHANCE:
        return None
    gains = np.abs(forecast - before * now) ** 2 - np.abs(forecast - after * then) ** 2
    sure = _standard_errors(np.nansum(gains, axis=2), rows, both.any(axis=2))
    left, rules = (
        (1 - after**2) / (1 - before**2),
        _CLEARLY_BY_DAYS if abs(best) >= _DAY else _CLEARLY,
    )
    if not any(left < share and sure > errors for share, errors in rules):
        return None
    return Doubt("shift", _shift_in_words(best, before, after))


def _shift_in_words(shift: np.timedelta64, before: float, after: float) -> str:
    length = timedelta(seconds=abs(shift) / np.timedelta64(1, "s"))
    later = shift > np.timedelta64(0, "s")
    if length >= timedelta(days=28):
        size, remedy = f"{round(length.days / 30.44)} month(s)", "state their `period`"
    else:
        size = period_name(length)
        remedy = f"check `timezone`, `lead` and `period`, or add {'-' if later else ''}{size} to "
        remedy += "`shift` under observations"
    return (
        f"the forecasts fit the observations stamped {size} {'later' if later else 'earlier'} "
        f"clearly better (a correlation of {after:.2f} against {before:.2f}); {remedy}"
    )


def _shifts(step: np.timedelta64) -> list[np.timedelta64]:
    """Every zone's offset and a day, as far as the series resolves them; or else a few steps."""
    if step >= _DAY:
        sizes = [k * step for k in (1, 2, 3)]
    else:
        unit = step * max(1, round(_HOUR / step))
        sizes = [k * unit for k in range(1, int(14 * _HOUR / unit) + 1)] + [_DAY, 2 * _DAY]
    return [sign * size for size in sizes for sign in (1, -1)]


def _series(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The valid times with observations, and those on (time, site)."""
    times, rows = np.unique(sample.valid, return_inverse=True)
    series = np.full((len(times), len(sample.sites)), np.nan)
    for lead, at in enumerate(rows.reshape(sample.valid.shape).T):
        series[at] = np.where(np.isnan(series[at]), sample.observed[:, lead], series[at])
    present = np.isfinite(series).any(axis=1)
    return times[present], series[present]


def _at_sites(series: xr.DataArray, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    columns = find_stations(sample.sites, series["station"].values)
    span = slice(sample.valid.min() - 2 * _DAY, sample.valid.max() + 2 * _DAY)
    part = series.sel(time=span).isel(station=columns).transpose("time", "station")
    values = np.where(columns >= 0, part.values, np.nan)
    present = np.isfinite(values).any(axis=1)
    return part["time"].values[present], values[present]


def _comparable(values: np.ndarray, sample: Sample) -> np.ndarray:
    """Values whose correlation a few extremes do not decide. Angles become points on a circle."""
    if sample.quantity.is_angle:
        return np.exp(2j * np.pi * values / sample.quantity.full_turn)
    if not np.isfinite(values).any():
        return values
    low, middle, high = np.nanquantile(values, [0.002, 0.5, 0.998])
    values = np.clip(values, low, high)
    is_amount = sample.quantity.kind in ("precipitation", "discharge") or low == middle == 0
    return np.sqrt(values - low) if is_amount else values


def _centred(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """In standard deviations from each site's mean, and missing where not `present`."""
    values = np.where(present, values, 0)
    values = np.where(present, values - values.sum(axis=(0, 1)) / present.sum(axis=(0, 1)), np.nan)
    return values / np.sqrt(np.nansum(np.abs(values) ** 2) / present.sum())


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Within sites, of arrays on (time, lead, site); NaN where too few times have both."""
    both = np.isfinite(first + second)
    if both.any(axis=2).sum() < _FEWEST_TIMES:
        return np.nan
    products = _centred(first, both) * np.conj(_centred(second, both))
    return float(np.nansum(products).real / both.sum())


def _standard_errors(gains: np.ndarray, rows: np.ndarray, present: np.ndarray) -> float:
    """How far the gains' signed ranks lie above 0. Times that follow each other count for less."""
    by_time = np.bincount(rows[present], gains[present])[np.unique(rows[present])]
    by_time = np.sign(by_time) * (np.abs(by_time).argsort().argsort() + 1)
    swings = by_time - by_time.mean()
    memory = np.clip(swings[1:] @ swings[:-1] / (swings @ swings), 0, 0.8)
    error = swings.std() * np.sqrt((1 + memory) / (1 - memory) / len(by_time))
    return float(by_time.mean() / error)


def unrelated_doubt(sample: Sample) -> Doubt | None:
    """Judged on departures from the season and the hour, which even a wrong year would share."""
    paired = sample.paired
    leads = np.flatnonzero(paired.any(axis=(0, 2)))
    if sample.leads[leads[0]] > _PREDICTABLE or not np.ptp(sample.observed[paired]):
        return None
    near = sample.leads <= sample.leads[leads[0]] + _DAY
    paired, dates = paired[:, near], pd.DatetimeIndex(sample.valid[:, near].ravel())
    if np.count_nonzero(paired.any(axis=(1, 2))) >= _FEWEST_TIMES:
        season = (dates.day_of_year.to_numpy() // 15 * 24 + dates.hour.to_numpy())[:, None]
        groups = season * len(sample.sites) + np.arange(len(sample.sites))
        share = min(paired.shape[2], 3) / paired.shape[2]  # neighbours have much the same weather
    else:  # a few runs at many sites: the pattern over the sites
        groups, share = np.arange(len(dates)).repeat(len(sample.sites)), 0.1 / near.sum()
    group = np.unique(groups.reshape(paired.shape)[paired], return_inverse=True)[1]

    def departures(values: np.ndarray) -> np.ndarray:
        known = np.where(np.isnan(values), sample.mean, values)[:, near][paired]
        return _departures(_comparable(known, sample), group)

    observed = departures(sample.observed)
    fit = _cosine(departures(sample.mean), observed)
    per_time = paired.any(axis=2).sum() / dates[paired.any(axis=2).ravel()].nunique()
    independent = (len(group) - group.max() - 1) * share / per_time
    if np.linalg.norm(observed) < 1e-9 or fit >= _UNRELATED:
        return None
    if not fit + 2 / np.sqrt(independent) < _RULED_OUT:
        return None
    if sample.other_member is not None:  # a seasonal ensemble does not claim to know the day
        members = departures(sample.member), departures(sample.other_member)
        if _cosine(*members) < _RULED_OUT and np.linalg.norm(members[0]) > 1e-9:
            return None
    return Doubt(
        "unrelated",
        f"the raw forecast is unrelated to the observations (their departures from the usual "
        f"correlate at {fit:z.2f}); check that `value`, `station` and `valid_time` name the right "
        "columns on both sides, and the stations' positions",
    )


def _departures(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    sums = np.zeros(group.max() + 1, values.dtype)
    np.add.at(sums, group, values)
    return values - (sums / np.bincount(group))[group]


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second).real / lengths) if lengths > 1e-9 else 0.0
