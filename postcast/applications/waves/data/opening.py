"""Opening a hindcast: a grid or nodes in NetCDF, GRIB or Zarr, or series in tables."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr

from postcast.applications.waves.data.hindcast import Hindcast
from postcast.applications.waves.data.records import (
    open_waves,
    read_records,
    stated_position,
    wave_variables,
)
from postcast.applications.waves.data.sources import HindcastSource
from postcast.datasets.cases.layout import site_dims
from postcast.datasets.config.sources import find_files
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError

_DRIFT = 0.5  # degrees that a point series may wander and still be one node


def open_hindcast(source: HindcastSource) -> Hindcast:
    """Gridded files stay on disk until a block is read; several need the `dask` extra for that."""
    files = find_files(source.path)
    name = str(files[0])
    if gridded_format(files[0]):
        chunks = "auto" if len(files) > 1 and find_spec("dask") else None
        data = _from_grid(open_waves(files, source, chunks), source, name)
    else:
        data = _from_records(read_records(source), name)
    if data.sizes["time"] < 2:
        raise PostcastError(f"{name}: the hindcast has a single time; give a series of them")
    codes = pd.to_numeric(list(source.missing), errors="coerce")
    return Hindcast(data, name, tuple(map(float, codes)))


def _from_grid(opened: xr.Dataset, source: HindcastSource, name: str) -> xr.Dataset:
    data = xr.Dataset({role: opened[v] for role, v in wave_variables(opened, source, name).items()})
    if source.units:
        data["height"].attrs["units"] = source.units
    data = data.squeeze([d for d in ("lead", "member", "level") if data.sizes.get(d) == 1])
    if "lead" in data.coords and not data["lead"].ndim:
        data = data.assign_coords(time=data["time"].values + data["lead"].values)
    if "lat" in data.coords and data["lat"].ndim == 2:
        data = _curved_as_nodes(data)
    if extra := set(data.dims) - {"time", *site_dims(data)}:
        raise PostcastError(
            f"{name}: the dimension {extra.pop()!r} is neither time nor a site; a hindcast has "
            "time with lat and lon, or with station"
        )
    if not site_dims(data):
        place = stated_position(opened)
        for axis in {"lat", "lon"} & set(data.coords):
            if float(data[axis].max() - data[axis].min()) > _DRIFT:
                raise PostcastError(f"{name}: the position moves; a hindcast has fixed nodes")
            place[axis] = float(data[axis].median())
        data = data.reset_coords(drop=True).expand_dims(station=["point"])
        data = data.assign_coords({axis: ("station", [value]) for axis, value in place.items()})
    for axis in ("lat", "lon"):
        if isinstance(fixed := getattr(source, axis), float):
            if data.sizes.get("station") != 1:
                raise PostcastError(f"{name}: a number for `{axis}` suits a single node; remove it")
            data = data.assign_coords({axis: ("station", [fixed])})
        elif fixed and fixed in opened.variables and fixed != axis:
            data = data.assign_coords({axis: opened[fixed].variable})
    return _each_time_once(data.drop_vars([c for c in data.coords if not data[c].ndim]), name)


def _curved_as_nodes(data: xr.Dataset) -> xr.Dataset:
    """A curvilinear grid as stations; stacking reads it, unless it lies in Dask."""
    dims = data["lat"].dims
    nodes = data.stack(station=dims, create_index=False).drop_vars(dims, errors="ignore")
    return nodes.assign_coords(station=np.arange(nodes.sizes["station"]).astype(str))


def _each_time_once(data: xr.Dataset, name: str) -> xr.Dataset:
    repeats = np.flatnonzero(data.indexes["time"].duplicated())
    if not len(repeats):
        return data
    again, first = (data["height"].isel(time=rows).variable for rows in (repeats, repeats - 1))
    differs = (again != first) & (again.notnull() | first.notnull())
    if (by_time := differs.any(site_dims(data)).values).any():
        time = np.datetime_as_string(data["time"].values[repeats[by_time][0]], "m")
        raise PostcastError(f"{name}: {time} occurs twice with different heights; keep one")
    note(name, f"dropped {count(len(repeats), 'repeated time')}")
    return data.isel(time=~data.indexes["time"].duplicated())


def _from_records(records: pd.DataFrame, name: str) -> xr.Dataset:
    distinct = records.dropna(subset="time").drop_duplicates()
    if dropped := len(records) - len(distinct):
        note(name, f"dropped {count(dropped, 'row')} that repeat another or have no time")
    if (twice := distinct.duplicated(["time", "station"])).any():
        row = distinct[twice].iloc[0]
        raise PostcastError(
            f"{name}: {row['time']} occurs twice at {row['station']!r} with different values; "
            "keep one, or name the nodes' column in `station`"
        )
    places = distinct.groupby("station")[["lat", "lon"]].median().to_xarray()
    series = distinct.drop(columns=["lat", "lon"]).set_index(["time", "station"]).to_xarray()
    return series.sortby("time").assign_coords(lat=places["lat"], lon=places["lon"])
