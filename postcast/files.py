"""Writing files so that a kill leaves the old one whole, and text stays text."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from postcast.errors import PostcastError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]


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


def write_text(text: str, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_netcdf(
    data: xr.Dataset, path: PathLike, groups: Mapping[str, xr.Dataset] | None = None
) -> None:
    """Write exact values: packing or rounding that came with an input file is dropped."""
    with replacing(path) as temporary:
        data.drop_encoding().to_netcdf(temporary, engine="netcdf4")
        for name, group in (groups or {}).items():
            group.drop_encoding().to_netcdf(temporary, mode="a", group=name, engine="netcdf4")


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
