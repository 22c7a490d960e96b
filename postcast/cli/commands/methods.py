"""`postcast methods`: what a config may name, and each method's options."""

import json
import textwrap
from typing import Annotated

import typer

from postcast.cli.output import WIDTH, JsonFlag, emit
from postcast.models.registry import method_names, model_class


def register(app: typer.Typer) -> None:
    app.command()(methods)


def _names_like(incomplete: str) -> list[str]:
    return [name for name in method_names() if name.startswith(incomplete)]


def methods(
    name: Annotated[
        str | None, typer.Argument(help="A method, to see its options.", autocompletion=_names_like)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the methods, or the options of one."""
    if name is None:
        _list_all(as_json)
    else:
        _describe(name, as_json)


def _paragraphs(name: str) -> list[str]:
    """A method's docstring up to its options."""
    text = (model_class(name).__doc__ or "").partition("Args:")[0].partition(">>>")[0]
    return [" ".join(part.split()) for part in text.strip().split("\n\n")]


def _list_all(as_json: bool) -> None:
    from postcast.errors import PostcastError

    summaries = {}
    for name in method_names():
        try:
            summaries[name] = _paragraphs(name)[0]
        except PostcastError as error:  # one broken plug-in should not hide the rest
            summaries[name] = f"Not usable: {error}"
    indent = max(map(len, summaries)) + 2
    lines = [_wrapped(name.ljust(indent) + text, 0, indent) for name, text in summaries.items()]
    text = "\n".join([*lines, "", "`postcast methods NAME` lists the options of one."])
    emit({"methods": summaries}, text, as_json)


def _describe(name: str, as_json: bool) -> None:
    from postcast.models.keywords import options_of

    paragraphs, options = _paragraphs(name), options_of(model_class(name).settings_class)
    lines = [f"{_wrapped(paragraph, 0, 0)}\n" for paragraph in paragraphs]
    lines.append("Options, with their defaults:")
    for option in options:
        lines.append(_wrapped(f"{option.name}: {json.dumps(option.default)}", 2, 4))
        choices = f" One of: {', '.join(option.choices)}." if option.choices else ""
        lines.append(_wrapped(option.description + choices, 6, 6))
    result = {
        "method": name,
        "description": "\n\n".join(paragraphs),
        "options": [option._asdict() for option in options],
    }
    emit(result, "\n".join(filter(None, lines)), as_json)


def _wrapped(text: str, first: int, rest: int) -> str:
    return textwrap.fill(text, WIDTH, initial_indent=" " * first, subsequent_indent=" " * rest)
