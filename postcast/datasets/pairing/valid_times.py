"""Which observation belongs to a valid time: by its stamp, within a tolerance, or by its date."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.periods import clock
from postcast.errors import PostcastError

#: The attribute with the zone in which the stamps of a series were written.
WRITTEN_IN = "written_in"
_NEVER = np.iinfo(np.int64).max // 4
_NONE, _HOUR, _HALF_DAY = (np.timedelta64(hours, "h") for hours in (0, 1, 12))


@dataclass(frozen=True)
class Match:
    """The observations at distinct valid times, on (time, ...)."""

    values: xr.Variable
    #: The most by which one was complete after its valid time, and the most before.
    late: np.timedelta64 = _NONE
    early: np.timedelta64 = _NONE


def matched(
    series: xr.DataArray,
    valid: np.ndarray,
    tolerance: timedelta | None,
    zone: str | None,
    file: str,
) -> Match:
    """`series` at the ascending `valid` times. `zone` is the `timezone` of the forecasts."""
    times = series["time"].values.astype("M8[ns]")
    valid = valid.astype("M8[ns]")
    index, complete = pd.DatetimeIndex(times), times
    if tolerance:
        rows = index.get_indexer(valid, "nearest", tolerance=tolerance)
    else:
        rows = index.get_indexer(valid)
        if Quantity.of(series).period is None:
            rows, complete = _by_date(rows, series, valid, zone, file)
        else:
            rows = _by_overlap(rows, series, valid, file)
    _report(rows, times, valid, file)
    if tolerance:
        match = _nearest_of_each_site(series, valid, tolerance)
        if clock.PLAIN_DATES in series.attrs and (match.late or match.early):
            return replace(match, late=match.late + 2 * _HALF_DAY)  # a date lasts a day
        return match
    values = series.variable.transpose("time", ...)
    used, at = np.unique(np.maximum(rows, 0), return_inverse=True)
    values = values if len(used) == len(times) else values[used]
    values = (values if values.chunks else values.compute())[at]
    after = (complete[rows] - valid)[rows >= 0]
    if (rows < 0).any():
        values = values.where(xr.Variable("time", rows >= 0))
    return Match(values, max(after.max(), _NONE), max(-after.min(), _NONE))


def _report(rows: np.ndarray, times: np.ndarray, valid: np.ndarray, file: str) -> None:
    if (rows < 0).all():
        span = "{:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format
        observed, wanted = (span(*pd.DatetimeIndex([t.min(), t.max()])) for t in (times, valid))
        raise PostcastError(
            f"{file}: no observation falls on a valid time; they run from {observed}, the valid "
            f"times from {wanted}; check `lead` and `timezone`, or set `tolerance`"
        )
    if unmatched := np.count_nonzero(rows < 0):
        note(file, f"nothing was observed at {unmatched:,} of {count(len(valid), 'valid time')}")


def _nearest_of_each_site(series: xr.DataArray, valid: np.ndarray, tolerance: timedelta) -> Match:
    """Each site's own nearest value, since stations report at different minutes."""
    times, reach = series["time"].values.astype("M8[ns]"), np.timedelta64(tolerance, "ns")
    near = np.searchsorted(valid, times - reach) < np.searchsorted(valid, times + reach, "right")
    values, times = series.variable.transpose("time", ...)[near], times[near]
    stamps, wanted, most = times.view(np.int64), valid.view(np.int64), int(reach.astype(np.int64))
    if not values.chunks or "station" in values.dims:
        taken, late, early = _nearest(values.values, stamps, wanted, most)
        result = xr.Variable(values.dims, taken, values.attrs)
        if values.chunks:
            result = result.chunk({**values.chunksizes, "time": -1})
        return Match(result, np.timedelta64(late, "ns"), np.timedelta64(early, "ns"))
    whole = values.chunk(time=-1).data
    lazy = whole.map_blocks(
        lambda block: _nearest(block, stamps, wanted, most)[0],
        chunks=((len(valid),), *whole.chunks[1:]),
        dtype=values.dtype,
    )
    # Which stamp each point takes is unknown until it is computed, so the furthest counts.
    latest = times[np.maximum(np.searchsorted(times, valid + reach, "right") - 1, 0)]
    return Match(
        xr.Variable(values.dims, lazy, values.attrs), max((latest - valid).max(), _NONE), reach
    )


