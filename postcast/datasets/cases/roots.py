"""The square-root scale. Data that lie on it say so, and so can always be brought back."""

from dataclasses import replace
from typing import Any

import xarray as xr

from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.thresholds import Threshold, as_attribute, parse_thresholds
from postcast.datasets.notes import note
from postcast.errors import PostcastError

_ROUNDING = 1e-3  # GRIB's packing leaves rain this far below zero, as a share of its maximum


def on_scale(data: xr.Dataset, transform: str | None, file: str = "the data") -> xr.Dataset:
    """`data` on the square-root scale if `transform` is `sqrt`, and otherwise in its own units."""
    if target(data).transform == transform:
        return data
    return square_roots(data, file) if transform else _squares(data)


def square_roots(data: xr.Dataset, file: str) -> xr.Dataset:
    """The square roots of the forecasts, the observations, their bounds and the thresholds."""
    quantity, thresholds = target(data), thresholds_of(data)
    if "forecast_mean" in data:
        raise PostcastError(
            f"{file}: `transform: sqrt` needs members, since a mean and sd have no square roots "
            "of their own; remove it"
        )
    if quantity.is_angle or any(isinstance(bound, str) for bound in quantity.bounds):
        what = "directions" if quantity.is_angle else "a bound that is a variable"
        raise PostcastError(f"{file}: `transform: sqrt` does not apply to {what}; remove it")
    for name in [name for name in CORE if name in data]:
        values = data[name]
        if not values.chunks and (lowest := float(values.min())) < 0:
            if lowest < -_ROUNDING * float(values.max()):
                raise PostcastError(
                    f"{file}: the {name} goes down to {lowest:g}, which has no square root; "
                    "remove `transform`, or list that value under `missing`"
                )
            note(file, f"values of the {name} just below zero, down to {lowest:g}, were read as 0")
        roots = (values.clip(min=0) ** 0.5).assign_attrs(values.attrs)
        data = data.assign({name: _described(values, quantity).rooted().on(roots)})
    note(None, "Forecasts, observations and scores are on the square-root scale")
    return with_thresholds(data.assign_attrs(transform="sqrt"), thresholds)


def _squares(data: xr.Dataset) -> xr.Dataset:
    quantity, thresholds = target(data), thresholds_of(data)
    for name in [name for name in CORE if name in data]:
        squares = (data[name] ** 2).assign_attrs(data[name].attrs)
        data = data.assign({name: _described(data[name], quantity).in_own_units().on(squares)})
    attrs = {key: value for key, value in data.attrs.items() if key != "transform"}
    if "notes" in attrs:
        lines = str(attrs["notes"]).splitlines()
        attrs["notes"] = "\n".join(line for line in lines if "square-root scale" not in line)
    return with_thresholds(data.drop_attrs(deep=False).assign_attrs(attrs), thresholds)


def _described(values: xr.DataArray, whole: Quantity) -> Quantity:
    """A variable's description, with what only the others in its Dataset state."""
    own = Quantity.of(values)
    return replace(
        whole, units=own.units or whole.units, period=own.period, statistic=own.statistic
    )


def thresholds_of(data: xr.Dataset) -> tuple[Threshold, ...]:
    """The events that `data` are to be scored on, in the quantity's own units."""
    rooted = target(data).transform is not None
    return tuple(
        t.squared() if rooted else t for t in parse_thresholds(data.attrs.get("thresholds"))
    )


def level_in(past: xr.Dataset, event: Threshold) -> xr.DataArray:
    """An event's level on the scale of `past`. A percentile is interpolated in the own units."""
    if event.percentile and target(past).transform:
        return event.level(past["observation"] ** 2) ** 0.5
    return event.level(past["observation"])


def with_thresholds(data: xr.Dataset, thresholds: Any) -> xr.Dataset:
    """`data` with these events, which are given in the quantity's own units, if there are any."""
    if not (events := parse_thresholds(thresholds)):
        return data
    rooted = target(data).transform is not None
    return data.assign_attrs(thresholds=as_attribute(t.rooted() if rooted else t for t in events))
