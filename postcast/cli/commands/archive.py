"""`postcast archive`: what an archive holds, and whether it is whole."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, columns, emit


def register(app: typer.Typer) -> None:
    app.command()(archive)


def archive(
    path: Annotated[Path, typer.Argument(metavar="ARCHIVE", help="What `postcast run` wrote.")],
    check: Annotated[
        bool, typer.Option("--check", help="Read all of it, and fail if any is damaged.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the domains of an archive, or check it for damage."""
    from postcast.operations.archive.database import reading
    from postcast.operations.archive.queries import catalogue

    with reading(path) as db:
        if check:
            from postcast.operations.archive import integrity

            integrity.check(db)
        found = catalogue(db)
    rows = [
        [d["name"], v["name"], d["method"], d["sites"], v["first"] or "-", v["last"] or "-"]
        for v in found["variables"]
        for d in v["domains"]
    ]
    lines = [
        columns(["domain", "variable", "method", "sites", "first issue", "last issue"], rows),
        f"Last changed {found['updated']}, by run {found['runs']}." if rows else "It is empty.",
        *["No damage was found."] * check,
    ]
    emit({**found, "checked": check}, "\n".join(lines), as_json)
