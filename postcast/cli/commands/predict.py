"""`postcast predict`: a saved model on new forecasts."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, SeedFlag, emit
from postcast.cli.workers import SchedulerFlag, WorkersFlag, cluster


def register(app: typer.Typer) -> None:
    app.command()(predict)


def predict(
    model: Annotated[Path, typer.Argument(help="A model that `fit` or `compare` wrote.")],
    file: Annotated[
        list[str],
        typer.Argument(help="New forecasts, laid out like the training files; or one config."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The result: .nc or .csv.")],
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Levels. Default: 0.05,0.1,0.25,0.5,0.75,0.9,0.95."),
    ] = None,
    thresholds: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Events, such as '5,>=1,<0,>p95'. Default: the config's."
        ),
    ] = None,
    members: Annotated[
        bool, typer.Option("--members", help="Write scenarios in place of quantiles.")
    ] = False,
    order: Annotated[
        str | None,
        typer.Option(help="The members' ranks: raw (default), average, schaake or independent."),
    ] = None,
    sampling: Annotated[
        str | None, typer.Option(help="Their values: quantile (default), random or transformation.")
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, help="How many, for schaake or independent. Default: 50."),
    ] = None,
    history: Annotated[
        str | None, typer.Option(metavar="FILE", help="Past cases, for average or schaake.")
    ] = None,
    observations: Annotated[
        str | None, typer.Option(metavar="FILE", help="Recent observations, for adaptive models.")
    ] = None,
    climate: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The historical run that standardises a climate model."),
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Forecast from this issue time on.")
    ] = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
    layout: Annotated[
        str | None,
        typer.Option(help="Of a NetCDF file: cf (default), or cdo for one that CDO opens."),
    ] = None,
    grid: Annotated[
        bool, typer.Option("--grid", help="Forecast every grid point, not the model's stations.")
    ] = False,
    elevation: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --grid: the ground's height.")
    ] = None,
) -> None:
    """Write quantiles, probabilities or members for new forecasts."""
    from postcast.datasets.config.table_format import listed
    from postcast.errors import PostcastError
    from postcast.inference import prediction
    from postcast.inference.products import explain, file_format, write_products
    from postcast.models.model_file import load

    if layout not in (None, "cf", "cdo"):
        raise PostcastError(f"--layout {layout}: choose cf or cdo")
    if file_format(out) != "netcdf" and layout:
        raise PostcastError("--layout is that of a NetCDF file; end --out in .nc, or leave it out")
    if out.resolve() in {
        Path(name).resolve()
        for name in (model, *listed(file), history, observations, climate, elevation)
        if name
    }:
        raise PostcastError(f"{out}: this is one of the inputs; write to another file")
    given = {
        "quantiles": quantiles,
        "thresholds": thresholds,
        "members": members,
        "order": order,
        "sampling": sampling,
        "size": size,
        "history": history,
        "observations": observations,
        "climate": climate,
        "grid": grid,
        "elevation": elevation,
        "since": since,
        "seed": seed,
    }
    request = prediction.Request.parse({k: v for k, v in given.items() if v is not None}, "")
    fitted = load(model)
    with cluster(workers, scheduler):
        result = prediction.predict_file(fitted, file, request, lazy=bool(workers or scheduler))
        counts = write_products(result, out, "cdo" if layout == "cdo" else "cf")
    cases, notes, names = sum(counts.values()), explain(counts), list(map(str, result.data_vars))
    units = next((result[name].attrs.get("units") for name in names), None)
    emit(
        {
            "out": out,
            "cases": cases,
            "variables": names,
            "quantity": result.attrs.get("quantity"),
            "period": result.attrs.get("period"),
            "units": units,
            "status": counts,
            "notes": notes,
        },
        "\n".join(
            [
                f"Wrote {', '.join(names)} for {cases:,} case{'s' * (cases != 1)} to {out}.",
                f"{result.attrs['title']}{f', in {units}' if units else ''}.",
                *notes,
            ]
        ),
        as_json,
    )
