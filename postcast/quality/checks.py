"""The tests of an observation. Each looks only at values valid no later than the one it judges."""

from enum import IntEnum
from math import inf
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.quality.norms import LEAST_NEIGHBOURS, quantiles, typical
from postcast.quality.series import Series

#: Valid times with observations that a test looks back over.
MEMORY = 30
#: A departure is a lasting shift once this many values before it departed alike.
_SHIFT_AFTER, _WILD_SHIFT_AFTER = 3, 10
_WILD = 2.0  # ordinary ranges beyond the ordinary range, where no neighbour can vouch for a value
_ORDINARY = 1.5  # limits; a thunderstorm can bring an ordinary value that nobody expected
_STUCK_CHANCE = 5e-4  # of so many equal values in a row from a working sensor


class Flag(IntEnum):
    """Why an observation teaches no model. The numbers are stored in archives."""

    GOOD = 0
    IMPOSSIBLE = 1
    OUTLIER = 2
    NEIGHBOURS = 3
    STUCK = 4
    WITHDRAWN = 5

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Flag.GOOD: "",
    Flag.IMPOSSIBLE: "physically impossible",
    Flag.OUTLIER: "far from the forecast and the station's history",
    Flag.NEIGHBOURS: "far from its neighbours",
    Flag.STUCK: "stuck sensor",
    Flag.WITHDRAWN: "withdrawn",
}


def impossible(values: Any, least: float, most: float) -> Any:
    """Outside the range by more than rounding, which leaves a reading of -1e-9 mm alone."""
    return (values < least - 1e-4 * max(1, abs(least))) | (values > most + 1e-4 * max(1, abs(most)))


def check(series: Series, norms: xr.Dataset, limit: float) -> np.ndarray:
    """A `Flag` for each (valid, station). `limit` is in standard deviations."""
    flags = np.zeros(series.observed.shape, np.int8)
    rows = np.flatnonzero(~np.isnan(series.observed).all(axis=1))
    if len(rows):
        whole = len(rows) == len(flags)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            flags[rows] = _Inspection(series if whole else series.rows(rows), norms, limit).flags()
    return flags


