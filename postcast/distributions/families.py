"""Distributions by name, as configs and saved forecasts give them.

`mixture:`, `squared:` or `confined:` before a name wraps that family, as in `squared:normal`.
"""

from collections.abc import Mapping
from importlib import import_module

from torch import Tensor

from postcast.distributions.base import Distribution
from postcast.distributions.confined import Confined
from postcast.distributions.mixture import Mixture
from postcast.distributions.squared import Squared
from postcast.errors import PostcastError, suggest

FAMILIES = {
    "normal": ("symmetric", "Normal"),
    "logistic": ("symmetric", "Logistic"),
    "truncated-normal": ("truncated", "TruncatedNormal"),
    "truncated-logistic": ("truncated", "TruncatedLogistic"),
    "censored-normal": ("censored", "CensoredNormal"),
    "censored-logistic": ("censored", "CensoredLogistic"),
    "log-normal": ("lognormal", "LogNormal"),
    "gumbel": ("gev", "Gumbel"),
    "gev": ("gev", "GEV"),
    "censored-gev": ("gev", "CensoredGEV"),
    "bernoulli-gamma": ("gamma", "BernoulliGamma"),
    "wrapped-normal": ("circular", "WrappedNormal"),
    "quantiles": ("quantiles", "Quantiles"),
    "ensemble": ("ensemble", "Ensemble"),
    "point": ("ensemble", "Point"),
    "categorical": ("categorical", "Categorical"),
}


def family_class(name: str) -> type[Distribution]:
    if name not in FAMILIES:
        raise PostcastError(f"unknown family {name!r}; {suggest(name, FAMILIES)}")
    module, attribute = FAMILIES[name]
    return getattr(import_module(f"postcast.distributions.{module}"), attribute)


def parameter_dims(family: str) -> dict[str, tuple[str, ...]]:
    """Each parameter of `family`, with the dimensions that it has beyond those of the cases."""
    wrapper, _, inner = family.partition(":")
    if wrapper == "squared":
        return parameter_dims(inner)
    if wrapper == "confined":
        return {**parameter_dims(inner), **dict.fromkeys(Confined.parameter_names, ())}
    if wrapper == "mixture":
        each = {name: ("component", *dims) for name, dims in parameter_dims(inner).items()}
        return {**each, "component_weights": ("component",)}
    cls = family_class(family)
    return {n: (cls.event_dims[n],) if n in cls.event_dims else () for n in cls.parameter_names}


def build(family: str, parameters: Mapping[str, Tensor]) -> Distribution:
    wrapper, _, inner = family.partition(":")
    if wrapper == "squared":
        return Squared(build(inner, parameters))
    if wrapper == "confined":
        limits = {n: value for n, value in parameters.items() if n in Confined.parameter_names}
        free = {name: value for name, value in parameters.items() if name not in limits}
        return Confined(build(inner, free), **limits)
    if wrapper == "mixture":
        own = {name: value for name, value in parameters.items() if name != "component_weights"}
        return Mixture(build(inner, own), parameters.get("component_weights"))
    return family_class(family)(**parameters)
