"""Settling what a Dataset predicts: from the user's keys, the metadata and the observed values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.kinds import KINDS, kind_by_units
from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.quantity import Quantity, kind_and_reason, target
from postcast.errors import PostcastError, suggest

_SAMPLE = 200_000  # values from which kind and bounds are judged
_PILE = 0.01  # the share of values on one number that shows a bound
_LEAST_VALUES = 20  # fewer show no bound
_SENSOR_NOISE = 0.01  # of the greatest value
_FULL = (1.0, 8.0, 100.0)  # a fraction, oktas and percent
_HOTTEST = 135.0  # no air is warmer in any "degrees" but kelvin


def recognised(
    data: xr.Dataset, stated: Quantity | None = None, names: Any = (), until: Any = None
) -> tuple[xr.Dataset, str | None]:
    """`data` with its kind settled, and a sentence that says how, if it was not `stated`.

    `names` are those of the columns or variables that were read. Only values that were valid
    before `until` are looked at.
    """
    stated, reason = stated or Quantity(), None
    found = target(data)
    if stated.kind is None:
        kind, reason = _kind(data, found, names, until)
        found = replace(found, kind=kind)
    quantity = replace(stated, units=found.units).filled_from(found)
    _check(quantity, data)
    if reason and quantity.kind not in (None, "other"):
        what = str(quantity.kind).replace("_", " ")
        reason = f"The quantity was taken to be {what}, from {reason}; `quantity` changes that"
        return with_target(data, quantity), reason
    return with_target(data, quantity), None


def with_learned_bounds(data: xr.Dataset) -> xr.Dataset:
    """Training data with the kind settled, and with the bounds that their observations show."""
    data = recognised(data)[0]
    quantity = target(data)
    lower, upper = bounds_in(_values(data), quantity)
    return with_target(data, replace(quantity, lower=lower, upper=upper))


def bounds_in(observed: np.ndarray, quantity: Quantity) -> tuple[Any, Any]:
    """The `lower` and `upper` of `quantity`, filled in where the observations show them.

    A kind's own bounds stand, and `other` means that there are none to look for.
    """
    lower, upper = quantity.lower, quantity.upper
    observed = observed[np.isfinite(observed)]
    if not observed.size or quantity.is_angle:
        return lower, upper
    most = float(observed.max())
    if quantity.kind is not None:
        if math.isfinite(KINDS[quantity.kind].bounds[1]) and quantity.bounds[1] == math.inf:
            upper = next((full for full in _FULL if most <= 1.1 * full), None)  # no units stated
        return lower, upper
    if len(observed) < _LEAST_VALUES or most <= 0:
        return lower, upper
    at_rest = np.abs(observed) <= _SENSOR_NOISE * most
    if at_rest.mean() > 0.2:  # as a radiometer reads a little under zero at night
        observed = np.where(at_rest, observed.clip(min=0), observed)
    if observed.min() < 0:
        return lower, upper
    ceiling = _ceiling(observed)
    if lower is None and (ceiling or _piles_up(observed, 0) or _shuns_zero(observed)):
        lower = 0.0
    return lower, ceiling if upper is None else upper


def _ceiling(values: np.ndarray) -> float | None:
    """The value on which the greatest pile up, as at a capacity, or a full share that they shun."""
    distinct, counts = np.unique(values, return_counts=True)
    most = float(distinct[-1])
    stands_out = len(counts) > 10 and counts[-1] >= max(5, 2 * _PILE * len(values), 3 * counts[-2])
    if stands_out or (most in _FULL and _piles_up(values, most)):
        return most
    return next((f for f in (1.0, 100.0) if most <= f and _shuns_zero(f - values)), None)


def with_target(data: xr.Dataset, quantity: Quantity) -> xr.Dataset:
    """`data` with the kind, bounds and scale of `quantity` on its forecasts and observations."""
    attrs = replace(quantity, units=None, period=None, statistic=None).to_attrs()
    named = [name for name in CORE if name in data and name != "forecast_sd"]
    return data.assign({name: data[name].assign_attrs(attrs) for name in named}) if attrs else data


def _kind(
    data: xr.Dataset, found: Quantity, names: Any, until: Any
) -> tuple[str | None, str | None]:
    variables = [data[name] for name in ("observation", *CORE[:2]) if name in data]
    if not variables:
        return None, None
    if settled := [v.attrs["quantity"] for v in variables if v.attrs.get("quantity") in KINDS]:
        return settled[0], "the file's description"
    kind, reason = kind_and_reason([v.attrs for v in variables], names, found.units)
    if kind == "other" or not (values := _values(data, until)).size:
        return kind, reason
    if kind is not None:
        by_units_alone = str(reason).startswith("the units")
        fits = _could_be(Quantity(kind, found.units), values, by_units_alone)
        return (kind, reason) if fits else ("other", None)
    kind = kind_by_units(found.units)
    if kind is None or values.min() < -1e-3 * values.max():
        return None, None
    if kind == "precipitation" and np.mean(values <= 0) < 5 * _PILE:
        return None, None  # a length without dry cases is a height or a depth
    return kind, f"the units {found.units!r} and the values"


def _values(data: xr.Dataset, until: Any = None) -> np.ndarray:
    """A sample of the observations, or of the forecasts where there are none."""
    name = next((name for name in ("observation", *CORE[:2]) if name in data), None)
    if name is None:
        return np.empty(0)
    values = data[name]
    if until is not None and "time" in values.dims and values["time"].dtype.kind == "M":
        early = (values["time"] + data["lead"].max()).values < np.datetime64(until)
        values = values.isel(time=early) if early.any() else values
    return sample_of(values, _SAMPLE)


def sample_of(values: xr.DataArray, size: int) -> np.ndarray:
    """About `size` of the finite values, evenly spaced."""
    part = values.variable
    if part.chunks:  # one block, so that the data stay unread
        part = part.isel({dim: slice(sizes[0]) for dim, sizes in part.chunksizes.items()})
    for dim in sorted(part.dims, key=lambda dim: -part.sizes[dim]):
        step = min(part.size // size, part.sizes[dim] // 30)
        part = part.isel({dim: slice(None, None, step | 1)})
    flat = np.asarray(part.values, float).ravel()
    return flat[np.isfinite(flat)]


def _could_be(quantity: Quantity, values: np.ndarray, by_units_alone: bool) -> bool:
    """Whether `values` suit a guess. A wind that is often negative is a component, and no speed."""
    low, high = quantity.physical_range
    if quantity.is_angle:
        low, high = -quantity.full_turn, quantity.full_turn
        if by_units_alone and high == 360 and np.abs(values).max() < _HOTTEST:
            return False
    elif quantity.bounds[0] == 0:
        noise = 0.05 * max(values.max(), 0)  # instruments read a little below zero
        return not _often(values, values < -noise, _PILE)
    return not _often(values, (values < low) | (values > high), 0.2)


def _often(values: np.ndarray, chosen: np.ndarray, share: float) -> bool:
    """Whether the `chosen` values exceed `share`, and are more than a code or two for "missing"."""
    return bool(chosen.mean() > share and len(np.unique(values[chosen])) > 2)


def _piles_up(values: np.ndarray, at: float) -> bool:
    return bool(np.count_nonzero(values == at) >= max(2, _PILE * len(values)))


def _shuns_zero(values: np.ndarray) -> bool:
    """Whether a normal law would have put several values below zero: fewer, if they lean away."""
    mean, spread = values.mean(), values.std()
    if not spread:
        return False
    expected_below = len(values) * math.erfc(mean / spread / math.sqrt(2)) / 2
    leans = np.mean((values - mean) ** 3) > 0.3 * spread**3
    return bool(expected_below >= (3 if leans else 8))


def _check(quantity: Quantity, data: xr.Dataset) -> None:
    for key, bound in (("lower", quantity.lower), ("upper", quantity.upper)):
        if isinstance(bound, str) and bound not in data.variables:
            others = [name for name in data.data_vars if name not in CORE]
            raise PostcastError(f"`{key}`: no variable {bound!r}; {suggest(bound, others)}")
    lower, upper = quantity.bounds
    if not isinstance(lower, str) and not isinstance(upper, str) and lower >= upper:
        raise PostcastError(f"`lower` ({lower:g}) must lie below `upper` ({upper:g})")