class _Inspection:
    """One cheap pass over all values finds the few that need a closer look."""

    def __init__(self, series: Series, norms: xr.Dataset, limit: float) -> None:
        self.norms, self.limit, self.expected = norms, limit, series.expected
        self.known = norms.indexes["station"].get_indexer(series.stations)
        self.stations = pd.Index(series.stations)
        self.impossible = impossible(series.observed, *norms["possible"].values.tolist())
        self.observed = series.observed
        if self.impossible.any():
            self.observed = np.where(self.impossible, np.nan, series.observed)
        self.low, self.high, self.scale = map(self._norm, ("low", "high", "scale"))

    def _norm(self, name: str) -> np.ndarray:
        """A station that training did not see takes the median of the others."""
        values = self.norms[name].values
        return np.append(values, np.float32(typical(values)))[self.known]

    def flags(self) -> np.ndarray:
        flags = self.impossible.astype(np.int8)
        flags[self._stuck()] = Flag.STUCK
        if (factor := float(self.norms["factor"])) < inf:
            flags[self._vast_amounts(factor * self.limit / 8)] = Flag.OUTLIER
        elif not self.norms["is_angle"]:
            at, found = self._departures()
            flags[at] = np.where(found > 0, found, flags[at])
        return flags

    def _before(self, at: tuple[np.ndarray, ...], *arrays: np.ndarray) -> list[np.ndarray]:
        """For each array, (case, MEMORY) at the times observed before `at`, newest first."""
        rows, column = at[0][:, None] - np.arange(1, MEMORY + 1), at[1][:, None]
        absent = (rows < 0) | np.isnan(self.observed[np.maximum(rows, 0), column])
        order = np.argsort(absent, axis=1, kind="stable")
        rows, absent = (np.take_along_axis(each, order, axis=1) for each in (rows, absent))
        return [np.where(absent, np.nan, array[np.maximum(rows, 0), column]) for array in arrays]

    def _around(self, at: tuple[np.ndarray, ...], values: np.ndarray) -> np.ndarray:
        """(neighbour, case): `values` at the same time at the neighbours that are present."""
        listed = self.norms["neighbours"].values
        listed = np.vstack([listed, np.full(listed.shape[1], -1)])[self.known[at[1]]]
        columns = np.append(self.stations.get_indexer(self.norms["station"].values), -1)[listed]
        return np.where(columns >= 0, values[at[0][:, None], columns], np.nan).T

    def _stuck(self) -> tuple[np.ndarray, ...]:
        """Too many equal values while the forecast moved. Calm, dry, clear or saturated is fine."""
        observed = self.observed
        equal = observed[1:] == observed[:-1]
        is_amount = float(self.norms["factor"]) < inf  # drizzle or a flat sea repeats its reading
        floor = np.fmax(self.low, self.high / 4) if is_amount else self.low
        equal &= (observed[1:] > floor) & (observed[1:] != self.high)
        row, column = np.nonzero(equal)
        free = ~np.isin(observed[row, column], self.norms["bounds"].values.astype("f4"))
        third = observed[np.maximum(row - 1, 0), column]
        free &= (third == observed[row, column]) | np.isnan(third)
        row, column = row[free], column[free]
        at = row + 1, column
        before, forecasts = self._before(at, observed, self.expected)
        run = np.cumprod(before == observed[at][:, None], axis=1)
        needed = np.fmax(2, np.log(_STUCK_CHANCE) / np.log(self._norm("repeats")[column]))
        during = np.column_stack([self.expected[at], np.where(run, forecasts, np.nan)])
        moved = np.fmax.reduce(during, axis=1) - np.fmin.reduce(during, axis=1)
        stuck = (run.sum(axis=1) >= needed) & ~(moved < self.scale[column] / 2)
        stuck &= self._norm("repeats")[column] < 1
        return at[0][stuck], column[stuck]

    def _vast_amounts(self, factor: float) -> tuple[np.ndarray, ...]:
        """Many times all that history, the forecast, the neighbours and the last values suggest."""
        at = np.nonzero(self.observed > factor * self.high)
        value, (before,) = self.observed[at], self._before(at, self.observed)
        rising = np.where(before[:, 0] > factor * self.high[at[1]], np.nan, before[:, 0])
        support = np.vstack([self.expected[at], rising, self._around(at, self.observed)])
        lasting = (before[:, :_SHIFT_AFTER] > value[:, None] / factor).all(axis=1)
        vast = ~(value <= factor * np.fmax.reduce(support, axis=0)) & ~lasting
        return at[0][vast], at[1][vast]

    def _departures(self) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The values that depart far from what was expected, and the flag of each."""
        bias, centre, limit = self._norm("bias"), self._norm("centre"), self.limit
        departure = self.observed - self.expected - bias
        span, unforecast = self.high - self.low, np.isnan(self.expected) | np.isnan(bias)
        if unforecast.any():
            departure = np.where(unforecast, self.observed - centre, departure)
        at = np.nonzero(abs(departure) > limit / 2 * self.scale)
        column, value, own = at[1], self.observed[at], departure[at]
        low, high, span = self.low[column], self.high[column], span[column]
        # The ordinary range spans four standard deviations of the climate.
        scale = np.where(unforecast[at], np.fmax(span / 4, self.scale[column]), self.scale[column])
        size = abs(own) / scale
        wild = (size > limit) & (np.fmax(low - value, value - high) > _WILD * span)
        values_before, before = self._before(at, self.observed, departure)
        # An ordinary value, close to the last one: it is the forecast that failed.
        ordinary = (low <= value) & (value <= high)
        steady = ordinary & (abs(value - values_before[:, 0]) < 3 * scale)
        (around,) = quantiles(self._around(at, departure), 0.5, least=LEAST_NEIGHBOURS)
        (nearest,) = quantiles(self._around(at, departure) * np.sign(own), 0.7)
        shared = nearest > abs(own) / 2
        apart = abs(own - around) > limit * self._norm("neighbour_scale")[column]
        suspect = bool(self.norms["departs_evenly"]) & ~steady & ~shared & (size > limit / 2)
        far = size > np.where(ordinary, _ORDINARY * limit, limit)
        found = np.select(
            [wild | (suspect & far), suspect & apart], [Flag.OUTLIER, Flag.NEIGHBOURS]
        )
        alike = np.cumprod(abs(before - own[:, None]) < abs(own[:, None]) / 2, axis=1).sum(axis=1)
        is_shift = alike >= np.where(wild, _WILD_SHIFT_AFTER, _SHIFT_AFTER)
        return at, np.where(is_shift & (value != values_before[:, 0]), Flag.GOOD, found)
