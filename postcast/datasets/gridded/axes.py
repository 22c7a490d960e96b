"""Recognising the axes of a gridded file, by CF attributes and by the names in common use."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.gridded.conventions import projections
from postcast.datasets.gridded.conventions.time_bounds import (
    stamped_at_ends,
    statistic_of,
    with_periods,
)
from postcast.datasets.gridded.labels import decoded, with_path_labels
from postcast.datasets.gridded.selection import Selection
from postcast.errors import PostcastError
from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.datasets.gridded.labels")

#: For each axis: CF standard names or roles, then usual names.
_AXES = {
    "issued": (
        "forecast_reference_time",
        "forecast_reference_time reftime reference_time init_time init issue_time initial_time",
    ),
    "time": ("time", "time valid_time date t times datetime"),
    "lead": (
        "forecast_period",
        "lead step lead_time leadtime forecast_period prediction_timedelta forecast_hour",
    ),
    "member": ("realization", "member number realization ensemble_member ensemble ens members"),
    "level": (
        "air_pressure",
        "level isobaricinhpa pressure_level plev lev levels isobaric isobaricinpa "
        "heightaboveground",
    ),
    "lat": ("latitude", "lat latitude lats nav_lat xlat station_latitude"),
    "lon": ("longitude", "lon longitude lons long nav_lon xlong station_longitude"),
    "station": ("timeseries_id", "station station_id stations stid site location node wmo_id"),
    "elevation": ("surface_altitude", "elevation alt altitude elev station_altitude"),
}
#: CF knows an axis by its units too, whatever it is called.
_UNITS = {
    "lat": re.compile(r"degrees?_?(north|n)", re.I),
    "lon": re.compile(r"degrees?_?(east|e)", re.I),
}
_PRESSURES = ("pa", "hpa", "mb", "mbar", "millibar", "millibars")
_DURATIONS = ("seconds", "minutes", "hours", "days", "hour", "day", "h")
_GRIB_LEFTOVERS = ("surface", "meanSea", "entireAtmosphere", "expver", "heightAboveGround")


def standard_axes(
    data: xr.Dataset,
    name: str,
    chunks: Any = None,
    selection: Selection | None = None,
    labels: dict[str, Any] | None = None,
) -> xr.Dataset:
    """`data` with its axes renamed and decoded. No values are read but the coordinates'.

    `labels` are those that the file's path states. For the `selection` of an experiment, a value
    with bounds in time is stamped as pairing expects.
    """
    selection = selection or Selection()
    data = _on_one_time_axis(data, selection)
    found = _recognise(data)
    if "lat" not in found and (mapping := projections.grid_mapping(data)):
        data = projections.with_positions(data, mapping, name)
        found = _recognise(data)
    bounds = [v.attrs.get("bounds") or v.attrs.get("grid_mapping") for v in data.variables.values()]
    bounds += [v.encoding.get("bounds") for v in data.variables.values()]
    data = data.set_coords([old for old in found.values() if old in data.data_vars])
    data = selection.kept_of(data.set_coords([b for b in bounds if b in data.data_vars]))
    found = {axis: old for axis, old in found.items() if old in data.variables or old in data.dims}
    if selection.is_one_quantity and any(statistic_of(data[n]) for n in selection.leading(data)):
        valid = [n for n, c in data.coords.items() if _is_valid_time(n, c.variable, found)]
        data = stamped_at_ends(data, valid, found.get("lead"), not selection.is_forecast)
    leftovers = [label for label in _GRIB_LEFTOVERS if label not in data.dims]
    unused = [*bounds, *(_AXES.keys() & data.coords.keys()), "valid_time", *leftovers]
    if selection.is_one_quantity and not selection.is_forecast:  # an observed grid's heights
        unused = [label for label in unused if label != "elevation"]
    data = data.drop_vars([v for v in unused if v and v not in found.values()], errors="ignore")
    renamed = {old: new for new, old in found.items() if old != new}
    # Station ids often lie along a dimension that has the new name already.
    for old, new in list(renamed.items()):
        if old in data.coords and data[old].dims == (new,):
            ids = data[old].variable
            data = data.drop_vars(old).assign_coords({renamed.pop(old): ids})
    data = data.rename(renamed)
    for axis in ("issued", "time", "lead", "member", "level", "station", "lat", "lon"):
        if axis in data.coords and data[axis].ndim == 1 and data[axis].dims[0] not in _AXES:
            dim = data[axis].dims[0]
            if (
                axis not in ("lat", "lon")
                or data.get("lat", data).dims != data.get("lon", data).dims
            ):
                data = data.swap_dims({dim: axis})
            elif not str(dim).startswith("field_"):
                data = data.rename({dim: "station"})
    data = projections.oriented(decoded(data, name))
    if labels:
        data = with_path_labels(data, labels, bool(getattr(selection.source, "issue_time", ())))
    if chunks is not None:
        data = in_chunks(data, chunks)
    if "issued" in data.coords:
        data = _by_issue_time(data, name)
        data["time"].attrs["standard_name"] = "forecast_reference_time"
    data = with_periods(data, name)
    return data.expand_dims("time") if "time" in data.coords and not data["time"].ndim else data


def _on_one_time_axis(data: xr.Dataset, selection: Selection) -> xr.Dataset:
    """THREDDS gives each kind of step an axis: `time`, `time1` and so on. One of them is meant."""
    clocks = {
        name
        for name, index in data.indexes.items()
        if index.dtype.kind == "M" and data[name].attrs.get("standard_name") == "time"
    }
    used = {dim for name in selection.leading(data) for dim in data[name].dims} & clocks
    return data.drop_dims(clocks - used) if selection.names and len(used) == 1 else data


def _is_valid_time(name: Hashable, values: xr.Variable, found: dict[str, str]) -> bool:
    is_named = name in (found.get("time"), "valid_time")
    return name != found.get("issued") and (is_named or values.attrs.get("standard_name") == "time")


def _has_units_of(axis: str, name: str, data: xr.Dataset) -> bool:
    """Whether its units, or what they were decoded to, make a variable this axis."""
    if (values := data.variables.get(name)) is None:
        return False
    units = str(values.attrs.get("units", "")).strip()
    if axis in _UNITS:
        return bool(_UNITS[axis].fullmatch(units))
    if name not in data.dims:
        return False
    if axis == "time":
        return values.dtype.kind == "M" or isinstance(data.indexes.get(name), xr.CFTimeIndex)
    if axis == "lead":
        is_time = values.attrs.get("standard_name") == "time" or values.attrs.get("axis") == "T"
        return values.dtype.kind == "m" or (units.lower() in _DURATIONS and not is_time)
    return axis == "level" and units.lower() in _PRESSURES


def _recognise(data: xr.Dataset) -> dict[str, str]:
    found: dict[str, str] = {}
    names = [str(n) for n in dict.fromkeys([*data.dims, *data.variables])]
    edges = {v.attrs.get("bounds") or v.encoding.get("bounds") for v in data.variables.values()}
    for axis, (standard, usual) in _AXES.items():
        ranked = []
        for name in names:
            variable = data.variables.get(name)
            attrs, ndim = ({}, 1) if variable is None else (variable.attrs, variable.ndim)
            by_attrs = standard in (attrs.get("standard_name"), attrs.get("cf_role"))
            if name in found.values() or name.startswith("field_"):
                continue
            is_named = by_attrs or name.lower() in usual.split()
            if name in edges or not (is_named or _has_units_of(axis, name, data)):
                continue
            if name in data.data_vars and (ndim > 2 or not _may_be_axis(axis, data[name], data)):
                continue
            if ndim > (2 if axis in ("lat", "lon") else 1):
                continue
            if axis == "level" and name == "heightAboveGround" and not ndim:
                continue
            is_id = by_attrs and axis == "station"
            ranked.append((not is_named, not is_id, name not in data.dims, name))
        if ranked:
            found[axis] = min(ranked, key=lambda rank: rank[:3])[3]
    if {"issued", "lead"} <= found.keys() and found.get("time") not in data.dims:
        found.pop("time", None)  # it only repeats their sum
    if not {"lat", "lon"} & set(found):
        for axis, name, limit in (("lat", "y", 90), ("lon", "x", 360)):
            units = str(data[name].attrs.get("units", "")) if name in data.coords else "m"
            if units.startswith("degrees_") or (
                not units and not data[name].ndim and abs(data[name]) <= limit
            ):
                found[axis] = name
    if "station" in data.indexes:
        found["station"] = "station"
    return found


def _may_be_axis(axis: str, values: xr.DataArray, data: xr.Dataset) -> bool:
    """Whether a data variable is a coordinate that its writer did not declare."""
    if axis in ("time", "issued"):
        return values.dtype.kind in "MO"
    in_time = any(dim in data.coords and data[dim].dtype.kind == "M" for dim in values.dims)
    return axis in ("lat", "lon") or (axis != "level" and not in_time and values.ndim < 2)


def _by_issue_time(data: xr.Dataset, name: str) -> xr.Dataset:
    """Make `time` the issue time, in a file that states when its forecasts were issued."""
    if "time" not in data.dims:
        if "time" in data.coords and "lead" not in data.coords:
            data = data.assign_coords(lead=data["time"].variable - data["issued"].variable)
        return data.drop_vars("time", errors="ignore").rename(issued="time")
    issued, valid = data["issued"].variable, data["time"].variable
    if "issued" in data.dims or "lead" in data.dims:
        if "lead" in data.dims and issued.dims == ("time",):
            return data.drop_vars("issued").assign_coords(time=issued.values)
        raise PostcastError(
            f"{name}: both the issue time and the valid time are axes; store issue time and lead"
        )
    leads = (valid - issued).values
    data = data.drop_vars(["issued", "lead"], errors="ignore")
    if not issued.ndim:
        return data.rename(time="lead").assign_coords(lead=leads, time=issued.values)
    pairs = pd.MultiIndex.from_arrays([issued.values, leads], names=["issued", "lead"])
    data = data.drop_vars("time").assign_coords(
        xr.Coordinates.from_pandas_multiindex(pairs, "time")
    )
    return data.unstack("time").rename(issued="time")
