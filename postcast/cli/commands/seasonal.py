"""`postcast seasonal`: fit on hindcasts, then issue the categories of a new start."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from postcast.cli import series as shared
from postcast.cli.comparisons import overrides
from postcast.cli.output import JsonFlag, SeedFlag, columns, emit
from postcast.errors import PostcastError

_SITES_SHOWN = 20
_OVERALL = ("overall_rpss", "overall_rpss_low", "overall_rpss_high", "years")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True)
    group.command()(fit)
    group.command()(issue)
    app.add_typer(group, name="seasonal", help="Fit on hindcasts, and issue a season's terciles.")


def fit(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="An experiment with fields and downscalers.")
    ],
    hindcast: Annotated[
        list[str],
        typer.Option(
            metavar="FILE", help="The seasonal model's past runs. Repeatable; or a pattern."
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets models/NAME.nc and report.html.")
    ] = Path("results"),
    categories: Annotated[int, typer.Option(help="3 for terciles.")] = 3,
    period: Annotated[str, typer.Option(help="season, month or year.")] = "season",
    edges: Annotated[
        str, typer.Option(help="Count members between the hindcast's own edges, or the observed.")
    ] = "own",
    folds: Annotated[int, typer.Option(help="Blocks of years for the cross-validation.")] = 5,
    start_month: Annotated[
        int | None, typer.Option(metavar="1-12", help="Use the runs that start in this month.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use no data from after this date.")
    ] = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit downscalers, keep the hindcast's climate and edges with them, and cross-validate."""
    from postcast.applications.seasonal.job import Plan, fit_seasonal, write_fitted
    from postcast.applications.seasonal.skill import verdict
    from postcast.datasets.config.experiment import load_experiment

    given = {"categories": categories, "period": period, "edges": edges, "folds": folds}
    plan = Plan.parse(given | {"start_month": start_month, "until": until}, "")
    experiment = load_experiment(config)
    experiment = experiment.model_copy(update=overrides(experiment, seed, False))
    fitted = list(fit_seasonal(experiment, hindcast, plan))
    write_fitted(fitted, plan, out)
    models, lines = {}, []
    for own in fitted:
        periods, path = own.by_period(plan.period), out / "models" / f"{own.name}.nc"
        skill = {name: {key: at[key].item() for key in _OVERALL} for name, at in periods.items()}
        models[own.name] = {"path": path, "skill": skill}
        lines += [f"{own.name}: {path}", *(f"  {n}: {verdict(at)}" for n, at in periods.items())]
    report = out / "report.html"
    emit({"models": models, "report": report}, "\n".join([*lines, f"Report: {report}"]), as_json)


def issue(
    model: Annotated[Path, typer.Argument(help="A model that `seasonal fit` wrote.")],
    file: Annotated[list[str], typer.Argument(help="The new run, laid out like the hindcast.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The result: .nc or .csv.")],
    picture: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Probabilities and skill: .png, .pdf or .svg."),
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Use the fields from this date on.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the probability of each category for a new start."""
    from postcast.applications.seasonal import job, maps
    from postcast.applications.seasonal.skill import verdict
    from postcast.evaluation.plots.maps import has_positions
    from postcast.models.model_file import load

    shared.check_output(out, model, *file)
    shared.check_output(picture, suffixes=(".png", ".pdf", ".svg"))
    forecast = job.issue(load(model), file, since)
    period = forecast.attrs["period"]
    if picture and not has_positions(forecast):
        raise PostcastError(
            "the sites have no positions; add `places` and fit again, or drop --map"
        )
    shared.write_result(forecast if out.suffix.lower() == ".nc" else job.as_table(forecast), out)
    if picture:
        maps.write_forecast_maps(forecast, period, picture)
    lines, periods = [], {}
    for time in forecast["time"]:
        own, name = forecast.sel(time=time), maps.dated_name(time, period)
        shares, names = own["probability"], own["category_name"].values.tolist()
        mean = shares.mean([dim for dim in shares.dims if dim != "category"]).values
        rows: list[list[Any]] = [["mean of the sites", *mean]]
        if "station" in shares.dims and shares.sizes["station"] <= _SITES_SHOWN:
            labels = own.coords.get("station_name", own["station"]).values
            rows[:0] = [[label, *row] for label, row in zip(labels, shares.values, strict=True)]
        cells = [
            [site, *("" if math.isnan(p) else f"{100 * p:.0f} %" for p in row)]
            for site, *row in rows
        ]
        lines += [columns([name, *names], cells), *([verdict(own)] if "rpss" in own else []), ""]
        skill = {key: own[key].item() for key in _OVERALL if key in own}
        periods[name] = {"probability": dict(zip(names, mean, strict=True)), **skill}
    lines += [f"Wrote {path}" for path in (out, picture) if path]
    emit({"periods": periods, "out": out, "map": picture}, "\n".join(lines), as_json)
