"""Text with several tables: Open-Meteo's places above its series, and MET's kinds of line."""

import re

import numpy as np
import pandas as pd

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.notes import collecting
from postcast.datasets.tables.containers.choice import choose
from postcast.datasets.tables.delimited import read_delimited
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError

PLACES = re.compile(rb"utc.offset.seconds", re.IGNORECASE)
MET_STAT = re.compile(rb"VERSION +MODEL .* LINE_TYPE *\n")
_SERIES = re.compile(rb'(?im)^(?:.*[,;\t|])?[ "]*\w*time[ "]*(?:[,;\t|].*)?$')
_PLACE_COLUMNS = ("latitude", "longitude", "elevation", "utc_offset_seconds")
_PAIR_COLUMNS = b" TOTAL INDEX OBS_SID OBS_LAT OBS_LON OBS_LVL OBS_ELV FCST OBS"


def read_places_and_series(content: bytes, name: str, format: TableFormat) -> Table:
    """One block of series, with the columns of the places that stand above it."""
    heads = list(_SERIES.finditer(content))
    if not heads or not PLACES.search(content, 0, heads[0].start()):
        return read_delimited(content, name, format)
    blocks: dict[str, tuple[re.Match[bytes], int]] = {}
    for head, end in zip(heads, [*(h.start() for h in heads[1:]), len(content)], strict=True):
        rows = b"\n".join(content[head.end() : end].split(b"\n", 6)[:6])
        blocks.setdefault(_spacing(rows) if len(heads) > 1 else "series", (head, end))
    if len(blocks) < len(heads):
        raise PostcastError(f"{name}: it has several headers; keep each download in its own file")
    if len(blocks) > 1:
        blocks.pop("current", None)
    names = {key: re.split(r' *"?[,;\t|] *"?', b[0][0].decode()) for key, b in blocks.items()}
    head, end = blocks[choose(names, name, format)]
    above = b"\n" * min(content.count(b"\n", 0, head.start()), 300)  # for messages' line numbers
    table = read_delimited(above + content[head.start() : end], name, format)
    return _with_places(table, content[: heads[0].start()])


def _spacing(rows: bytes) -> str:
    """Open-Meteo's name for a block, which its CSV leaves out."""
    stamps = re.findall(
        rb"(?m)^.*?(?<![\d.])(\d{9,10}(?!\d)|\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d)?)", rows
    )
    parsed = (
        pd.to_datetime(int(s), unit="s")
        if s.isdigit()
        else pd.to_datetime(s.decode(), errors="coerce")
        for s in stamps
    )
    times = sorted(set(filter(pd.notna, parsed)))
    if len(times) < 2:
        return "daily" if stamps and len(stamps[0]) == 10 and b"-" in stamps[0] else "current"
    hours = (times[1] - times[0]) / pd.Timedelta(hours=1)
    return "minutely_15" if hours < 1 else "hourly" if hours < 23 else "daily"


def _with_places(table: Table, above: bytes) -> Table:
    """The table with the position and the offset from UTC that the small table `above` gives."""
    with collecting():
        places = read_delimited(above.strip() + b"\n", table.name, TableFormat())
    rows = np.zeros(len(table), int)
    if "location_id" in table and "location_id" in places:
        known = {label: row for row, label in enumerate(places.text("location_id"))}
        index, labels = table.labels("location_id")
        rows = np.array([known.get(label, -1) for label in labels], int)[index]
    if not len(places) or (rows < 0).any():
        raise PostcastError(f"{table.name}: a place is not listed at the top; download it again")
    columns = [column for column in _PLACE_COLUMNS if column in places]
    return table.with_columns({c: places.numbers(c, codes=False)[rows] for c in columns})


def read_met_pairs(content: bytes, name: str, format: TableFormat) -> Table:
    """The MPR lines of a .stat file, whose header names only the columns that all lines share."""
    header, *lines = content.split(b"\n")
    shared, wanted = len(header.split()), len((header + _PAIR_COLUMNS).split())
    cells = (line.split() for line in lines)
    pairs = [b" ".join(c[:wanted]) if c[shared - 1 : shared] == [b"MPR"] else b"" for c in cells]
    if not any(pairs):
        raise PostcastError(f"{name}: it holds no matched pairs; let MET write the line type MPR")
    return read_delimited(
        b"\n".join([header + _PAIR_COLUMNS, *filter(None, pairs), b""]), name, format
    )
