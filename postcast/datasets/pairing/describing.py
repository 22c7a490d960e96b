"""Applying the keys that say what is predicted: `quantity`, `lower`, `upper` and `quantiles`."""

import re

import xarray as xr

from postcast.datasets.cases.layout import as_quantiles, quantile_levels
from postcast.datasets.cases.recognition import recognised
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


def described(data: xr.Dataset, keys: Experiment, file: str) -> xr.Dataset:
    """`data` with its quantiles labelled and its kind settled. A note says how."""
    sources = [source for source in (keys.observations, keys.forecasts) if source]
    names = [source.name for source in sources]
    with blaming(file):
        if keys.forecasts:
            names += [keys.forecasts.mean, *keys.forecasts.members[:1]]
            if keys.forecasts.quantiles and quantile_levels(data) is None:
                data = _labelled_quantiles(data, keys.forecasts.quantiles)
        data, how = recognised(data, keys.stated, names, keys.train_until or keys.test_from)
    if how:
        note(None, how)
    return data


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
