"""Recognising and reading the providers' own wave formats: SIMAR, NDBC and IMOS."""

import gzip
import zlib
from pathlib import Path
from typing import Literal

import pandas as pd

from postcast.datasets.providers.waves import imos, ndbc, simar
from postcast.errors import PostcastError
from postcast.files import PathLike

WaveFormat = Literal["simar", "ndbc", "imos"]
_HEAD = 2**15


def _head(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as file:
            head = file.read(_HEAD)
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                return packed.read(_HEAD)
    except (OSError, EOFError, zlib.error):
        return b""  # whichever reader takes the file will say what is wrong
    return head


def wave_format(path: PathLike) -> WaveFormat | None:
    """The format of a file, from its first lines or its variables, or None for any other file."""
    head = _head(path)
    if head.startswith((b"\x89HDF", b"CDF")):
        import netCDF4

        try:
            with netCDF4.Dataset(path) as data:
                names = set(data.variables)
        except OSError:
            return None
        flags = {f"{band}_quality_control" for band in imos.BANDS}
        return "imos" if "TIME" in names and flags & names else None
    # Both headers are ASCII, so dropping all else serves UTF-16 and byte-order marks too.
    text = head.replace(b"\x00", b"").decode("ascii", "ignore")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if ndbc.HEADER.match(text):
        return "ndbc"
    header = simar.HEADER.search(text)
    if header and any(word in text.upper() for word in ("NULO", "HM0", "ALTURA SIGNIF")):
        return "simar"
    return None


def read_wave_file(path: PathLike) -> pd.DataFrame:
    """The records in time order, with missing codes and badly flagged heights as NaN.

    The columns are `time` (UTC), `station`, those of `height`, `period`, `peak_period`,
    `direction`, `lat` and `lon` that the file has, and its others under their own names.
    `attrs["units"]` gives their units.
    """
    if (found := wave_format(path)) is None:
        raise PostcastError(f"{path}: this is no SIMAR, NDBC or IMOS file; check the path")
    readers = {"simar": simar.read_simar, "ndbc": ndbc.read_ndbc, "imos": imos.read_imos}
    return readers[found](path).sort_values("time", kind="stable", ignore_index=True)
