"""Raw winds to calibrated scenarios: a model for each component and level, then ECC on all."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from postcast.applications.flight.route import Route
from postcast.applications.flight.winds import heights
from postcast.datasets.cases.layout import conform
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.own_units import source_keys
from postcast.inference.products import explain, status_counts
from postcast.inference.scenarios import ecc
from postcast.models.base import Model
from postcast.models.model_file import load

COMPONENTS = ("u", "v")
#: The models of one component. Under None is one whose level is not known.
ByLevel: TypeAlias = Mapping[float | None, Model]
Models: TypeAlias = Mapping[str, Model | ByLevel]


def load_by_level(files: Sequence[str]) -> ByLevel:
    """Models from `FILE` or `LEVEL=FILE`. The first takes the `level` of the model's experiment."""
    models: dict[float | None, Model] = {}
    for file in files:
        stated = re.fullmatch(r"(\d+(?:\.\d+)?)=(.+)", file)
        model = load(stated[2] if stated else file)
        level = float(stated[1]) if stated else _fitted_level(model)
        if level in models or (level is None and len(files) > 1):
            raise PostcastError(f"{file}: each model needs a level of its own; write 250=FILE")
        models[level] = model
    return models


def _fitted_level(model: Model) -> float | None:
    return source_keys(model).get("forecasts", {}).get("level")


def by_level(models: Models) -> dict[str, ByLevel]:
    each = {name: models[name] for name in COMPONENTS}
    return {n: {_fitted_level(m): m} if isinstance(m, Model) else m for n, m in each.items()}


def at_model_levels(winds: xr.Dataset, models: Models, route: Route | None = None) -> xr.Dataset:
    """`winds` on the levels that have models. With `route`, warns of others that it would use."""
    u, v = (set(each) for each in by_level(models).values())
    if u != v:
        raise PostcastError("the models of u and v are for different levels; give both for each")
    if None in u or "level" not in winds.coords:
        if len(u) > 1:
            raise PostcastError("the winds state no level; give one model for each component")
        return winds
    present = np.atleast_1d(winds["level"].values).tolist()
    if lacking := u - set(present):
        raise PostcastError(
            f"a model is for level {lacking.pop():g}, and the winds have "
            f"{', '.join(f'{level:g}' for level in present)}; give its winds, or write LEVEL=FILE"
        )
    if route is not None and (height := heights(winds)) is not None:
        needed = height.bracket(np.array([leg.altitude for leg in route.legs], float))[0]
        if unused := sorted({present[i] for i in needed.flat} - u):
            warnings.warn(
                f"the route also lies next to level {', '.join(f'{x:g}' for x in unused)}, which "
                "has no models and is left out of both the raw and the calibrated times",
                PostcastWarning,
                stacklevel=2,
            )
    return winds.isel(level=np.flatnonzero([x in u for x in present]), missing_dims="ignore")


def component_cases(winds: xr.Dataset, name: str) -> xr.Dataset:
    """One component on one level, in the data model."""
    if winds.sizes.get("level", 1) > 1:
        raise PostcastError(
            f"a model calibrates one level and the winds have {winds.sizes['level']}; choose its "
            "`level`"
        )
    values = winds[name].isel(level=0, missing_dims="ignore").drop_vars("level", errors="ignore")
    return conform(values.to_dataset(name="forecast")).transpose("time", "lead", "lat", "lon", ...)


def calibrate(
    winds: xr.Dataset, models: Models, sampling: str = "quantile", seed: int = 0
) -> xr.Dataset:
    """`winds` with `u` and `v` replaced by scenarios from `models["u"]` and `models["v"]`.

    Each is a model, or a mapping from levels to models. Levels without models are dropped. All
    take the raw members' ranks, so a scenario is coherent across components and levels.
    """
    if winds.sizes.get("member", 1) < 2:
        raise PostcastError("calibrated scenarios need an ensemble of winds; these have one member")
    winds, each = at_model_levels(winds, models), by_level(models)
    if len(each["u"]) == 1:
        only = {name: next(iter(levels.values())) for name, levels in each.items()}
        return _one_level(winds, only, sampling, seed)
    parts = [
        _one_level(winds.isel(level=[i]), {n: each[n][level] for n in each}, sampling, seed + i)
        for i, level in enumerate(winds["level"].values.tolist())
    ]
    return xr.concat(parts, "level", data_vars="minimal")


def _one_level(
    winds: xr.Dataset, models: Mapping[str, Model], sampling: str, seed: int
) -> xr.Dataset:
    cases = {name: component_cases(winds, name) for name in COMPONENTS}
    forecasts = {name: models[name].predict(cases[name]) for name in COMPONENTS}
    for name, forecast in forecasts.items():
        if forecast.kind == "categorical":
            raise PostcastError(f"the model of {name} gives categories; a flight needs speeds")
        for sentence in explain(status_counts(forecast.status)):
            warnings.warn(f"{name}: {sentence}", PostcastWarning, stacklevel=2)
    scenarios = ecc(forecasts, cases, sampling, seed=seed)
    restored = [dim for dim in scenarios.dims if dim not in winds.dims]
    return winds.assign(scenarios.squeeze(restored).broadcast_like(winds["u"]).data_vars)
