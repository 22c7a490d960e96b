"""SIMAR hindcast series from Puertos del Estado: the data-bank listing and the portal's export."""

import re
from pathlib import Path

import pandas as pd

from postcast.datasets.providers.waves.listing import read_listing
from postcast.datasets.text import read_text
from postcast.errors import PostcastError
from postcast.files import PathLike

HEADER = re.compile(r"^[ \t]*(AA(?:AA)? +MM +DD +HH[ \t]+\S|Fecha \(GMT\)\t)", re.MULTILINE)
_NULL = re.compile(r"(?:DATO NULO|Valor nulo)[^-\n]*(-\d+(?:\.\d+)?)", re.IGNORECASE)
_ROLES = {
    "height": r"Hm0$|Altura Signif",
    "period": r"Tm02$|Periodo Medio",
    "peak_period": r"Tp$|Periodo de Pico",
    "direction": r"DirM$|Dmd$|Direcc\w*\.? Media de Proced",
}
_UNITS = {
    r"^Hm|\(m\)": "m",
    r"^T[mp]|\(s\)": "s",
    r"^D(ir|md)|\(0=N": "degree",
    r"^Vel|\(m/s\)": "m s-1",
}


def read_simar(path: PathLike) -> pd.DataFrame:
    """The total sea as `height`, `period`, `peak_period` and `direction`, and the other columns."""
    text = read_text(path)
    if not (header := HEADER.search(text)):
        raise PostcastError(
            f"{path}: no SIMAR header (AA MM DD HH, or Fecha (GMT)); check the path"
        )
    preamble, lines = text[: header.start()], text.split("\n")
    at = preamble.count("\n")
    if header[1].startswith("Fecha"):
        names = [" ".join(name.split()) for name in lines[at].strip().split("\t")[1:]]
    else:
        names = lines[at].split()[4:]
    table = read_listing(lines, at + 1, 4, names, path)
    nulls = [-99.9, -9999.9, *map(float, _NULL.findall(preamble))]
    table[names] = table[names].mask(table[names].isin(nulls))
    roles = {}
    for role, pattern in _ROLES.items():
        if name := next((name for name in names if re.match(pattern, name, re.IGNORECASE)), None):
            roles[name] = role
    table = table.rename(columns=roles)
    code = re.search(r"CODIGO\b\D*?(\d+)", preamble) or re.search(
        r"_(\d+)_[A-Z]+_", Path(path).name
    )
    table.insert(1, "station", code[1] if code else Path(path).stem)
    for name, word in (("lat", "LATITUD"), ("lon", "LONGITUD")):
        if place := re.search(rf"{word}[ \t:]+(-?\d+\.?\d*)[ \t]*([NSEWO]\b)?", preamble):
            table[name] = -abs(float(place[1])) if place[2] in ("S", "W", "O") else float(place[1])
    table.attrs["units"] = {
        roles.get(name, name): units
        for name in names
        for pattern, units in _UNITS.items()
        if re.search(pattern, name)
    }
    return table
