"""Guessing the keys for GRIB, NetCDF and Zarr files, and listing their variables."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from postcast.datasets.config.placeholders import has_placeholders, naming
from postcast.datasets.config.sources import ForecastSource, find_files
from postcast.datasets.gridded.conventions import verif
from postcast.datasets.gridded.files import gridded_format, open_gridded, open_selection
from postcast.datasets.gridded.grib.differences import MessagesDiffer
from postcast.datasets.gridded.grib.listing import entries
from postcast.datasets.gridded.labels import as_id
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.to_cases import is_saved_dataset
from postcast.datasets.inspection.guess import OBSERVED, Guess
from postcast.errors import PostcastError

_FORECAST_KEYS = {"members", "value", "variable", "mean", "u", "quantiles"}
_LIKELIEST = ("t2m", "T2", "tas", "air_temperature_2m", "tp")
_NEAR_THE_GROUND = {"typeOfLevel": ("heightAboveGround", "surface"), "level": ("2", "10")}
_CASE_DIMS = ("time", "lead", "member", "station", "lat", "lon", "quantile", "percentile")
_MEMBER = re.compile(r"(ge)?[cp]\d\d|(m|mem|mbr|member|ens)\d+|control|ctl", re.I)
_LONGEST_RUN = pd.Timedelta(days=46)  # a longer series is more likely made of many runs
_TIME_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}


def gridded_guess(
    pattern: str | Path, given: dict[str, Any], observed: str | None, role: str | None
) -> Guess:
    files = find_files(pattern)
    if gridded_format(files[0]) == "grib":
        result = _grib(files[0], given, role)
    else:
        result = _labelled(files, given, observed, role, has_placeholders(str(pattern)))
    if role is None:  # at stations, the grids are never all in memory
        result.size *= len(files)
    return result


def _grib(file: Path, given: dict[str, Any], role: str | None) -> Guess:
    listed, result = entries([file]), Guess(dict(given), is_forecast=role != "observations")
    result.variables = [entry.summary() for entry in listed]
    names = list(dict.fromkeys(entry.names[0] for entry in listed))
    if not _FORECAST_KEYS & set(given):
        result.keys["value"] = next((name for name in _LIKELIEST if name in names), names[0])
        if len(names) > 1:
            result.reasons["value"] = "one of the file's variables"
    chosen = str(result.keys.get("value") or result.keys.get("u"))
    result.unused = list(dict.fromkeys(e.names[0] for e in listed if chosen not in e.names))
    if chosen == "None":
        return result
    while True:
        known = {k: v for k, v in result.keys.items() if k in ("where", "level", "period")}
        source = ForecastSource.parse({"path": file, "value": chosen, **known}, "--set")
        try:
            result.size = open_selection([file], Selection.of(source)).data.nbytes
        except MessagesDiffer as differ:
            _choose(result, differ)
        else:
            return result


def _choose(result: Guess, differ: MessagesDiffer) -> None:
    """Take one of the values in which messages differ, and name the others."""
    key, values, where = differ.key, differ.values, result.keys.get("where", {})
    if key in where or (key == "level" and key in result.keys):
        raise differ
    choice = next((value for value in _NEAR_THE_GROUND.get(key, ()) if value in values), values[0])
    said = f"the messages differ in {key}: {', '.join(values[:8])}{', ...' * (len(values) > 8)}"
    if key == "level":
        result.keys[key], result.reasons[key] = float(choice), said
        return
    if key == "stepRange" and choice.startswith("0-") and "startStep" not in where:
        key, choice = "startStep", "0"  # which holds for the other steps too
    result.keys["where"] = {**where, key: choice}
    result.reasons["where"] = "; ".join(filter(None, [result.reasons.get("where"), said]))


def _labelled(
    files: list[Path], given: dict[str, Any], observed: str | None, role: str | None, is_named: bool
) -> Guess:
    data, result = open_gridded(files[0]), Guess(dict(given))
    result.size = max((v.size * v.dtype.itemsize for v in data.data_vars.values()), default=0)
    timed = {
        str(n): v for n, v in data.data_vars.items() if "time" in v.dims and v.dtype.kind in "fiu"
    }
    result.variables = [_summary(name, values) for name, values in timed.items()]
    if is_saved_dataset(data):
        result.observed = "observation" if "observation" in data else None
        result.is_forecast = role != "observations"
        return result
    names, defaults = list(timed), verif.default_keys(data)
    if role is None and len(names) > 1:
        like = [name for name in names if OBSERVED.search(name)]
        result.observed = observed or (like[0] if len(like) == 1 else None)
    names = [name for name in names if name != result.observed]
    if not names:
        raise PostcastError(
            f"{files[0]}: no variable has a time axis; name it `time`, with CF units"
        )
    ahead = "member" in data.coords or "lead" in data.coords or bool(result.observed) or is_named
    if role != "observations" and not is_named:
        ahead |= _add_placeholders(result, files, data, ahead or role == "forecasts")
    result.is_forecast = role == "forecasts" or (role is None and ahead)
    if defaults and not _FORECAST_KEYS & set(given):
        result.keys["value"] = defaults["value"] if result.is_forecast else "obs"
    elif not _FORECAST_KEYS & set(given):
        result.keys["value"] = max(
            names, key=lambda n: ("member" in data[n].dims, n in _LIKELIEST, -len(_extra(data[n])))
        )
        if len(names) > 1:
            result.reasons["value"] = "one of the file's variables"
    chosen = result.keys.get("value")
    result.unused = [name for name in names if name != chosen]
    for dim in _extra(data[chosen]) if chosen in names else ():
        first = data[dim].values.tolist()[0]
        if dim == "level" and dim not in given:
            result.keys["level"], result.reasons["level"] = first, "the first level"
        elif dim not in (
            "level",
            given.get("member"),
            given.get("station"),
            *given.get("where", ()),
        ):
            result.keys["where"] = {**result.keys.get("where", {}), dim: as_id(first)}
            result.reasons["where"] = f"the first of {data.sizes[dim]} values of {dim}"
    return result


def _extra(values: xr.DataArray) -> list[str]:
    """The axes of a variable that the data model lacks."""
    grid = [dim for axis in ("lat", "lon") if axis in values.coords for dim in values[axis].dims]
    return [
        str(d) for d, size in values.sizes.items() if size > 1 and d not in (*_CASE_DIMS, *grid)
    ]


def _summary(name: str, values: xr.DataArray) -> dict[str, Any]:
    return {
        "name": name,
        "description": values.attrs.get("long_name") or values.attrs.get("standard_name"),
        "units": values.attrs.get("units"),
        "axes": dict(values.sizes),
    }


def _add_placeholders(
    result: Guess, files: list[Path], data: xr.Dataset, is_forecast: bool
) -> bool:
    """Read from the names the run and the member that the files lack. Says whether any was."""
    words = [re.split(r"([/_.-])", file.absolute().as_posix()) for file in files]
    if len({len(each) for each in words}) > 1 or data["time"].dtype.kind != "M":
        return False
    pattern, first = list(words[0]), data.indexes["time"].min()
    for at, variants in enumerate(map(set, zip(*words, strict=True))):
        is_member = len(variants) > 1 and all(map(_MEMBER.fullmatch, variants))
        if is_member and "member" not in data.coords and "{member}" not in pattern:
            pattern[at], is_forecast = "{member}", True
        elif len(variants) > 1:
            pattern[at] = "*"
    # One time to a file is more often named by that time than by its run.
    is_one_run = pd.Timedelta(0) < data.indexes["time"].max() - first <= _LONGEST_RUN
    may_lack_its_run = is_forecast and "lead" not in data.coords and is_one_run
    for at, word in enumerate(words[0] if may_lack_its_run else ()):
        written = _TIME_FORMATS.get(len(word))
        if written and word.isdigit() and "lead" not in result.keys:
            starts = {(first - pd.Timedelta(hours=hours)).strftime(written) for hours in range(7)}
            pattern[at] = f"{{issue_time:{written}}}" if word in starts else pattern[at]
    if not has_placeholders(path := "".join(pattern)):
        return False
    is_exact = {file.absolute() for file in files} == set(find_files(path))
    key, value = ("path", path) if is_exact else ("named_like", naming([path]))
    result.keys[key], result.reasons[key] = value, "guessed: only the files' names state this"
    return True
