"""The standard normal and logistic laws, through functions that stay accurate in the tails.

With S the survival function, the truncated and censored scores need only log S, the hazard
f/S, and the two tail integrals m(t) = ∫ₜ^∞ S / S(t) and n(t) = ∫ₜ^∞ S² / S(t)². All are of
order one or t, even where S itself underflows.
"""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid
from torch.special import erfcx, log_ndtr, ndtri

SQRT2 = math.sqrt(2)
INV_SQRT_PI = 1 / math.sqrt(math.pi)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


class Standard(ABC):
    """A law that is symmetric about zero."""

    std: float

    @abstractmethod
    def cdf(self, z: Tensor) -> Tensor: ...

    @abstractmethod
    def log_cdf(self, z: Tensor) -> Tensor: ...

    @abstractmethod
    def log_density(self, z: Tensor) -> Tensor: ...

    @abstractmethod
    def quantile(self, p: Tensor) -> Tensor: ...

    @abstractmethod
    def quantile_of_log(self, log_p: Tensor) -> Tensor: ...

    @abstractmethod
    def crps(self, z: Tensor) -> Tensor: ...

    @abstractmethod
    def tail(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """m(t) and n(t)."""

    def squared_tail(self, t: Tensor) -> Tensor:
        """∫ₜ^∞ S²."""
        return self.tail(t)[1] * self.cdf(-t) ** 2


class StandardNormal(Standard):
    std = 1.0

    def cdf(self, z: Tensor) -> Tensor:
        return 0.5 * torch.erfc(-z / SQRT2)

    def log_cdf(self, z: Tensor) -> Tensor:
        # The gradient of log_ndtr loses all its digits far in the left tail.
        far = z.clamp(max=-30)
        series = self.log_density(far) - torch.log(-far + self.tail(-far)[0])
        return torch.where(z < -30, series, log_ndtr(z.clamp(min=-30)))

    def log_density(self, z: Tensor) -> Tensor:
        return -0.5 * z * z - LOG_SQRT_2PI

    def quantile(self, p: Tensor) -> Tensor:
        return ndtri(p)

    def quantile_of_log(self, log_p: Tensor) -> Tensor:
        far = log_p.clamp(-1e300 if log_p.dtype == torch.float64 else -1e30, -60)
        z = -(-2 * far).sqrt()
        for _ in range(5):  # Newton's method, where exp(log_p) would underflow
            z = z - (self.log_cdf(z) - far) / (self.tail(-z)[0] - z)
        near = log_p.clamp(min=-60)
        upper = near > -0.7
        direct = ndtri(torch.where(upper, -torch.expm1(near), near.exp()))
        return torch.where(log_p < -60, z, torch.where(upper, -direct, direct))

    def crps(self, z: Tensor) -> Tensor:
        return z * torch.erf(z / SQRT2) + 2 * self.log_density(z).exp() - INV_SQRT_PI

    def tail(self, t: Tensor) -> tuple[Tensor, Tensor]:
        switch = 50.0 if t.dtype == torch.float64 else 8.0
        low, mid, high = t.clamp(max=1), t.clamp(1, switch), t.clamp(min=switch)
        survival, scaled = self.cdf(-low), erfcx(mid / SQRT2)
        hazard = torch.where(
            t < 1, self.log_density(low).exp() / survival, SQRT2 * INV_SQRT_PI / scaled
        )
        doubled = torch.where(
            t < 1, self.cdf(-SQRT2 * low) / survival**2, 2 * erfcx(mid) / scaled**2
        )
        s = 1 / high**2
        m = (1 + s * (-2 + s * (10 + s * (-74 + s * 706)))) / high
        n = (1 / 2 + s * (-3 / 4 + s * (23 / 8 - s * 265 / 16))) / high
        return (
            torch.where(t > switch, m, hazard - t),
            torch.where(t > switch, n, 2 * hazard - t - INV_SQRT_PI * doubled),
        )


class StandardLogistic(Standard):
    std = math.pi / math.sqrt(3)

    def cdf(self, z: Tensor) -> Tensor:
        return torch.sigmoid(z)

    def log_cdf(self, z: Tensor) -> Tensor:
        return logsigmoid(z)

    def log_density(self, z: Tensor) -> Tensor:
        return logsigmoid(z) + logsigmoid(-z)

    def quantile(self, p: Tensor) -> Tensor:
        return torch.logit(p)

    def quantile_of_log(self, log_p: Tensor) -> Tensor:
        return log_p - torch.log(-torch.expm1(log_p))

    def crps(self, z: Tensor) -> Tensor:
        return -self.log_density(z) - 1

    def tail(self, t: Tensor) -> tuple[Tensor, Tensor]:
        switch = 6.0 if t.dtype == torch.float64 else 3.0
        near = t.clamp(max=switch)
        survival, s = torch.sigmoid(-near), torch.sigmoid(-t)
        direct = (-logsigmoid(near) - survival) / survival**2
        series = 1 / 2 + s * (1 / 3 + s * (1 / 4 + s * (1 / 5 + s / 6)))
        n = torch.where(t > switch, series, direct)
        return 1 + s * n, n


NORMAL = StandardNormal()
LOGISTIC = StandardLogistic()
