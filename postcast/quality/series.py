"""Observations by valid time, each beside the latest forecast of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE, valid_time
from postcast.training.chunked import is_lazy


@dataclass(frozen=True)
class Series:
    """`observed` and `expected` lie on (valid, station), in single precision."""

    valid: np.ndarray  #: ascending
    stations: np.ndarray
    observed: np.ndarray
    expected: np.ndarray  #: the raw forecast's mean at the shortest lead that has one

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        """From cases along `station`. Lazy data are read once, a chunk at a time."""
        data = _without_members(data) if is_lazy(data) else data
        valid, rows = np.unique(valid_time(data).values, return_inverse=True)
        rows = rows.reshape(data.sizes["time"], data.sizes["lead"])
        shape = (len(valid), data.sizes["station"])
        observed, expected = np.full(shape, np.nan, "f4"), np.full(shape, np.nan, "f4")
        raw = next((name for name in ("forecast", "forecast_mean") if name in data), None)
        for lead in np.argsort(data["lead"].values):
            at = rows[:, lead]
            _fill(observed, at, data, "observation", lead)
            if raw:
                _fill(expected, at, data, raw, lead)
        return cls(valid, data["station"].values, observed, expected)

    def rows(self, chosen: np.ndarray | slice) -> Self:
        parts = (self.observed[chosen], self.expected[chosen])
        return type(self)(self.valid[chosen], self.stations, *parts)

    def over(self, older: "Series") -> "Series":
        """This series, with its gaps filled from `older`, on the stations of both."""
        valid = np.union1d(self.valid, older.valid.astype(self.valid.dtype))
        own = pd.Index(self.stations)
        stations = own.append(pd.Index(older.stations).difference(own, sort=False))
        joined = np.full((2, len(valid), len(stations)), np.nan, "f4")
        at = np.ix_(np.searchsorted(valid, older.valid), stations.get_indexer(older.stations))
        rows = np.searchsorted(valid, self.valid)
        for whole, name in zip(joined, ("observed", "expected"), strict=True):
            whole[at], new = getattr(older, name), getattr(self, name)
            whole[rows, : len(own)] = np.where(np.isnan(new), whole[rows, : len(own)], new)
        return Series(valid, stations.to_numpy(), *joined)


def _without_members(data: xr.Dataset) -> xr.Dataset:
    kept = data[[name for name in ("observation", "forecast_mean") if name in data]]
    if "forecast" in data:
        kept = kept.assign(forecast_mean=data["forecast"].mean("member"))
    return kept.astype("f4").assign_coords({dim: data[dim].values for dim in CASE}).compute()


def _fill(series: np.ndarray, at: np.ndarray, data: xr.Dataset, name: str, lead: int) -> None:
    """Give the rows `at` of `series` the values of one lead, where they have none yet."""
    times = np.flatnonzero(np.isnan(series[at]).any(axis=1))
    if name not in data or not len(times):
        return
    sizes = {dim: data.sizes[dim] for dim in CASE}
    values = data[name].variable
    values = values.set_dims(sizes | {d: n for d, n in values.sizes.items() if d not in sizes})
    values = values.isel(lead=lead, time=slice(None) if len(times) == len(at) else times)
    found = _member_mean(values.values) if "member" in values.dims else values.values
    known = series[at[times]]
    with np.errstate(over="ignore"):
        series[at[times]] = np.where(np.isnan(known) & np.isfinite(found), found, known)


def _member_mean(members: np.ndarray) -> np.ndarray:
    mean = np.einsum("...m->...", members) / members.shape[-1]
    if (gaps := ~np.isfinite(mean)).any():
        present = np.isfinite(some := members[gaps])
        with np.errstate(invalid="ignore"):
            mean[gaps] = np.where(present, some, 0).sum(-1) / present.sum(-1)
    return mean
