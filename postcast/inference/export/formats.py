"""Which formats a model has, and writing one of them."""

from collections.abc import Callable
from typing import Any

from postcast.errors import PostcastError
from postcast.files import PathLike, write_csv
from postcast.models.base import Model

#: What each format is made from; a model that lacks the format gives None.
_SOURCES: dict[str, Callable[[Model], Any]] = {
    "csv": lambda model: model.coefficient_table(),
    "onnx": lambda model: model.portable(),
    "bif": lambda model: model.discrete_network(),
}


def formats(model: Model) -> list[str]:
    """The formats that this fitted model can be exported to."""
    return [name for name, source in _SOURCES.items() if source(model) is not None]


def export(model: Model, format: str, path: PathLike) -> None:
    """Write `model` as a coefficient table (`csv`), as `onnx`, or as a network in `bif`."""
    source = _SOURCES[format](model) if format in _SOURCES else None
    if source is None:
        has = formats(model)
        remedy = f"it has {', '.join(has)}" if has else "it has none, and runs only in postcast"
        raise PostcastError(f"this {model.method} model has no format {format!r}; {remedy}")
    if format == "csv":
        write_csv(source, path)
    elif format == "onnx":
        from postcast.inference.export.onnx import write_onnx

        write_onnx(model, source, path)
    else:
        from postcast.inference.export.bif import write_bif

        write_bif(source, path)
