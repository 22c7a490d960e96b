"""Every method by the name that config files use. Adding a model adds one line here."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from postcast.errors import PostcastError, suggest

if TYPE_CHECKING:
    from postcast.models.base import Model

METHODS = {
    "climatology": ("postcast.models.climatology", "Climatology"),
    "persistence": ("postcast.models.persistence", "Persistence"),
    "emos": ("postcast.models.emos.model", "EMOS"),
    "bayesian-emos": ("postcast.models.bayesian_emos", "BayesianEMOS"),
    "drn": ("postcast.models.drn", "DRN"),
    "mbm": ("postcast.models.mbm", "MBM"),
    "kalman": ("postcast.models.kalman", "Kalman"),
    "autoregression": ("postcast.models.autoregression", "Autoregression"),
    "regression": ("postcast.models.downscaling.regression", "Regression"),
    "logistic": ("postcast.models.downscaling.logistic", "Logistic"),
    "cca": ("postcast.models.downscaling.cca", "CCA"),
    "analogs": ("postcast.models.downscaling.analogs", "Analogs"),
    "weather-types": ("postcast.models.downscaling.weather_types", "WeatherTypes"),
    "mlp": ("postcast.models.downscaling.mlp", "MLP"),
    "rbf": ("postcast.models.downscaling.rbf", "RBF"),
    "som": ("postcast.models.downscaling.som", "SOM"),
    "bayesian-network": ("postcast.models.networks.model", "BayesianNetwork"),
    "directional-qq": ("postcast.models.directional_qq.model", "DirectionalQQ"),
}


def model_class(method: str) -> type[Model]:
    if not isinstance(method, str) or method not in METHODS:
        raise PostcastError(f"unknown method {method!r}; {suggest(method, METHODS)}")
    module, name = METHODS[method]
    return getattr(import_module(module), name)


def create(method: str, **options: Any) -> Model:
    """An unfitted model: `create("emos", window="40d")`."""
    return model_class(method)(**options)
