"""Products are in a quantity's own units, while a model may work on its square root."""

import json
import re
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import has_forecast, moments
from postcast.distributions.forecast import Forecast
from postcast.models.base import Model


def source_keys(model: Model) -> dict[str, Any]:
    """The keys with which the model's training data were read."""
    return json.loads(model.training.source or "{}")


class Scale:
    def __init__(self, model: Model) -> None:
        self._rooted = source_keys(model).get("transform") == "sqrt"
        self.units = model.training.units
        if self._rooted and self.units:
            self.units = re.sub(r"^sqrt\((.*)\)$", r"\1", self.units)
        self.thresholds = tuple(float(f"{self.to_own(t):.13g}") for t in model.training.thresholds)

    def to_own(self, values: Any) -> Any:
        return values**2 if self._rooted else values

    def to_model(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values) if self._rooted else values

    def forecast(self, forecast: Forecast) -> Forecast:
        return _squared(forecast, self.units) if self._rooted else forecast

    def raw_mean(self, data: xr.Dataset) -> xr.DataArray:
        if not has_forecast(data):
            return xr.DataArray(np.nan)
        mean, spread = moments(data)
        return mean**2 + spread**2 if self._rooted else mean


def _squared(forecast: Forecast, units: str | None) -> Forecast:
    """A forecast of square roots, back on the quantity's own scale."""
    name = {"ensemble": "members", "point": "value", "categorical": "edges"}.get(forecast.kind)
    if name is None:
        return Forecast(f"squared:{forecast.family}", forecast.parameters, units)
    values = forecast.parameters[name].clip(min=0) ** 2
    return Forecast(forecast.family, forecast.parameters.assign({name: values}), units)
