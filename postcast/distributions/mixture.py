"""Mixtures of one family: posterior draws, the networks of a deep ensemble, downscaled members."""

from typing import ClassVar

import torch
from torch import Tensor

from postcast.distributions.base import Distribution
from postcast.distributions.standard import INV_SQRT_PI, NORMAL
from postcast.distributions.symmetric import Normal


class Mixture(Distribution):
    """The last batch axis of `components` is mixed with `weights`. NaN components are left out.

    Args:
        components: Distributions of one family.
        weights: Of the components. Default: equal.

    >>> import postcast as pc, torch
    >>> two = pc.nn.Normal(torch.tensor([0.0, 4.0]), 1.0)
    >>> round(pc.nn.Mixture(two, torch.tensor([3.0, 1.0])).mean().item(), 3)
    1.0
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("weights",)

    def __init__(self, components: Distribution, weights: Tensor | None = None) -> None:
        self.components = components
        self._median = components.quantile(torch.full_like(components.like, 0.5)).detach()
        self._present = ~self._median.isnan()
        share = self._present.to(self._median.dtype)
        if weights is not None:
            share = share * weights.nan_to_num(0.0)
        self.weights = share / share.sum(-1, keepdim=True)

    @property
    def like(self) -> Tensor:
        return self.weights[..., 0]

    def _average(self, values: Tensor) -> Tensor:
        return (torch.where(self._present, values, 0) * self.weights).sum(-1)

    def cdf(self, x: Tensor) -> Tensor:
        return self._average(self.components.cdf(x[..., None])).clamp(max=1)

    def exceedance(self, x: Tensor) -> Tensor:
        return self._average(self.components.exceedance(x[..., None])).clamp(max=1)

    def _bracket(self, p: Tensor) -> tuple[Tensor, Tensor]:
        """The least and the greatest of the components' quantiles."""
        each = self.components.quantile(p[..., None]).detach()
        low = torch.where(self._present, each, torch.inf).amin(-1)
        high = torch.where(self._present, each, -torch.inf).amax(-1)
        return low + 0 * self.like.detach(), high + 0 * self.like.detach()

    def quantile(self, p: Tensor) -> Tensor:
        x = self._bisect(p)
        if not torch.is_grad_enabled() or not (level := self.cdf(x)).requires_grad:
            return x
        # A Newton step of length zero gives the root its gradient. A point mass does not move.
        with torch.no_grad():
            density = (-self.log_score(x)).exp()
            moves = (level - self.cdf_below(x) < 1e-5) & (density > 0)
        return x - moves * (level - level.detach()) / torch.where(moves, density, 1)

    def _bisect(self, p: Tensor) -> Tensor:
        with torch.no_grad():
            least, high = self._bracket(p)
            low = least
            for _ in range(36):
                middle = (low + high) / 2
                reached = self.cdf(middle) >= p
                low, high = torch.where(reached, low, middle), torch.where(reached, middle, high)
            return torch.where((self.cdf(least) >= p) & (p < 1), least, high)

    def _breaks(self, shape: torch.Size) -> Tensor:
        levels = self.like.new_tensor([1e-7, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999, 1 - 1e-7])
        low, high = self._bracket(levels.reshape(-1, *[1] * len(shape)))
        return torch.cat([low, (low + high)[2:-2] / 2, high]).expand(-1, *shape)

    def log_score(self, y: Tensor) -> Tensor:
        each = torch.where(self._present, self.components.log_score(y[..., None]), torch.inf)
        return -torch.logsumexp(self.weights.log() - each, dim=-1)

    def crps(self, y: Tensor) -> Tensor:
        if not isinstance(self.components, Normal):
            return super().crps(y)
        # E|X − y| − ½·E|X − X′|, in which every difference is normal (Grimit et al. 2006).
        loc = torch.where(self._present, self.components.loc, 0)
        scale = torch.where(self._present, self.components.scale, 1)
        pairs = _mean_absolute(
            loc[..., None] - loc[..., None, :], torch.hypot(scale[..., None], scale[..., None, :])
        )
        spread = (pairs * self.weights[..., None, :]).sum(-1)
        return self._average(_mean_absolute(y[..., None] - loc, scale) - spread / 2)

    def mean(self) -> Tensor:
        return self._average(self.components.mean())

    def std(self) -> Tensor:
        apart = self.components.mean() - self.mean()[..., None]
        return self._average(self.components.std() ** 2 + apart**2).sqrt()


def _mean_absolute(loc: Tensor, scale: Tensor) -> Tensor:
    return scale * (NORMAL.crps(loc / scale) + INV_SQRT_PI)
