"""The normal and logistic distributions."""

from typing import ClassVar

from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors
from postcast.distributions.standard import LOGISTIC, NORMAL, Standard


class Symmetric(Distribution):
    """Y = loc + scale·Z, for a standard law Z."""

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale")
    law: ClassVar[Standard]

    def __init__(self, loc: Number, scale: Number) -> None:
        self.loc, scale = tensors(loc, scale)
        self.scale = positive(scale)

    @property
    def like(self) -> Tensor:
        return self.loc

    def _z(self, x: Tensor) -> Tensor:
        return (x - self.loc) / self.scale

    def cdf(self, x: Tensor) -> Tensor:
        return self.law.cdf(self._z(x))

    def exceedance(self, x: Tensor) -> Tensor:
        return self.law.cdf(-self._z(x))

    def quantile(self, p: Tensor) -> Tensor:
        return self.loc + self.scale * self.law.quantile(p)

    def log_score(self, y: Tensor) -> Tensor:
        return self.scale.log() - self.law.log_density(self._z(y))

    def crps(self, y: Tensor) -> Tensor:
        return self.scale * self.law.crps(self._z(y))

    def mean(self) -> Tensor:
        return self.loc

    def std(self) -> Tensor:
        return self.scale * self.law.std


class Normal(Symmetric):
    """CRPS = σ·(z·(2Φ(z) − 1) + 2φ(z) − 1/√π), with z = (y − μ)/σ.

    Args:
        loc: The mean μ.
        scale: The standard deviation σ.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Normal(0.0, 1.0).crps(torch.tensor(0.0)).item(), 3)
    0.234
    """

    law = NORMAL


class Logistic(Symmetric):
    """CRPS = s·(z − 2 log F(z) − 1), with z = (y − μ)/s.

    Args:
        loc: The mean μ.
        scale: s, which is √3/π standard deviations.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Logistic(0.0, 1.0).crps(torch.tensor(0.0)).item(), 3)
    0.386
    """

    law = LOGISTIC
