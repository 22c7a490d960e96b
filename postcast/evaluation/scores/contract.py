"""The one contract of all scores: what is kept, weights, missing pairs and laziness.

Arguments align by label, as `datasets.cases.alignment` says, and observations take the forecast's
units. A case counts only where every argument has a value. `keep` names the dimensions that the
result keeps, or is `"all"` for one value a case. `weights` broadcast against the cases and need
not sum to one. Dask arrays stay lazy.
"""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from postcast.datasets.cases import alignment
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.thresholds import Threshold
from postcast.errors import PostcastError, suggest

Keep: TypeAlias = str | Sequence[Hashable]
Weights: TypeAlias = xr.DataArray | None

#: Arguments of `xarray.apply_ufunc` for a kernel that returns floats.
LAZY: dict[str, Any] = {
    "dask": "parallelized",
    "output_dtypes": [float],
    "dask_gufunc_kwargs": {"allow_rechunk": True},
}


def aligned(*arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    """The arrays on the labels that all of them have. The first is the forecast."""
    for array in arrays:
        if not isinstance(array, xr.DataArray):
            raise PostcastError(f"scores take xarray.DataArray, not {type(array).__name__}")
    cases = alignment.with_labels_of(arrays[0], arrays[0])
    others = (alignment.with_labels_of(array, cases) for array in arrays[1:])
    arrays = (cases, *(alignment.at_valid_times(array, cases) for array in others))
    for other in arrays[1:]:
        dims = [dim for dim in arrays[0].dims if dim != "member"]
        alignment.refuse_crossing(dims, other.dims, arrays[0], other)
    if len(arrays) > 1:
        alignment.warn_of_unmatched(arrays[0], arrays[-1])
    return _shared(*arrays)


def in_units_of(forecast: Any, observed: xr.DataArray) -> xr.DataArray:
    """`observed` in the units of `forecast`, a Forecast or a DataArray, where both state theirs."""
    if not isinstance(observed, xr.DataArray):
        return observed  # `aligned` says what is wrong with it
    return alignment.in_units(observed, getattr(forecast, "units", None))


def _shared(*arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    shared = xr.align(*arrays, join="inner", copy=False)
    for before, after in zip(arrays, shared, strict=True):
        if empty := [dim for dim, size in after.sizes.items() if before.sizes[dim] and not size]:
            raise PostcastError(f"the arguments share no label along {empty[0]!r}")
    return shared


def paired(*arrays: xr.DataArray) -> list[xr.DataArray]:
    """The arrays as floats on the same cases, each missing wherever any of them is."""
    arrays = aligned(*arrays)
    present = arrays[0].notnull()
    for array in arrays[1:]:
        present = present & array.notnull()
    return [a.astype(float).where(present).transpose(*present.dims) for a in arrays]


def reduced_dims(values: xr.DataArray, keep: Keep) -> list[Hashable]:
    if isinstance(keep, str):
        keep = values.dims if keep == "all" else [keep]
    for dim in keep:
        if dim not in values.dims:
            raise PostcastError(f"cannot keep {dim!r}; {suggest(dim, values.dims)}")
    return [dim for dim in values.dims if dim not in keep]


def case_weights(values: xr.DataArray, weights: Weights) -> xr.DataArray:
    """The weight of each case of `values`: zero where it is missing or has no weight."""
    present = values.notnull()
    if weights is None:
        return present.astype(float)
    weights = alignment.with_labels_of(aligned(weights)[0], values)
    _shared(values, weights)
    if extra := set(weights.dims) - set(values.dims):
        raise PostcastError(f"the weights lie along {extra.pop()!r}, which the cases lack")
    if weights.chunks is None and ((weights < 0) | np.isinf(weights)).any():
        raise PostcastError("weights must be finite and not negative")
    return present * weights.astype(float).reindex_like(values).fillna(0.0)


def total(values: xr.DataArray, weight: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Σ weight · value over `dims`, with `weight` from `case_weights`."""
    return (values.where(weight > 0, 0.0) * weight).sum(dims, skipna=False).drop_attrs(deep=False)


def average(
    values: xr.DataArray, keep: Keep = (), weights: Weights = None, *, also: str | None = None
) -> xr.DataArray:
    """The weighted mean of a score for each case. NaN where no case is left.

    `also` is a dimension that the score itself added, such as its bins, and which stays.

    Args:
        values: A score for each case.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.
        also: A dimension that stays whatever `keep` says.

    >>> import xarray as xr
    >>> values = xr.DataArray([1.0, 5.0, float("nan")])
    >>> round(average(values, weights=xr.DataArray([3, 1, 9])).item(), 3)
    2.0
    """
    dims = [dim for dim in reduced_dims(values, keep) if dim != also]
    if not dims and weights is None:
        return values.astype(float).drop_attrs(deep=False)
    weight = case_weights(values, weights)
    return ratio(total(values, weight, dims), weight.sum(dims))


def ratio(above: xr.DataArray, below: xr.DataArray) -> xr.DataArray:
    """`above / below`, and NaN where that divides by zero."""
    return above / below.where(below != 0)


def event(values: xr.DataArray, threshold: float | str | xr.DataArray) -> xr.DataArray:
    """1 where an event happened, 0 where it did not, NaN where a value is missing.

    Args:
        values: Observed or forecast values.
        threshold: A level that they must lie above, or text such as `"<0"` or `">=1"`. `">p95"`
            takes each site's percentile from these very values.

    >>> import xarray as xr
    >>> event(xr.DataArray([-1.0, 0.0, 2.0]), "<=0").values
    array([1., 1., 0.])
    """
    if isinstance(threshold, str):
        rule = Threshold.parse(threshold)
        return rule.happened(values, rule.level(values)).rename("event")
    return Threshold(0.0).happened(values, xr.DataArray(threshold)).rename("event")


def turn_of(*sides: Any) -> float | None:
    """The full circle, if one of these Forecasts or DataArrays says that it holds angles."""
    described = [
        Quantity.of(s) if isinstance(s, xr.DataArray) else getattr(s, "quantity", Quantity())
        for s in sides
    ]
    return next((quantity.turn for quantity in described if quantity.is_angle), None)


def on_a_line(score: str, *sides: Any) -> None:
    """Refuse angles, for a score that would take 359 to be far from 1."""
    if turn_of(*sides):
        raise PostcastError(f"{score} does not apply to directions; use crps, mae or rmse")
