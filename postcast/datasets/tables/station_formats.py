"""The text formats of station archives: ECA&D, GHCN-Daily, VALUE and monthly indices."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.units import is_known
from postcast.datasets.config.sources import ObservationSource
from postcast.datasets.notes import count, note
from postcast.datasets.tables import Table, TableFormat, read_table, usual_names
from postcast.datasets.text import as_utf8, read_bytes
from postcast.errors import PostcastError, suggest

_GHCN_LINE = re.compile(rb"[A-Z]{2}[\w-]{9}\d{6}[A-Z][\w*]{3}[ \d-]{4}\d")
_GHCN_DAY = [("value", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")]
_GHCN = np.dtype([("id", "S11"), ("month", "S6"), ("element", "S4"), ("days", _GHCN_DAY, 31)])
#: What the file's integers are divided by, and the units then. From GHCN-Daily's readme.
_GHCN_UNITS = {
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS", "MDTN", "MDTX", "MNPN", "MXPN"), (10, "degC")),
    **dict.fromkeys(("PRCP", "MDPR", "EVAP", "WESD", "WESF"), (10, "mm")),
    **dict.fromkeys(("SNOW", "SNWD"), (1, "mm")),
    **dict.fromkeys(("AWND", "WSFG", "WSFI", "WSFM", "WSF1", "WSF2", "WSF5"), (10, "m s-1")),
}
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


def _series(name: Path, station: object, time: object, values: object, units: str | None) -> Table:
    frame = pd.DataFrame({"time": time, "station": station, "value": values})
    frame.attrs["units"] = {"value": units} if units else {}
    return Table.from_frame(str(name), frame, TableFormat())


def _ghcn_records(path: Path) -> np.ndarray:
    lines = as_utf8(read_bytes(path), str(path)).split(b"\n")
    for number, line in enumerate(lines, 1):
        if line.strip() and not (_GHCN_LINE.match(line) and 266 <= len(line.rstrip()) <= 269):
            raise PostcastError(f"{path}: line {number} is no GHCN-Daily record; download it again")
    padded = b"".join(line.rstrip().ljust(_GHCN.itemsize) for line in lines if line.strip())
    return np.frombuffer(padded, _GHCN)


def ghcn_elements(path: Path) -> list[str]:
    return list(dict.fromkeys(_ghcn_records(path)["element"].astype(str).tolist()))


def read_ghcn(path: Path, source: ObservationSource) -> Table:
    """One element of a `.dly` file. Values that failed a quality check count as missing."""
    records = _ghcn_records(path)
    elements = np.unique(records["element"]).astype(str)
    if (element := (source.name or "").upper()) not in elements:
        problem = f"no element {element!r}" if element else "name the element with `value`"
        raise PostcastError(f"{path}: {problem}; {suggest(element, elements)}")
    records = records[records["element"] == element.encode()]
    year, month = np.divmod(records["month"].astype(int), 100)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")[:, None]
    dates = months + np.arange(31).astype("timedelta64[D]")
    exists = dates.astype("datetime64[M]") == months
    days = records["days"][exists]
    try:
        values = days["value"].astype(float)
    except ValueError as error:
        raise PostcastError(f"{path}: a value is damaged ({error}); download it again") from None
    values[values == -9999] = np.nan
    _drop_flagged(path, values, days["quality"] != b" ")
    divisor, units = _GHCN_UNITS.get(element, (1, None))
    if units is None:
        note(path, f"{element} was left in the file's own units", warn=True)
    ids = np.broadcast_to(records["id"].astype(str)[:, None], exists.shape)[exists]
    return _series(path, ids, dates[exists].astype("datetime64[ns]"), values / divisor, units)


def _drop_flagged(path: Path, values: np.ndarray, flagged: np.ndarray) -> None:
    if lost := np.count_nonzero(flagged & ~np.isnan(values)):
        note(path, f"dropped {count(lost, 'value')} that the provider flags as suspect")
    values[flagged] = np.nan


def ecad_element(table: Table) -> str | None:
    """The column of values, if the table is an ECA&D series."""
    if "SOUID" not in table or "DATE" not in table:
        return None
    return next((column for column in table.columns if f"Q_{column}" in table), None)


def read_ecad(table: Table, source: ObservationSource) -> Table:
    """The series in the units that its preamble states, without the values flagged suspect."""
    path, preamble = Path(table.name), "\n".join(table.preamble)
    if (element := ecad_element(table)) is None:
        raise PostcastError(f"{path}: this is no ECA&D series; remove `format`")
    values = table.numbers(source.name or element, codes=False)
    values[values == -9999] = np.nan
    _drop_flagged(path, values, table.numbers(f"Q_{element}", codes=False) != 0)
    stated = re.search(rf"(?m)\b{re.escape(element)}\s*:.* in (0\.0?1)? ?(.+?)\s*$", preamble)
    if stated is None:
        raise PostcastError(f"{path}: the preamble with the units is gone; download the file again")
    units = stated[2].replace("&#176;", "deg").replace("°", "deg")
    units = "degC" if units.endswith("C") else units
    named = re.search(r"STAID:\s*(\d+)", preamble) or re.search(r"STAID0*(\d+)", path.name)
    station = table.text("STAID") if "STAID" in table else named[1] if named else path.stem
    values /= round(1 / float(stated[1] or 1))
    return _series(path, station, table.times("DATE"), values, units if is_known(units) else None)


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
    table = _series(path, name, months.ravel().astype("M8[ns]"), numbers[:, 1:].ravel(), None)
    table.format = source
    return table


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
