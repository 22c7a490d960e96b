"""NetCDF, GRIB and Zarr files, opened lazily under the data model's names."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.config.sources import find_files
from postcast.datasets.gridded.axes import standard_axes
from postcast.errors import PostcastError, PostcastWarning, require, suggest
from postcast.files import PathLike

_STACKED = ("time", "lead", "member", "level", "station")


def gridded_format(path: PathLike) -> str | None:
    """ "netcdf", "grib" or "zarr", from the content; None for anything else."""
    path = Path(path)
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zmetadata")
        return "zarr" if any((path / mark).exists() for mark in marks) else None
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError as error:
        raise PostcastError(f"{path}: {error.strerror}; check the path") from None
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    at = head.find(b"GRIB")  # a bulletin's heading may come first
    return "grib" if at >= 0 and head[at + 7 : at + 8] in (b"\x01", b"\x02") else None


def open_gridded(
    paths: Any, variables: str | Sequence[str] | None = None, chunks: Any = None
) -> xr.Dataset:
    """Open a file, a pattern or a list of them as one Dataset.

    Dimensions are named time (the issue time where there is a lead), lead, member, level, and
    lat, lon or station. `time` is always a dimension; a single lead, member or level of a GRIB
    file is a scalar coordinate. One NetCDF or Zarr file is read only where it is used. Several
    are joined in memory, unless `chunks` asks for Dask.
    """
    files = find_files(paths)
    if chunks is not None:
        require("dask", "dask")
    parts = [part for file in files for part in _open(file, chunks)]
    name = str(files[0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    if variables is not None:
        wanted = [variables] if isinstance(variables, str) else list(variables)
        present = dict.fromkeys(str(v) for part in parts for v in part.data_vars)
        if absent := [v for v in wanted if v not in present]:
            raise PostcastError(f"{name}: no variable {absent[0]!r}; {suggest(absent[0], present)}")
        parts = [part[kept] for part in parts if (kept := [v for v in wanted if v in part])]
    data = parts[0] if len(parts) == 1 else _join(parts, name)
    if "time" in data.indexes and not data.indexes["time"].is_monotonic_increasing:
        data = data.isel(time=np.argsort(data["time"].values, kind="stable"))
    return data if chunks is None else in_chunks(data, chunks)


def _open(file: Path, chunks: Any) -> list[xr.Dataset]:
    kind = gridded_format(file)
    if kind is None:
        raise PostcastError(f"{file}: this is not NetCDF, GRIB or Zarr; check the path")
    library = {"grib": "cfgrib", "zarr": "zarr"}.get(kind)
    module = require(library, kind) if library else None
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if module and kind == "grib":
                # No index file: the data's folder may be read-only, and is not ours to fill.
                options = {"indexpath": "", "errors": "raise"}
                parts = module.open_datasets(os.fspath(file), backend_kwargs=options)
            else:
                engine = "zarr" if kind == "zarr" else "netcdf4"
                # A wave period in "seconds" is a number; `standard_axes` decodes the leads.
                parts = [xr.open_dataset(file, engine=engine, decode_timedelta=False)]
    except Exception as error:  # each library has its own, ecCodes several dozen
        reason = str(error).partition("\n")[0][:200]
        raise PostcastError(f"{file}: cannot be read ({reason}); copy or export it again") from None
    for warning in caught:
        if issubclass(warning.category, PostcastWarning):
            warnings.warn(warning.message, stacklevel=2)
    if not any(part.data_vars for part in parts):
        raise PostcastError(f"{file}: the file holds no variables; export it again without groups")
    return [standard_axes(part, str(file), chunks) for part in parts]


def _join(parts: list[xr.Dataset], name: str) -> xr.Dataset:
    """Each variable from its pieces, which may differ in time, lead, member, level or station."""
    grids = [part for part in parts if {"lat", "lon"} <= set(part.dims)]
    for part in grids[1:]:
        for axis in ("lat", "lon"):
            ours, theirs = part[axis].values, grids[0][axis].values
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=1e-4):
                raise PostcastError(f"{name}: the grids differ in {axis}; name files of one grid")
    if grids:
        axes = {axis: grids[0][axis].variable for axis in ("lat", "lon")}
        parts = [part.assign_coords(axes) if "lat" in part.dims else part for part in parts]
    names = dict.fromkeys(variable for part in parts for variable in part.data_vars)
    try:
        whole = [_assemble([_expanded(p[n]) for p in parts if n in p], name) for n in names]
        data = xr.merge(whole, join="outer", compat="override", combine_attrs="drop_conflicts")
    except PostcastError:
        raise
    except ValueError as error:
        reason = str(error).partition("\n")[0][:200]
        raise PostcastError(f"{name}: the files do not fit together ({reason})") from None
    scalar = [dim for dim in _STACKED[1:] if all(dim not in part.dims for part in parts)]
    data = data.squeeze([dim for dim in scalar if data.sizes.get(dim) == 1])
    return data.drop_attrs(deep=False).assign_attrs(parts[0].attrs)


def _expanded(piece: xr.DataArray) -> xr.DataArray:
    scalars = [dim for dim in _STACKED if dim in piece.coords and not piece[dim].ndim]
    if "station" in scalars:
        along = [c for c in ("lat", "lon", "elevation") if c in piece.coords and not piece[c].ndim]
        places = {c: ("station", piece[c].values.reshape(1)) for c in along}
        return piece.expand_dims(scalars).assign_coords(places)
    return piece.expand_dims(scalars)


def _assemble(pieces: list[xr.DataArray], name: str) -> xr.DataArray:
    from postcast.datasets.cases.units import convert

    if units := pieces[0].attrs.get("units"):
        pieces = [convert(piece, str(units)) for piece in pieces]
    for dim in _STACKED:
        if len(pieces) == 1 or not all(dim in piece.indexes for piece in pieces):
            continue
        groups: dict[tuple[Any, ...], list[xr.DataArray]] = {}
        for piece in pieces:
            groups.setdefault(tuple(piece.indexes[dim]), []).append(piece)
        labels = [label for group in groups for label in group]
        if len(groups) > 1 and len(set(labels)) == len(labels):
            blocks = [_assemble(group, name) for group in groups.values()]
            joined = xr.concat(blocks, dim, coords="minimal", compat="override", join="outer")
            return joined if joined.indexes[dim].is_monotonic_increasing else joined.sortby(dim)
    if len(pieces) == 1:
        return pieces[0]
    try:
        return xr.merge(pieces, join="outer", compat="no_conflicts")[pieces[0].name]
    except xr.MergeError:
        raise PostcastError(
            f"{name}: the files overlap with different values of {pieces[0].name!r}; remove the "
            "overlap, or give each file its member or issue time as a coordinate"
        ) from None
