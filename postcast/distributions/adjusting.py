"""Changing a finished forecast of any family: confining, shifting and widening it."""

import numpy as np
import xarray as xr

from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast, Status

_LOGISTIC_SD, _GUMBEL_SD = np.pi / 3**0.5, np.pi / 6**0.5  # at a scale of one
_CENSORED = {"normal": "censored-normal", "logistic": "censored-logistic"}
_NEVER_NEGATIVE = ("log-normal", "bernoulli-gamma")
#: The families that list their outcomes, with the parameter that does.
_VALUES = {"ensemble": "members", "point": "value", "quantiles": "values"}


def confined(forecast: Forecast, lower: xr.DataArray, upper: xr.DataArray) -> Forecast:
    """`forecast` with what lies beyond the bounds moved onto them.

    A normal or logistic forecast becomes a censored one. A truncated one takes the bounds as its
    own. Where the bounds meet, the outcome is certain, even if the case had no forecast.
    """
    if forecast.kind == "categorical":
        return forecast
    parameters = forecast.parameters
    if lower.ndim or upper.ndim:
        parameters = _settled(forecast, lower == upper, lower)
    family, changed = _confined(forecast.family, parameters, lower, upper)
    return Forecast(family, parameters.assign(changed), forecast.quantity)


def _settled(forecast: Forecast, certain: xr.DataArray, value: xr.DataArray) -> xr.Dataset:
    """Parameters for the `certain` cases too: all their mass lies at or below `value`."""
    parameters, doubtful = forecast.parameters, ~certain
    neutral = {"loc": value.clip(max=0) - 1, "scale": 1e-3, "shape": 0.1}
    filled = {
        name: parameters[name].where(doubtful, neutral.get(name, 1.0))
        for name in parameter_dims(forecast.family)
        if name in parameters and certain.any() and set(certain.dims) <= set(parameters[name].dims)
    }
    return parameters.assign(filled).assign(status=forecast.status.where(doubtful, Status.OK))


def _confined(
    family: str, parameters: xr.Dataset, lower: xr.DataArray, upper: xr.DataArray
) -> tuple[str, dict[str, xr.DataArray]]:
    """The new family, and the parameters that change."""
    wrapper, _, inner = family.partition(":")
    never_negative = wrapper == "squared" or family.removeprefix("mixture:") in _NEVER_NEGATIVE
    if never_negative and not (lower.ndim or upper.ndim) and lower <= 0 and np.isinf(upper):
        return family, {}
    if family in ("ensemble", "point"):
        return family, {_VALUES[family]: parameters[_VALUES[family]].clip(lower, upper)}
    if wrapper == "squared":
        roots = (bound.clip(min=0) ** 0.5 for bound in (lower, upper))
        inner, changed = _confined(inner, parameters, *roots)
        return f"squared:{inner}", changed
    mixed, law = ("mixture:", inner) if wrapper == "mixture" else ("", family)
    if law in _CENSORED or {"lower", "upper"} <= set(parameter_dims(law)):
        names, family = ("lower", "upper"), mixed + _CENSORED.get(law, law)
    else:
        names, family = ("least", "greatest"), f"confined:{family.removeprefix('confined:')}"
    # A bound for each case has the last word; it may lift what the training data suggested.
    low, high = (
        bound if bound.ndim or name not in parameters else _tighter(parameters[name], bound, side)
        for name, bound, side in zip(names, (lower, upper), (1, -1), strict=True)
    )
    if mixed and names[0] == "lower":
        each = xr.zeros_like(parameters["component"], float).drop_vars("component", errors="ignore")
        low, high = low + each, high + each
    return family, dict(zip(names, (low, high), strict=True))


def _tighter(own: xr.DataArray, bound: xr.DataArray, side: int) -> xr.DataArray:
    return own.where(side * own >= side * bound, bound)


def centre_and_width(forecast: Forecast) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The location and standard deviation that `moved` acts on; None if the family has none.

    They are those before any bound applies, and of the square root for a `squared:` family.
    """
    parameters, law = forecast.parameters, forecast.family.rpartition(":")[2]
    if law in _VALUES:
        values = parameters[_VALUES[law]]
        own = list(parameter_dims(law)[_VALUES[law]])
        return values.mean(own), values.std(own)
    if law == "log-normal" or not {"loc", "scale"} <= set(parameters.data_vars):
        return None
    loc, scale = (
        values.mean("component") if "component" in values.dims else values
        for values in (parameters["loc"], parameters["scale"])
    )
    sd_per_scale = _LOGISTIC_SD if law.endswith("logistic") else 1.0
    return loc, scale * (_GUMBEL_SD if law.endswith(("gev", "gumbel")) else sd_per_scale)


def moved(
    forecast: Forecast,
    shift: xr.DataArray | float,
    factor: xr.DataArray,
    floor: float | None = None,
) -> Forecast:
    """`forecast` with `shift` added to its centre, and its width multiplied by `factor`.

    Members and quantiles that lie on `floor` stay there, as dry ones should.
    """
    if (found := centre_and_width(forecast)) is None:
        return forecast
    parameters, centre = forecast.parameters, found[0]
    name = _VALUES.get(forecast.family.rpartition(":")[2], "loc")
    values = parameters[name]
    changed = {name: values + shift + (values - centre) * (factor - 1)}
    if name != "loc" and floor is not None:
        changed[name] = changed[name].where(~(values <= floor), values)
    if name == "loc":
        changed["scale"] = parameters["scale"] * factor
    return Forecast(forecast.family, parameters.assign(changed), forecast.quantity)


def widened(forecast: Forecast, variance: xr.DataArray) -> Forecast:
    """`forecast` with `variance` added to the square of its width."""
    if (found := centre_and_width(forecast)) is None:
        return forecast
    width = found[1].where(found[1] > 0)
    return moved(forecast, 0.0, ((1 + variance / width**2) ** 0.5).fillna(1.0))
