"""`postcast waves`: calibrate a wave hindcast against buoys and altimeters."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, SeedFlag, columns, emit


def register(app: typer.Typer) -> None:
    app.command()(waves)


def waves(
    config: Annotated[Path, typer.Argument(help="A YAML file with `hindcast` and `instruments`.")],
    out: Annotated[Path, typer.Option("--out", help="The folder for the results.")],
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate a wave hindcast by direction, against buoys and altimeters."""
    from postcast.applications.waves.config import load_wave_config
    from postcast.applications.waves.outputs import write_outputs
    from postcast.applications.waves.run import calibrate_hindcast
    from postcast.applications.waves.verdict import headline

    settings = load_wave_config(config)
    if seed is not None:
        settings = settings.model_copy(update={"seed": seed})
    result = calibrate_hindcast(settings, out)
    files = write_outputs(result, out)
    scores, regional, field = result.validation, result.regional, result.field
    summary = {
        "headline": headline(result),
        "method": result.method,
        "form": regional and regional.form,
        "nodes": result.hindcast.nodes,
        "calibrated_nodes": result.calibration.known.sum(),
        "parameters": regional and regional.fit.parameters,
        "objective": regional and regional.fit.objective,
        "smoothness_km": field and field.smoothness_km,
        "reach_km": field and field.reach_km,
        "held_out": result.held_out.summary(),
        "left_out": result.left_out.summary(),
        "validation": scores.to_dict("records"),
        "collocation": result.tally.to_dict("records"),
        "twin": result.twin.to_dict("records"),
        "notes": result.notes,
        "files": files,
    }
    shown = scores[scores["period"] == scores["period"][0]].drop(columns="period").round(3)
    tables = [
        columns(list(table.columns), table.itertuples(index=False))
        for table in (shown, result.twin.round(3))
        if len(table)
    ]
    text = [headline(result), *tables, *result.notes, f"Report: {files[-1]}"]
    emit(summary, "\n\n".join(text), as_json)
