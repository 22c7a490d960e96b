"""The stations and positions that a provider keeps outside the table."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from glob import escape
from pathlib import Path

import numpy as np

from postcast.datasets.notes import collecting, note
from postcast.datasets.providers.profile import Profile, fits
from postcast.datasets.tables import Table, TableFormat, usual_names
from postcast.datasets.tables.delimited import read_delimited
from postcast.datasets.text import as_utf8, read_bytes, zipped_names
from postcast.errors import PostcastError, PostcastWarning

_POSITION = {"lat": usual_names.LAT, "lon": usual_names.LON, "elevation": usual_names.ELEVATION}
Positions = dict[str, dict[str, float]]  #: by id without leading zeros


def station_above(table: Table, profile: Profile) -> str | None:
    """The one station that the lines above the header name, or else the file's name."""
    patterns = [p for p in profile.above if "?P<station>" in p and "?P<lat>" not in p]
    text = "\n".join([*table.preamble, Path(table.name).name])
    found = (match["station"] for pattern in patterns if (match := re.search(pattern, text)))
    return next(found, Path(table.name).stem) if patterns else None


def with_positions(table: Table, station: str | None, profile: Profile) -> Table:
    """The table with lat, lon and elevation, if it lacks them and they are found."""
    if not (profile.above or profile.station_lists) or table.usual(*usual_names.LAT):
        return table
    has_ids = station is not None and station in table
    index, ids = table.labels(str(station)) if has_ids else (np.zeros(len(table), int), [""])
    ids = [text.lstrip("0") for text in ids]
    known = _above(table, profile)
    for id in ids:
        lists = _lists(Path(table.name), profile, id) if has_ids and id not in known else ()
        known[id] = next((p[id] for p in lists if id in p), known.get(id) or known.get("", {}))
    columns = {key: np.array([known[id].get(key, np.nan) for id in ids]) for key in _POSITION}
    return table.with_columns({k: v[index] for k, v in columns.items() if not np.isnan(v).all()})


def _above(table: Table, profile: Profile) -> Positions:
    found: Positions = {}
    for pattern in profile.above:
        for match in re.finditer(pattern, "\n".join(table.preamble)):
            groups = match.groupdict()
            for key in _POSITION.keys() & groups.keys():
                with suppress(ValueError):
                    place = found.setdefault((groups.get("station") or "").lstrip("0"), {})
                    place[key] = float((groups[key] or "").replace(",", "."))
    return found


def _lists(file: Path, profile: Profile, station: str) -> Iterator[Positions]:
    if not profile.station_lists or not file.is_file():
        return
    patterns = [name.replace("{station}", escape(station)) for name in profile.station_lists]
    places: list[tuple[Path, str | None]] = [
        (file, name)
        for name in zipped_names(file)
        if any(fits(Path(name).name, pattern) for pattern in patterns)
    ]
    places += [(path, None) for pattern in patterns for path in sorted(file.parent.glob(pattern))]
    for path, member in places:
        try:
            yield _listed(path, member, path.stat().st_mtime_ns)
        except PostcastError as error:
            note(file, f"a station list was left out ({error})", warn=True)


@lru_cache(maxsize=8)
def _listed(path: Path, member: str | None, changed: int) -> Positions:
    """Of a station's rows the last counts. `changed` keeps an edited list out of the cache."""
    with warnings.catch_warnings(), collecting():  # about the spelling of names, which are unused
        warnings.simplefilter("ignore", PostcastWarning)
        content = read_bytes(path, members=[escape(Path(member).name)] if member else [])
        table = read_delimited(as_utf8(content, path.name), member or path.name, TableFormat())
    ids = table.text(table.usual(*usual_names.STATION, "id") or table.columns[0])
    columns = {key: table.usual(*names) for key, names in _POSITION.items()}
    values = {key: table.numbers(column, codes=False) for key, column in columns.items() if column}
    return {id.lstrip("0"): {k: v[row] for k, v in values.items()} for row, id in enumerate(ids)}
