"""The periods that the observations cover, as a rule that holds for future dates too."""

from datetime import timedelta
from typing import Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity, Statistic
from postcast.datasets.config.sources import Durations, ObservationSource, PeriodKey
from postcast.datasets.pairing.periods import clock
from postcast.options import Duration, Options

_ORIGIN = np.datetime64("2001-01-01", "ns")
_RARE = 0.02  # an hour with this share of the commonest one's reports is a slip, and no schedule


class Schedule(Options):
    """What forecasts are brought to. A model remembers it, to read new files alike."""

    period: PeriodKey
    statistic: Statistic
    units: str | None = None
    zone: str | None = None  #: whose clocks the periods follow, if not UTC
    cycle: Duration = clock.DAY  #: after which the ends repeat
    ends: Durations = ()  #: within a cycle
    tolerance: Duration = timedelta(0)
    combined: bool = False  #: whether several steps of the forecast made one value

    @classmethod
    def of(cls, series: xr.DataArray, source: ObservationSource) -> Self:
        """From observations that are stamped with the ends of their periods."""
        period, times = source.period, observed_times(series)
        assert period is not None and source.statistic is not None
        known = cls(
            period=period,
            statistic=source.statistic,
            units=Quantity.of(series).units,
            zone=source.timezone,
            tolerance=source.tolerance or timedelta(0),
        )
        if isinstance(period, str):
            return known
        zone, cycle = source.timezone, clock.DAY
        local, universal = (_ends(clock.on_the_wall(times, z), cycle) for z in (zone, None))
        if len(universal) < len(local) or (len(universal) == len(local) and period < clock.DAY):
            zone = None
        wall = clock.on_the_wall(times, zone)
        if period > clock.DAY and len(_ends(wall, period)) == 1:  # such as weeks from Monday
            cycle = period
        return known.model_copy(update={"zone": zone, "cycle": cycle, "ends": _ends(wall, cycle)})

    def __str__(self) -> str:
        return f"{self.statistic} {clock.over(self.period)}"

    def between(self, first: np.datetime64, last: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the ascending ends of all periods that end about then."""
        if isinstance(self.period, str):
            days = np.arange(first.astype("M8[D]") - 1, last.astype("M8[D]") + 2).astype("M8[ns]")
            ends = np.unique(clock.period_ends(days, self.period, self.zone, are_dates=True))
        else:
            cycle = np.timedelta64(self.cycle)
            turns = np.arange((first - _ORIGIN) // cycle - 1, (last - _ORIGIN) // cycle + 2)
            wall = _ORIGIN + turns[:, None] * cycle + np.array(self.ends, "m8[ns]")
            ends = np.unique(clock.in_utc(wall, self.zone))
        return clock.period_starts(ends, self.period, self.zone), ends


def observed_times(series: xr.DataArray) -> np.ndarray:
    """The times with a value. Of lazy data, only the first block of sites is looked at."""
    present = some_sites(series).notnull().any(site_dims(series)).values
    return series["time"].values[present] if present.any() else series["time"].values


def some_sites(series: xr.DataArray) -> xr.DataArray:
    if not series.chunks:
        return series
    return series.isel({dim: slice(series.chunksizes[dim][0]) for dim in site_dims(series)})


def _ends(wall: np.ndarray, cycle: timedelta) -> tuple[timedelta, ...]:
    within, counts = np.unique((wall - _ORIGIN) % np.timedelta64(cycle), return_counts=True)
    return tuple(within[counts >= _RARE * counts.max()].astype("m8[us]").tolist())
