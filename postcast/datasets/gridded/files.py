"""NetCDF, GRIB and Zarr files, opened lazily under the data model's names."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.config.in_memory import InMemory, held
from postcast.datasets.config.sources import find_files
from postcast.datasets.gridded.compression import first_bytes
from postcast.datasets.gridded.extracts import gone_files, kept_format
from postcast.datasets.gridded.grib.choosing import LATER_KEYS
from postcast.datasets.gridded.grib.dataset import open_grib
from postcast.datasets.gridded.joining import join
from postcast.datasets.gridded.parts import AT_SITES, Parts
from postcast.datasets.gridded.selection import Selection
from postcast.errors import PostcastError, require, suggest
from postcast.files import PathLike
from postcast.progress import track


@dataclass(frozen=True)
class Opened:
    """Gridded data on the data model's axes, and what of a selection has been done to them."""

    data: xr.Dataset
    at_sites: bool  #: whether a grid was taken at the selection's sites
    done: dict[str, Any]  #: the source's keys that change, as some have been applied


def gridded_format(path: PathLike) -> str | None:
    """ "netcdf", "grib" or "zarr", from the content; "memory" for a Dataset; else None."""
    if isinstance(path, InMemory):
        return None if path.is_table else "memory"
    path = Path(path)
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zmetadata")
        return "zarr" if any((path / mark).exists() for mark in marks) else None
    if kept := kept_format(path):
        return kept
    head, _ = first_bytes(path, 256)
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
    file is a scalar coordinate. GRIB, and one NetCDF or Zarr file, are read only where they are
    used. Several of the latter are joined in memory, unless `chunks` asks for Dask.
    """
    names = (variables,) if isinstance(variables, str) else tuple(variables or ())
    return open_selection(find_files(paths), Selection(names), chunks).data


def open_selection(files: Sequence[Path], selection: Selection, chunks: Any = None) -> Opened:
    """What `selection` asks of the files. With sites, no more than one grid is in memory."""
    if chunks is not None:
        require("dask", "dask")
    name = str(files[0]) + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    files = [*gone_files(selection), *files]
    kinds = {file: gridded_format(file) for file in files}
    if other := next((file for file, kind in kinds.items() if kind is None), None):
        remedy = "it is empty" if other.is_file() and not other.stat().st_size else "check the path"
        raise PostcastError(f"{other}: this is not NetCDF, GRIB or Zarr; {remedy}")
    reader = Parts(selection, chunks)
    labelled = [file for file in files if kinds[file] != "grib"]
    parts = [p for file in track(labelled, "Reading") for p in reader.of_file(file, kinds[file])]
    done: dict[str, Any] = {}
    if gribs := [file for file in files if kinds[file] == "grib"]:
        grib = open_grib(gribs, selection, name)
        parts.append(grib if selection.sites is None else grib.assign_attrs({AT_SITES: 1}))
        if not labelled:
            where = {k: v for k, v in selection.source.where.items() if k in LATER_KEYS}
            done = {"where": where, "level": None}
    return _joined(parts, reader, name, done)


def open_in_memory(given: Sequence[InMemory], selection: Selection, chunks: Any = None) -> Opened:
    """The same for Datasets that xarray, cfgrib or Herbie has opened."""
    reader = Parts(selection, chunks)
    parts = [
        p for one in given for p in reader.of_dataset(cast(xr.Dataset, one.content).copy(), one)
    ]
    return _joined(parts, reader, given[0], {})


def open_source(paths: Any, selection: Selection, chunks: Any = None) -> Opened:
    """What `selection` asks of a section's `path`, which names files or holds Datasets."""
    if given := held(paths):
        return open_in_memory(given, selection, chunks)
    return open_selection(find_files(paths), selection, chunks)


def _joined(parts: list[xr.Dataset], reader: Parts, name: str, done: dict[str, Any]) -> Opened:
    selection = reader.selection
    if selection.names:
        present = dict.fromkeys([*reader.present, *(str(v) for p in parts for v in p.data_vars)])
        plain = [n for n in selection.names if not any(sign in n for sign in "*?[")]
        if absent := [variable for variable in plain if variable not in present]:
            raise PostcastError(f"{name}: no variable {absent[0]!r}; {suggest(absent[0], present)}")
        parts = [part for part in parts if selection.matching(part)] or parts[:1]
    reader.report(name)
    data = join(parts, name)
    if "time" in data.indexes and not data.indexes["time"].is_monotonic_increasing:
        data = data.isel(time=np.argsort(data["time"].values, kind="stable"))
    at_sites = bool(data.attrs.pop(AT_SITES, False))
    return Opened(data if reader.chunks is None else in_chunks(data, reader.chunks), at_sites, done)
