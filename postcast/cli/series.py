"""What the commands on station series share: their flags, reading a file and writing a result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postcast.errors import PostcastError, blaming, suggest

if TYPE_CHECKING:
    import xarray as xr

SeriesFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="Station series: NetCDF, a table, VALUE, ECA&D or GHCN; or a pattern."
    ),
]
VariableFlag = Annotated[
    str | None, typer.Option("--variable", metavar="V", help="The variable or column to read.")
]
KeyFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--key",
        metavar="KEY=VALUE",
        help="A key of `observations:` for reading, such as format=wide or station=id. Repeatable.",
    ),
]
StationsFlag = Annotated[
    str | None, typer.Option("--stations", metavar="A,B", help="Use these alone, in this order.")
]
PeriodFlag = Annotated[
    str | None,
    typer.Option("--period", metavar="FROM:UNTIL", help="Use these dates alone, as 1971:2000."),
]
MaxMissingFlag = Annotated[
    float, typer.Option("--max-missing", help="Skip stations that lack more than this share.")
]
BinsFlag = Annotated[
    str | None,
    typer.Option(
        "--bins",
        metavar="EDGES",
        help="Edges such as 0.1,2,10, where a value equal to one goes in the upper bin; or "
        "quantiles:N or kmeans:N for N states at each station.",
    ),
]
MaxParentsFlag = Annotated[int, typer.Option("--max-parents", help="For each station.")]


def read_series(
    file: str,
    variable: str | None,
    keys: Sequence[str] | None,
    stations: str | None = None,
    period: str | None = None,
) -> xr.DataArray:
    from postcast.datasets.pairing.observations import read_station_series
    from postcast.models.networks.series import as_series, station_names

    given: dict[str, Any] = pairs(keys, "--key", "format=wide")
    if {"path", "variable"} & set(given):
        raise PostcastError("--key cannot set the file or the variable; use FILE and --variable")
    try:
        series = read_station_series(file, variable, **given)
    except PostcastError as error:
        # The reader speaks of an experiment file's keys, which are flags here.
        message = str(error).replace("`value`", "--variable")
        message = message.replace("set `format: wide`", "add --key format=wide")
        if "`" in message:
            message += " (--key NAME=VALUE sets a key)"
        raise PostcastError(message) from None
    with blaming(file):
        if stations:
            series = as_series(series)
            names, wanted = station_names(series), list(dict.fromkeys(words(stations)))
            for name in wanted:
                if name not in names:
                    raise PostcastError(f"there is no station {name!r}; {suggest(name, names)}")
            series = series.isel(station=[names.index(name) for name in wanted])
        if period:
            series = _during(series, period)
    return series


def _during(series: xr.DataArray, period: str) -> xr.DataArray:
    try:
        first, last = (edge.strip() or None for edge in period.split(":"))
        chosen = series.sortby("time").sel(time=slice(first, last))
    except (ValueError, TypeError, KeyError):
        raise PostcastError(f"--period {period!r} is no range; write 1971:2000-06-30") from None
    if not chosen.sizes["time"]:
        raise PostcastError(f"no date lies in --period {period}; widen it")
    return chosen


def words(text: str | None) -> list[str]:
    return [word.strip() for word in (text or "").split(",") if word.strip()]


def pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """NAME=VALUE arguments as a mapping. Several may share one argument, between commas."""
    found: dict[str, str] = {}
    for text in texts or ():
        parts = text.split(",") if all("=" in part for part in text.split(",")) else [text]
        for part in parts:
            name, _, value = (piece.strip() for piece in part.rpartition("="))
            if not name or not value:
                raise PostcastError(f"{flag} {part!r} is no NAME=VALUE; write it as {example}")
            if found.setdefault(name, value) != value:
                raise PostcastError(f"{flag} gives {name!r} two values; keep one")
    return found


def bin_options(text: str | None) -> dict[str, Any]:
    """`bins` and `discretise_by`, from the text of `--bins`."""
    if text is None:
        return {}
    method, _, count = text.strip().lower().partition(":")
    try:
        if method in ("quantiles", "kmeans"):
            return {"bins": int(count or 4), "discretise_by": method}
        return {"bins": tuple(float(word) for word in words(text))}
    except ValueError:
        raise PostcastError(
            f"--bins {text!r} is not understood; write 0.1,2,10 or quantiles:4 or kmeans:4"
        ) from None


def check_output(
    path: Path | None, *inputs: object, suffixes: Sequence[str] = (".nc", ".csv")
) -> None:
    """Refuse, before any work, a name of no known format, and one that would replace an input."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise PostcastError(
            f"{path}: the format is not known; end the name in {' or '.join(suffixes)}"
        )
    if any(os.path.realpath(path) == os.path.realpath(str(source)) for source in inputs):
        raise PostcastError(f"{path}: this is the input, which would be lost; choose another name")


def write_result(result: xr.Dataset, path: Path) -> None:
    """NetCDF, or CSV with one row for each time and station."""
    from postcast.files import write_csv, write_netcdf

    if path.suffix.lower() == ".nc":
        write_netcdf(result, path)
    else:
        first = result[next(iter(result.data_vars))]
        write_csv(result.to_dataframe(first.dims).reset_index(), path)


def under_its_name(result: xr.Dataset, variable: str | None) -> xr.Dataset:
    """`value` takes the variable's name, and the other arrays take that as a prefix."""
    name = "".join("_" if c in "/\\" else c for c in (variable or "value").strip())
    name = name if name[:1].isalnum() and name not in result.coords else "value"
    return result.rename({old: name if old == "value" else f"{name}_{old}" for old in result})
