"""The part of a Dataset from which doubts are judged, so that they cost little at any size."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, CORE, quantile_levels, site_dims
from postcast.datasets.cases.quantity import Quantity, kind_and_reason, target
from postcast.datasets.cases.sites import as_stations

_CASES = 100_000
_TIMES, _LEADS, _MEMBERS = 2000, 50, 10
_FEWEST_SITES, _FEWEST_LAZY_TIMES = 8, 200


@dataclass(frozen=True)
class Doubt:
    """`text` names the likely cause and the key that settles it."""

    cause: Literal["units", "shift", "growth", "unrelated"]
    text: str
    units: tuple[str, str] | None = None  #: the likely ones, of forecasts and observations


@dataclass(frozen=True)
class Sample:
    """Arrays on (time, lead, site), in the users' own units."""

    mean: np.ndarray
    member: np.ndarray  #: one member, which varies as much as the weather; the mean varies less
    other_member: np.ndarray | None
    observed: np.ndarray
    times: np.ndarray
    leads: np.ndarray  #: ascending
    sites: np.ndarray
    quantity: Quantity
    units: tuple[str | None, str | None]  #: as stated, for forecasts and for observations

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        name = "forecast" if "forecast" in data else "forecast_mean"
        quantity, names = _as_named(data), [n for n in (name, "observation") if n in data]
        part = as_stations(sampled(data[names].reset_coords(drop=True)).compute())
        sizes, power = {dim: part.sizes[dim] for dim in CASE}, 2 if quantity.transform else 1

        def on_cases(values: xr.Variable, **more: int) -> np.ndarray:
            numbers = values.set_dims(sizes | more).values.astype(float) ** power
            return np.where(np.isfinite(numbers), numbers, np.nan)

        members = on_cases(part[name].variable, member=part.sizes.get("member", 1))
        present = np.isfinite(members)
        fullest = np.argsort(-present.sum(axis=(0, 1, 2)), kind="stable")
        member, other = (
            members[..., fullest[0]],
            members[..., fullest[1]] if len(fullest) > 1 else None,
        )
        if quantity.is_angle or part.sizes.get("member", 1) == 1:
            mean = member
        else:
            mean = np.nansum(members, -1) / np.where(present.any(-1), present.sum(-1), np.nan)
        if quantile_levels(part) is not None:
            member, other = mean, None
        observed = (
            on_cases(part["observation"].variable) if "observation" in part else mean * np.nan
        )
        stated = [Quantity.of(data[n]).in_own_units().units for n in names]
        times, leads, sites = (part[dim].values for dim in CASE)
        units = stated[0], stated[1] if len(stated) > 1 else None
        return cls(
            mean, member, other, observed, times, leads, sites, quantity.in_own_units(), units
        )

    @cached_property
    def paired(self) -> np.ndarray:
        return np.isfinite(self.mean) & np.isfinite(self.observed)

    @cached_property
    def valid(self) -> np.ndarray:
        return self.times[:, None] + self.leads


def _as_named(data: xr.Dataset) -> Quantity:
    """The kind that names and units suggest. Values in other units may have hidden it."""
    quantity = target(data)
    if quantity.kind not in (None, "other"):
        return quantity
    attrs = [data[name].attrs for name in CORE if name in data]
    kind, _ = kind_and_reason(attrs, (), quantity.in_own_units().units)
    return replace(quantity, kind=None if kind in ("other", "direction") else kind)


def sampled(data: xr.Dataset) -> xr.Dataset:
    """The first leads and some sites, over a run of times. Lazy data give their first block."""
    members = np.linspace(0, data.sizes.get("member", 1) - 1, _MEMBERS).round().astype(int)
    first_leads = np.argsort(data["lead"].values)[:_LEADS]
    part, dims = data, site_dims(data)
    if lazy := next((v.chunksizes for v in part.data_vars.values() if v.chunks), None):
        block = {dim: slice(lazy[dim][0]) for dim in dims if dim in lazy}
        block["time"] = slice(max(lazy.get("time", [0])[0], _FEWEST_LAZY_TIMES))
        part = part.isel(block)
    leads = len(first_leads)
    times = min(part.sizes["time"], _TIMES, max(_CASES // (leads * _FEWEST_SITES), 100))
    wanted = max(_CASES // (times * leads), _FEWEST_SITES)
    if lazy or "observation" not in part or len(dims) != 1:
        along = math.ceil(wanted ** (1 / max(len(dims), 1)))
        part = part.isel({dim: _spread(np.arange(part.sizes[dim]), along) for dim in dims})
    else:  # many networks list stations that seldom report
        probe = part["observation"].isel(time=_spread(np.arange(part.sizes["time"]), 50))
        probe = probe.isel(lead=first_leads, missing_dims="ignore")
        reports = probe.notnull().sum([dim for dim in probe.dims if dim not in dims]).values
        busy = np.flatnonzero(np.broadcast_to(reports >= reports.max() / 4, part.sizes[dims[0]]))
        part = part.isel({dims[0]: _spread(busy, wanted)})
    # Only now, since choosing by a list copies the values.
    part = part.isel(lead=first_leads, member=np.unique(members), missing_dims="ignore")
    if part.sizes["time"] > times and "observation" in part and not lazy:
        present = part["observation"].notnull()
        reports = present.sum([dim for dim in present.dims if dim != "time"]).values.cumsum()
        first = int(np.argmax(reports[times:] - reports[:-times])) + 1
        return part.isel(time=slice(first, first + times))
    return part.isel(time=slice(times))


def _spread(indices: np.ndarray, most: int) -> np.ndarray:
    return indices[np.unique(np.linspace(0, len(indices) - 1, most).round().astype(int))]
