"""What Python may enter in a comparison: models by name or as objects, and ready forecasts."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import xarray as xr

from postcast.datasets.cases.alignment import with_labels_of
from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.config.sources import ONLY_SITE
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units, in_units
from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.registry import name_after

Recipe = Model | Forecast | Mapping[str, Any]


def by_name(entrants: Any) -> dict[Any, Any]:
    """A mapping as it is. Those of a list are named after their methods: `emos`, `emos-2`."""
    if isinstance(entrants, Mapping):
        named = dict(entrants)
    else:
        named = {}
        for entrant in entrants if isinstance(entrants, list | tuple) else [entrants]:
            name = _usual_name(entrant)
            numbered = (f"{name}-{n}" for n in count(2))
            named[next(n for n in numbered if n not in named) if name in named else name] = entrant
    for name, entrant in named.items():
        if isinstance(entrant, type):
            raise PostcastError(f"{name}: give a model, not its class: {entrant.__name__}()")
        if hasattr(entrant, "predict") and not isinstance(entrant, Model):
            raise PostcastError(f"{name}: wrap a scikit-learn regressor in postcast.Regressor")
    return named


def _usual_name(entrant: Any) -> str:
    if isinstance(entrant, str):
        return entrant
    if isinstance(entrant, Mapping):
        return str(entrant.get("method", "model"))
    kind = entrant if isinstance(entrant, type) else type(entrant)
    return vars(kind).get("method") or name_after(kind)


def on_cases(forecast: Forecast, observed: xr.DataArray, quantity: Quantity) -> Forecast:
    """`forecast` in the units and on the labels of `observed`, missing where it has none."""
    parameters = forecast.parameters
    for dim in observed.dims:  # selecting one lead or site leaves its label without a dimension
        if dim in parameters.coords and not parameters[dim].ndim:
            parameters = parameters.expand_dims(dim)
    if site_dims(parameters) != site_dims(observed):
        if site_dims(parameters) or observed.sizes.get("station") != 1:
            raise PostcastError(
                f"it lies on {' and '.join(site_dims(parameters)) or 'no sites'} and the cases on "
                f"{' and '.join(site_dims(observed)) or 'none'}; use one kind of site"
            )
        parameters = parameters.expand_dims(station=[ONLY_SITE])
    stations = [each["station"].values for each in (observed, parameters) if "station" in each.dims]
    if [len(ids) for ids in stations] == [1, 1] and ONLY_SITE in (ids[0] for ids in stations):
        parameters = parameters.assign_coords(station=observed["station"].values)
    for dim in observed.dims:
        if dim not in parameters.indexes:
            raise PostcastError(
                f"it has no labels along {dim!r}; a forecast lies on `time` (of issue) and `lead`"
            )
        own = with_labels_of(parameters[dim], observed)[dim]
        if not observed[dim].isin(own.values).any():
            raise PostcastError(f"it shares no {dim} with the cases to verify; check its keys")
        parameters = parameters.assign_coords({dim: own.variable})
    if extra := [dim for dim in forecast.sizes if dim not in observed.dims]:
        raise PostcastError(f"it has the dimension {extra[0]!r}, which the cases lack; select one")
    labels = {dim: observed[dim].values for dim in observed.dims}
    forecast = Forecast(forecast.family, parameters.reindex(labels, copy=False), forecast.quantity)
    forecast = in_units(forecast if quantity.transform else in_own_units(forecast), quantity.units)
    forecast.quantity = quantity
    return forecast
