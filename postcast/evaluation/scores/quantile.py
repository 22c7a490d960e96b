"""The pinball score of quantiles (Koenker and Bassett 1978)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.evaluation.scores.contract import (
    Keep,
    Weights,
    aligned,
    average,
    in_units_of,
    on_a_line,
)
from postcast.evaluation.scores.distributional import as_forecast

if TYPE_CHECKING:
    from postcast.distributions.forecast import Forecast

LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


def pinball_loss(quantile: Any, observed: Any, level: Any) -> Any:
    return ((observed < quantile) - level) * (quantile - observed)


def pinball(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    levels: float | Sequence[float] | None = None,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The mean of (1{y < q} − τ)·(q − y), for the quantile q at each level τ.

    Over many evenly spaced levels it is half the CRPS.

    Args:
        forecast: Any forecast, or values along a dimension `quantile` that holds their levels.
        observed: The observations.
        levels: By default those of a forecast of quantiles, and otherwise 0.05, 0.1, 0.25, 0.5,
            0.75, 0.9 and 0.95.
        keep: The dimensions to keep. `"quantile"` gives the score at each level.
        weights: Of the cases.

    >>> import xarray as xr
    >>> given = xr.DataArray([1.0, 4.0], coords={"quantile": [0.1, 0.9]})
    >>> pinball(given, xr.DataArray(3.0), keep="quantile").values.round(2)
    array([0.2, 0.1])
    """
    if isinstance(forecast, xr.DataArray) and "quantile" in forecast.dims:
        quantiles = forecast
        if levels is not None:
            if not np.isin(levels, forecast["quantile"]).all():
                raise PostcastError(f"the levels given are {forecast['quantile'].values.tolist()}")
            quantiles = forecast.sel(quantile=np.atleast_1d(levels))
    else:
        forecast = as_forecast(forecast)
        own = forecast.parameters.indexes.get("quantile", LEVELS)
        quantiles = forecast.quantile(np.atleast_1d(own if levels is None else levels))
    at = quantiles["quantile"]
    if "quantile" not in quantiles.coords or ((at < 0) | (at > 1)).any():
        raise PostcastError("quantile levels must lie between 0 and 1, such as 0.9")
    on_a_line("the pinball score", forecast, observed)
    quantiles, observed = aligned(quantiles, in_units_of(forecast, observed))
    loss = pinball_loss(quantiles.astype(float), observed, at)
    return average(loss, keep, weights).rename("pinball")
