"""`postcast compare` and `postcast demo`."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.comparisons import OutFlag, overrides, show
from postcast.cli.output import JsonFlag, SeedFlag
from postcast.cli.workers import SchedulerFlag, WorkersFlag, cluster


def compare(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment file.")],
    out: OutFlag = Path("results"),
    seed: SeedFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit, predict and score the models of an experiment.

    Writes scores.csv, report.html, models/NAME.nc and forecasts/NAME.nc.
    """
    from postcast.datasets.config.experiment import load_experiment

    # A mistake in the file is told before torch is imported.
    keys = overrides(load_experiment(config), seed, bool(workers or scheduler))

    from postcast.evaluation import compare as harness

    with cluster(workers, scheduler):
        show(harness.compare(config, out=out, **keys), out, as_json)


def demo(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="innsbruck (real rain; the default with the examples extra) or lorenz96.",
        ),
    ] = None,
    out: OutFlag = Path("results"),
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Run compare on a built-in example."""
    from postcast.datasets.examples import example
    from postcast.evaluation import compare as harness

    data, experiment = example(name, seed or 0)
    show(harness.compare(experiment, data=data, out=out, seed=seed or 0), out, as_json)


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(compare)
