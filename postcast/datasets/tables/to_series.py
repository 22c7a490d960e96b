"""Tables of observations, long or wide, as series by valid time."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.config.in_memory import InMemory
from postcast.datasets.config.sources import ForecastSource, ObservationSource
from postcast.datasets.notes import note
from postcast.datasets.tables import Table, station_formats, usual_names
from postcast.datasets.tables.joined_rows import Rows, usual_time
from postcast.datasets.tables.opening import open_tables, with_path_keys
from postcast.datasets.tables.pivot import Pivot, axis, site_axes
from postcast.datasets.tables.provided.applying import provided
from postcast.errors import PostcastError, suggest


def value_file(path: Path, source: ObservationSource) -> Path:
    """In the VALUE format a data set is a folder, and a variable is a file in it."""
    if not path.is_dir():
        return path
    others = ("stations", "variables", "info", "readme")
    files = {f.stem: f for f in sorted(path.glob("*.txt")) if f.stem.lower() not in others}
    if not files:
        raise PostcastError(f"{path}: this is a folder; name a file, or a pattern such as *.csv")
    if source.name not in files:
        problem = (
            f"no variable {source.name!r}" if source.name else "name the variable with `value`"
        )
        raise PostcastError(f"{path}: {problem}; {suggest(source.name or '', files)}")
    return files[source.name]


def table_series(
    files: Sequence[Path | InMemory],
    source: ObservationSource,
    like: ForecastSource | None,
    may_be_wide: bool,
) -> xr.DataArray:
    return series_in(open_tables(files, source), source, like, may_be_wide)


def series_in(
    tables: Sequence[Table],
    source: ObservationSource,
    like: ForecastSource | None = None,
    may_be_wide: bool = False,
) -> xr.DataArray:
    """The observations in `tables`, which may come from files or from memory."""
    found = provided(tables, source)
    source, file = with_path_keys(found.source, tables[0]), Path(tables[0].name)
    rows = Rows(found.tables, source)
    table = rows.first
    when = source.valid_time or usual_time(
        table, *(like.valid_time[:1] if like else ()), *usual_names.VALID_TIME
    )
    if not when:
        hint = suggest("", table.columns) if table.has_header else "no header was found"
        raise PostcastError(f"{rows.name}: name the column of times with `valid_time`; {hint}")
    if like and not source.valid_time and {*when} & {table.usual(c) for c in like.issue_time}:
        doubt = f"{when[0]!r} was read as the valid time, though in the forecasts it is the issue"
        note(rows.name, f"{doubt} time; `valid_time` under observations settles it", warn=True)
    time = axis(rows.times(when))
    if source.format in ("wide", "value") or (source.format is None and is_value_table(table)):
        return _wide(rows, Pivot(rows, {"time": time}), when, file)
    if may_be_wide and not (source.format or source.station) and _looks_wide(table, when, source):
        series = _wide(rows, Pivot(rows, {"time": time}), when, file)
        names = ", ".join(series["station"].values[:3])
        said = f"each column was read as a station ({names}, ...); the key format=wide confirms it"
        note(rows.name, f"{said}, and a column's name as the variable reads that one", warn=True)
        return series
    hints = [like.station] if like and like.station else []
    sites = site_axes(rows, [time], hints)
    if "station" in sites:  # in the file's order, on which a search such as K2 depends
        index, labels = sites["station"]
        renumbered, order = pd.factorize(np.where(index < 0, np.nan, index))
        sites["station"] = renumbered, labels[order.astype(int)]
    pivot = Pivot(rows, {"time": time, **sites})
    column = source.name or _only_value(table, [*when, *hints, source.station or ""])
    if column not in table and not (source.station or table.usual(*usual_names.STATION)):
        raise PostcastError(
            f"{table.name}: no column {column!r}; {suggest(column, table.columns)} "
            "(if each column is a station, set `format: wide`)"
        )
    attrs = rows.attributes(column)
    values = pivot.spread([column])
    return xr.DataArray(values, {**pivot.coords, **pivot.site_coords()}, attrs=attrs | rows.stamps)


def is_value_table(table: Table) -> bool:
    return table.columns[0].upper() in ("YYYYMMDD", "YYYYMMDDHH") and (
        not table.usual(*usual_names.STATION, *usual_names.OBSERVATION)
    )


def _looks_wide(table: Table, when: Sequence[str], source: ObservationSource) -> bool:
    """No column names the station or a quantity, and none resembles the variable asked for."""
    times = {table.find(column) for column in when}
    columns = [column for column in table.columns if column not in times]
    labels = (*usual_names.STATION, *usual_names.LAT, *usual_names.LON, *usual_names.OBSERVATION)
    if len(columns) < 2 or table.usual(*labels) or any(map(usual_names.QUANTITY.match, columns)):
        return False
    return not get_close_matches((source.name or "").lower(), [c.lower() for c in table.columns])


def _wide(rows: Rows, pivot: Pivot, when: Sequence[str], file: Path) -> xr.DataArray:
    """A table with one column for each station."""
    times = {rows.first.find(column) for column in when}
    ids = [c for c in rows.match(["*"]) if c not in times and not c.startswith("column_")]
    coords = station_formats.value_stations(file.parent, np.array(ids))
    if coords and not rows.source.units:
        note(file, "units in a VALUE folder's variable list are not applied; `units` states them")
    values = pivot.spread(ids, last="station")
    labels = {**pivot.coords, "station": np.array(ids, str), **coords}
    return xr.DataArray(values, labels, attrs=rows.stamps)


def _only_value(table: Table, taken: Sequence[str]) -> str:
    kinds = (usual_names.STATION, usual_names.LAT, usual_names.LON, usual_names.ELEVATION)
    labels = {table.usual(*names) for names in (*kinds, *([name] for name in taken))}
    others = [c for c in table.columns if c not in labels and not c.startswith("{")]
    if column := table.usual(*usual_names.OBSERVATION) or (len(others) == 1 and others[0]):
        return column
    raise PostcastError(
        f"{table.name}: name the column of observations with `value` ({suggest('', others)}), "
        "or set `format: wide` if each column is a station"
    )
