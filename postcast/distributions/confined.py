"""Any distribution with its mass beyond two limits moved onto them."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, tensors


class Confined(Distribution):
    """Y = min(max(X, least), greatest), where X follows `free`. Its CRPS is integrated."""

    parameter_names: ClassVar[tuple[str, ...]] = ("least", "greatest")

    def __init__(
        self, free: Distribution, least: Number = -math.inf, greatest: Number = math.inf
    ) -> None:
        self.free = free
        _, self.least, self.greatest = tensors(free.like, least, greatest)

    @property
    def like(self) -> Tensor:
        return self.free.like

    def cdf(self, x: Tensor) -> Tensor:
        inside = self.free.cdf(x)
        return torch.where(x < self.least, 0 * inside, torch.where(x >= self.greatest, 1, inside))

    def quantile(self, p: Tensor) -> Tensor:
        return self.free.quantile(p).clamp(self.least, self.greatest)

    def log_score(self, y: Tensor) -> Tensor:
        mass = (self.cdf(y) - self.cdf_below(y)).clamp(min=torch.finfo(y.dtype).tiny)
        on_limit = (y == self.least) | (y == self.greatest)
        score = torch.where(on_limit, -mass.log(), self.free.log_score(y))
        return torch.where((y < self.least) | (y > self.greatest), torch.inf, score)

    def _breaks(self, shape: torch.Size) -> Tensor:
        return self.free._breaks(shape).clamp(self.least, self.greatest)
