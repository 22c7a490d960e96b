"""Wave records from any table or NetCDF series, as one frame with known column names."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.applications.waves.data.sources import HindcastSource, InstrumentSource, WaveSource
from postcast.datasets.cases.units import conversion, is_known
from postcast.datasets.config.sources import find_files
from postcast.datasets.gridded.files import gridded_format, open_selection
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.providers.waves.formats import wave_format
from postcast.datasets.providers.waves.imos import GOOD, read_imos
from postcast.datasets.tables import read_table
from postcast.errors import PostcastError, suggest

_USUAL = {
    "height": "height hs hm0 swh vhm0 wvht significant_wave_height wave_height",
    "direction": "direction dir mwd vmdr dirm wave_direction",
    "period": "period tm02 tm mwp vtm02 tp",
    "time": "time date datetime valid_time timestamp",
    "lat": "lat latitude",
    "lon": "lon longitude long",
    "station": "station node site",
}
_STANDARD = {
    "height": "sea_surface_wave_significant_height",
    "direction": "sea_surface_wave_from_direction",
    "period": "sea_surface_wave_mean_period",
}


def read_records(source: HindcastSource | InstrumentSource) -> pd.DataFrame:
    """`time`, `height` in metres, `lat` and `lon` (NaN where unknown) of all the source's files.

    A hindcast also gets `station`, and `direction` and `period` if it has them. An instrument's
    heights are NaN where their flag is not good.
    """
    frames = [_read_file(path, source) for path in find_files(source.path)]
    records = pd.concat(frames, ignore_index=True)
    for axis in ("lat", "lon"):
        if isinstance(fixed := getattr(source, axis), float):
            records[axis] = fixed
        elif axis not in records:
            records[axis] = np.nan
    if (records["lat"].abs() > 90).any():
        raise PostcastError(f"{source.path[0]}: a latitude is beyond 90; check `lat` and `lon`")
    return records


def open_waves(files: list[Path], source: WaveSource, chunks: str | None = None) -> xr.Dataset:
    """Gridded files. Of GRIB, only the messages that may hold the source's variables are read."""
    names = [
        name
        for role in _roles(source)
        for name in (getattr(source, role) or _USUAL.get(role, "")).split()
    ]
    return open_selection(files, Selection(extras=tuple(names)), chunks).data


def wave_variables(data: xr.Dataset, source: WaveSource, name: str) -> dict[str, str]:
    """The variables of a gridded file that hold the height, and the direction and period if any."""
    found, present = {}, [str(variable) for variable in data.data_vars]
    for role in _roles(source):
        usual = [v for u in _USUAL.get(role, "").split() for v in present if v.lower() == u]
        usual += [
            v for v in present if data[v].attrs.get("standard_name", 0) == _STANDARD.get(role)
        ]
        if (given := getattr(source, role)) and given not in present:
            raise PostcastError(f"{name}: no variable {given!r}; {suggest(given, present)}")
        if given or usual:
            found[role] = given or usual[0]
    if "height" not in found:
        raise _unnamed(name, "height", present)
    if "time" not in data.coords or data["time"].dtype.kind != "M":
        raise PostcastError(f"{name}: no time axis in the standard calendar; add a CF `time`")
    return found


def stated_position(data: xr.Dataset) -> dict[str, float]:
    """The position of a single site that a file gives in its global attributes."""
    names = {axis: _USUAL[axis].split() for axis in ("lat", "lon")}
    stated = {a: data.attrs[n] for a in names for n in names[a] if n in data.attrs}
    return {axis: float(pd.to_numeric(str(v), errors="coerce")) for axis, v in stated.items()}


def _roles(source: WaveSource) -> tuple[str, ...]:
    return (
        ("height", "direction", "period")
        if isinstance(source, HindcastSource)
        else ("height", "flag")
    )


def _unnamed(name: object, key: str, choices: Iterable[str]) -> PostcastError:
    listed = ", ".join(list(choices)[:20])
    return PostcastError(f"{name}: cannot tell where the {key} is; set `{key}` to one of {listed}")


def _read_file(path: Path, source: HindcastSource | InstrumentSource) -> pd.DataFrame:
    good = source.good if isinstance(source, InstrumentSource) else ()
    if wave_format(path) == "imos" and source.height is None:
        return read_imos(path, good or GOOD)[["time", "lat", "lon", "height"]]
    records, units = (_from_netcdf if gridded_format(path) else _from_table)(path, source)
    if source.units or is_known(units):
        try:
            records["height"] *= conversion(source.units or str(units), "m")[0]
        except PostcastError as error:
            raise PostcastError(f"{path}: the height: {error}") from None
    if good:
        if "flag" not in records:
            raise PostcastError(f"{path}: `good` needs `flag`, the name of the quality flag")
        records["height"] = records["height"].where(records.pop("flag").isin(good))
    return records


def _from_netcdf(path: Path, source: WaveSource) -> tuple[pd.DataFrame, str | None]:
    data = open_waves([path], source)
    names = wave_variables(data, source, str(path))
    for axis in ("lat", "lon"):
        given = getattr(source, axis)
        if isinstance(given, str) and given in data.variables:
            names[axis] = given
        elif axis in data.variables:
            names[axis] = axis
    sizes = dict(data[names["height"]].sizes)
    columns = {role: data[name].variable for role, name in {"time": "time", **names}.items()}
    if stray := [role for role, values in columns.items() if set(values.dims) - set(sizes)]:
        raise PostcastError(
            f"{path}: the {stray[0]} does not lie along the height; check the names"
        )
    records = pd.DataFrame({role: v.set_dims(sizes).values.ravel() for role, v in columns.items()})
    codes = pd.to_numeric(list(source.missing), errors="coerce").astype(np.float32)
    records["height"] = records["height"].mask(records["height"].astype("f4").isin(codes))
    records = records.assign(**{a: v for a, v in stated_position(data).items() if a not in records})
    return records.astype({"height": float}), data[names["height"]].attrs.get("units")


def _from_table(path: Path, source: WaveSource) -> tuple[pd.DataFrame, str | None]:
    table = read_table(path, source)

    def column(role: str) -> str | None:
        given = getattr(source, role, None)
        return (
            table.find(given)
            if isinstance(given, str)
            else table.usual(*_USUAL.get(role, "").split())
        )

    if not (height := column("height")):
        raise _unnamed(path, "height", table.columns)
    if not (times := source.valid_time or tuple(filter(None, [column("time")]))):
        raise _unnamed(path, "valid_time", table.columns)
    records = pd.DataFrame({"time": table.times(*times)})
    for role in (*_roles(source), "lat", "lon"):
        if name := column(role):
            records[role] = table.numbers(name, codes=role in _STANDARD)
    if isinstance(source, HindcastSource):
        station = column("station")
        records["station"] = table.text(station) if station else "point"
    return records, table.stated_units.get(height)
