"""A forecast on another scale: back from the square roots, or in other units."""

import xarray as xr

from postcast.datasets.cases.units import conversion
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError

#: The parameters that are values of the quantity. `scale` and `turn` are differences of them.
_VALUES = ("members", "value", "values", "edges", "loc", "lower", "upper")
_NOT_LINEAR = ("log-normal", "bernoulli-gamma", "squared")


def in_own_units(forecast: Forecast) -> Forecast:
    """`forecast` on the quantity's own scale, if it is one of square roots."""
    if forecast.quantity.transform is None:
        return forecast
    quantity = forecast.quantity.in_own_units()
    name = {"ensemble": "members", "point": "value", "categorical": "edges"}.get(forecast.kind)
    if name is None:
        return Forecast(f"squared:{forecast.family}", forecast.parameters, quantity)
    values = forecast.parameters[name].clip(min=0) ** 2
    return Forecast(forecast.family, forecast.parameters.assign({name: values}), quantity)


def in_units(forecast: Forecast, units: str | None) -> Forecast:
    """`forecast` converted to `units`, where both are stated."""
    if not units or not forecast.units:
        return forecast
    factor, shift = conversion(forecast.units, units)
    parameters = forecast.parameters
    if (factor, shift) != (1, 0):
        if any(name in forecast.family for name in _NOT_LINEAR):
            raise PostcastError(
                f"a {forecast.family} forecast in {forecast.units} cannot be converted to {units}; "
                f"give the observations in {forecast.units}"
            )
        changed = {n: parameters[n] * factor + shift for n in _VALUES if n in parameters}
        changed |= {n: parameters[n] * factor for n in ("scale", "turn") if n in parameters}
        if "lower" not in parameters and forecast.family.startswith(("censored", "truncated")):
            changed["lower"] = xr.DataArray(shift)  # the default of zero
        parameters = parameters.assign(changed)
    return Forecast(forecast.family, parameters, forecast.quantity.in_units(units))
