"""Station archives that are no plain tables: GHCN-Daily's .dly, VALUE and monthly indices."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from postcast.datasets.config.sources import ObservationSource
from postcast.datasets.tables import Table, read_table, usual_names
from postcast.datasets.text import as_utf8, read_bytes
from postcast.errors import PostcastError

_GHCN_LINE = re.compile(rb"[A-Z]{2}[\w-]{9}\d{6}[A-Z][\w*]{3}[ \d-]{4}\d")
_GHCN_DAY = [("value", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")]
_GHCN = np.dtype([("id", "S11"), ("month", "S6"), ("element", "S4"), ("days", _GHCN_DAY, 31)])
_YEAR_ROW = re.compile(r"\s*[12]\d{3}(\s+-?\d*\.?\d+){12}\s*")


def archive_format(path: Path) -> str | None:
    """ "ghcn" or "monthly" for the two formats that are no tables with a header."""
    with path.open("rb") as file:
        head = file.read(2048)
    if head.startswith(b"\x1f\x8b") and ".dly" in path.name.lower():
        return "ghcn"
    head = head.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _GHCN_LINE.match(head):
        return "ghcn"
    lines = head.decode("latin-1").strip().splitlines()[:4]
    if lines and re.fullmatch(r"\s*\d{4}\s+\d{4}\s*", lines[0]):
        lines = lines[1:]  # NOAA PSL starts with the first and last year
    return "monthly" if lines and all(map(_YEAR_ROW.fullmatch, lines[:2])) else None


def _ghcn_records(path: Path) -> np.ndarray:
    lines = as_utf8(read_bytes(path), str(path)).split(b"\n")
    for number, line in enumerate(lines, 1):
        if line.strip() and not (_GHCN_LINE.match(line) and 266 <= len(line.rstrip()) <= 269):
            raise PostcastError(f"{path}: line {number} is no GHCN-Daily record; download it again")
    padded = b"".join(line.rstrip().ljust(_GHCN.itemsize) for line in lines if line.strip())
    return np.frombuffer(padded, _GHCN)


def read_ghcn(path: Path, source: ObservationSource) -> Table:
    """A `.dly` file with a row for each day, as GHCN-Daily's CSV has it."""
    records = _ghcn_records(path)
    wanted = records["element"] == (source.name or "").upper().encode()
    records = records[wanted] if wanted.any() else records
    year, month = np.divmod(records["month"].astype(int), 100)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")[:, None]
    dates = months + np.arange(31).astype("timedelta64[D]")
    exists = dates.astype("datetime64[M]") == months
    days, row = records["days"][exists], np.nonzero(exists)[0]
    try:
        values = days["value"].astype(float)
    except ValueError as error:
        raise PostcastError(f"{path}: a value is damaged ({error}); download it again") from None
    columns = {
        "ID": records["id"].astype(str)[row],
        "DATE": dates[exists].astype("datetime64[ns]"),
        "ELEMENT": records["element"].astype(str)[row],
        "DATA_VALUE": values,
        "M_FLAG": days["measurement"].astype(str),
        "Q_FLAG": days["quality"].astype(str),
    }
    return Table(str(path), list(columns), list(map(pa.array, columns.values())), source)


def read_monthly(path: Path, source: ObservationSource) -> Table:
    """Rows of a year and twelve values. Each is stamped with the first day of its month."""
    lines = as_utf8(read_bytes(path), str(path)).decode().splitlines()
    at = [i for i, line in enumerate(lines) if _YEAR_ROW.fullmatch(line)]
    if not at:
        raise PostcastError(f"{path}: no row holds a year and twelve values; remove `format`")
    for i, line in enumerate(lines[at[0] : at[-1]], at[0]):
        if line.strip() and i not in at:
            raise PostcastError(f"{path}: line {i + 1} does not hold a year and twelve values")
    rows = [lines[i].split() for i in at]
    after = [line.strip() for line in lines[at[-1] + 1 :] if line.strip()]
    if after and re.fullmatch(r"\d{4}(\s+-?\d*\.?\d+){1,11}", after[0]):  # the running year
        rows.append([*after.pop(0).split(), *["nan"] * 11][:13])
    numbers = np.array(rows, float)
    if after and re.fullmatch(r"-?\d*\.?\d+", after[0]):  # NOAA PSL states its missing code here
        numbers[numbers == float(after[0])] = np.nan
    months = ((numbers[:, :1] - 1970) * 12 + np.arange(12)).astype(int).astype("datetime64[M]")
    name = path.name.partition(".")[0]
    frame = pd.DataFrame({"time": months.ravel().astype("M8[ns]"), "station": name})
    frame[source.name or "value"] = numbers[:, 1:].ravel()  # its one variable has any name
    return Table.from_frame(str(path), frame, source)


def value_stations(folder: Path, ids: np.ndarray) -> dict[str, xr.Variable]:
    """Positions and names from the `stations.txt` that lies beside a VALUE file, if one does."""
    listed = [path for path in folder.iterdir() if path.name.lower() == "stations.txt"]
    if not listed:
        return {}
    table = read_table(listed[0])
    known = {station: row for row, station in enumerate(table.text(table.columns[0]))}
    rows = np.array([known.get(station, -1) for station in ids])
    coords = {}
    for key in ("lat", "lon", "elevation"):
        if column := table.usual(*getattr(usual_names, key.upper())):
            values = np.append(table.numbers(column, codes=False), np.nan)[rows]
            coords[key] = xr.Variable("station", np.where(values < -450, np.nan, values))
    if column := table.usual("name", "station_name", "location"):
        names = np.append(table.text(column), "")[rows]
        coords["station_name"] = xr.Variable("station", names.astype(str))
    return coords
