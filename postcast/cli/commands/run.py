"""`postcast run`: the daily cycle."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, SeedFlag, columns, emit

_COLUMNS = ("issue_times", "cases", "observations", "corrected", "verified", "latest")


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A cycle file, or an experiment file.")
    ],
    archive: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The archive. Default: the config's.")
    ] = None,
    forecasts: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="The new model run, in place of the config's."),
    ] = None,
    observations: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="New or corrected observations, likewise."),
    ] = None,
    domain: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this domain.")
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Backfill from this issue time.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Ignore all issued or observed after it.")
    ] = None,
    wait: Annotated[
        str, typer.Option(metavar="DURATION", help="How long to wait for another run to end.")
    ] = "10min",
    strict: Annotated[
        bool, typer.Option("--strict", help="Store nothing if any row, file or domain is bad.")
    ] = False,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Take in new model runs and observations; forecast, store and verify."""
    from postcast.errors import PostcastError, blaming, suggest
    from postcast.operations.cycle.config import load_cycle
    from postcast.operations.cycle.period import Period
    from postcast.options import parse_duration

    cycle, period = load_cycle(config), Period.parse(since, until)
    with blaming("--wait"):
        patience = parse_duration(wait).total_seconds()
    if (archive := archive or cycle.archive) is None:
        raise PostcastError(f"{config}: no archive is named; give --archive FILE")
    plans = {plan.name: plan for plan in cycle.domains}
    if unknown := [name for name in domain or () if name not in plans]:
        raise PostcastError(f"{config}: no domain {unknown[0]!r}; {suggest(unknown[0], plans)}")
    chosen = [
        replace(
            plan,
            forecasts=tuple(forecasts or plan.forecasts),
            observations=tuple(observations or plan.observations),
            experiment=plan.experiment
            and plan.experiment.model_copy(update={} if seed is None else {"seed": seed}),
        )
        for plan in cycle.domains
        if not domain or plan.name in domain
    ]

    from postcast.operations.cycle.run import run_cycle

    result = run_cycle(replace(cycle, domains=chosen), archive, period, patience, strict)
    done = {name: asdict(outcome) for name, outcome in result.domains.items()}
    rows = [[name, *(each[key] or "-" for key in _COLUMNS)] for name, each in done.items()]
    failed = {name: each["error"] for name, each in done.items() if each["error"]}
    problems = {name: each["problems"] for name, each in result.health["domains"].items()}
    lines = [
        columns(["domain", *(key.replace("_", " ") for key in _COLUMNS)], rows),
        *(f"{name}: {note}" for name, each in done.items() for note in each["notes"]),
        *(f"{n}: {text}" for n in done if n not in failed for text in problems.get(n, ())),
        *(f"{name}: it failed, and nothing of it was stored." for name in failed),
        f"Stored in {archive}." if result.changed else f"Nothing is new; {archive} is unchanged.",
    ]
    answer = {"archive": archive, "changed": result.changed, "domains": done}
    emit({**answer, "health": result.health}, "\n".join(lines), as_json)
    if failed:
        raise PostcastError("; ".join(f"{name}: {error}" for name, error in failed.items()))
