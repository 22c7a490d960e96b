"""Winds as a flight needs them: `u`, `v` and perhaps `temperature`, on a grid."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.applications.flight.atmosphere import pressure_altitude
from postcast.applications.flight.route import Route
from postcast.datasets.cases.units import conversion, convert
from postcast.datasets.config.sources import Source, find_files
from postcast.datasets.gridded.files import open_selection
from postcast.datasets.gridded.grid_lines import Axis
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.tables.times import parse_time
from postcast.errors import PostcastError, blaming, suggest
from postcast.options import format_duration, parse_duration

# The CF standard name, then the names that archives use.
_NAMES = {
    "u": ("eastward_wind", "u", "ua", "uwnd", "ugrd", "u_component_of_wind", "u_wind"),
    "v": ("northward_wind", "v", "va", "vwnd", "vgrd", "v_component_of_wind", "v_wind"),
    "temperature": ("air_temperature", "temperature", "t", "ta", "air", "tmp"),
}
_UNITS = {"u": "m/s", "v": "m/s", "temperature": "K"}
_HECTOPASCALS = {"hpa": 1, "mb": 1, "mbar": 1, "millibar": 1, "pa": 0.01, "pascal": 0.01}


def open_winds(
    paths: Any, u: str | None = None, v: str | None = None, temperature: str | None = None
) -> xr.Dataset:
    """Winds from NetCDF, GRIB or Zarr. Name the variables only where they are not recognised."""
    # Of a GRIB file, which may hold a whole run, only these are read.
    names = (*((u,) if u else ("u", "u10")), *((v,) if v else ("v", "v10")), temperature or "t")
    aloft = Source(where={"typeOfLevel": ("isobaricInhPa",)})
    data = open_selection(find_files(paths), Selection(extras=names, source=aloft)).data
    with blaming(", ".join(map(str, paths)) if isinstance(paths, list | tuple) else str(paths)):
        return as_winds(data, u, v, temperature)


def as_winds(
    data: xr.Dataset, u: str | None = None, v: str | None = None, temperature: str | None = None
) -> xr.Dataset:
    """The variables `u`, `v` and, where the data have it on the winds' levels, `temperature`."""
    if not {"lat", "lon"} <= set(data.indexes):
        raise PostcastError("the winds need the dimensions lat and lon; put them on such a grid")
    found = {}
    for role, name in {"u": u, "v": v, "temperature": temperature}.items():
        if name is not None and name not in data.data_vars:
            raise PostcastError(f"no variable {name!r}; {suggest(name, data.data_vars)}")
        if chosen := name or _recognise(data, role):
            found[role] = data.variables[chosen]
        elif role != "temperature":
            raise PostcastError(
                f"none of {', '.join(map(str, data.data_vars))} is recognised as the "
                f"{_NAMES[role][0].replace('_', ' ')}; name it with --{role}"
            )
    guessed = found.get("temperature") if temperature is None else None
    if guessed is not None and "level" in set(found["u"].dims) - set(guessed.dims):
        del found["temperature"]
    if set(found) == set(data.data_vars) and not (u or v or temperature):
        return data
    dims = {dim for variable in found.values() for dim in variable.dims}
    return xr.Dataset(found, data.coords).drop_dims(set(data.coords.dims) - dims)


def _recognise(data: xr.Dataset, role: str) -> str | None:
    names = {str(name).lower(): str(name) for name in data.data_vars}
    usual = next((names[name] for name in (role, *_NAMES[role]) if name in names), None)
    if usual or role == "temperature":  # a temperature of another name may be the one at 2 m
        return usual
    standard = [n for n in names.values() if data[n].attrs.get("standard_name") == _NAMES[role][0]]
    return standard[0] if len(standard) == 1 else None


def in_si_units(winds: xr.Dataset) -> xr.Dataset:
    """m/s and kelvin, which are also assumed where no units are stated."""
    for name, units in _UNITS.items():
        stated = winds.variables[name].attrs.get("units") if name in winds else None
        with blaming(f"the winds' {name}"):
            if stated and conversion(str(stated), units) != (1, 0):
                winds = winds.assign({name: convert(winds[name], units)})
    return winds


def heights(winds: xr.Dataset) -> Axis | None:
    """The altitude of each level in metres, by the standard atmosphere for pressure levels."""
    if "level" not in winds.coords:
        if winds.sizes.get("level", 1) > 1:
            raise PostcastError("the winds' levels have no values; label them in hPa")
        return None
    values = np.atleast_1d(winds["level"].values).astype(float)
    units = str(winds["level"].attrs.get("units", "Pa" if values.max() > 1100 else "hPa"))
    spelled = units.strip().lower().removesuffix("s")
    if spelled in _HECTOPASCALS and values.min() > 0:
        return Axis.of(pressure_altitude(values * _HECTOPASCALS[spelled]))
    if spelled in ("m", "metre", "meter"):
        return Axis.of(values)
    if len(values) == 1:
        return None
    raise PostcastError(
        f"the winds' levels (units {units!r}) are neither pressures nor metres; choose one with "
        "--level"
    )


def select(
    winds: xr.Dataset, time: Any = None, lead: Any = None, level: float | None = None
) -> xr.Dataset:
    """The winds of one issue time, lead or level. Each stays a dimension."""
    wanted = {
        "time": None if time is None else pd.Timestamp(parse_time(str(time))),
        "lead": None if lead is None else pd.Timedelta(parse_duration(lead)),
        "level": level,
    }
    for dim, label in wanted.items():
        if label is None:
            continue
        if dim not in winds.coords:
            raise PostcastError(f"the winds have no {dim}; leave out --{dim}")
        winds = winds if dim in winds.dims else winds.expand_dims(dim)
        if label not in (index := winds.indexes[dim]):
            shown = [_label(value) for value in index]
            shown = shown if len(shown) <= 12 else [*shown[:3], "...", shown[-1]]
            raise PostcastError(
                f"the winds have no {dim} {_label(label)}; choose from {', '.join(shown)}"
            )
        winds = winds.sel({dim: [label]})
    return winds


def _label(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%dT%H:%M}"
    return format_duration(value) if isinstance(value, pd.Timedelta) else f"{value:g}"


def around(route: Route, winds: xr.Dataset, margin: float = 0.0) -> xr.Dataset:
    """The rows and columns of the grid within `margin` degrees of the route's extent."""
    chosen = {}
    for dim, track in zip(("lat", "lon"), route.tracks(2000), strict=True):
        axis = (Axis.of if dim == "lat" else Axis.of_longitudes)(winds[dim].values)
        span = np.arange(track.min() - margin - 0.01, track.max() + margin + 0.02, 0.005)
        chosen[dim] = np.unique(axis.bracket(span[axis.covers(span)])[0])
    return winds.isel(chosen)
