"""What the truncated and the censored families share: bounds that may be infinite."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors
from postcast.distributions.standard import Standard

_FAR = 45.0  # scales beyond which neither law has mass that double precision can hold


class Bounded(Distribution):
    """A symmetric law with a location and a scale, confined to [lower, upper]."""

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale", "lower", "upper")
    law: ClassVar[Standard]

    def __init__(
        self, loc: Number, scale: Number, lower: Number = 0.0, upper: Number = math.inf
    ) -> None:
        self.loc, scale, self.lower, self.upper = tensors(loc, scale, lower, upper)
        self.scale = positive(scale)

    @property
    def like(self) -> Tensor:
        return self.loc

    def _inside(self, x: Tensor) -> Tensor:
        return torch.where(x < self.lower, self.lower, torch.where(x > self.upper, self.upper, x))

    def _standardised(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """z, lower and upper in scales, with z moved inside the bounds.

        A bound too far away to matter is drawn in, so that no infinity reaches a gradient.
        """
        z = (self._inside(x) - self.loc) / self.scale
        floor, ceiling = z.detach().clamp(max=0) - _FAR, z.detach().clamp(min=0) + _FAR
        low, high = (
            (torch.where(bound.isinf(), 0, bound) - self.loc) / self.scale
            for bound in (self.lower, self.upper)
        )
        low = torch.where(self.lower.isinf() | (low < floor), floor, low)
        return z, low, torch.where(self.upper.isinf() | (high > ceiling), ceiling, high)

    def _beyond(self, y: Tensor) -> Tensor:
        """The CRPS that an observation outside the bounds adds to that of the nearest bound."""
        return (y - self._inside(y)).abs()
