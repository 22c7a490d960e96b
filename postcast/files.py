"""Writing files so that a kill leaves the old one whole, and text stays text."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Literal

from postcast.errors import PostcastError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]
_WRITE_BYTES = 64 * 2**20  # of Dask-backed data, fetched at a time


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path beside `path`, flushed and renamed to it when the block succeeds."""
    target = Path(path)
    temporary = target.parent / f".{target.name[:100]}.{uuid.uuid4().hex[:12]}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise PostcastError(f"{target}: cannot write ({reason}); choose another path") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def sqlite_uri(path: PathLike, mode: str) -> str:
    """SQLite allows no host in a URI, so a Windows share goes in the path: file:////host/share."""
    uri = (path if type(path) is PureWindowsPath else Path(path).absolute()).as_uri()
    return f"{uri if uri.startswith('file:///') else uri.replace('//', '////', 1)}?mode={mode}"


def write_text(text: str, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_netcdf(
    data: xr.Dataset,
    path: PathLike,
    groups: Mapping[str, xr.Dataset] | None = None,
    unlimited: str | None = None,
) -> None:
    """Write exact values: packing or rounding that came with an input file is dropped.

    Other programs can append along the `unlimited` dimension.
    """
    lazy = [n for n, v in data.data_vars.items() if v.chunks and v.dtype.kind in "fiu"]
    with replacing(path) as temporary:
        _write_group(data.drop_vars(lazy), temporary, unlimited=unlimited)
        if lazy:
            _append_by_chunks(data[lazy], temporary)
        for name, group in (groups or {}).items():
            _write_group(group, temporary, name)


def _write_group(
    data: xr.Dataset, path: Path, group: str | None = None, unlimited: str | None = None
) -> None:
    data = data.drop_encoding().compute()
    # CF forbids missing values in a coordinate variable, and so a _FillValue.
    whole = {*data.indexes, *(values.attrs.get("bounds") for values in data.coords.values())}
    encoding = {n: {"_FillValue": None} for n in whole if n in data and data[n].dtype.kind == "f"}
    mode: Literal["a", "w"] = "a" if group else "w"
    growing = [unlimited] if unlimited in data.dims else None
    data.to_netcdf(
        path, mode, group=group, engine="netcdf4", encoding=encoding, unlimited_dims=growing
    )


def _append_by_chunks(data: xr.Dataset, path: Path) -> None:
    """Workers compute the chunks and this process alone writes, so losing one harms no file."""
    import netCDF4
    import numpy as np
    from xarray.backends.locks import HDF5_LOCK

    arrays = data.data_vars.values()
    dim, sizes = max((c for a in arrays for c in a.chunksizes.items()), key=lambda c: len(c[1]))
    at_once = max(1, _WRITE_BYTES * len(sizes) // max(1, data.nbytes))
    ends = [0, *np.cumsum(sizes)[at_once - 1 : -1 : at_once], data.sizes[dim]]
    with HDF5_LOCK, netCDF4.Dataset(path, "a") as file:
        for name in map(str, data.dims):
            if name not in file.dimensions:
                file.createDimension(name, data.sizes[name])
        for array in arrays:
            fill = np.nan if array.dtype.kind == "f" else False
            dims = tuple(map(str, array.dims))
            variable = file.createVariable(str(array.name), array.dtype, dims, fill_value=fill)
            labels = " ".join(str(name) for name in array.coords if name not in dims)
            variable.setncatts({**array.attrs, **({"coordinates": labels} if labels else {})})
    for start, stop in pairwise(ends):
        block = data.isel({dim: slice(start, stop)}).compute()
        with HDF5_LOCK, netCDF4.Dataset(path, "a") as file:
            for array in block.data_vars.values():
                where = tuple(slice(start, stop) if d == dim else slice(None) for d in array.dims)
                file[str(array.name)][where] = array.values


def as_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, without its index, safe to open in a spreadsheet."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype.kind in "OUT":
            safe[name] = column.map(as_cell)
    return safe.rename(columns=as_cell).to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    write_text(csv_text(table), path)
