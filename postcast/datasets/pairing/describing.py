"""Applying the keys that say what is predicted: `quantity`, its bounds, scale and events."""

import re
from dataclasses import replace

import xarray as xr

from postcast.datasets.cases.layout import as_quantiles, quantile_levels
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.recognition import recognised
from postcast.datasets.cases.roots import on_scale, with_thresholds
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.notes import note
from postcast.errors import PostcastError, blaming, suggest


def with_bound_variables(keys: Experiment) -> Experiment:
    """`keys`, with the variables that serve as bounds among those to read."""
    options = [{"lower": keys.lower, "upper": keys.upper}, *keys.models.values()]
    bounds = [each.get(side) for each in options for side in ("lower", "upper")]
    names = [b for b in bounds if isinstance(b, str) and b != "auto"]
    if keys.forecasts is None or not names:
        return keys
    predictors = tuple(dict.fromkeys([*keys.forecasts.predictors, *names]))
    forecasts = keys.forecasts.model_copy(update={"predictors": predictors})
    return keys.model_copy(update={"forecasts": forecasts})


def described(data: xr.Dataset, keys: Experiment, file: str = "the data") -> xr.Dataset:
    """`data` with its quantiles labelled and its kind settled. A note says how."""
    sources = [source for source in (keys.observations, keys.forecasts) if source]
    names = [source.name for source in sources]
    with blaming(file):
        if keys.forecasts:
            names += [keys.forecasts.mean, *keys.forecasts.members[:1]]
            if keys.forecasts.quantiles and quantile_levels(data) is None:
                data = _labelled_quantiles(data, keys.forecasts.quantiles)
        stated, rooted = keys.stated, target(data).transform is not None
        if rooted:  # bounds are written in the quantity's own units
            lower, upper = (b**0.5 if isinstance(b, float) else b for b in (keys.lower, keys.upper))
            stated = replace(stated, lower=lower, upper=upper)
        data, how = recognised(data, stated, names, keys.train_until or keys.test_from)
    if how and "The quantity was" not in str(data.attrs.get("notes")):
        note(None, how)
    if target(data).is_angle:
        note(None, "Directions are scored on the circle: 350 and 10 degrees lie 20 apart")
    return data


def on_asked_scale(data: xr.Dataset, keys: Experiment, file: str = "the data") -> xr.Dataset:
    """`data` with the keys `transform` and `thresholds` applied, where they are given."""
    if "transform" in keys.model_fields_set:
        data = on_scale(data, keys.transform, file)
    with blaming(file):
        return with_thresholds(data, keys.thresholds)


def _labelled_quantiles(data: xr.Dataset, quantiles: dict[float, str]) -> xr.Dataset:
    def plain(name: object) -> str:
        return re.sub(r"\s*[(\[].*|\.0$", "", str(name)).strip().lower()

    members = [plain(label) for label in data.indexes.get("member", ())]
    if len(members) == len(quantiles) == 1:
        return as_quantiles(data, "member", list(quantiles))
    for name in quantiles.values():
        if plain(name) not in members:
            raise PostcastError(f"`quantiles`: no member {name!r}; {suggest(name, members)}")
    chosen = data.isel(member=[members.index(plain(name)) for name in quantiles.values()])
    return as_quantiles(chosen, "member", list(quantiles))
