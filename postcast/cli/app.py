"""The `postcast` program: finds the commands and turns mistakes into one line."""

import atexit
import gc
import inspect
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from postcast import __version__
from postcast.cli import commands
from postcast.errors import PostcastError, PostcastWarning, shortage

_PATH_ERRORS = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
_YOUNG_OBJECTS = 50_000  # between two searches for cycles; Python's default is 700


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"postcast {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Turn raw weather forecasts into calibrated local forecasts, and verify them.

    Start with `postcast demo`, or with `postcast inspect FILE` on your own data.
    """


def build() -> typer.Typer:
    # Rich's help would double the time that --help takes.
    app = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    _keep_summaries_whole(app)
    return app


def _keep_summaries_whole(app: typer.Typer) -> None:
    """A list of commands cuts each summary to one line, unless it is stated as the short help."""
    for command in app.registered_commands:
        text = command.help or inspect.getdoc(command.callback) or ""
        command.short_help = command.short_help or " ".join(text.partition("\n\n")[0].split())
    for group in app.registered_groups:
        if group.typer_instance is not None:
            text = group.help or group.typer_instance.info.help or ""
            group.short_help = " ".join(text.partition("\n\n")[0].split())
            _keep_summaries_whole(group.typer_instance)


def _say(kind: str, message: object) -> None:
    line = " ".join(str(message).split())
    print(f"{kind}: " + "".join(c if c.isprintable() else "?" for c in line), file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


def _collect_garbage_rarely() -> None:
    """Importing PyTorch and xarray makes a million objects that stay until the process ends.

    Searching them for cycles, as they are made and again at the end, takes half a second.
    """
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Always ends in SystemExit, with status 2 for a user's mistake."""
    if arguments is None:  # the process is this command's own
        _collect_garbage_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack a station's letters
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", PostcastWarning)
        warnings.showwarning = _show_warning
        try:
            build()(args=arguments, prog_name="postcast")
        except PostcastError as error:
            _say("error", error)
            sys.exit(2)
        except (MemoryError, OSError, RuntimeError) as error:
            if lack := shortage(error):
                _say("error", lack)
            elif isinstance(error, _PATH_ERRORS):
                _say("error", f"{error.filename}: {error.strerror}; check the path")
            else:
                raise
            sys.exit(2)
