"""The steps of one run, and how they add up to another period. Times are seconds into the run."""

import json
from collections import defaultdict, deque
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Literal, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.options import parse_duration

#: The attribute in which a reader lists periods that differ by lead, as JSON: {"9h": "3h"}.
BY_LEAD = "period_by_lead"


@dataclass(frozen=True)
class Recipe:
    """One new value: the weighted sum of some steps, or the least or greatest of them."""

    rows: tuple[int, ...]
    weights: tuple[float, ...] = (1.0,)
    how: Literal["sum", "min", "max"] = "sum"


@dataclass(frozen=True)
class Steps:
    """Each step covers (start, end]. An instant stands for the time since the one before it."""

    starts: np.ndarray
    ends: np.ndarray  #: ascending
    are_instants: bool = False

    @classmethod
    def of(cls, values: xr.DataArray, spacing: int | None = None) -> Self:
        """From the description of `values`. Without a period, they are instants."""
        ends, period = in_seconds(values["lead"].values), Quantity.of(values).period
        if BY_LEAD in values.attrs:
            listed = json.loads(values.attrs[BY_LEAD])
            lengths = {
                _seconds(lead): _seconds(lead if own == "run" else own)
                for lead, own in listed.items()
            }
            return cls(ends - np.array([lengths.get(end, 0) for end in ends.tolist()]), ends)
        if period == "run":
            return cls(np.zeros_like(ends), ends)
        if isinstance(period, timedelta):
            return cls(ends - _seconds(period), ends)
        # Steps lengthen with the lead, so one that is longer than a later one spans a gap.
        apart = np.minimum.accumulate(np.diff(ends)[::-1])[::-1]
        own = np.concatenate([apart[:1], apart]) if len(apart) else 0
        return cls(ends - (spacing or own), ends, are_instants=True)

    @cached_property
    def edges(self) -> np.ndarray:
        """The times at which a step starts or ends."""
        return np.union1d(self.starts, self.ends)

    def total(self, start: int, end: int) -> Recipe | None:
        """The sum over (start, end] of steps that are amounts; None if they do not cover it."""
        signs = self._tiling(start, end)
        return Recipe(tuple(signs), tuple(map(float, signs.values()))) if signs else None

    def mean(self, start: int, end: int) -> Recipe | None:
        if self.are_instants:
            signs = dict.fromkeys(self._within(start, end), 1)
        else:
            signs = self._tiling(start, end)
        if not signs:
            return None
        rows = list(signs)
        lengths = (self.ends[rows] - self.starts[rows]) * list(signs.values())
        return Recipe(tuple(rows), tuple((lengths / lengths.sum()).tolist()))

    def extreme(self, start: int, end: int, how: Literal["min", "max"]) -> Recipe | None:
        rows = self._within(start, end)
        return Recipe(tuple(rows), (1.0,) * len(rows), how) if rows else None

    def last(self, end: int) -> Recipe | None:
        """The newest step by `end`."""
        row = int(np.searchsorted(self.ends, end, side="right")) - 1
        return Recipe((row,)) if row >= 0 else None

    def _within(self, start: int, end: int) -> list[int]:
        """The steps that lie in (start, end], if they leave none of it uncovered."""
        first, stop = np.searchsorted(self.ends, [start, end], side="right")
        rows = np.arange(first, stop)
        if self.are_instants:  # the one after the end shows that none is missing before it
            covering = np.arange(first, min(stop + 1, len(self.ends)))
        else:
            covering = rows = rows[self.starts[rows] >= start]
        reached = start
        for row in covering[np.argsort(self.starts[covering], kind="stable")]:
            if self.starts[row] <= reached:
                reached = max(reached, self.ends[row])
        return rows.tolist() if reached >= end else []

    @cached_property
    def _links(self) -> dict[int, list[tuple[int, int, int]]]:
        links = defaultdict(list)
        for row, (start, end) in enumerate(np.column_stack([self.starts, self.ends]).tolist()):
            links[start].append((end, row, 1))
            links[end].append((start, row, -1))
        return links

    def _tiling(self, start: int, end: int) -> dict[int, int]:
        """The fewest steps that, added (1) or subtracted (-1), give exactly (start, end].

        A step leads forward from its start to its end, or back. The shortest way from `start` to
        `end` therefore serves totals since the run's start, buckets and overlapping windows alike.
        """
        came_by: dict[int, tuple[int, int, int]] = {start: (start, -1, 0)}
        waiting = deque([start] if end in self._links else [])
        while waiting and end not in came_by:
            here = waiting.popleft()
            for there, row, sign in self._links.get(here, ()):
                if there not in came_by:
                    came_by[there] = here, row, sign
                    waiting.append(there)
        signs = {}
        while end in came_by and end != start:
            end, row, sign = came_by[end]
            signs[row] = sign
        return signs


def in_seconds(durations: np.ndarray) -> np.ndarray:
    return durations.astype("m8[s]").astype(np.int64)


def _seconds(duration: object) -> int:
    return int(parse_duration(duration).total_seconds())
