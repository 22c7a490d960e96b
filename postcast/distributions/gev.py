"""The generalised extreme value distribution, also censored, and the Gumbel distribution.

With t = −log F(z), a standard GEV variable is Q(T) = (T^−ξ − 1)/ξ for an exponential T. The CRPS
then needs U(t) = ∫ₜ^∞ Q(s)·e^−s ds, an incomplete gamma function. PyTorch has no derivative of
that in ξ, so U is summed here, in a form without a singularity at ξ = 0.
"""

import math
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors

_SWITCH = 3.0  # the series serves t below this, Gauss-Laguerre quadrature t above
_TERMS = 26
_NODES, _WEIGHTS = (values[:18] for values in np.polynomial.laguerre.laggauss(30))
_ZETA = (1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337)
_LOG2 = math.log(2)


def expm1_over(x: Tensor) -> Tensor:
    """(eˣ − 1)/x, smooth through zero."""
    small = x.abs() < 1e-2
    safe, s = torch.where(small, 1, x), torch.where(small, x, 0)
    series = 1 + s / 2 * (1 + s / 3 * (1 + s / 4 * (1 + s / 5 * (1 + s / 6))))
    return torch.where(small, series, torch.expm1(safe) / safe)


def _log1p_over(x: Tensor) -> Tensor:
    small = x.abs() < 1e-3
    safe, s = torch.where(small, 1, x), torch.where(small, x, 0)
    series = 1 - s * (1 / 2 - s * (1 / 3 - s * (1 / 4 - s / 5)))
    return torch.where(small, series, torch.log1p(safe) / safe)


def _q(log_t: Tensor | float, shape: Tensor) -> Tensor:
    return -log_t * expm1_over(-shape * log_t)


def _standard_mean(shape: Tensor) -> Tensor:
    """(Γ(1 − ξ) − 1)/ξ."""
    small = shape.abs() < 2e-3
    safe = torch.where(small, 0.5, shape)
    series = np.euler_gamma + sum(zeta / k * shape ** (k - 1) for k, zeta in enumerate(_ZETA, 2))
    slope = torch.where(small, series, torch.lgamma(1 - safe) / safe)
    return slope * expm1_over(slope * shape)


def _upper_integral(log_t: Tensor, shape: Tensor, mean: Tensor) -> Tensor:
    """U(t). Its series has Poisson weights and the terms q₀ = Q(t), qⱼ = (j·qⱼ₋₁ + 1)/(j − ξ)."""
    near = log_t.clamp(max=math.log(_SWITCH))
    t, q = near.exp(), _q(near, shape)
    weight, lower = torch.exp(-t), torch.zeros_like(q)
    for j in range(1, _TERMS + 1):
        q, weight = (j * q + 1) / (j - shape), weight * t / j
        lower = lower + weight * q
    far = log_t.clamp(min=math.log(_SWITCH)).exp()
    nodes = _q(torch.log(far[..., None] + far.new_tensor(_NODES)), shape[..., None])
    upper = torch.exp(-far) * (nodes @ far.new_tensor(_WEIGHTS))
    return torch.where(log_t > math.log(_SWITCH), upper, mean - lower)


