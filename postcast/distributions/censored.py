"""Censored normal and logistic distributions: mass beyond a bound lies on it, as dry days do."""

import torch
from torch import Tensor

from postcast.distributions.bounded import Bounded
from postcast.distributions.standard import LOGISTIC, NORMAL


class Censored(Bounded):
    def cdf(self, x: Tensor) -> Tensor:
        inside = self.law.cdf((x - self.loc) / self.scale)
        return torch.where(x < self.lower, 0 * inside, torch.where(x >= self.upper, 1, inside))

    def exceedance(self, x: Tensor) -> Tensor:
        inside = self.law.cdf((self.loc - x) / self.scale)
        return torch.where(x < self.lower, 1, torch.where(x >= self.upper, 0 * inside, inside))

    def quantile(self, p: Tensor) -> Tensor:
        return self._inside(self.loc + self.scale * self.law.quantile(p))

    def log_score(self, y: Tensor) -> Tensor:
        z = (y - self.loc) / self.scale
        score = self.scale.log() - self.law.log_density(z)
        on_bound = -self.law.log_cdf(torch.where(y <= self.lower, z, -z))
        score = torch.where((y == self.lower) | (y == self.upper), on_bound, score)
        return torch.where((y < self.lower) | (y > self.upper), torch.inf, score)

    def crps(self, y: Tensor) -> Tensor:
        """∫ F² from the lower bound to y, plus ∫ (1 − F)² from y to the upper bound."""
        z, low, high = self._standardised(y)
        tail = self.law.squared_tail
        return self.scale * ((tail(-z) - tail(-low)) + (tail(z) - tail(high))) + self._beyond(y)

    def mean(self) -> Tensor:
        z, low, high = self._standardised(self.loc)
        above, top, below, bottom = (
            self.law.tail(t)[0] * self.law.cdf(-t) for t in (z, high, -z, -low)
        )
        return self._inside(self.loc) + self.scale * ((above - top) - (below - bottom))


class CensoredNormal(Censored):
    """A normal distribution whose mass beyond a bound lies on that bound.

    Args:
        loc: The location before the bounds apply.
        scale: The scale before the bounds apply.
        lower: The lower bound, or −inf.
        upper: The upper bound, or inf.

    >>> import postcast as pc, torch
    >>> round(pc.nn.CensoredNormal(0.0, 1.0).cdf(torch.tensor(0.0)).item(), 3)
    0.5
    """

    law = NORMAL


class CensoredLogistic(Censored):
    """A logistic distribution whose mass beyond a bound lies on that bound.

    Args:
        loc: The location before the bounds apply.
        scale: The scale before the bounds apply.
        lower: The lower bound, or −inf.
        upper: The upper bound, or inf.

    >>> import postcast as pc, torch
    >>> round(pc.nn.CensoredLogistic(0.0, 1.0).mean().item(), 3)
    0.693
    """

    law = LOGISTIC
