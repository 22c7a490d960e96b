"""A `Screen` stands between the observations and a model, and hides those that it suspects."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE, FORECASTS, site_dims, valid_time
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.sites import as_sites, as_stations
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.errors import PostcastWarning
from postcast.quality.checks import MEMORY, Flag, check, impossible
from postcast.quality.findings import Findings
from postcast.quality.norms import learn_norms, overall_norms, possible_range
from postcast.quality.series import Series

_SCREENED = "screened"  # an attribute of observations that no screen needs to see again
_RANGE_SAMPLE = 2**14  # values


def is_screened(data: xr.Dataset) -> bool:
    return "observation" not in data or _SCREENED in data["observation"].attrs


def as_screened(data: xr.Dataset) -> xr.Dataset:
    """`data`, marked so that a model takes every observation in them as it is."""
    return data.assign(observation=data["observation"].assign_attrs({_SCREENED: "yes"}))


def has_sensors(data: xr.Dataset) -> bool:
    """Whether the sites are stations. The points of a grid are only checked for their range."""
    dims = site_dims(data)
    on_grid = dims == ("lat", "lon") or (dims and data["station"].attrs.get("grid_points"))
    return not on_grid and data["time"].dtype.kind == "M"


def range_of(data: xr.Dataset) -> tuple[float, float]:
    """The physical range of the observations in `data`, judged on a sample of them."""
    quantity = target(data)
    if np.isinf(quantity.physical_range).all():
        return quantity.physical_range
    return possible_range(quantity, _sample(data["observation"].variable))


def _overall_norms(data: xr.Dataset) -> xr.Dataset:
    raw = next((data[name].variable for name in FORECASTS[:2] if name in data), None)
    forecasts = np.empty(0) if raw is None else _sample(raw.isel(member=0, missing_dims="ignore"))
    return overall_norms(_sample(data["observation"].variable), forecasts, target(data))


def _sample(values: xr.Variable) -> np.ndarray:
    """Evenly spread over all axes; of lazy values, over their first chunk."""
    values = values.isel({dim: slice(sizes[0]) for dim, sizes in values.chunksizes.items()})
    array = np.asarray(values.values)
    chosen = np.random.default_rng(0).integers(array.size, size=_RANGE_SAMPLE)
    return (array.ravel() if array.size <= _RANGE_SAMPLE else array.flat[chosen]).astype(float)


@dataclass(frozen=True)
class Screen:
    """The norms of the training period, and the last observations as they were reported."""

    norms: xr.Dataset
    recent: Series | None = None
    remark: str = ""  #: on what it found in training; not saved

    @classmethod
    def learn(
        cls, data: xr.Dataset, keys: QualityKeys, bounds: Sequence[Any] = ()
    ) -> tuple[Self, xr.Dataset, Findings]:
        """The screen of training `data`, those data as it passes them, and what it found.

        `bounds` are a model's own, beside those that the data state.
        """
        if not has_sensors(data) or not keys.check:
            screen = cls(_overall_norms(data))
            return screen, *screen.passed(data, keys)
        series = Series.of(stations := as_stations(data))
        screen = cls(learn_norms(series, target(data), stations, bounds))
        return screen._remembering(series), *screen._passed(data, series, keys)

    @property
    def possible(self) -> tuple[float, float]:
        low, high = self.norms["possible"].values.tolist()
        return low, high

    def flags(self, series: Series, keys: QualityKeys) -> np.ndarray:
        """A `Flag` for each (valid, station), with the user's decisions over those of the tests."""
        if not keys.check:
            flags = np.zeros(series.observed.shape, np.int8)
        elif "station" in self.norms.dims:
            flags = check(series, self.norms, keys.limit)
        else:
            flags = impossible(series.observed, *self.possible).astype(np.int8)
        for decided, flag in ((keys.accept, Flag.GOOD), (keys.withdraw, Flag.WITHDRAWN)):
            for station, times in decided.items():
                rows = np.isin(series.valid, np.array(times, series.valid.dtype))
                flags[np.ix_(rows, series.stations.astype(str) == station)] = flag
        return np.where(np.isnan(series.observed), np.int8(0), flags) if keys.withdraw else flags

    def flags_in_context(self, own: Series, keys: QualityKeys) -> np.ndarray:
        """As `flags`, with the observations that this screen remembers before those of `own`."""
        if self.recent is None:
            return self.flags(own, keys)
        series = own.over(self.recent)
        flags = self.flags(series, keys)[np.searchsorted(series.valid, own.valid)]
        return np.where(np.isnan(own.observed), np.int8(0), flags[:, : len(own.stations)])

    def with_text_labels(self) -> Self:
        """For stations that are named as in an archive."""
        if self.recent is None:
            return self
        norms = self.norms.assign_coords(station=self.norms["station"].values.astype(str))
        return type(self)(norms, replace(self.recent, stations=self.recent.stations.astype(str)))

    def passed(self, data: xr.Dataset, keys: QualityKeys) -> tuple[xr.Dataset, Findings]:
        """`data` without their suspect observations, and which those are. Lazy data stay lazy."""
        if is_screened(data):
            return data, Findings.none()
        if has_sensors(data) and ("station" in self.norms.dims or keys.withdraw):
            return self._passed(data, Series.of(as_stations(data)), keys)
        observed, findings = data["observation"], Findings.none()
        if keys.check and not np.isinf(self.possible).all():
            outside = impossible(observed, *self.possible)
            if observed.chunks or outside.any():
                if not observed.chunks:
                    series = Series.of(as_stations(data[["observation"]]))
                    findings = Findings.of(series, impossible(series.observed, *self.possible) * 1)
                data = data.assign(observation=observed.where(~outside))
        return as_screened(data), findings

    def _passed(
        self, data: xr.Dataset, own: Series, keys: QualityKeys
    ) -> tuple[xr.Dataset, Findings]:
        if findings := Findings.of(own, self.flags_in_context(own, keys)):
            data = as_sites(hide(as_stations(data), findings), data)
        return as_screened(data), findings

    def remembering(self, data: xr.Dataset) -> Self:
        """This screen after it has seen `data`."""
        if self.recent is None or is_screened(data) or not has_sensors(data):
            return self
        return self._remembering(Series.of(as_stations(data)).over(self.recent))

    def _remembering(self, series: Series) -> Self:
        """The last times observed, and the forecasts whose observations are still to come."""
        observed = np.flatnonzero(~np.isnan(series.observed).all(axis=1))
        first = observed[-MEMORY:].min(initial=len(series.valid))
        return replace(self, recent=series.rows(np.arange(first, len(series.valid))))

    def to_dataset(self) -> xr.Dataset:
        if self.recent is None:
            return self.norms
        dims = ("recent_time", "recent_station")
        recent = {name: (dims, getattr(self.recent, name)) for name in ("observed", "expected")}
        labels = (self.recent.valid, np.array(self.recent.stations.tolist()))
        return self.norms.assign(recent).assign_coords(dict(zip(dims, labels, strict=True)))

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        if "observed" not in stored:
            return cls(stored)
        names = ("recent_time", "recent_station", "observed", "expected")
        return cls(stored.drop_vars(names), Series(*(stored[name].values for name in names)))


