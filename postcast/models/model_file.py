"""The model file: one NetCDF file of labelled arrays and JSON text. It holds no code."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from postcast import __version__
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.recognition import with_target
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.cases.thresholds import Threshold, as_written, parse_thresholds
from postcast.errors import PostcastError
from postcast.files import PathLike, write_netcdf
from postcast.models.new_cases import Input, describe_inputs
from postcast.models.registry import model_class
from postcast.options import format_duration, parse_duration
from postcast.quality.screen import Screen

if TYPE_CHECKING:
    from postcast.models.base import Model

T = TypeVar("T")

FORMAT_VERSION = 1
GENERATOR = "weather-generator"  #: the `method` of a file that simulates, and does not predict
_HEADER = ("method", "settings", "training_start", "training_end", "training")


@dataclass(frozen=True)
class Training:
    """What a model knows of its training data."""

    start: np.datetime64  #: valid time of the first observation
    end: np.datetime64  #: valid time of the last observation
    sites: xr.Dataset
    quantity: Quantity  #: what the model predicts
    thresholds: tuple[float | str, ...]  #: on the model's scale; `events` has them in own units
    source: str | None  #: how the files were read, as JSON, to read new ones alike
    has_fields: bool
    #: How long after its valid time an observation may be complete; it adds to `delay`.
    lateness: timedelta = timedelta(0)
    #: The quality control of new observations. Models of the first release have none.
    screen: Screen | None = None

    inputs: Mapping[str, Input] = field(default_factory=dict)  #: of each predictor
    #: For events such as `>p95`: each site's percentile in own units, as the variable `p95`.
    percentiles: xr.Dataset | None = None

    @property
    def events(self) -> tuple[Threshold, ...]:
        """The thresholds, in the quantity's own units."""
        parsed = parse_thresholds(self.thresholds)
        return tuple(t.squared() for t in parsed) if self.quantity.transform else parsed

    def level(self, event: Threshold, sites: xr.Dataset | None = None) -> xr.DataArray:
        """An event's value in own units. For a percentile: at `sites`, NaN at unknown ones."""
        if not event.percentile:
            return event.level()
        if self.percentiles is None or (name := f"p{event.value:g}") not in self.percentiles:
            raise PostcastError(
                f"the model keeps no percentile for {event.label}; list that event under "
                "`thresholds` and fit it again"
            )
        level = self.percentiles[name].reset_coords(drop=True)
        if sites is None or not level.ndim:
            return level
        if level.dims == ("station",):
            ids = sites["station"].values
            level = level.assign_coords(station=level["station"].values.astype(str))
            return level.reindex(station=ids.astype(str)).assign_coords(station=ids)
        places = {dim: sites[dim].values for dim in level.dims}
        return level.reindex(places, method="nearest", tolerance=1e-4)

    @property
    def units(self) -> str | None:
        return self.quantity.units

    @classmethod
    def of(cls, data: xr.Dataset, period: tuple[Any, Any]) -> Self:
        return cls(
            *period,
            sites=site_labels(data).compute(),
            quantity=target(data),
            thresholds=as_written(data.attrs.get("thresholds")),
            inputs=describe_inputs(data),
            percentiles=_percentiles(data),
            source=data.attrs.get("postcast_source"),
            has_fields="field_lat" in data.dims,
        )

    def to_attrs(self) -> dict[str, str]:
        details = {
            name: getattr(self, name) for name in ("units", "thresholds", "source", "has_fields")
        }
        details["quantity"] = self.quantity.to_attrs()
        details["inputs"] = {name: each.to_json() for name, each in self.inputs.items()}
        if self.lateness:
            details["lateness"] = format_duration(self.lateness)
        return {
            "training_start": pd.Timestamp(self.start).isoformat(),
            "training_end": pd.Timestamp(self.end).isoformat(),
            "training": json.dumps(details),
        }

    @classmethod
    def from_attrs(cls, attrs: dict[Any, Any], sites: xr.Dataset) -> Self:
        details = json.loads(attrs["training"])
        details["thresholds"] = tuple(details["thresholds"])
        stated = {"units": details.pop("units"), **details.get("quantity", {})}
        if transform := json.loads(details["source"] or "{}").get("transform"):
            stated |= {} if "inputs" in details else {"transform": transform}  # as 0.1 stored it
        details["quantity"] = Quantity.from_attrs(stated)
        details["inputs"] = {n: Input.from_json(i) for n, i in details.get("inputs", {}).items()}
        details["lateness"] = parse_duration(details.get("lateness", 0))
        start, end = (
            pd.Timestamp(attrs[f"training_{e}"]).to_datetime64() for e in ("start", "end")
        )
        return cls(start, end, sites, **details)


def _percentiles(data: xr.Dataset) -> xr.Dataset | None:
    power = 2 if target(data).transform else 1
    asked = [t for t in parse_thresholds(data.attrs.get("thresholds")) if t.percentile]
    levels = {f"p{t.value:g}": t.level(data["observation"]) ** power for t in asked}
    return xr.Dataset(levels).reset_coords(drop=True) if levels else None


