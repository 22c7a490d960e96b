"""Standard meteorological files of NOAA's National Data Buoy Center, historical and real-time."""

import re
from pathlib import Path

import pandas as pd

from postcast.datasets.providers.waves.listing import read_listing
from postcast.datasets.text import read_text
from postcast.errors import PostcastError
from postcast.files import PathLike

HEADER = re.compile(r"\s*#?(?:YY){1,2} +MM +DD +hh +(mm +)?(?=[^\n]*\bWVHT\b)(?=[^\n]*\bWSPD\b)")
_ROLES = {"WVHT": "height", "APD": "period", "DPD": "peak_period", "MWD": "direction"}
# Each column has its own missing code: 99 is a real direction, and 999 a real pressure.
_COLUMNS = {
    **dict.fromkeys(("WDIR", "WD", "MWD"), (999, "degree")),
    **dict.fromkeys(("WSPD", "GST"), (99, "m s-1")),
    **dict.fromkeys(("DPD", "APD"), (99, "s")),
    **dict.fromkeys(("PRES", "BAR"), (9999, "hPa")),
    **dict.fromkeys(("ATMP", "WTMP", "DEWP"), (999, "degC")),
    **{"WVHT": (99, "m"), "VIS": (99, "nmi"), "PTDY": (99, "hPa"), "TIDE": (99, "ft")},
}


def read_ndbc(path: PathLike) -> pd.DataFrame:
    """WVHT, APD, DPD and MWD as `height`, `period`, `peak_period` and `direction`, and the rest."""
    text = read_text(path)
    if not (header := HEADER.match(text)):
        raise PostcastError(f"{path}: no NDBC header (#YY MM DD hh ... WVHT); check the path")
    lines, at, date_fields = text.split("\n"), header[0].count("\n"), 5 if header[1] else 4
    names = lines[at].split()[date_fields:]
    table = read_listing(lines, at + 1, date_fields, names, path)
    known = {name: _COLUMNS[name] for name in names if name in _COLUMNS}
    for name, (code, _) in known.items():
        table[name] = table[name].mask(table[name] == code)
    table = table.rename(columns=_ROLES)
    station = re.match(r"(\d{5}|[a-zA-Z]{4}\d)(?!\d)", Path(path).name)
    table.insert(1, "station", station[0] if station else Path(path).stem)
    table.attrs["units"] = {_ROLES.get(name, name): units for name, (_, units) in known.items()}
    return table
