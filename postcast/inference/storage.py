"""Opening a saved model. No code in the file is run, and damage is detected."""

import json
from pathlib import Path

import xarray as xr

from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.models.base import Model
from postcast.models.model_file import FORMAT_VERSION, Training, checksum
from postcast.models.registry import create

_HEADER = ("method", "settings", "training_start", "training_end", "training")


def load(path: PathLike, device: str = "cpu") -> Model:
    """The model that `Model.save` wrote to `path`, ready to predict on `device`."""
    if not Path(path).is_file():
        raise PostcastError(f"{path}: no such model file; `postcast fit` writes one")
    try:
        return _restore(_read_groups(path), device)
    except PostcastError as error:
        raise PostcastError(f"{path}: {error}") from None
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise PostcastError(
            f"{path}: damaged, or not a postcast model; restore it from a copy or fit it again"
        ) from error


def _read_groups(path: PathLike) -> dict[str, xr.Dataset]:
    groups = xr.open_groups(Path(path), engine="netcdf4")
    try:
        if "format_version" not in groups["/"].attrs or "method" not in groups["/"].attrs:
            raise PostcastError("not a postcast model; `postcast fit` writes one")
        return {name: group.load().drop_encoding() for name, group in groups.items()}
    finally:
        for group in groups.values():
            group.close()


def _restore(groups: dict[str, xr.Dataset], device: str) -> Model:
    root, sites, history = groups["/"], groups["/sites"], groups.get("/history")
    attrs = root.attrs
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise PostcastError(
            f"format version {version} is newer than this postcast reads ({FORMAT_VERSION}); "
            "upgrade postcast"
        )
    parts = [root, sites] if history is None else [root, sites, history]
    if checksum({key: attrs[key] for key in _HEADER}, parts) != attrs["checksum"]:
        raise ValueError("the checksum differs")
    model = create(attrs["method"], **{**json.loads(attrs["settings"]), "device": device})
    parameters = root.drop_attrs(deep=False).assign_attrs(json.loads(attrs["parameter_attrs"]))
    return model.restore(parameters, Training.from_attrs(attrs, sites), history)
