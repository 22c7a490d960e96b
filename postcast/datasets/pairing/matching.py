"""Pairing series of observations with cases: by site and by valid time."""

from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.lateness import lateness, with_lateness
from postcast.datasets.cases.layout import site_dims, valid_time
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.sources import ONLY_SITE
from postcast.datasets.gridded.interpolation import interpolate
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.periods.clock import PLAIN_DATES
from postcast.datasets.pairing.station_ids import find_stations
from postcast.datasets.pairing.valid_times import WRITTEN_IN, Match, matched
from postcast.errors import PostcastError


def with_observations(
    data: xr.Dataset,
    series: xr.DataArray,
    file: str,
    tolerance: timedelta | None = None,
    zone: str | None = None,
) -> xr.Dataset:
    """`data` with `observation` on its times and leads, and on its sites if it has any.

    `zone` is the `timezone` of the forecasts, by whose dates daily values may be paired.
    """
    if data["time"].dtype.kind != "M":
        data = _in_real_days(data, "the forecasts or fields")
    if series["time"].dtype.kind != "M":
        series = _in_real_days(series.to_dataset(name="value"), file)["value"]
    valid = valid_time(data).transpose("time", "lead").values
    distinct, at = np.unique(valid, return_inverse=True)
    if "station" in series.dims and site_dims(data):  # first, so that no other station is late
        series = _on_sites(series, data, file)
    match = matched(series, distinct, tolerance, zone, file)
    wait = lateness(series) + _wait(match, distinct, data["lead"].values.min())
    series = xr.DataArray(match.values, site_labels(series.to_dataset(name="value")).coords)
    if "station" not in series.dims and site_dims(data):
        series = _on_sites(series, data, file)
    values = series.variable.transpose("time", ...)
    observed = values.data[at.ravel()].reshape(*valid.shape, *values.shape[1:])
    attrs = {k: v for k, v in match.values.attrs.items() if k not in (PLAIN_DATES, WRITTEN_IN)}
    variable = xr.Variable(("time", "lead", *values.dims[1:]), observed, attrs)
    places = site_labels(series.to_dataset(name="value")).coords
    return with_lateness(data.assign(observation=variable), wait).assign_coords(
        {name: c.variable for name, c in places.items() if name not in data.coords}
    )


def _wait(match: Match, valid: np.ndarray, shortest: np.timedelta64) -> timedelta:
    """How long after its valid time an observation must stay unknown.

    One that serves two valid times is a forecast's own at the later, and so hidden from it.
    """
    wait, span = match.late, match.late + match.early
    if len(valid) > 1 and span >= np.diff(valid).min():
        wait = max(wait, span - shortest + np.timedelta64(1, "s"))
    return wait.astype("m8[us]").item()


def _in_real_days(data: xr.Dataset, name: str) -> xr.Dataset:
    note(None, f"The calendar of {name} is not the standard one; dates that it lacks were dropped")
    try:
        data = data.convert_calendar("standard", align_on="date", use_cftime=False)
    except (ValueError, OverflowError) as error:
        raise PostcastError(f"{name}: its dates cannot be matched ({error}); cut it") from None
    return data


def _on_sites(series: xr.DataArray, data: xr.Dataset, file: str) -> xr.DataArray:
    if site_dims(series) != ("station",):
        has_heights = "elevation" in series.coords and "station" not in data.dims
        heights = ["elevation"] if has_heights and "elevation" not in data.coords else []
        grid = series.to_dataset(name="value").reset_coords(heights)
        return interpolate(grid, site_labels(data), False, file).set_coords(heights)["value"]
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
    columns = find_stations(ids, observed)
    paired = np.flatnonzero((columns >= 0) & (observed[columns] != ids))
    if len(paired) and ONLY_SITE not in (ids[0], observed[0]):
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
