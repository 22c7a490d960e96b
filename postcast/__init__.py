"""Calibrated local probabilistic weather forecasts, honestly verified.

Names load on first use, because importing torch or pgmpy costs seconds. Editors and type checkers
read the imports under `TYPE_CHECKING`; a test holds them equal to `_HOMES` and `_MODULES`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from postcast.models.registry import METHODS
from postcast.moved import keep_old_paths

__version__ = "0.1.0"
keep_old_paths()

_HOMES = {
    "read": "postcast.datasets.reading",
    "simulate": "postcast.datasets.simulated.lorenz96",
    "Forecast": "postcast.distributions.forecast",
    "Model": "postcast.models.base",
    "Settings": "postcast.models.base",
    "takes": "postcast.models.keywords",
    "create": "postcast.models.registry",
    "register": "postcast.models.registry",
    "load": "postcast.models.model_file",
    "compare": "postcast.evaluation.compare",
    "Comparison": "postcast.evaluation.comparison",
    "verify": "postcast.evaluation.verification",
    "flag_observations": "postcast.quality.audit",
    "ecc": "postcast.inference.scenarios",
    "export": "postcast.inference.export.by_suffix",
    "PostcastError": "postcast.errors",
    "PostcastWarning": "postcast.errors",
    "LeakWarning": "postcast.errors",
    **{name: module for module, name in METHODS.values()},
}
_MODULES = ("nn", "plot", "scores")

if TYPE_CHECKING:
    from postcast import nn as nn
    from postcast import plot as plot
    from postcast import scores as scores
    from postcast.datasets.reading import read as read
    from postcast.datasets.simulated.lorenz96 import simulate as simulate
    from postcast.distributions.forecast import Forecast as Forecast
    from postcast.errors import LeakWarning as LeakWarning
    from postcast.errors import PostcastError as PostcastError
    from postcast.errors import PostcastWarning as PostcastWarning
    from postcast.evaluation.compare import compare as compare
    from postcast.evaluation.comparison import Comparison as Comparison
    from postcast.evaluation.verification import verify as verify
    from postcast.inference.export.by_suffix import export as export
    from postcast.inference.scenarios import ecc as ecc
    from postcast.models.autoregression import Autoregression as Autoregression
    from postcast.models.base import Model as Model
    from postcast.models.base import Settings as Settings
    from postcast.models.bayesian_emos import BayesianEMOS as BayesianEMOS
    from postcast.models.blend.auto import Auto as Auto
    from postcast.models.blend.model import Blend as Blend
    from postcast.models.boosted_emos import BoostedEMOS as BoostedEMOS
    from postcast.models.climatology import Climatology as Climatology
    from postcast.models.directional_qq.model import DirectionalQQ as DirectionalQQ
    from postcast.models.downscaling.analogs import Analogs as Analogs
    from postcast.models.downscaling.cca import CCA as CCA
    from postcast.models.downscaling.logistic import Logistic as Logistic
    from postcast.models.downscaling.mlp import MLP as MLP
    from postcast.models.downscaling.rbf import RBF as RBF
    from postcast.models.downscaling.regression import Regression as Regression
    from postcast.models.downscaling.som import SOM as SOM
    from postcast.models.downscaling.weather_types import WeatherTypes as WeatherTypes
    from postcast.models.drn import DRN as DRN
    from postcast.models.emos.model import EMOS as EMOS
    from postcast.models.kalman import Kalman as Kalman
    from postcast.models.keywords import takes as takes
    from postcast.models.mbm import MBM as MBM
    from postcast.models.model_file import load as load
    from postcast.models.networks.model import BayesianNetwork as BayesianNetwork
    from postcast.models.persistence import Persistence as Persistence
    from postcast.models.quantile_mapping import QuantileMapping as QuantileMapping
    from postcast.models.registry import create as create
    from postcast.models.registry import register as register
    from postcast.models.scikit.model import Regressor as Regressor
    from postcast.models.trees.boosted import BoostedTrees as BoostedTrees
    from postcast.models.trees.forest import Forest as Forest
    from postcast.quality.audit import flag_observations as flag_observations
else:
    # Hidden from type checkers, which would accept any name of a module with `__getattr__`.
    __all__ = [*_HOMES, *_MODULES]

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"postcast.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'postcast' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
