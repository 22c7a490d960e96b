"""`postcast archive`: what an archive holds, whether it is whole, and keeping it in order."""

import time as clock
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from postcast.cli.output import JsonFlag, columns, emit
from postcast.errors import PostcastError

_SHOWN = 10  # rows of each record; --json has more


class What(StrEnum):
    observation = "observation"
    forecast = "forecast"


def register(app: typer.Typer) -> None:
    app.command()(archive)


def archive(
    path: Annotated[Path, typer.Argument(metavar="ARCHIVE", help="What `postcast run` wrote.")],
    check: Annotated[
        bool, typer.Option("--check", help="Read all of it, and fail if any is damaged.")
    ] = False,
    withdraw: Annotated[
        What | None,
        typer.Option(help="Withdraw the observations valid, or the forecasts issued, at --time."),
    ] = None,
    accept: Annotated[
        What | None,
        typer.Option(help="Accept the flagged observations, or the held-back run, of --time."),
    ] = None,
    when: Annotated[
        str | None,
        typer.Option("--time", metavar="DATE", help="A time or a day in UTC, or FIRST/LAST."),
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this station. Default: all.")
    ] = None,
    domain: Annotated[
        str | None, typer.Option(metavar="NAME", help="The domain to change or prune.")
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Recorded with the decision.")
    ] = None,
    prune_before: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Delete older forecasts and observations. Scores stay."),
    ] = None,
    backup: Annotated[
        Path | None, typer.Option(metavar="COPY", help="Copy the archive, before any change.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List an archive's domains and problems; check, correct, prune or back it up."""
    from postcast.operations.archive import listings, upkeep
    from postcast.operations.archive.database import reading
    from postcast.operations.archive.domains import all_domains
    from postcast.operations.archive.health import health
    from postcast.operations.archive.queries import catalogue

    if withdraw and accept:
        raise PostcastError("give --withdraw or --accept, not both")
    if bool(withdraw or accept) != (when is not None) or ((station or reason) and not when):
        raise PostcastError("--withdraw and --accept need --time, and it needs one of them")
    if domain and not (when or prune_before):
        raise PostcastError("--domain goes with --withdraw, --accept or --prune-before")
    span, before = (
        when and _span(when, "--time"),
        prune_before and _span(prune_before, "--prune-before"),
    )
    done: dict[str, Any] = {}
    said = []
    if backup:
        upkeep.back_up(path, backup)
        done["backup"] = backup
        said.append(f"Copied to {backup}.")
    if span and (what := withdraw or accept):
        from postcast.operations.archive.decisions import carry_out

        verb = "withdrawn" if withdraw else "accepted"
        done[verb] = carry_out(path, what.value, bool(accept), span, domain, station or (), reason)
        said.append(f"{what.value.capitalize()}s {verb}: {done[verb]:,}. The next run acts on it.")
    if before:
        done["pruned"] = upkeep.prune(path, before[0], domain)
        said.append(f"Pruned the forecasts of {done['pruned']:,} issue times and leads.")
    with reading(path) as db:
        if check:
            from postcast.operations.archive import integrity

            integrity.check(db)
            said.append("No damage was found.")
        found, state = catalogue(db), health(db, int(clock.time()))
        records = {name: table(all_domains(db)) for name, table in listings.RECORDS.items()}
    rows = [
        [d["name"], v["name"], d["method"], d["sites"], v["first"] or "-", v["last"] or "-"]
        for v in found["variables"]
        for d in v["domains"]
    ]
    lines = [
        columns(["domain", "variable", "method", "sites", "first issue", "last issue"], rows),
        f"Last changed {found['updated']}, by run {found['runs']}." if rows else "It is empty.",
        *(f"{name}: {text}" for name, d in state["domains"].items() for text in d["problems"]),
        *(line for name, table in records.items() for line in _record(name, table)),
        *said,
    ]
    emit({**found, "checked": check, "health": state, **records, **done}, "\n".join(lines), as_json)


def _span(text: str, option: str) -> tuple[int, int]:
    from postcast.operations.archive.times import seconds
    from postcast.operations.cycle.period import edge

    first, _, last = text.partition("/") if text.count("/") == 1 else (text, "", "")
    ends = edge(first, "test_from", option), edge(last or first, "train_until", option)
    return int(seconds(ends[0])), int(seconds(ends[1]))


def _record(name: str, table: dict[str, list[Any]]) -> list[str]:
    rows = [
        [str(cell) for cell in row if cell is not None] for row in zip(*table.values(), strict=True)
    ]
    more = [f"  ... and {len(rows) - _SHOWN} more; --json lists them"] if len(rows) > _SHOWN else []
    heading = [f"{name.replace('_', ' ').capitalize()}:"] if rows else []
    return [*heading, *("  " + "  ".join(row) for row in rows[:_SHOWN]), *more]
