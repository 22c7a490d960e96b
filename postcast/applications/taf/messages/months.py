"""Dating reports whose file gives no year and month."""

import re
import warnings
from calendar import monthrange
from collections.abc import Set
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Self

from postcast.errors import PostcastError, PostcastWarning

_MONTH = re.compile(r"((?:19|20)\d\d)[-/]?(\d\d?)(?:[-/](\d\d?))?", re.ASCII)
_LONG_GAP = 14  # days


@dataclass(frozen=True)
class Month:
    first: datetime
    day: datetime | None = None  #: for the code before 1993, whose reports name no day

    @classmethod
    def parse(cls, text: str) -> Self:
        if match := _MONTH.fullmatch(text.strip()):
            try:
                date = datetime(int(match[1]), int(match[2]), int(match[3] or 1))
                return cls(date.replace(day=1), date if match[3] else None)
            except ValueError:
                pass
        raise PostcastError(f"--month: {text!r} is no month; write it as 2024-01")

    def dates(self, days: Set[int]) -> dict[int, datetime]:
        """The date of each of the `days` that the reports name, whatever their order.

        Days such as 30, 31, 1 and 2, with nothing in between, cross the end of a month.
        """
        length = monthrange(self.first.year, self.first.month)[1]
        dates = {day: self.first + timedelta(day - 1) for day in days if 1 <= day <= length}
        ordered = sorted(day for day in days if 1 <= day <= 31)
        early = next((a for a, b in pairwise(ordered) if b - a > _LONG_GAP), None)
        if early is None or ordered[0] > 1 or ordered[-1] < length:
            return dates
        if ordered[-1] > length:
            before = self.first - timedelta(1)
            moved = {day: before.replace(day=day) for day in ordered if early < day <= before.day}
        else:
            moved = {day: dates[day] + timedelta(length) for day in ordered if day <= early}
        dates |= moved
        warnings.warn(
            "the reports seem to cross the end of a month, and were dated from "
            f"{min(dates.values()):%Y-%m-%d} to {max(dates.values()):%Y-%m-%d}; "
            "if that is wrong, put a date before each report",
            PostcastWarning,
            stacklevel=2,
        )
        return dates
