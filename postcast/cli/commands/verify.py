"""`postcast verify`."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.comparisons import OutFlag, overrides, show
from postcast.cli.output import JsonFlag, SeedFlag
from postcast.cli.workers import SchedulerFlag, WorkersFlag, cluster


def verify(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="An experiment file; it needs no models.")
    ],
    out: OutFlag = Path("results"),
    seed: SeedFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Score forecasts that were made elsewhere.

    They may be members, a mean and sd, a value, probabilities, or a forecast that postcast
    saved. Writes scores.csv and report.html.
    """
    from postcast.evaluation import verification

    keys = overrides(verification.load_verification(config), seed, bool(workers or scheduler))
    with cluster(workers, scheduler):
        show(verification.verify(config, out=out, **keys), out, as_json)


def register(app: typer.Typer) -> None:
    app.command()(verify)
