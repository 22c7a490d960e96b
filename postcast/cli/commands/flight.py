"""`postcast flight`: the time that a route takes, through an ensemble of winds."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from postcast.cli.output import JsonFlag, SeedFlag, columns, emit


def register(app: typer.Typer) -> None:
    app.command()(flight)


def flight(
    route: Annotated[
        Path,
        typer.Argument(help="A table of name,lat,lon; optional columns mach, altitude and path."),
    ],
    winds: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="u and v in NetCDF, GRIB or Zarr. Default: still air."),
    ] = None,
    mach: Annotated[float | None, typer.Option(metavar="M", help="Such as 0.8.")] = None,
    altitude: Annotated[float | None, typer.Option(metavar="METRES", help="Such as 12000.")] = None,
    great_circle: Annotated[
        bool, typer.Option("--great-circle", help="Fly great circles in place of rhumb lines.")
    ] = False,
    reverse: Annotated[bool, typer.Option("--reverse", help="Fly the route backwards.")] = False,
    exceed: Annotated[
        list[str] | None,
        typer.Option(metavar="DURATION", help="Give the chance of taking longer, such as 13.5h."),
    ] = None,
    time: Annotated[str | None, typer.Option(help="Use this issue time alone.")] = None,
    lead: Annotated[str | None, typer.Option(help="Use this lead alone, such as 24h.")] = None,
    level: Annotated[float | None, typer.Option(help="Use this level alone, such as 200.")] = None,
    departure: Annotated[
        str | None,
        typer.Option(help="A date, or a duration after issue: the winds then change in flight."),
    ] = None,
    u: Annotated[str | None, typer.Option("--u", help="The eastward wind's variable.")] = None,
    v: Annotated[str | None, typer.Option("--v", help="The northward wind's variable.")] = None,
    temperature: Annotated[str | None, typer.Option(help="The temperature's variable.")] = None,
    isa: Annotated[
        bool, typer.Option("--isa", help="Use the standard atmosphere, not the file's temperature.")
    ] = False,
    u_model: Annotated[
        list[str] | None,
        typer.Option(metavar="[LEVEL=]FILE", help="A fitted model that calibrates u; one a level."),
    ] = None,
    v_model: Annotated[
        list[str] | None, typer.Option(metavar="[LEVEL=]FILE", help="The same for v.")
    ] = None,
    sampling: Annotated[
        Literal["quantile", "random", "transformation"], typer.Option(help="ECC's draws.")
    ] = "quantile",
    encoding: Annotated[str | None, typer.Option(help="Of the route, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The route's sheet in a workbook.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html and times.csv here.")
    ] = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the distribution of a flight's time under forecast winds."""
    from postcast.applications.flight import open_winds, read_route
    from postcast.applications.flight.calibration import load_by_level
    from postcast.applications.flight.outlook import Outlook
    from postcast.applications.flight.reporting import wording
    from postcast.applications.flight.winds import select
    from postcast.errors import PostcastError
    from postcast.files import write_csv
    from postcast.options import parse_duration

    of_winds = (time, lead, level, departure, u, v, temperature, u_model, v_model)
    if not winds and any(option is not None for option in of_winds):
        raise PostcastError("these options apply to winds; name their file with --winds")
    if (u_model is None) != (v_model is None):
        raise PostcastError("both components need a model; give --u-model and --v-model")
    limits = [parse_duration(limit).total_seconds() for limit in exceed or ()]
    path = "great-circle" if great_circle else "rhumb"
    legs = read_route(route, mach, altitude, path, encoding=encoding, sheet=sheet)
    fields = select(open_winds(winds, u, v, temperature), time, lead, level) if winds else None
    if isa and fields is not None:
        fields = fields[["u", "v"]]
    models = None
    if u_model and v_model:
        models = {"u": load_by_level(u_model), "v": load_by_level(v_model)}
    legs = legs.reversed() if reverse else legs
    outlook = Outlook.of(legs, fields, models, departure, limits, sampling, seed or 0)

    tables = [wording.legs_table(legs)]
    if outlook.seconds.size > 1 or limits:
        tables.insert(0, wording.distribution_table(outlook))
    parts = [f"{wording.headline(outlook)}\n{wording.conditions(outlook)}"]
    parts += [columns(list(table), table.to_numpy(object)) for table in tables]
    result = outlook.result()
    if out is not None:
        from postcast.applications.flight.reporting.report import write_report

        write_csv(outlook.members_table(), out / "times.csv")
        write_report(outlook, out / "report.html")
        result["report"] = out / "report.html"
        parts.append(f"Report: {out / 'report.html'}")
    emit(result, "\n\n".join(parts), as_json)