def _nearest(
    values: np.ndarray, times: np.ndarray, valid: np.ndarray, tolerance: int
) -> tuple[np.ndarray, int, int]:
    """The nearest present values along the first axis, and how late and how early one lay."""
    flat = values.reshape(len(values), -1)
    result, late, early = np.full((len(valid), flat.shape[1]), np.nan, values.dtype), 0, 0
    stamps, split = (
        np.concatenate([[-_NEVER * 2], times, [_NEVER * 2]]),
        np.searchsorted(times, valid),
    )
    rows, step = np.arange(1, len(times) + 1, dtype=np.int32)[:, None], max(1, 2**22 // len(times))
    for first in range(0, flat.shape[1], step):
        block = np.pad(flat[:, first : first + step], ((1, 1), (0, 0)), constant_values=np.nan)
        present, last = np.isfinite(block[1:-1]), len(times) + 1
        before = np.pad(np.where(present, rows, 0), ((1, 0), (0, 0)))
        after = np.pad(np.where(present, rows, last), ((0, 1), (0, 0)), constant_values=last)
        before = np.maximum.accumulate(before)[split]
        after = np.minimum.accumulate(after[::-1])[::-1][split]
        back, ahead = valid[:, None] - stamps[before], stamps[after] - valid[:, None]
        offset = np.where(ahead <= back, ahead, -back)
        found = np.abs(offset) <= tolerance
        chosen = np.where(found, np.where(ahead <= back, after, before), 0)
        result[:, first : first + step] = np.take_along_axis(block, chosen, axis=0)
        late = max(late, int(offset.max(initial=0, where=found)))
        early = max(early, -int(offset.min(initial=0, where=found)))
    return result.reshape(len(valid), *values.shape[1:]), late, early


def _by_date(
    rows: np.ndarray, series: xr.DataArray, valid: np.ndarray, zone: str | None, file: str
) -> tuple[np.ndarray, np.ndarray]:
    """Daily values whose stamps differ are paired by the dates that their files show.

    Returns the rows, and when each observation was complete: a plain date at its day's end.
    """
    times = series["time"].values.astype("M8[ns]")
    dated = series.attrs.get(clock.PLAIN_DATES)
    own = dated or series.attrs.get(WRITTEN_IN)
    hours, wanted_hours = (np.unique(clock.time_of_day(each)) for each in (times, valid))
    by_zone = (dated or zone) and not np.array_equal(wanted_hours, hours)
    if (rows >= 0).any() and not by_zone:
        return rows, times
    written = clock.on_the_wall(times, own)
    wanted = clock.on_the_wall(valid, zone or (own if wanted_hours.any() else None))
    if not (_is_daily(written) and _is_daily(wanted)):
        return rows, times
    dates, wanted_dates = (pd.DatetimeIndex(each).normalize() for each in (written, wanted))
    if not dates.is_unique or ((by_date := dates.get_indexer(wanted_dates)) < 0).all():
        return rows, times
    if dated and not clock.time_of_day(wanted).any():
        note(file, "its dates were paired with the same dates of the forecasts")
    else:
        first, other = pd.Timestamp(written[0]), pd.Timestamp(wanted[0])
        stamps = f"stamped {first:%H:%M} were paired with those valid at {other:%H:%M}"
        note(file, f"daily values {stamps} on the same date", warn=True)
    return by_date, clock.period_ends(times, clock.DAY, dated, True) if dated else times


def _by_overlap(rows: np.ndarray, series: xr.DataArray, valid: np.ndarray, file: str) -> np.ndarray:
    """Days that start at different hours are paired where they overlap most."""
    period, times = Quantity.of(series).period, series["time"].values.astype("M8[ns]")
    if (rows >= 0).all() or not (_is_daily(times) and _is_daily(valid)):
        return rows
    if isinstance(period, timedelta) and 2 * period < clock.DAY:
        return rows
    nearest = pd.DatetimeIndex(times).get_indexer(valid, "nearest", tolerance=_HALF_DAY)
    apart = np.abs(times[nearest] - valid)[(rows < 0) & (nearest >= 0)]
    if not len(apart):
        return rows
    if (apart == _HALF_DAY).all():  # as near as the day before, which must not stand in
        nearest = pd.DatetimeIndex(times).get_indexer(valid + _HALF_DAY)
    hours = f"{apart.max() / _HOUR:g} h"
    said = f"its periods end up to {hours} from the forecasts', and were paired with the nearest"
    note(file, f"{said}; `timezone` or `shift` says when they end", warn=True)
    return nearest


def _is_daily(times: np.ndarray) -> bool:
    """Whether all lie at one hour of the day, give or take daylight saving, one to a day."""
    hours = np.unique(clock.time_of_day(times))
    if len(hours) == 2 and (np.diff(times) > _HALF_DAY).all():
        return bool(hours[1] - hours[0] in (_HOUR, 23 * _HOUR))
    return len(hours) == 1
