"""The archive's times and leads, which are whole seconds."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

SEASONS = ("DJF", "MAM", "JJA", "SON")
EARLIEST, LATEST = -(2**62), 2**62
_EPOCH = datetime(1970, 1, 1)


def seconds(values: Any) -> Any:
    """NumPy times or timedeltas, of any shape, as integers."""
    values = np.asarray(values)
    return values.astype(f"{values.dtype.kind}8[s]").astype(np.int64)


def second_of(time: datetime) -> int:
    naive = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    return (naive - _EPOCH) // timedelta(seconds=1)


def as_text(time: int) -> str:
    return f"{(_EPOCH + timedelta(seconds=time)).isoformat()}Z"


def as_hours(lead: int) -> float:
    return lead / 3600 if lead % 3600 else lead // 3600


def season_of(time: int) -> str:
    """Such as `2015-JJA`. December belongs to the winter of the following year."""
    date = _EPOCH + timedelta(seconds=time)
    return f"{date.year + (date.month == 12)}-{SEASONS[date.month % 12 // 3]}"
