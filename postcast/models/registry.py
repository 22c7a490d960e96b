"""Every method by the name that config files use: built in, registered or installed."""

from __future__ import annotations

import re
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from postcast.errors import NotSavable, PostcastError, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from postcast.models.base import Model

M = TypeVar("M", bound="type[Model]")

#: The group of entry points under which another package offers its methods.
ENTRY_POINTS = "postcast.methods"
_registered: dict[str, type[Model]] = {}

METHODS = {
    "climatology": ("postcast.models.climatology", "Climatology"),
    "persistence": ("postcast.models.persistence", "Persistence"),
    "emos": ("postcast.models.emos.model", "EMOS"),
    "bayesian-emos": ("postcast.models.bayesian_emos", "BayesianEMOS"),
    "drn": ("postcast.models.drn", "DRN"),
    "mbm": ("postcast.models.mbm", "MBM"),
    "quantile-mapping": ("postcast.models.quantile_mapping", "QuantileMapping"),
    "regressor": ("postcast.models.scikit.model", "Regressor"),
    "kalman": ("postcast.models.kalman", "Kalman"),
    "boosted-emos": ("postcast.models.boosted_emos", "BoostedEMOS"),
    "forest": ("postcast.models.trees.forest", "Forest"),
    "boosted-trees": ("postcast.models.trees.boosted", "BoostedTrees"),
    "blend": ("postcast.models.blend.model", "Blend"),
    "auto": ("postcast.models.blend.auto", "Auto"),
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


def method_names() -> list[str]:
    """The built-in methods, then those that were registered or installed."""
    return list(dict.fromkeys([*METHODS, *_registered, *_installed()]))


def model_class(method: str) -> type[Model]:
    if found := _find(method):
        return found
    hint = suggest(method, method_names())
    if not hint.endswith("?"):
        hint = f"call `postcast.register` on its class, install its package, or {hint}"
    raise PostcastError(f"unknown method {method!r}; {hint}")


def create(method: str, **options: Any) -> Model:
    """An unfitted model, by the name that a config file uses.

    Args:
        method: A name that `postcast methods` lists, or one given to `register`.
        **options: The options of that method.

    >>> import postcast as pc
    >>> pc.create("emos", window="40d")
    EMOS(window='40d')
    """
    return model_class(method)(**options)


def register(model: M) -> M:
    """Make a class of your own a method that saves, loads and can be named in a config.

    Its name is its `method`, or else its class name in lower case with hyphens. A model file
    holds only that name, so register the class before you load one.

    Args:
        model: A subclass of `Model`.

    >>> import postcast as pc
    >>> @pc.register
    ... class SeasonalEMOS(pc.EMOS):
    ...     pass
    >>> pc.create("seasonal-emos", harmonics=2)
    SeasonalEMOS(harmonics=2)
    """
    from postcast.models.base import Model

    if not (isinstance(model, type) and issubclass(model, Model)):
        raise PostcastError(
            f"register takes a subclass of postcast.Model, not {model!r:.60}; to name the "
            "method, set `method` in the class"
        )
    name = vars(model).get("method") or name_after(model)
    holder = _find(name) if name in METHODS else _registered.get(name)
    if holder is not None and not _same(holder, model):
        raise PostcastError(
            f"the method {name!r} is already {holder.__module__}.{holder.__qualname__}; set "
            f"another `method` in {model.__name__}"
        )
    model.method = name
    _registered[name] = model
    return model


def require_registered(model: type[Model]) -> None:
    """Refuse a class that `load` would not find under the name of its method."""
    found = _find(model.method)
    if found is None or not _same(found, model):
        outcome = "not load" if found is None else f"load as {found.__name__}"
        raise NotSavable(
            f"{model.__name__} is not registered, so its file would {outcome}; put "
            "`@postcast.register` above the class"
        )


def name_after(model: type) -> str:
    """`BoostedEMOS` gives `boosted-emos`."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "-", model.__name__)
    return words.strip("_").replace("_", "-").lower()


def _same(one: type, other: type) -> bool:
    # A notebook cell that runs again makes a new class of the same name.
    return (one.__module__, one.__qualname__) == (other.__module__, other.__qualname__)


def _find(method: object) -> type[Model] | None:
    if not isinstance(method, str):
        return None
    if method in METHODS:
        module, name = METHODS[method]
        return getattr(import_module(module), name)
    if method not in _registered and (entry := _installed().get(method)):
        _register_installed(entry)
    return _registered.get(method)


def _installed() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


def _register_installed(entry: EntryPoint) -> None:
    try:
        model = entry.load()
    except (ImportError, AttributeError) as error:
        raise PostcastError(
            f"the method {entry.name!r} is installed as {entry.value}, which fails to import: "
            f"{error}"
        ) from error
    if isinstance(model, type):  # or else a module, which registers its classes itself
        model.method = entry.name  # type: ignore[attr-defined]
        register(model)
