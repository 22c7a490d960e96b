"""Full dates from the day and hour that a report gives, across month and year ends."""

from calendar import monthrange
from datetime import datetime, timedelta

from postcast.applications.taf.messages.reports import UnreadableError

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)


def _clock(digits: str) -> timedelta:
    """`HH` or `HHMM` as the time since midnight. Hour 24 ends the day."""
    hour, minute = int(digits[:2]), int(digits[2:] or 0)
    if minute > 59 or 60 * hour + minute > 24 * 60:
        raise UnreadableError(f"{digits} is no time of day")
    return timedelta(0, 3600 * hour + 60 * minute)


def _midnight(time: datetime) -> datetime:
    return datetime(time.year, time.month, time.day)


def nearest_date(digits: str, near: datetime) -> datetime:
    """`DDHH` or `DDHHMM` in the month that puts it closest to `near`."""
    day, clock = int(digits[:2]), _clock(digits[2:])
    if day == near.day:
        return _midnight(near) + clock
    if not 1 <= day <= 31:
        raise UnreadableError(f"{digits[:2]} is no day of a month")
    dates = []
    for step in (-1, 0, 1):
        year, month = divmod(12 * near.year + near.month - 1 + step, 12)
        if day <= 28 or day <= monthrange(year, month + 1)[1]:
            dates.append(datetime(year, month + 1, day) + clock)
    return min(dates, key=lambda date: abs(date - near))


def nearest_time(digits: str, near: datetime) -> datetime:
    """`HH` or `HHMM` within 12 hours of `near`, or on that day if `near` is a bare date."""
    time = _midnight(near) + _clock(digits)
    if near == _midnight(near) or abs(time - near) <= 12 * HOUR:
        return time
    return time + DAY if time < near else time - DAY


def next_time(digits: str, earliest: datetime) -> datetime:
    """The first `HH` or `HHMM` at or after `earliest`."""
    return earliest + (_midnight(earliest) + _clock(digits) - earliest) % DAY
