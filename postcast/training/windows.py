"""Training sets as slices of one ordered list of cases, so that all are fitted in one batch."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

import numpy as np
from pydantic import Field, StrictInt

from postcast.options import Duration
from postcast.training.as_of import known_count, latest_known

#: A span of time, or a number of the latest dates that have observations.
Window = Annotated[StrictInt, Field(ge=1)] | Duration

#: History kept beyond what the next forecast needs, for late observations and repeated runs.
LATE = np.timedelta64(10, "D")


@dataclass(frozen=True)
class CaseList:
    """The usable cases of one lead, ordered by group of sites and then by time."""

    time: np.ndarray  #: each case's position along time
    site: np.ndarray  #: each case's position along the sites
    before: np.ndarray  #: (group, time + 1): where the group's cases from that time on begin

    @classmethod
    def of(cls, usable: np.ndarray, groups: np.ndarray, count: int | None = None) -> "CaseList":
        """`usable` is (time, site). `groups` numbers each site's group, or is −1 for none."""
        site, time = np.nonzero((usable & (groups >= 0)).T)
        times, count = len(usable), count or max(1, groups.max() + 1)
        cell = groups[site] * times + time
        if (np.diff(cell) < 0).any():
            order = np.argsort(cell, kind="stable")
            site, time = site[order], time[order]
        ends = np.concatenate([[0], np.bincount(cell, minlength=count * times).cumsum()])
        return cls(time, site, ends[np.arange(count)[:, None] * times + np.arange(times + 1)])

    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the start and stop of all its cases."""
        return self.before[:, 0], self.before[:, -1]

    def windows(
        self,
        window: int | timedelta,
        times: np.ndarray,
        issue: np.ndarray,
        lead: np.timedelta64,
        delay: timedelta,
    ) -> tuple[np.ndarray, np.ndarray]:
        """(group, issue) starts and stops of the windows that were known at each issue time.

        `times` are the ascending issue times of the listed cases.
        """
        known = known_count(times + lead, issue, lead, delay)
        stop = self.before[:, known]
        if isinstance(window, timedelta):
            oldest = latest_known(issue, lead, delay) - np.timedelta64(window)
            return self.before[:, np.searchsorted(times + lead, oldest, side="right")], stop
        dates = np.append(self.before[:, :-1][np.diff(self.before) > 0], len(self.time))
        start = dates[np.maximum(np.searchsorted(dates, stop) - window, 0)]
        return np.maximum(start, self.before[:, :1]), stop


def still_needed(
    usable: np.ndarray, times: np.ndarray, span: np.timedelta64, count: int
) -> np.ndarray:
    """Which `times` lie within `span` of the last, or among a site's last `count` before that.

    `usable` has time on its first axis. The span is widened by `LATE`.
    """
    keep = times >= times[-1] - span - LATE
    if old := int((~keep).sum()):
        earlier = usable[:old].reshape(old, -1)
        later_ones = earlier[::-1].cumsum(axis=0, dtype=np.int32)[::-1]
        keep[:old] = (earlier & (later_ones <= count)).any(axis=1)
    return keep
