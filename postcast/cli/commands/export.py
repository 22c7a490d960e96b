"""`postcast export`."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, emit


def export(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.")],
    format: Annotated[
        str, typer.Option(metavar="F", help="csv (coefficients), onnx, or bif (networks).")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default MODEL with the format's suffix.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a fitted model in a format that needs no postcast."""
    from postcast.errors import PostcastError, blaming
    from postcast.inference.export import formats
    from postcast.models.model_file import load

    fitted, format = load(model), format.lower()
    path = out or model.parent / f"{model.stem}.{format}"
    with blaming(str(model)):
        if out is not None and out.exists() and out.samefile(model):
            raise PostcastError("the export would replace the model; give another --out")
        formats.export(fitted, format, path)
    emit({"method": fitted.method, "format": format, "path": path}, f"Wrote {path}", as_json)


def register(app: typer.Typer) -> None:
    app.command()(export)
