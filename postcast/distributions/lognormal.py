"""The log-normal distribution."""

from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors
from postcast.distributions.standard import NORMAL, SQRT2


class LogNormal(Distribution):
    """The distribution of a positive Y whose logarithm is normal.

    Args:
        loc: The mean of log Y.
        scale: The standard deviation of log Y.

    >>> import postcast as pc, torch
    >>> round(pc.nn.LogNormal(0.0, 1.0).mean().item(), 3)
    1.649
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale")

    def __init__(self, loc: Number, scale: Number) -> None:
        self.loc, scale = tensors(loc, scale)
        self.scale = positive(scale)

    @property
    def like(self) -> Tensor:
        return self.loc

    def _z(self, x: Tensor) -> Tensor:
        return (torch.where(x <= 0, 1, x).log() - self.loc) / self.scale

    def cdf(self, x: Tensor) -> Tensor:
        return NORMAL.cdf(self._z(x)) * (x > 0)

    def quantile(self, p: Tensor) -> Tensor:
        return torch.exp(self.loc + self.scale * NORMAL.quantile(p))

    def log_score(self, y: Tensor) -> Tensor:
        z = self._z(y)
        score = self.scale.log() + self.loc + self.scale * z - NORMAL.log_density(z)
        return torch.where(y <= 0, torch.inf, score)

    def crps(self, y: Tensor) -> Tensor:
        """y·(2F(y) − 1) + 2·E[Y]·(Φ(−σ/√2) − Φ(z − σ)) (Baran and Lerch 2015)."""
        log_mean = self.loc + self.scale**2 / 2
        below = torch.exp(log_mean + NORMAL.log_cdf(self._z(y) - self.scale)) * (y > 0)
        pairs = torch.exp(log_mean + NORMAL.log_cdf(-self.scale / SQRT2))
        return y * (2 * self.cdf(y) - 1) + 2 * (pairs - below)

    def mean(self) -> Tensor:
        return torch.exp(self.loc + self.scale**2 / 2)

    def std(self) -> Tensor:
        return self.mean() * torch.expm1(self.scale**2).sqrt()