def screen_training(
    data: xr.Dataset, keys: QualityKeys, bounds: Sequence[Any] = ()
) -> tuple[Screen | None, xr.Dataset]:
    """A model's screen and its training data behind it. A model inside another needs none."""
    if is_screened(data):
        return None, data
    screen, data, findings = Screen.learn(data, keys, bounds)
    if findings:
        screen = replace(screen, remark=findings.sentence("training observation"))
        warnings.warn(screen.remark, PostcastWarning, stacklevel=3)
    return screen, data


def hide(cases: xr.Dataset, findings: Findings) -> xr.Dataset:
    """`cases` along `station`, without the observations that `findings` name, at any lead."""
    if not len(findings) or "observation" not in cases:
        return cases
    times, rows = np.unique(findings.valid, return_inverse=True)
    columns = cases.indexes["station"].get_indexer(findings.stations)
    hidden = np.zeros((len(times) + 1, cases.sizes["station"] + 1), bool)  # row and column -1: none
    hidden[rows, columns] = True
    valid = valid_time(cases).values
    at = pd.Index(times.astype(valid.dtype)).get_indexer(valid.ravel()).reshape(valid.shape)
    observed = cases["observation"].variable
    lookup = xr.Variable(("row", "station"), hidden[:, :-1])
    if observed.chunks:
        lookup = lookup.chunk({"station": observed.chunksizes.get("station", -1)})
    mask = xr.Variable(CASE, lookup.data[at.ravel()].reshape(*at.shape, -1))
    kept = observed.where(~mask)
    kept.attrs = observed.attrs
    return cases.assign(observation=kept)