def write_model(
    path: PathLike,
    method: str,
    settings: dict[str, Any],
    parameters: xr.Dataset,
    training: Training,
    history: xr.Dataset | None,
    runs: Mapping[int, Model] | None = None,
) -> None:
    """The parameters lie at the root; all else, such as the sites, lies in groups."""
    groups = {"sites": training.sites}
    if history is not None:
        groups["history"] = history.drop_attrs(deep=False)
    if training.screen is not None:
        groups["screen"] = training.screen.to_dataset()
    if training.percentiles is not None:
        groups["percentiles"] = training.percentiles
    for hour, run in (runs or {}).items():
        own = run.parameters
        groups[f"run{hour:02d}"] = own.drop_attrs(deep=False).assign_attrs(json=_as_json(own.attrs))
        if run.history is not None:
            groups[f"run{hour:02d}_history"] = run.history.drop_attrs(deep=False)
    header = {"method": method, "settings": json.dumps(settings), **training.to_attrs()}
    attrs = {
        **header,
        "format_version": FORMAT_VERSION,
        "postcast_version": __version__,
        "parameter_attrs": _as_json(parameters.attrs),
        "checksum": checksum(header, [parameters, *_in_order(groups)]),
    }
    write_netcdf(parameters.drop_attrs(deep=False).assign_attrs(attrs), path, groups)


def _as_json(attrs: Mapping[Any, Any]) -> str:
    return json.dumps(attrs, default=lambda value: value.tolist())


def _in_order(groups: Mapping[str, xr.Dataset]) -> list[xr.Dataset]:
    """As the checksum reads them: the sites, and then the others by name."""
    return [groups[name] for name in sorted(groups, key=lambda name: (name != "sites", name))]


def load(path: PathLike, device: str = "cpu") -> Model:
    """A saved model, ready to predict.

    No code in the file is run, no module that it names is imported, and damage is detected.

    Args:
        path: A file that `Model.save` or `postcast fit` wrote.
        device: Where PyTorch computes.

    >>> import postcast as pc
    >>> pc.EMOS().fit(pc.simulate(days=60)).save("emos.nc")
    >>> pc.load("emos.nc")
    <EMOS() fitted on temperature (degC) at 12 stations, 2019-01-02 to 2019-03-04>
    """
    return read_model(path, lambda groups: _restore(groups, device))


def read_model(path: PathLike, restore: Callable[[dict[str, xr.Dataset]], T]) -> T:
    """What `restore` makes of a model file's groups, once its version and checksum have passed."""
    if not Path(path).is_file():
        raise PostcastError(f"{path}: no such model file; `postcast fit` writes one")
    try:
        return restore(_checked(_read_groups(path)))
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


def _checked(groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    root, attrs = groups["/"], groups["/"].attrs
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise PostcastError(
            f"format version {version} is newer than this postcast reads ({FORMAT_VERSION}); "
            "upgrade postcast"
        )
    parts = [root, *_in_order({name[1:]: group for name, group in groups.items() if name != "/"})]
    if checksum({key: attrs[key] for key in _HEADER}, parts) != attrs["checksum"]:
        raise ValueError("the checksum differs")
    return groups


def _restore(groups: dict[str, xr.Dataset], device: str) -> Model:
    root, sites, history = groups["/"], groups["/sites"], groups.get("/history")
    attrs, screen = root.attrs, groups.get("/screen")
    if attrs["method"] == GENERATOR:
        raise PostcastError(
            "this is a weather generator, which does not predict; give it to `postcast generate`, "
            "or to `WeatherGenerator.load`"
        )
    model = stored_model(attrs["method"], json.loads(attrs["settings"]), device)
    parameters = root.drop_attrs(deep=False).assign_attrs(json.loads(attrs["parameter_attrs"]))
    training = Training.from_attrs(attrs, sites)
    if screen is not None:
        training = replace(training, screen=Screen.from_dataset(screen))
    training = replace(training, percentiles=groups.get("/percentiles"))
    if history is not None and training.quantity.transform:
        history = with_target(history, training.quantity)
    runs = {}
    for name, group in groups.items():
        if re.fullmatch(r"/run\d\d", name):
            own = group.drop_attrs(deep=False).assign_attrs(json.loads(group.attrs["json"]))
            runs[int(name[4:])] = copy(model).restore(own, training, groups.get(f"{name}_history"))
    model.runs = runs
    return model.restore(parameters, training, history)


def stored_model(method: str, settings: dict[str, Any], device: str) -> Model:
    """An unfitted model with stored `settings`. Options added since get their former values."""
    kind = model_class(method)
    former: dict[str, Any] = {}
    for base in reversed(kind.settings_class.__mro__):
        former |= vars(base).get("stored_defaults", {})
    return kind(**{**former, **settings, "device": device})


def checksum(header: dict[str, str], parts: list[xr.Dataset]) -> str:
    """SHA-256 of the header and of every number, whichever type a reader gives it."""
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for part in parts:
        for name in sorted(part.variables, key=str):
            values = part.variables[name].values
            if values.dtype.kind in "Mm":
                values = values.astype(f"{values.dtype.kind}8[us]").view("i8")
            if values.dtype.kind in "fiub":
                numbers = values.astype("<f8", order="C")
                numbers[np.isnan(numbers)] = np.nan  # one bit pattern for every NaN
                digest.update(numbers.tobytes())
            elif values.dtype.kind in "OUT":
                texts = [text for text in values.ravel().tolist() if isinstance(text, str)]
                digest.update("".join(texts).encode())
    return digest.hexdigest()
