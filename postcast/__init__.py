"""Calibrated local probabilistic weather forecasts, honestly verified.

Names load on first use, because importing torch or pgmpy costs seconds.
"""

from importlib import import_module
from typing import Any

from postcast.models.registry import METHODS
from postcast.moved import keep_old_paths

__version__ = "0.1.0"
keep_old_paths()

_HOMES = {
    "read": "postcast.datasets.reading",
    "Forecast": "postcast.distributions.forecast",
    "Model": "postcast.models.base",
    "create": "postcast.models.registry",
    "load": "postcast.models.model_file",
    "compare": "postcast.evaluation.compare",
    "verify": "postcast.evaluation.verification",
    "ecc": "postcast.inference.scenarios",
    "PostcastError": "postcast.errors",
    "PostcastWarning": "postcast.errors",
    "LeakWarning": "postcast.errors",
    **{name: module for module, name in METHODS.values()},
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'postcast' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
