"""Where periods start and end, in UTC, across daylight saving and in the calendar."""

from datetime import timedelta

import numpy as np
import pandas as pd

from postcast.datasets.cases.quantity import Period
from postcast.datasets.config.table_format import time_zone
from postcast.options import format_duration

DAY = timedelta(days=1)
MONTHS = {"month": 1, "season": 3, "year": 12}
#: The attribute in which a reader gives the zone of stamps that had no time of day.
PLAIN_DATES = "plain_dates"


def on_the_wall(times: np.ndarray, zone: str | None) -> np.ndarray:
    """What the clocks of `zone` show at these times in UTC."""
    if zone is None:
        return times
    local = pd.DatetimeIndex(times.ravel()).tz_localize("UTC").tz_convert(time_zone(zone))
    return local.tz_localize(None).to_numpy().reshape(times.shape)


def in_utc(wall: np.ndarray, zone: str | None) -> np.ndarray:
    """Undo `on_the_wall`. An hour that occurs twice is taken the second time."""
    if zone is None:
        return wall
    local = pd.DatetimeIndex(wall.ravel()).tz_localize(
        time_zone(zone), ambiguous=np.zeros(wall.size, bool), nonexistent="shift_forward"
    )
    return local.tz_convert("UTC").tz_localize(None).to_numpy().reshape(wall.shape)


def time_of_day(times: np.ndarray) -> np.ndarray:
    return times - times.astype("M8[D]")


def period_ends(
    stamps: np.ndarray,
    period: Period,
    zone: str | None,
    are_dates: bool,
    shift: timedelta = timedelta(0),
) -> np.ndarray:
    """A stamp with a clock time ends its period, and a plain date starts it.

    A month, season or year is the one in which the stamp lies.
    """
    if isinstance(period, timedelta) and not are_dates:
        return stamps + np.timedelta64(shift)
    wall = on_the_wall(stamps, zone) + np.timedelta64(shift)
    if isinstance(period, timedelta):
        return in_utc(wall + np.timedelta64(period), zone).astype(stamps.dtype)
    inside = wall if are_dates else wall - np.timedelta64(1, "s")
    length, december = MONTHS[period], int(period == "season")  # winter starts in December
    following = ((inside.astype("M8[M]").astype(int) + december) // length + 1) * length - december
    return in_utc(following.astype("M8[M]").astype(stamps.dtype), zone).astype(stamps.dtype)


def period_starts(ends: np.ndarray, period: Period, zone: str | None) -> np.ndarray:
    wall = on_the_wall(ends, zone)
    if isinstance(period, timedelta):
        return in_utc(wall - np.timedelta64(period), zone)
    # Half a month on, an end in any zone lies in the month that follows it.
    following = (wall + np.timedelta64(15, "D")).astype("M8[M]")
    return in_utc((following - MONTHS[period]).astype(ends.dtype), zone)


def period_name(period: Period) -> str:
    """As a config would write it, with a day as 24h."""
    if isinstance(period, str):
        return period
    return "24h" if period == DAY else format_duration(period)


def over(period: Period) -> str:
    """The period in a sentence, as in "the sum over 6h"."""
    if period == "run":
        return "since an earlier lead"
    return f"over a {period}" if isinstance(period, str) else f"over {period_name(period)}"
