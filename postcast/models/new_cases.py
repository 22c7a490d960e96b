"""Bringing new cases to the units and the scale that a model was trained on, or refusing them."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE, units_of
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.recognition import sample_of, with_target
from postcast.datasets.cases.roots import on_scale
from postcast.datasets.cases.units import convert, convert_dataset
from postcast.errors import PostcastError, PostcastWarning, blaming

#: (factor, shift) between common units of one quantity.
_USUAL_CHANGES = [
    *((factor**sign, 0.0) for factor in (10, 100, 1000, 3600, 9.80665) for sign in (1, -1)),
    *((1.0, shift) for shift in (273.15, -273.15)),
]
_FAR = 3  # times the training range; no weather lies this far outside it


@dataclass(frozen=True)
class Input:
    """What a model remembers of a predictor."""

    quantity: Quantity
    span: tuple[float, float] | None = None  #: its least and greatest value in training

    @classmethod
    def of(cls, values: xr.DataArray) -> Self:
        seen = sample_of(values, 20_000)
        return cls(Quantity.of(values), (seen.min(), seen.max()) if seen.size else None)

    def to_json(self) -> dict[str, Any]:
        return {**self.quantity.to_attrs(), "span": self.span}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        span = stored["span"]
        return cls(Quantity.from_attrs(stored), span and (span[0], span[1]))


def describe_inputs(data: xr.Dataset) -> dict[str, Input]:
    return {
        str(name): Input.of(values)
        for name, values in data.data_vars.items()
        if name not in CORE and values.dtype.kind in "fiu"
    }


def with_assumed_scale(data: xr.Dataset, source: str | None) -> xr.Dataset:
    """For a model whose files were read as roots, arrays that state nothing are roots too."""
    if not isinstance(data, xr.Dataset) or json.loads(source or "{}").get("transform") != "sqrt":
        return data
    if data.attrs.keys() & {"postcast_source", "transform"} or target(data) != Quantity():
        return data
    warnings.warn(
        "the model was fitted on square roots and these data state no units, so they were taken "
        "for square roots too; if they are not, give them `units`",
        PostcastWarning,
        stacklevel=3,
    )
    return data.assign_attrs(transform="sqrt")


def like_training(data: xr.Dataset, quantity: Quantity, inputs: Mapping[str, Input]) -> xr.Dataset:
    """`data` in the units and on the scale of `quantity`, with predictors as in `inputs`."""
    if target(data).transform != quantity.transform:
        data = _in_units(on_scale(data, None), quantity.in_own_units().units)
        data = on_scale(data, quantity.transform)
    data = with_target(_in_units(data, quantity.units), quantity)
    for name in [name for name in inputs if name in data.data_vars]:
        with blaming(f"the predictor {name!r}"):
            _check_period(Quantity.of(data[name]), inputs[name].quantity)
            data = data.assign({name: _like(data[name], inputs[name])})
    return data


def _in_units(data: xr.Dataset, units: str | None) -> xr.Dataset:
    return convert_dataset(data, units) if units and units_of(data) not in (None, units) else data


def _check_period(given: Quantity, trained: Quantity) -> None:
    pairs = (given.period, trained.period), (given.statistic, trained.statistic)
    if any(new and old and new != old for new, old in pairs):
        raise PostcastError(
            f"it is {given.period_in_words}, but the model was trained on "
            f"{trained.period_in_words}; give it alike, or correct `period` and `statistic`"
        )


def _like(values: xr.DataArray, trained: Input) -> xr.DataArray:
    units = trained.quantity.units
    if units and values.attrs.get("units"):
        return convert(values, units)
    if trained.span is None or values.chunks or values.dtype.kind not in "fiu":
        return values
    (low, high), seen = trained.span, sample_of(values, 20_000)
    if low == high or not seen.size:
        return values
    room = _FAR * (high - low)
    if ((seen < low - room) | (seen > high + room)).all():
        usual = float(np.median(seen))
        if any(low <= usual * factor + shift <= high for factor, shift in _USUAL_CHANGES):
            raise PostcastError(
                f"it is about {usual:.4g}, but was {low:.6g} to {high:.6g} {units or ''}".rstrip()
                + " in training, so its units seem to differ; give it in those of training"
                + (", or state its own, as in a header `name (units)`" if units else "")
            )
    return values
