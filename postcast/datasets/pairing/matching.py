"""Pairing series of observations with cases: by site and by valid time."""

import unicodedata
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import site_dims, valid_time
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.sources import ONLY_SITE
from postcast.datasets.gridded.interpolation import interpolate
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError

_DAY = np.timedelta64(1, "D")


def with_observations(
    data: xr.Dataset, series: xr.DataArray, file: str, tolerance: timedelta | None = None
) -> xr.Dataset:
    """`data` with `observation` on its times and leads, and on its sites if it has any."""
    if data["time"].dtype.kind != "M":
        data = _in_real_days(data, "the forecasts or fields")
    if series["time"].dtype.kind != "M":
        series = _in_real_days(series.to_dataset(name="value"), file)["value"]
    rows = _rows(valid_time(data).values, series["time"].values, tolerance, file)
    used, at = np.unique(np.maximum(rows, 0), return_inverse=True)
    series = series if len(used) == series.sizes["time"] else series.isel(time=used)
    series = series if series.chunks else series.compute()
    if site_dims(data):
        series = _on_sites(series, data, file)
    values = series.variable.transpose("time", ...)
    observed = values.data[at.ravel()].reshape(*rows.shape, *values.shape[1:])
    variable = xr.Variable(("time", "lead", *values.dims[1:]), observed, values.attrs)
    if (rows < 0).any():
        variable = variable.where(xr.Variable(("time", "lead"), rows >= 0))
    places = site_labels(series.to_dataset(name="value")).coords
    return data.assign(observation=variable).assign_coords(
        {name: c.variable for name, c in places.items() if name not in data.coords}
    )


def _in_real_days(data: xr.Dataset, name: str) -> xr.Dataset:
    note(None, f"The calendar of {name} is not the standard one; dates that it lacks were dropped")
    try:
        data = data.convert_calendar("standard", align_on="date", use_cftime=False)
    except (ValueError, OverflowError) as error:
        raise PostcastError(f"{name}: its dates cannot be matched ({error}); cut it") from None
    return data


def _rows(
    valid: np.ndarray, times: np.ndarray, tolerance: timedelta | None, file: str
) -> np.ndarray:
    """For each valid time, its index among the ascending `times`, or -1."""
    index, wanted = pd.DatetimeIndex(times), pd.DatetimeIndex(valid.ravel())
    if tolerance is not None:
        rows = index.get_indexer(wanted, "nearest", tolerance=tolerance)
    else:
        rows = index.get_indexer(wanted)
    if (rows < 0).all() and tolerance is None and _is_daily(index) and _is_daily(wanted):
        rows = index.normalize().get_indexer(wanted.normalize())
        stamps = f"stamped {index[0]:%H:%M} were paired with those valid at {wanted[0]:%H:%M}"
        if (rows >= 0).any():
            note(file, f"daily values {stamps} on the same date", warn=True)
    if (rows < 0).all():
        span = "{:%Y-%m-%d %H:%M} to {:%Y-%m-%d %H:%M}".format
        raise PostcastError(
            f"{file}: no observation falls on a valid time; they run from "
            f"{span(index.min(), index.max())}, the valid times from "
            f"{span(wanted.min(), wanted.max())}; check `lead` and `timezone`, or set `tolerance`"
        )
    if unmatched := wanted[rows < 0].nunique():
        note(
            file,
            f"nothing was observed at {unmatched:,} of {count(wanted.nunique(), 'valid time')}",
        )
    return rows.reshape(valid.shape)


def _is_daily(times: pd.DatetimeIndex) -> bool:
    return (times - times.normalize()).nunique() == 1


def _on_sites(series: xr.DataArray, data: xr.Dataset, file: str) -> xr.DataArray:
    if site_dims(series) != ("station",):
        moved = interpolate(series.to_dataset(name="value"), site_labels(data), False, file)
        return moved["value"]
    ids = data["station"].values.astype(str)
    columns = _columns(ids, series["station"].values.astype(str), file)
    if np.array_equal(columns, np.arange(series.sizes["station"])):
        return series.assign_coords(station=ids)
    found = xr.DataArray(columns >= 0, dims="station")
    series = series.isel(station=np.maximum(columns, 0)).drop_vars("station")
    places = {
        str(name): c.variable.where(found.variable, "" if c.dtype.kind in "OUT" else np.nan)
        for name, c in series.coords.items()
        if "station" in c.dims
    }
    return series.where(found).assign_coords(station=ids, **places)


def _columns(ids: np.ndarray, observed: np.ndarray, file: str) -> np.ndarray:
    """For each of `ids`, its index among the `observed` stations, or -1."""
    if len(ids) == len(observed) == 1 and (ONLY_SITE in (ids[0], observed[0])):
        return np.zeros(1, int)
    columns = pd.Index(observed).get_indexer(ids)
    spare = np.setdiff1d(np.arange(len(observed)), columns)
    loose = pd.Series(spare, [_loose(station) for station in observed[spare]], dtype=int)
    loose, unmatched = loose[~loose.index.duplicated(keep=False)], np.flatnonzero(columns < 0)
    wanted = pd.Index([_loose(station) for station in ids[unmatched]])
    second = np.append(loose.to_numpy(), -1)[loose.index.get_indexer(wanted)]
    columns[unmatched] = second = np.where(wanted.duplicated(keep=False), -1, second)
    if len(paired := unmatched[second >= 0]):
        example = f"{observed[columns[paired[0]]]} with {ids[paired[0]]}"
        stations = count(len(paired), "station")
        note(file, f"paired {stations} despite case, accents or leading zeros: {example}", True)
    if (columns < 0).all():
        raise PostcastError(
            f"{file}: no station has forecasts too; here they are called "
            f"{', '.join(observed[:3])}, in the forecasts {', '.join(ids[:3])}; "
            "check `station` in both sections"
        )
    if (lacking := columns < 0).any():
        stations = f"{lacking.sum():,} of {count(len(ids), 'station')}"
        note(file, f"no observations for {stations}, such as {ids[lacking][0]}", warn=True)
    if unused := len(observed) - np.count_nonzero(columns >= 0):
        note(file, f"left out {count(unused, 'station')} without forecasts")
    return columns


def _loose(station: str) -> str:
    letters = unicodedata.normalize("NFKD", station).casefold()
    return "".join(c for c in letters if not unicodedata.combining(c)).lstrip("0")
