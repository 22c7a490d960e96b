"""`postcast generate`: simulated daily series that resemble a record."""

import inspect
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postcast.cli import series as shared
from postcast.cli.output import JsonFlag, SeedFlag, columns, emit
from postcast.cli.series import (
    BinsFlag,
    KeyFlag,
    MaxMissingFlag,
    MaxParentsFlag,
    PeriodFlag,
    StationsFlag,
    VariableFlag,
)
from postcast.errors import PostcastError, blaming

if TYPE_CHECKING:
    import xarray as xr

#: The flags that a saved generator has already used.
_OF_THE_FIT = (
    *("method", "bins", "seasons", "order", "max_order", "amounts", "search", "max_parents"),
    *("max_missing", "stations", "period", "key", "rain", "yearly", "variable"),
)


def register(app: typer.Typer) -> None:
    app.command()(generate)


def generate(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Station series (NetCDF, a table, VALUE, ECA&D, GHCN), or a saved generator.",
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="NetCDF or CSV.")] = None,
    variable: VariableFlag = None,
    years: Annotated[int | None, typer.Option(help="Default: as long as the record.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the record's.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="HTML", help="Plot the series' statistics beside the record's."),
    ] = None,
    method: Annotated[
        str, typer.Option(help="markov (stations apart), network, autoregression, or auto.")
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
            help="pareto-tail (the default for rain), mixed-exponential, gamma, exponential or "
            "observed."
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
    rain: Annotated[
        str | None,
        typer.Option(
            metavar="V",
            help="The variable whose wet and dry days condition a temperature, or none. "
            "Default: a NetCDF file's precipitation.",
        ),
    ] = None,
    yearly: Annotated[
        bool, typer.Option(help="Let the years differ as much as the record's do.")
    ] = True,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the fitted generator, as NetCDF.")
    ] = None,
) -> None:
    """Simulate daily weather at stations, with the record's frequencies, spells and correlation."""
    flags = dict(locals())
    from postcast.evaluation.report.generator_fidelity import Resemblance
    from postcast.models.generators.generator import WeatherGenerator
    from postcast.models.networks.series import as_series, station_names

    if evidence and follow:
        raise PostcastError("give either --evidence or --follow")
    shared.check_output(out, file)
    shared.check_output(report, file, suffixes=(".html",))
    shared.check_output(save, file, suffixes=(".nc",))
    if save and out and save.resolve() == out.resolve():
        raise PostcastError("--save and --out name the same file; choose two")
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
        yearly=yearly,
        seed=seed or 0,
        **shared.bin_options(bins),
    )
    skipped: list[str] = []
    if _is_saved_generator(file):
        _refuse_flags_of_the_fit(flags)
        generator = WeatherGenerator.load(file)
        variable = None if generator.record.name == "observation" else str(generator.record.name)
    else:
        series, wet = shared.read_series(file, variable, key, stations, period), None
        if rain is None and generator.is_autoregression_for(series):
            wet = _own_rain(file, key, period, series, max_missing)
        elif rain and rain.lower() != "none":
            wet = shared.read_series(file, rain, key, stations, period)
        with blaming(file):
            used = set(station_names(generator.fit(series, wet).record))
        skipped = [name for name in station_names(as_series(series)) if name not in used]
    names = station_names(generator.record)
    with blaming(file):
        if follow:
            given = generator.record.isel(
                station=list(map(generator.place_of, shared.words(follow)))
            )
        simulated = generator.simulate(years, start, given, seed)
    chosen, resemblance = generator.describe(), Resemblance(generator, simulated)
    wet_days = generator.rain and str(generator.rain.record.name)
    by = {
        "network": f"a network, with {chosen['amounts']} amounts",
        "markov": f"separate Markov chains, with {chosen['amounts']} amounts",
        "autoregression": "an autoregression, "
        + (f"on the wet and dry days of {wet_days}" if wet_days else "without regard to rain"),
    }[chosen["method"]]
    headline = (
        f"Simulated {simulated.sizes['time']:,} days at {len(names):,} "
        f"station{'s' * (len(names) > 1)} from {by}."
    )
    if held:
        headline += " The evidence holds on every day, so these should differ from the record."
    if out:
        shared.write_result(shared.under_its_name(simulated, variable), out)
    if save:
        generator.save(save)
    if report:
        resemblance.write(report, headline)
    summary = resemblance.summary()
    result = {
        **chosen,
        "days": simulated.sizes["time"],
        "stations": names,
        "skipped": skipped,
        "statistics": summary,
        "out": out,
        "saved": save,
    }
    rows = [[name.replace("_", " "), *list(own.values())[:3]] for name, own in summary.items()]
    table = columns(["", "observed", "simulated", "largest difference"], rows)
    written = [f"Wrote {path}" for path in (out, report, save) if path] or [
        "Add --out to keep the series."
    ]
    emit(result, "\n".join([headline, table, *written]), as_json)


def _is_saved_generator(file: str) -> bool:
    from postcast.models.model_file import GENERATOR

    opened = _open_netcdf(file)
    return opened is not None and opened.attrs.get("method") == GENERATOR


def _open_netcdf(file: str) -> "xr.Dataset | None":
    """A NetCDF file's description; None for any other file, which the reader then judges."""
    import xarray as xr

    if not Path(file).is_file():
        return None
    try:
        with xr.open_dataset(file, engine="netcdf4", decode_times=False) as opened:
            return opened
    except (OSError, ValueError):
        return None


def _refuse_flags_of_the_fit(flags: dict[str, Any]) -> None:
    parameters = inspect.signature(generate).parameters
    if given := [name for name in _OF_THE_FIT if flags[name] != parameters[name].default]:
        raise PostcastError(
            f"--{given[0].replace('_', '-')} belongs to the fit, and this generator is fitted; "
            "leave it out, or give the record"
        )


def _own_rain(
    file: str,
    keys: list[str] | None,
    period: str | None,
    series: "xr.DataArray",
    max_missing: float,
) -> "xr.DataArray | None":
    """A NetCDF file's precipitation at the stations of `series`, if it has one that is usable."""
    from postcast.datasets.cases.quantity import Quantity
    from postcast.models.networks.series import as_series

    variables = opened.data_vars if (opened := _open_netcdf(file)) else {}
    names = [str(n) for n, v in variables.items() if Quantity.of(v).kind == "precipitation"]
    if len(names) != 1 or names[0] == series.name:
        return None
    rain = as_series(shared.read_series(file, names[0], keys, None, period))
    rain = rain.reindex(station=as_series(series)["station"].values)
    return rain if (rain.isnull().mean("time") <= max_missing).any() and rain.any() else None


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise PostcastError(f"--evidence {name}={text}: give a number, in the record's units")
