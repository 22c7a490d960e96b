"""`postcast serve`: the web page of an archive."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, SeedFlag, emit


def register(app: typer.Typer) -> None:
    app.command()(serve)


def serve(
    archive: Annotated[Path, typer.Argument(metavar="ARCHIVE", help="What `postcast run` wrote.")],
    demo: Annotated[
        bool, typer.Option("--demo", help="First fill ARCHIVE with a year of simulated weather.")
    ] = False,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The page has no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also answer to this host name, as behind a proxy."),
    ] = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show an archive as a web page with a JSON API, read-only."""
    from postcast.errors import require

    for module in ("fastapi", "uvicorn"):
        require(module, "web")
    from postcast.operations.web.app import create_app
    from postcast.operations.web.server import Listener

    with Listener(host, port) as listener:
        if demo:
            from postcast.operations.cycle.demo import fill_demo

            fill_demo(archive, seed or 0)
        app = create_app(archive, listener.hosts(allow_host or ()))
        text = f"Serving {archive} at {listener.url} (Ctrl-C stops it)."
        emit({"archive": archive, "url": listener.url}, text, as_json)
        sys.stdout.flush()
        listener.serve(app)
