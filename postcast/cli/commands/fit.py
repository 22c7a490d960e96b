"""`postcast fit`."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.comparisons import overrides
from postcast.cli.output import JsonFlag, SeedFlag, emit
from postcast.cli.workers import SchedulerFlag, WorkersFlag, cluster


def fit(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets models/NAME.nc.")] = Path(
        "results"
    ),
    seed: SeedFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the models of an experiment on all its data, the test period included."""
    from postcast.datasets.config.experiment import load_experiment

    experiment = load_experiment(config)
    keys = overrides(experiment, seed, bool(workers or scheduler))
    experiment = experiment.model_copy(update=keys)

    from postcast.inference.fitting import fit_experiment

    with cluster(workers, scheduler):
        fitted = fit_experiment(experiment, out, str(config))
    lines = []
    for name, entry in fitted.items():
        lines.append(f"{name}: {entry['path']}, trained from {entry['from']} to {entry['to']}")
        lines += [f"  {note}" for note in entry["notes"]]
    emit({"models": fitted}, "\n".join(lines), as_json)


def register(app: typer.Typer) -> None:
    app.command()(fit)
