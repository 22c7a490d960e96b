"""`postcast fill`: estimates for the gaps in station series."""

from pathlib import Path
from typing import Annotated, Any

import typer

from postcast.cli import series as shared
from postcast.cli.output import JsonFlag, SeedFlag, columns, emit
from postcast.cli.series import (
    KeyFlag,
    MaxMissingFlag,
    MaxParentsFlag,
    PeriodFlag,
    SeriesFile,
    StationsFlag,
    VariableFlag,
)
from postcast.errors import PostcastError, blaming


def register(app: typer.Typer) -> None:
    app.command()(fill)


def fill(
    file: SeriesFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="NetCDF or CSV.")] = None,
    variable: VariableFlag = None,
    method: Annotated[
        str, typer.Option(help="gaussian, censored, or auto: censored for rain.")
    ] = "auto",
    max_missing: MaxMissingFlag = 0.35,
    coverage: Annotated[float, typer.Option(help="Of each filled value's interval.")] = 0.9,
    check: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Score the method on this share of values, as 0.05."),
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(help="k2, b, lk2 or lb: a Gaussian network in place of a full covariance."),
    ] = None,
    max_parents: MaxParentsFlag = 5,
    seasonal: Annotated[bool, typer.Option(help="Let the means follow the time of year.")] = True,
    stations: StationsFlag = None,
    period: PeriodFlag = None,
    key: KeyFlag = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fill gaps from the other stations on the same day. Observed values stay as they are."""
    from postcast.datasets.notes import count
    from postcast.evaluation.comparing.hidden_values import check_filling
    from postcast.models import gap_filling
    from postcast.models.networks.series import as_series, station_names, usable_stations

    if out is None and check is None:
        raise PostcastError("give --out for the filled series, or --check 0.05 to score the method")
    shared.check_output(out, file)
    options: dict[str, Any] = {
        "method": method,
        "max_missing": max_missing,
        "coverage": coverage,
        "seasonal": seasonal,
        "network": search and {"algorithm": search.lower(), "max_parents": max_parents},
        "seed": seed or 0,
    }
    gap_filling.FillOptions.parse(options, "fill")
    given = shared.read_series(file, variable, key, stations, period)
    with blaming(file):
        series = as_series(given)
        usable = usable_stations(series, max_missing, warn=out is None)
        scored = None if check is None else check_filling(series[:, usable], check, **options)
        filled = None if out is None else gap_filling.fill_gaps(given, **options)
    result: dict[str, Any] = {
        "stations": station_names(series[:, usable]),
        "skipped": station_names(series[:, ~usable]),
    }
    lines = []
    if scored:
        result |= {"method": scored["method"], "check": scored}
        lines += _checked(scored)
    if out and filled:
        shared.write_result(shared.under_its_name(filled, variable), out)
        meanings = filled["flag"].attrs["flag_meanings"].split()
        counts = {name: int((filled["flag"] == flag).sum()) for flag, name in enumerate(meanings)}
        result |= {"method": filled.attrs["method"], **counts, "out": out}
        lines.append(
            f"Filled {counts['filled'] + counts['filled_from_climate']:,} values at "
            f"{count(usable.sum(), 'station')} by the {result['method']} method."
        )
        if alone := counts["filled_from_climate"]:
            lines.append(f"{alone:,} of them are climate alone, because no station reported.")
        lines.append(f"Wrote {out}")
    emit(result, "\n".join(lines), as_json)


def _checked(scored: dict[str, Any]) -> list[str]:
    rows = [[name.replace("_", " "), *own.values()] for name, own in scored["scores"].items()]
    held = f"The {100 * scored['nominal_coverage']:g}% intervals held {scored['coverage']:.1%}"
    if "wet_coverage" in scored:
        held += f", and the {scored['wet_cases']:,} wholly above zero {scored['wet_coverage']:.1%}"
    title = f"The {scored['method']} method on {scored['hidden']:,} hidden values:"
    return [title, columns(["", "rmse", "mae", "bias"], rows), held + "."]
