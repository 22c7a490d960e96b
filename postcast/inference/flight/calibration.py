"""Raw winds to calibrated scenarios: a model for each component, then ECC on both."""

import warnings
from collections.abc import Mapping

import xarray as xr

from postcast.datasets.layout import conform
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.products import explain, status_counts
from postcast.inference.scenarios import ecc
from postcast.models.base import Model

COMPONENTS = ("u", "v")


def component_cases(winds: xr.Dataset, name: str) -> xr.Dataset:
    """One component on one level, in the data model."""
    if winds.sizes.get("level", 1) > 1:
        raise PostcastError(
            f"a model calibrates one level and the winds have {winds.sizes['level']}; choose its "
            "level with --level"
        )
    values = winds[name].isel(level=0, missing_dims="ignore").drop_vars("level", errors="ignore")
    return conform(values.to_dataset(name="forecast")).transpose("time", "lead", "lat", "lon", ...)


def calibrate(
    winds: xr.Dataset, models: Mapping[str, Model], sampling: str = "quantile", seed: int = 0
) -> xr.Dataset:
    """`winds` with `u` and `v` replaced by scenarios from `models["u"]` and `models["v"]`."""
    if winds.sizes.get("member", 1) < 2:
        raise PostcastError("calibrated scenarios need an ensemble of winds; these have one member")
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
