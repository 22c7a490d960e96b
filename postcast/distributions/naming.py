"""The family and the parameters of a distribution: the inverse of `families.build`."""

from torch import Tensor

from postcast.distributions.base import Distribution
from postcast.distributions.ensemble import Point
from postcast.distributions.families import FAMILIES, family_class
from postcast.distributions.mixture import Mixture
from postcast.distributions.squared import Squared
from postcast.errors import PostcastError


def describe(distribution: Distribution) -> tuple[str, dict[str, Tensor]]:
    if isinstance(distribution, Squared):
        family, given = describe(distribution.root)
        return f"squared:{family}", given
    if isinstance(distribution, Mixture):
        family, given = describe(distribution.components)
        return f"mixture:{family}", {**given, "component_weights": distribution.weights}
    if isinstance(distribution, Point):
        return "point", {"value": distribution.like}
    for family in FAMILIES:
        if type(distribution) is family_class(family):
            held = vars(getattr(distribution, "gev", distribution)) | vars(distribution)
            given = {name: held[name] for name in distribution.parameter_names}
            return family, {name: values for name, values in given.items() if values is not None}
    raise PostcastError(
        f"{type(distribution).__name__} is none of postcast's families; give draws or quantiles "
        "of it, as postcast.nn.Ensemble or postcast.nn.Quantiles"
    )
