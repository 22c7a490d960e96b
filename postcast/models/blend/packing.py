"""Several fitted models inside the parameters and the history of one, as plain arrays."""

import json
import re
from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import xarray as xr

from postcast.models.base import Model
from postcast.models.model_file import Training, stored_model

# `part0.loc` is the first model's `loc`, `part0s.lat` its sites' `lat`, and `part0r12.loc` the
# `loc` of its fit for the runs of 12 UTC. Dimensions are renamed alike.
_MARK = "part"


def pack_parameters(models: Mapping[str, Model]) -> xr.Dataset:
    """With all else that `unpack` needs in the attribute `parts`."""
    packed, parts = [], []
    for i, (name, model) in enumerate(models.items()):
        packed += [_prefixed(model.parameters, f"{i}."), _prefixed(model.training.sites, f"{i}s.")]
        packed += [_prefixed(run.parameters, f"{i}r{h}.") for h, run in model.runs.items()]
        parts.append(
            {
                "name": name,
                "method": model.method,
                "settings": model.settings.model_dump(mode="json", exclude={"device"}),
                "training": model.training.to_attrs(),
                "attrs": _attrs(model),
                "runs": {str(hour): _attrs(run) for hour, run in model.runs.items()},
            }
        )
    return _joined(packed).assign_attrs(parts=parts)


def _attrs(model: Model) -> str:
    return json.dumps(model.parameters.attrs, default=lambda value: value.tolist())


def pack_histories(models: Mapping[str, Model]) -> xr.Dataset:
    histories = {}
    for i, model in enumerate(models.values()):
        histories[f"{i}."] = model.history
        histories |= {f"{i}r{hour}.": run.history for hour, run in model.runs.items()}
    return _joined([_prefixed(each, key) for key, each in histories.items() if each is not None])


def unpack(
    parameters: xr.Dataset, history: xr.Dataset | None, given: Mapping[str, Any], device: str
) -> dict[str, Model]:
    """The models by name. One that was `given` as an object keeps its class, registered or not."""
    models = {}
    for i, part in enumerate(parameters.attrs["parts"]):
        if isinstance(template := given.get(part["name"]), Model):
            model = template.unfitted().set_params(delay=part["settings"]["delay"])
        else:
            model = stored_model(part["method"], part["settings"], device)
        training = Training.from_attrs(part["training"], _part(parameters, f"{i}s."))
        restore = partial(_restored, parameters, history, training)
        runs = part.get("runs", {}).items()
        model.runs = {int(h): restore(copy(model), f"{i}r{h}.", attrs) for h, attrs in runs}
        models[part["name"]] = restore(model, f"{i}.", part["attrs"])
    return models


def _restored(
    parameters: xr.Dataset,
    history: xr.Dataset | None,
    training: Training,
    model: Model,
    key: str,
    attrs: str,
) -> Model:
    own = None if history is None else _part(history, key)
    state = _part(parameters, key).assign_attrs(json.loads(attrs))
    return model.restore(state, training, own if own else None)


def without_parts(state: xr.Dataset) -> xr.Dataset:
    return state.drop_vars([n for n in state.variables if _is_packed(n)])


def _is_packed(name: Any) -> bool:
    return bool(re.match(rf"{_MARK}\d+(s|r\d+)?\.", str(name)))


def _prefixed(state: xr.Dataset, key: str) -> xr.Dataset:
    """Coordinates become variables, since merging a history drops those that are no index."""
    marked = {name: state[name].assign_attrs(coordinate=1).variable for name in state.coords}
    variables = {**state.data_vars.variables, **marked}
    prefix = _MARK + key
    return xr.Dataset(
        {
            f"{prefix}{name}": ([f"{prefix}{d}_" for d in each.dims], each.data, each.attrs)
            for name, each in variables.items()
        }
    )


def _part(packed: xr.Dataset, key: str) -> xr.Dataset:
    prefix = _MARK + key
    variables: dict[bool, dict[str, Any]] = {False: {}, True: {}}
    for name, each in packed.data_vars.variables.items():
        if str(name).startswith(prefix):
            attrs, dims = dict(each.attrs), [str(d)[len(prefix) : -1] for d in each.dims]
            is_coordinate = bool(attrs.pop("coordinate", False))
            variables[is_coordinate][str(name)[len(prefix) :]] = (dims, each.data, attrs)
    return xr.Dataset(variables[False], variables[True])


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.Dataset({n: v for part in parts for n, v in part.data_vars.variables.items()})
