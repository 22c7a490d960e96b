"""How each family follows from the mean and the standard deviation that EMOS predicts.

For a truncated or censored family these are the moments before the bounds apply.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from postcast.distributions.base import Number
from postcast.distributions.standard import LOGISTIC

_GUMBEL_SD = math.pi / math.sqrt(6)
#: Beyond these the GEV's skewness turns negative, or its variance infinite (Scheuerer 2014).
SHAPE_BOUNDS = (-0.278, 0.49)


@dataclass(frozen=True)
class Family:
    sd_per_scale: float = 1.0
    bounds: tuple[str, ...] = ()
    has_shape: bool = False


_BOTH = ("lower", "upper")
FAMILIES = {
    "normal": Family(),
    "logistic": Family(LOGISTIC.std),
    "truncated-normal": Family(bounds=_BOTH),
    "truncated-logistic": Family(LOGISTIC.std, _BOTH),
    "censored-normal": Family(bounds=_BOTH),
    "censored-logistic": Family(LOGISTIC.std, _BOTH),
    "wrapped-normal": Family(),  # fitted as a normal; see `directions`
    "log-normal": Family(),
    "gumbel": Family(_GUMBEL_SD),
    "gev": Family(_GUMBEL_SD, has_shape=True),
    "censored-gev": Family(_GUMBEL_SD, ("lower",), has_shape=True),
}


def parameters(family: str, mean: Tensor, sd: Tensor, shape: Number = 0.0) -> dict[str, Tensor]:
    """The family's location and scale, and shape if it has one.

    The GEV keeps the Gumbel's relation of location and scale to the two moments, so that they
    mean the same for every shape.
    """
    if family == "log-normal":
        # A linear mean can fall to zero; this bends it away smoothly, within 1 % of the sd.
        mean = (mean + torch.sqrt(mean * mean + 4e-4 * sd * sd)) / 2
        mean = torch.maximum(mean, 1e-6 * sd)
        variance = torch.log1p((sd / mean) ** 2)
        return {"loc": mean.log() - variance / 2, "scale": variance.sqrt()}
    scale = sd / FAMILIES[family].sd_per_scale
    if family not in ("gumbel", "gev", "censored-gev"):
        return {"loc": mean, "scale": scale}
    gumbel = {"loc": mean - np.euler_gamma * scale, "scale": scale}
    return gumbel if family == "gumbel" else {**gumbel, "shape": shape + 0 * scale}
