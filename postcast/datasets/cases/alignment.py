"""Which value of one labelled array belongs to which case of another, as scores need to know.

Sites match as they do for a model. A series without leads is paired by valid time. What cannot be
paired without guessing is refused.
"""

import warnings
from collections.abc import Collection, Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.sites import labelled_like
from postcast.datasets.cases.units import convert
from postcast.errors import PostcastError, PostcastWarning

Labels = xr.DataArray | xr.Dataset
_SAME_POINT = 1e-4  # degrees; single precision holds a longitude to 3e-5
_LATITUDES, _LONGITUDES = ("lat", "latitude"), ("lon", "longitude")
_SITES = ("station", *_LATITUDES, *_LONGITUDES)


def with_labels_of(values: xr.DataArray, cases: Labels) -> xr.DataArray:
    """`values`, with each time and site written as `cases` write it. No value moves."""
    for dim, index in values.indexes.items():
        if getattr(index, "tz", None) is not None:  # the data model's times are plain UTC
            values = values.assign_coords({dim: index.tz_convert(None)})
        elif dim not in cases.coords or cases[dim].ndim > 1:
            continue
        elif dim == "station":
            with suppress(PostcastError):  # ids that do not match are reported as such
                ids = labelled_like(values[dim].coords.to_dataset(), xr.Dataset(cases[dim].coords))
                values = values.assign_coords(station=ids["station"].variable)
        elif dim in (*_LATITUDES, *_LONGITUDES) and not index.equals(cases.indexes.get(dim)):
            snapped = _snapped(index.values, np.ravel(cases[dim].values), dim in _LONGITUDES)
            values = values.assign_coords({dim: snapped})
    return values


def _snapped(own: np.ndarray, wanted: np.ndarray, circular: bool) -> np.ndarray:
    own, targets = own.astype(float), pd.Index(np.unique(wanted.astype(float)))
    snapped = own.copy()
    for turn in (-360, 360, 0) if circular else (0,):  # the last match wins
        nearest = targets.get_indexer(own + turn, method="nearest", tolerance=_SAME_POINT)
        snapped[nearest >= 0] = targets.values[nearest[nearest >= 0]]
    return snapped if len(np.unique(snapped)) == len(own) else own


def at_valid_times(values: xr.DataArray, cases: Labels) -> xr.DataArray:
    """A series without leads, laid on the cases that are valid at its times. Others pass."""
    valid, dim = _valid_times(cases), _series_dim(values)
    if valid is None or dim is None or (valid.dims == (dim,) and _same_times(valid, values, dim)):
        return values
    _refuse_guessing(values, dim, cases)
    times = pd.DatetimeIndex(_stamps(values, dim))
    if not times.is_unique:
        raise PostcastError(f"the observations hold {times[times.duplicated()][0]} twice; keep one")
    rows = valid.copy(data=times.get_indexer(np.ravel(valid.values)).reshape(valid.shape))
    if (rows < 0).all():
        raise PostcastError(
            "observations without `lead` are paired by valid time, and these hold none of the "
            f"forecast's, which run from {pd.Timestamp(valid.values.min())} to "
            f"{pd.Timestamp(valid.values.max())}"
        )
    if lacking := int((rows < 0).sum()):
        _warn(f"{lacking:,} of the forecast's {rows.size:,} valid times")
    timeless = [name for name, c in values.coords.items() if dim in c.dims or name == "step"]
    series = values.drop_vars(timeless).rename({dim: "_valid"})
    placed = series.isel(_valid=rows.clip(min=0)).where(rows >= 0).assign_attrs(values.attrs)
    # The result says how it is laid out, so that it is not moved a second time.
    name = "lead" if "lead" in cases.coords else "valid_time"
    return placed.assign_coords({name: cases[name].variable})


def _refuse_guessing(values: xr.DataArray, dim: Hashable, cases: Labels) -> None:
    sites = [site for site in _SITES if cases.sizes.get(site, 1) > 1]
    if sites and not set(_SITES) & {*values.coords, *values.dims}:
        refuse_crossing(sites, set(values.dims) - {dim}, cases, values)
        raise PostcastError(
            f"the observations are one series and the forecast has {cases.sizes[sites[0]]} "
            f"labels along {sites[0]!r}; give them that dimension, or select one site"
        )
    one_lead = "lead" in cases.coords and not cases["lead"].ndim
    by_issue = dim == "time" and values.indexes[dim].equals(cases.indexes.get(dim))
    if one_lead and by_issue and "valid_time" not in values.coords:
        raise PostcastError(
            "the observations have the forecast's issue times and no lead, so their `time` may be "
            "either; keep their `lead` if it is the issue time, or rename it to `valid_time`"
        )


def _valid_times(cases: Labels) -> xr.DataArray | None:
    coords = cases.coords
    if "time" in coords and "lead" in coords:
        if (coords["time"].dtype.kind, coords["lead"].dtype.kind) != ("M", "m"):
            return None
        return (coords["time"] + coords["lead"]).reset_coords(drop=True)
    if "valid_time" in coords and coords["valid_time"].dtype.kind == "M":
        return coords["valid_time"].reset_coords(drop=True)
    return None


def _series_dim(values: xr.DataArray) -> Hashable | None:
    """The one axis of dates, where `values` are not laid out by issue time and lead."""
    if "lead" in values.coords or "lead" in values.dims or "step" in values.dims:
        return None
    dates = [dim for dim, index in values.indexes.items() if isinstance(index, pd.DatetimeIndex)]
    return dates[0] if len(dates) == 1 else None


def _stamps(values: xr.DataArray, dim: Hashable) -> np.ndarray:
    stated = values.coords.get("valid_time")
    return (stated if stated is not None and stated.dims == (dim,) else values[dim]).values


def _same_times(valid: xr.DataArray, values: xr.DataArray, dim: Hashable) -> bool:
    """Whether pairing by label is already pairing by valid time."""
    by_label = np.array_equal(_stamps(values, dim), values[dim].values)
    return by_label and np.array_equal(valid.values, valid[dim].values)


def refuse_crossing(
    forecast_dims: Collection[Hashable],
    observed_dims: Collection[Hashable],
    forecast: Labels,
    observed: Labels,
) -> None:
    """Where each has a dimension that the other lacks, all would be scored against all."""
    own = [d for d in forecast_dims if d not in observed_dims and forecast.sizes[d] > 1]
    other = [d for d in observed_dims if d not in forecast_dims and observed.sizes[d] > 1]
    if own and other:
        raise PostcastError(
            f"the forecast lies along {', '.join(map(repr, sorted(own, key=str)))} and the "
            f"observations along {', '.join(map(repr, other))}, so every case would be scored "
            "against every other; give the same thing the same name, with `rename`"
        )


def warn_of_unmatched(cases: Labels, values: xr.DataArray) -> None:
    """Say which labels of a forecast the observations lack. Spare observations are usual."""
    for dim, index in cases.indexes.items():
        if dim in values.indexes and not index.equals(values.indexes[dim]):
            lacking = index[~index.isin(values.indexes[dim])]
            if 0 < len(lacking) < len(index):
                _warn(
                    f"{len(lacking):,} of {len(index):,} labels along {dim!r} ({lacking[0]} first)"
                )


def _warn(what: str) -> None:
    warnings.warn(
        f"{what} have nothing to pair with and are left out", PostcastWarning, stacklevel=4
    )


def in_units(observed: xr.DataArray, units: str | None) -> xr.DataArray:
    """`observed` in a forecast's `units`, where both state theirs."""
    return convert(observed, units) if units and observed.attrs.get("units") != units else observed
