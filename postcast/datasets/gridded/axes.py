"""Recognising the axes of a gridded file, by CF attributes and by the names in common use."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.cases.units import conversion, is_known
from postcast.datasets.notes import note
from postcast.datasets.tables.table import tidy
from postcast.errors import PostcastError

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
    "lat": ("latitude", "lat latitude lats nav_lat xlat"),
    "lon": ("longitude", "lon longitude lons long nav_lon xlong"),
    "station": ("timeseries_id", "station station_id stations stid site location node wmo_id"),
    "elevation": ("surface_altitude", "elevation alt altitude elev station_altitude"),
}
#: Marks stations that are only the numbered points of a grid, and so are matched by position.
GRID_POINTS = {"grid_points": 1}
_GRIB_LEFTOVERS = ("surface", "meanSea", "entireAtmosphere", "expver", "heightAboveGround")


def standard_axes(data: xr.Dataset, name: str, chunks: Any = None) -> xr.Dataset:
    """`data` with its axes renamed and decoded. No values are read but the coordinates'."""
    found = _recognise(data)
    bounds = [v.attrs.get("bounds") or v.attrs.get("grid_mapping") for v in data.variables.values()]
    unused = [*bounds, *(_AXES.keys() & data.coords.keys()), "valid_time", *_GRIB_LEFTOVERS]
    data = data.drop_vars([v for v in unused if v and v not in found.values()], errors="ignore")
    data = data.set_coords([old for old in found.values() if old in data.data_vars])
    renamed = {old: new for new, old in found.items() if old != new}
    # Station ids often lie along a dimension that has the new name already.
    for old, new in list(renamed.items()):
        if old in data.coords and data[old].dims == (new,):
            labels = data[old].variable
            data = data.drop_vars(old).assign_coords({renamed.pop(old): labels})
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
    data = _decoded(data, name)
    if chunks is not None:
        data = in_chunks(data, chunks)
    if "issued" in data.coords:
        data = _by_issue_time(data, name)
        data["time"].attrs["standard_name"] = "forecast_reference_time"
    return data.expand_dims("time") if "time" in data.coords and not data["time"].ndim else data


def _recognise(data: xr.Dataset) -> dict[str, str]:
    found: dict[str, str] = {}
    names = [str(n) for n in dict.fromkeys([*data.dims, *data.variables])]
    for axis, (standard, usual) in _AXES.items():
        ranked = []
        for name in names:
            variable = data.variables.get(name)
            attrs, ndim = ({}, 1) if variable is None else (variable.attrs, variable.ndim)
            by_attrs = standard in (attrs.get("standard_name"), attrs.get("cf_role"))
            if name in found.values() or name.startswith("field_"):
                continue
            if not (by_attrs or name.lower() in usual.split()):
                continue
            if name in data.data_vars and (ndim > 2 or not _may_be_axis(axis, data[name], data)):
                continue
            if ndim > (2 if axis in ("lat", "lon") else 1):
                continue
            if axis == "level" and name == "heightAboveGround" and not ndim:
                continue
            ranked.append((not (by_attrs and axis == "station"), name not in data.dims, name))
        if ranked:
            found[axis] = min(ranked, key=lambda rank: rank[:2])[2]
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


def _decoded(data: xr.Dataset, name: str) -> xr.Dataset:
    labels: dict[str, Any] = {}
    for axis in ("time", "issued"):
        if axis in data.variables and data[axis].dtype.kind == "M":
            # Times stored as floats come back a few hundred nanoseconds off.
            flat = pd.DatetimeIndex(data[axis].values.ravel()).round("ms").to_numpy("M8[ns]")
            meaning = {k: v for k, v in data[axis].attrs.items() if k == "standard_name"}
            labels[axis] = (data[axis].dims, flat.reshape(data[axis].shape), meaning)
    if "lead" in data.variables:
        labels["lead"] = (data["lead"].dims, _leads(data["lead"], name))
    if "station" in data.variables:
        ids = [_as_id(label) for label in data["station"].values.ravel().tolist()]
        labels["station"] = (
            data["station"].dims,
            np.array(ids, str).reshape(data["station"].shape),
        )
    elif "station" in data.dims:
        labels["station"] = (
            "station",
            np.arange(data.sizes["station"]).astype(str),
            GRID_POINTS if "lat" in data.coords else {},
        )
    if "level" in data.variables and data["level"].attrs.get("units") == "Pa":
        labels["level"] = (data["level"].dims, data["level"].values / 100, {"units": "hPa"})
    return data.assign_coords(labels)


def _as_id(label: Any) -> str:
    if isinstance(label, bytes):
        return tidy(label.rstrip(b"\x00").decode(errors="replace"))
    return str(int(label)) if isinstance(label, float) and label.is_integer() else tidy(str(label))


def _leads(lead: xr.DataArray, name: str) -> np.ndarray:
    if lead.dtype.kind == "m":
        return lead.values.astype("timedelta64[ns]")
    units = str(lead.attrs.get("units", "")).partition(" since")[0]
    if not units:
        note(name, "the leads state no units and were read as hours")
    fine = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
    if lead.dtype.kind not in "iuf" or (units and units not in fine and not is_known(units)):
        raise PostcastError(f"{name}: cannot read leads in {units or lead.dtype}; store hours")
    seconds = lead.values * (fine.get(units) or conversion(units or "h", "s")[0])
    return np.rint(seconds * 1e3).astype("timedelta64[ms]").astype("timedelta64[ns]")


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
