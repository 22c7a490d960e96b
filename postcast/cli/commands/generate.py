"""`postcast generate`: simulated daily series that resemble a record."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from postcast.cli import series as shared
from postcast.cli.output import JsonFlag, SeedFlag, columns, emit
from postcast.cli.series import (
    BinsFlag,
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
    app.command()(generate)


def generate(
    file: SeriesFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="NetCDF or CSV.")] = None,
    variable: VariableFlag = None,
    years: Annotated[int | None, typer.Option(help="Default: as long as the record.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the record's.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Plot spells and correlation, beside the record's."),
    ] = None,
    method: Annotated[
        str, typer.Option(help="markov (stations apart), network, or auto: network if several.")
    ] = "auto",
    bins: BinsFlag = None,
    seasons: Annotated[int, typer.Option(help="1, 2, 3, 4, 6 or 12, from December.")] = 4,
    order: Annotated[
        int | None, typer.Option(help="Days remembered. Default: by BIC; in a network, 1.")
    ] = None,
    max_order: Annotated[int, typer.Option(help="The highest that the BIC may choose.")] = 3,
    amounts: Annotated[
        str | None,
        typer.Option(
            help="mixed-exponential (the default for rain), gamma, exponential, observed."
        ),
    ] = None,
    search: Annotated[str, typer.Option(help="The network's: k2, b, lk2 or lb.")] = "lk2",
    max_parents: MaxParentsFlag = 3,
    evidence: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION=VALUE", help="Hold a station at a value. Repeatable."),
    ] = None,
    follow: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Keep these stations as recorded, and simulate the rest."),
    ] = None,
    max_missing: MaxMissingFlag = 0.35,
    stations: StationsFlag = None,
    period: PeriodFlag = None,
    key: KeyFlag = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate daily weather at stations, with the record's frequencies, spells and correlation."""
    from postcast.evaluation.report.generator_fidelity import Resemblance
    from postcast.models.generators.generator import WeatherGenerator
    from postcast.models.networks.series import as_series, station_names

    if evidence and follow:
        raise PostcastError("give either --evidence or --follow")
    shared.check_output(out, file)
    shared.check_output(report, file, suffixes=(".html",))
    held = shared.pairs(evidence, "--evidence", "T0001=12.5")
    given: Any = {name: _number(name, text) for name, text in held.items()}
    generator = WeatherGenerator(
        method=method,
        seasons=seasons,
        order=order,
        max_order=max_order,
        amounts=amounts,
        network={"algorithm": search.lower(), "max_parents": max_parents},
        given=list(given) or shared.words(follow),
        max_missing=max_missing,
        seed=seed or 0,
        **shared.bin_options(bins),
    )
    series = shared.read_series(file, variable, key, stations, period)
    with blaming(file):
        names = station_names(generator.fit(series).record)
        if follow:
            given = generator.record.isel(station=[names.index(n) for n in generator.options.given])
        simulated = generator.simulate(years, start, given)
    chosen, resemblance = generator.describe(), Resemblance(generator, simulated)
    by = "a network" if chosen["method"] == "network" else "separate Markov chains"
    headline = (
        f"Simulated {simulated.sizes['time']:,} days at {len(names):,} "
        f"station{'s' * (len(names) > 1)} from {by}, with {chosen['amounts']} amounts."
    )
    if held:
        headline += " The evidence holds on every day, so these should differ from the record."
    if out:
        shared.write_result(shared.under_its_name(simulated, variable), out)
    if report:
        resemblance.write(report, headline)
    summary = resemblance.summary()
    result = {
        **chosen,
        "days": simulated.sizes["time"],
        "stations": names,
        "skipped": [name for name in station_names(as_series(series)) if name not in set(names)],
        "statistics": summary,
        "out": out,
    }
    rows = [[name.replace("_", " "), *list(own.values())[:3]] for name, own in summary.items()]
    table = columns(["", "observed", "simulated", "largest difference"], rows)
    written = [f"Wrote {path}" for path in (out, report) if path] or [
        "Add --out to keep the series."
    ]
    emit(result, "\n".join([headline, table, *written]), as_json)


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise PostcastError(f"--evidence {name}={text}: give a number, in the record's units")