class GEV(Distribution):
    """F(x) = exp(−(1 + ξz)^(−1/ξ)), with z = (x − loc)/scale and ξ = `shape`.

    A positive shape gives a heavy upper tail. The mean and the CRPS need a shape under 1.

    Args:
        loc: The location.
        scale: The scale, not negative.
        shape: ξ.

    >>> import postcast as pc, torch
    >>> round(pc.nn.GEV(0.0, 1.0, 0.2).cdf(torch.tensor(0.0)).item(), 3)
    0.368
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale", "shape")

    def __init__(self, loc: Number, scale: Number, shape: Number) -> None:
        self.loc, scale, self.shape = tensors(loc, scale, shape)
        self.scale = positive(scale)

    @property
    def like(self) -> Tensor:
        return self.loc

    def _log_t(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """log(−log F(x)), and whether x lies outside the support."""
        z = ((x - self.loc) / self.scale).clamp(-1e30, 1e30)
        outside = self.shape * z <= -1
        return -z * _log1p_over(torch.where(outside, 0, self.shape * z)), outside

    def _clamped_log_t(self, x: Tensor) -> Tensor:
        """log t, held within the range beyond which F is 0 or 1 to rounding."""
        log_t, outside = self._log_t(x)
        least, most = (-600.0 if log_t.dtype == torch.float64 else -80.0), math.log(750)
        return torch.where(outside, self.shape.sign() * 1e3, log_t).clamp(least, most)

    def cdf(self, x: Tensor) -> Tensor:
        return torch.exp(-self._clamped_log_t(x).exp())

    def quantile(self, p: Tensor) -> Tensor:
        ends = (p == 0) | (p == 1)
        z = _q(torch.log(-torch.log(torch.where(ends, 0.5, p))), self.shape)
        side, shape = 2 * p - 1, self.shape.detach()
        end = torch.where(shape * side < 0, -1 / shape, side * torch.inf)
        return self.loc + self.scale * torch.where(ends, end, z)

    def log_score(self, y: Tensor) -> Tensor:
        log_t, outside = self._log_t(y)
        score = self.scale.log() - (1 + self.shape) * log_t + _exp(log_t)
        return torch.where(outside, torch.inf, score)

    def crps(self, y: Tensor) -> Tensor:
        """z·(2F − 1) + 2·(E[Z] − U(t)) − E[max(Z, Z′)], in scales."""
        log_t, mean = self._clamped_log_t(y), _standard_mean(self.shape)
        larger = 2**self.shape * mean + _q(-_LOG2, self.shape)
        above = mean - _upper_integral(log_t, self.shape, mean)
        return (y - self.loc) * (2 * torch.exp(-log_t.exp()) - 1) + self.scale * (
            2 * above - larger
        )

    def mean(self) -> Tensor:
        return self.loc + self.scale * _standard_mean(self.shape)

    def std(self) -> Tensor:
        shape = self.shape
        small = shape.abs() < 1e-4
        safe = torch.where(small, 0.1, shape)
        excess = torch.expm1(torch.lgamma(1 - 2 * safe) - 2 * torch.lgamma(1 - safe)) / safe**2
        ratio = torch.where(small, _ZETA[0] + 2 * _ZETA[1] * shape, excess)
        std = self.scale * torch.lgamma(1 - shape).exp() * ratio.sqrt()
        return torch.where(shape >= 0.5, torch.inf, std)


def _exp(x: Tensor) -> Tensor:
    """eˣ, continued as a straight line where it would overflow."""
    most = 600.0 if x.dtype == torch.float64 else 60.0
    return x.clamp(max=most).exp() * (1 + (x - most).clamp(min=0))


class Gumbel(GEV):
    """The GEV with shape zero.

    Args:
        loc: The location.
        scale: The scale, not negative.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Gumbel(0.0, 1.0).mean().item(), 3)
    0.577
    """

    parameter_names = ("loc", "scale")

    def __init__(self, loc: Number, scale: Number) -> None:
        super().__init__(loc, scale, 0.0)


class CensoredGEV(Distribution):
    """A GEV whose mass below `lower` lies on `lower`, for rain (Scheuerer 2014).

    Args:
        loc: The location.
        scale: The scale, not negative.
        shape: ξ, as in `GEV`.
        lower: The lower bound.

    >>> import postcast as pc, torch
    >>> round(pc.nn.CensoredGEV(0.0, 1.0, 0.2).cdf(torch.tensor(0.0)).item(), 3)
    0.368
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("loc", "scale", "shape", "lower")

    def __init__(self, loc: Number, scale: Number, shape: Number, lower: Number = 0.0) -> None:
        loc, scale, shape, self.lower = tensors(loc, scale, shape, lower)
        self.gev = GEV(loc, scale, shape)
        self._active = ~self.lower.isinf()
        self._bound = torch.where(self._active, self.lower, 0)

    @property
    def like(self) -> Tensor:
        return self.lower

    def cdf(self, x: Tensor) -> Tensor:
        return self.gev.cdf(x) * (x >= self.lower)

    def quantile(self, p: Tensor) -> Tensor:
        x = self.gev.quantile(p)
        return torch.where(x < self.lower, self.lower, x)

    def log_score(self, y: Tensor) -> Tensor:
        log_t, outside = self.gev._log_t(y)
        on_bound = torch.where(outside, torch.where(self.gev.shape > 0, torch.inf, 0), _exp(log_t))
        score = torch.where(y == self.lower, on_bound, self.gev.log_score(y))
        return torch.where(y < self.lower, torch.inf, score)

    def _shortfall(self, draws: int) -> Tensor:
        """∫ F^draws below the bound: how far the largest of that many draws falls short of it."""
        gev, log_draws = self.gev, math.log(draws)
        log_t = gev._clamped_log_t(self._bound) + log_draws
        mass = torch.exp(-log_t.exp())
        partial = draws**gev.shape * _upper_integral(log_t, gev.shape, _standard_mean(gev.shape))
        partial = partial + _q(-log_draws, gev.shape) * mass
        return ((self._bound - gev.loc) * mass - gev.scale * partial) * self._active

    def crps(self, y: Tensor) -> Tensor:
        inside = torch.where(y < self.lower, self.lower, y)
        return (self.gev.crps(inside) - self._shortfall(2)).clamp(min=0) + (inside - y)

    def mean(self) -> Tensor:
        return self.gev.mean() + self._shortfall(1)
