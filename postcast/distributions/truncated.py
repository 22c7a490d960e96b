"""Truncated normal and logistic distributions: renormalised between the bounds, as wind speed.

Every formula is mirrored so that the interval lies mostly in the upper tail, and is divided by
S(lower). That keeps it accurate when the location lies thousands of scales outside the bounds.
"""

import torch
from torch import Tensor

from postcast.distributions.bounded import Bounded
from postcast.distributions.standard import LOGISTIC, NORMAL

_NARROW = 1e-3  # under this mass, relative to S(lower), the closed form loses its digits


class Truncated(Bounded):
    def _mirrored(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        z, low, high = self._standardised(x)
        flip = low + high < 0
        z, low, high = (torch.where(flip, -b, a) for a, b in ((z, z), (low, high), (high, low)))
        return z, low, high, flip

    def _log_ratio(self, t: Tensor, low: Tensor) -> Tensor:
        """log S(t)/S(low)."""
        return self.law.log_cdf(-t) - self.law.log_cdf(-low)

    def cdf(self, x: Tensor) -> Tensor:
        huge = torch.finfo(self.loc.dtype).max ** 0.1
        z, low, high, flip = self._mirrored(x.clamp(-huge, huge))
        at_z, at_high = self._log_ratio(z, low), self._log_ratio(high, low)
        mass = torch.where(flip, at_z.exp() * torch.expm1(at_high - at_z), torch.expm1(at_z))
        return (mass / torch.expm1(at_high)).abs()

    def quantile(self, p: Tensor) -> Tensor:
        _, low, high, flip = self._mirrored(self.loc)
        at_high = self._log_ratio(high, low)
        below, above = torch.where(flip, 1 - p, p), torch.where(flip, p, 1 - p)
        log_survival = self.law.log_cdf(-low) + torch.where(
            below < 0.5,
            torch.log1p(below.clamp(max=0.5) * torch.expm1(at_high)),
            torch.log(above + below * at_high.exp()),
        )
        z = self.law.quantile_of_log(log_survival)
        x = self._inside(self.loc + self.scale * torch.where(flip, z, -z))
        return torch.where(p == 0, self.lower, torch.where(p == 1, self.upper, x))

    def log_score(self, y: Tensor) -> Tensor:
        z, low, high, _ = self._mirrored(y)
        log_mass = self.law.log_cdf(-low) + torch.log(-torch.expm1(self._log_ratio(high, low)))
        score = self.scale.log() + log_mass - self.law.log_density(z)
        return torch.where((y < self.lower) | (y > self.upper), torch.inf, score)

    def crps(self, y: Tensor) -> Tensor:
        """(z − low) − 2∫ Ŝ from low to z + ∫ Ŝ² from low to high, for the truncated survival Ŝ."""
        z, low, high, _ = self._mirrored(y)
        at_z, at_high = self._log_ratio(z, low), self._log_ratio(high, low)
        rest, mass = at_high.exp(), -torch.expm1(at_high)
        narrow = mass < _NARROW
        mass = mass.clamp(min=_NARROW)
        (m_low, n_low), (m_high, n_high) = self.law.tail(low), self.law.tail(high)
        width = high - low
        first = m_low - at_z.exp() * self.law.tail(z)[0] - rest * (z - low)
        second = n_low - 2 * rest * (m_low - rest * m_high) + rest**2 * (width - n_high)
        closed = z - low - 2 * first / mass + second / mass**2
        # Over a narrow interval the density is a uniform one with a slight tilt.
        u, tilt = (z - low) / width, self.law.log_density(high) - self.law.log_density(low)
        tilted = width * (u * u - u + 1 / 3 + tilt * (1 / 12 - u * u / 2 + u**3 / 3))
        return self.scale * torch.where(narrow, tilted, closed) + self._beyond(y)

    def mean(self) -> Tensor:
        _, low, high, flip = self._mirrored(self.loc)
        at_high = self._log_ratio(high, low)
        excess = self.law.tail(low)[0] - at_high.exp() * (self.law.tail(high)[0] + high - low)
        z = low - excess / torch.expm1(at_high)
        return self.loc + self.scale * torch.where(flip, -z, z)


class TruncatedNormal(Truncated):
    """A normal distribution, renormalised between its bounds.

    Args:
        loc: The location before the bounds apply.
        scale: The scale before the bounds apply.
        lower: The lower bound, or −inf.
        upper: The upper bound, or inf.

    >>> import postcast as pc, torch
    >>> round(pc.nn.TruncatedNormal(0.0, 1.0).mean().item(), 3)
    0.798
    """

    law = NORMAL


class TruncatedLogistic(Truncated):
    """A logistic distribution, renormalised between its bounds.

    Args:
        loc: The location before the bounds apply.
        scale: The scale before the bounds apply.
        lower: The lower bound, or −inf.
        upper: The upper bound, or inf.

    >>> import postcast as pc, torch
    >>> round(pc.nn.TruncatedLogistic(0.0, 1.0).mean().item(), 3)
    1.386
    """

    law = LOGISTIC
