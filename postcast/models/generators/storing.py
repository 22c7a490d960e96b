"""A generator in the model file: its arrays and its record, and those of its rain beside them."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.models.generators.autoregression import Autoregressions
from postcast.models.generators.options import GeneratorOptions
from postcast.models.generators.states import StatesAndAmounts
from postcast.models.model_file import GENERATOR, Training, read_model, write_model

_RAIN = "rain_"  # heads every name of the rain's generator


class Fitted(NamedTuple):
    model: StatesAndAmounts | Autoregressions
    options: GeneratorOptions
    record: xr.DataArray
    edges: np.ndarray


def write_generator(path: PathLike, fitted: Fitted, rain: Fitted | None) -> None:
    parameters, record = _to_dataset(fitted), fitted.record
    if rain is not None:
        own = _to_dataset(rain)
        renamed = own.rename({name: f"{_RAIN}{name}" for name in (*own.variables, *own.dims)})
        parameters = parameters.merge(renamed).assign_attrs(
            rain=own.attrs, rain_settings=rain.options.model_dump(mode="json")
        )
    sites = xr.Dataset(coords=record.isel(time=0, drop=True).coords)
    start, end = record["time"].values[[0, -1]]
    training = Training(start, end, sites, Quantity.of(record), (), None, False)
    write_model(path, GENERATOR, fitted.options.model_dump(mode="json"), parameters, training, None)


def read_generator(path: PathLike) -> tuple[Fitted, Fitted | None]:
    return read_model(path, _restore)


def _restore(groups: dict[str, xr.Dataset]) -> tuple[Fitted, Fitted | None]:
    root = groups["/"]
    if (method := root.attrs["method"]) != GENERATOR:
        raise PostcastError(f"this is a model of the method {method}, not a weather generator")
    attrs, rain = json.loads(root.attrs["parameter_attrs"]), None
    of_rain = {name for name in root.variables if str(name).startswith(_RAIN)}
    if "rain" in attrs:
        own = root.drop_vars(root.variables.keys() - of_rain)
        own = own.rename({n: str(n).removeprefix(_RAIN) for n in (*own.variables, *own.dims)})
        rain = _from_dataset(own, attrs["rain"], attrs["rain_settings"])
        root = root.drop_vars(of_rain)
    return _from_dataset(root, attrs, json.loads(root.attrs["settings"])), rain


def _to_dataset(fitted: Fitted) -> xr.Dataset:
    record = fitted.record
    stored = fitted.model.to_dataset().assign(
        record=record.drop_attrs(deep=False).drop_encoding(),
        edges=(("station", "edge"), fitted.edges),
    )
    name = None if record.name is None else str(record.name)
    return stored.assign_attrs(name=name, quantity=Quantity.of(record).to_attrs())


def _from_dataset(stored: xr.Dataset, attrs: dict[str, Any], settings: dict[str, Any]) -> Fitted:
    stored = stored.drop_attrs(deep=False).assign_attrs(attrs)
    options, edges = GeneratorOptions.parse(settings, "generator"), stored["edges"].values
    record = stored["record"].rename(attrs["name"]).assign_attrs(attrs["quantity"])
    if "lag_weights" in stored:
        return Fitted(Autoregressions.from_dataset(stored), options, record, edges)
    return Fitted(
        StatesAndAmounts.from_dataset(stored, record, edges, options), options, record, edges
    )
