"""Station series, as networks, generators and gap filling take them."""

import warnings

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.sites import as_stations
from postcast.errors import PostcastError, PostcastWarning
from postcast.training.amounts import is_amount
from postcast.training.graphs.structure import Positions


def as_series(series: xr.DataArray) -> xr.DataArray:
    """`series` on (time, station), in order of time. A grid's points become stations."""
    if not isinstance(series, xr.DataArray):
        raise PostcastError(f"expected an xarray.DataArray, not {type(series).__name__}")
    if "station" in series.coords and not series["station"].ndim:
        series = series.expand_dims("station")
    series = as_stations(series)
    series = series.squeeze(
        [d for d in series.dims if d not in ("time", "station") and series.sizes[d] == 1]
    )
    if set(series.dims) != {"time", "station"} or series.dtype.kind not in "fiub":
        raise PostcastError(
            f"the series must be numbers on time and station, not {series.dtype} on "
            f"{', '.join(map(str, series.dims))}; select one value of every other dimension"
        )
    if series["time"].dtype.kind != "M":
        raise PostcastError("'time' must hold dates of the standard calendar; convert it")
    for dim, index in series.indexes.items():
        if not index.is_unique:
            raise PostcastError(f"{dim} {index[index.duplicated()][0]} occurs twice; keep one")
    series = series.transpose("time", "station").compute()
    return series if series.indexes["time"].is_monotonic_increasing else series.sortby("time")


def usable_stations(
    series: xr.DataArray, max_missing: float = 1.0, warn: bool = True
) -> np.ndarray:
    """A mask of the stations that have values and lack at most that share. The rest are named."""
    if not 0 <= max_missing <= 1:
        raise PostcastError(f"max_missing is a share from 0 to 1, such as 0.35, not {max_missing}")
    if not series.size:
        raise PostcastError("the series are empty; check the period and the stations")
    missing = (~np.isfinite(series.values)).mean(axis=0)
    usable = (missing <= max_missing) & (missing < 1)
    if not usable.any():
        raise PostcastError(
            f"every station lacks {missing.min():.1%} of its values or more; "
            "raise max_missing, or choose a period with more data"
        )
    if warn and (skipped := station_names(series.isel(station=~usable))):
        reason = f"over {100 * max_missing:g}% missing" if max_missing < 1 else "no value"
        shown = ", ".join(skipped[:50]) + (", ..." if len(skipped) > 50 else "")
        message = f"skipped {len(skipped)} of {len(usable)} stations, with {reason}: {shown}"
        warnings.warn(message, PostcastWarning, stacklevel=3)
    return usable


def numbers_of(series: xr.DataArray) -> tuple[np.ndarray, bool]:
    """The values as floats with NaN for gaps, and whether they are amounts such as rain.

    A stray negative value among many zeros is a fault of the record, and is read as zero.
    """
    values = np.where(np.isfinite(series.values), series.values, np.nan).astype(float)
    negative, zero = np.count_nonzero(values < 0), np.count_nonzero(values == 0)
    if 0 < negative < zero / 1000:
        message = f"read {negative} negative amounts, down to {np.nanmin(values):g}, as zero"
        warnings.warn(message, PostcastWarning, stacklevel=3)
        values = values.clip(min=0)
    return values, is_amount(values, Quantity.of(series))


def station_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    return [str(label) for label in data["station"].values]


def positions_of(data: xr.DataArray | xr.Dataset) -> Positions:
    """Each station's latitude and longitude, or NaN."""
    unknown = np.full(data.sizes["station"], np.nan)
    lat, lon = (
        data[name].values.astype(float)
        if name in data.coords and data[name].dims == ("station",)
        else unknown
        for name in ("lat", "lon")
    )
    return lat, lon
