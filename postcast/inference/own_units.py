"""Products are in a quantity's own units, while a model may work on its square root."""

import json
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import has_forecast, moments
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.thresholds import as_written
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units
from postcast.models.base import Model


def source_keys(model: Model) -> dict[str, Any]:
    """The keys with which the model's training data were read."""
    return json.loads(model.training.source or "{}")


class Scale:
    """Between a model's scale and the quantity's own."""

    def __init__(self, model: Model) -> None:
        self._rooted = model.training.quantity.transform is not None
        self.units = model.training.quantity.in_own_units().units
        self.thresholds = as_written(model.training.events)

    def to_own(self, values: Any) -> Any:
        return values**2 if self._rooted else values

    def to_model(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values) if self._rooted else values

    def forecast(self, forecast: Forecast) -> Forecast:
        return in_own_units(forecast)

    def raw_mean(self, data: xr.Dataset) -> xr.DataArray:
        if not has_forecast(data):
            return xr.DataArray(np.nan)
        quantity = target(data)
        if quantity.is_angle:
            return Forecast.raw(data).mean()
        mean, spread = moments(data)
        return mean**2 + spread**2 if quantity.transform else mean
