"""`postcast.export`: a file's name says which format it gets."""

from pathlib import Path

from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.inference.export import formats
from postcast.models.base import Model


def export(model: Model, path: PathLike, format: str | None = None) -> Path:
    """Write a fitted model in a format that needs no postcast, and return the file's path.

    Args:
        model: A fitted model, such as `result.models["emos"]`.
        path: The file to write.
        format: `csv` (coefficients), `onnx`, or `bif` (networks). Default: the suffix of `path`.

    >>> import postcast as pc
    >>> model = pc.EMOS().fit(pc.simulate(days=100, leads=[1]))
    >>> pc.export(model, "emos.csv").read_text().split(",")[:4]
    ['lead_hours', 'station', 'a', 'b']
    """
    if not isinstance(model, Model):
        raise PostcastError(
            f"export takes a fitted model, such as result.models[NAME], not {type(model).__name__}"
        )
    path = Path(path)
    if not (format or path.suffix):
        raise PostcastError(f"{path}: end the name in .csv, .onnx or .bif, or give `format`")
    formats.export(model, (format or path.suffix[1:]).lower(), path)
    return path
