"""A forecast that was made for the square root of a quantity, on the quantity's own scale."""

import math
from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, gauss_legendre
from postcast.distributions.symmetric import Normal


class Squared(Distribution):
    """Y = max(X, 0)², where X follows `root`. The CRPS and the moments are integrated.

    Args:
        root: The distribution of X.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Squared(pc.nn.Normal(3.0, 1.0)).quantile(torch.tensor(0.5)).item(), 3)
    9.0
    """

    parameter_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, root: Distribution) -> None:
        self.root = root

    @property
    def like(self) -> Tensor:
        return self.root.like

    def cdf(self, x: Tensor) -> Tensor:
        return self.root.cdf(_root(x)) * (x >= 0)

    def quantile(self, p: Tensor) -> Tensor:
        return self.root.quantile(p).clamp(min=0) ** 2

    def mean(self) -> Tensor:
        """A closed form for a normal root, as a season of downscaled days has millions of them."""
        if type(self.root) is not Normal:
            return super().mean()
        loc, scale = self.root.mean(), self.root.std().clamp(min=1e-15)
        density = torch.exp(-((loc / scale) ** 2) / 2) / math.sqrt(2 * math.pi)
        mean = (loc**2 + scale**2) * torch.special.ndtr(loc / scale) + loc * scale * density
        return mean.clamp(min=0)

    def log_score(self, y: Tensor) -> Tensor:
        root = _root(torch.where(y <= 0, 1, y))
        wet = self.root.log_score(root) + torch.log(2 * root)
        mass = self.root.cdf(torch.zeros_like(y)).clamp(min=torch.finfo(y.dtype).tiny)
        return torch.where(y < 0, torch.inf, torch.where(y == 0, -mass.log(), wet))

    def _quadrature(self, kink: Tensor) -> tuple[Tensor, Tensor]:
        # On the root's scale the integrand is smooth at zero: dx = 2·|r|·dr, for x = r·|r|.
        breaks = self.root._breaks(kink.shape).clamp(min=0)
        root, weight = gauss_legendre(breaks, kink.sign() * _root(kink.abs()))
        return root * root.abs(), 2 * root.abs() * weight


def _root(x: Tensor) -> Tensor:
    """√max(x, 0), with a finite gradient at zero."""
    return torch.where(x <= 0, 0, torch.where(x <= 0, 1, x).sqrt())
