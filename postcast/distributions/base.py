"""The interface of every predictive distribution. Parameters and values broadcast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import wraps
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from postcast.datasets.cases.thresholds import Threshold, tie_margin

Number = Tensor | float

# Integrals over the outcome run piece by piece between these quantiles.
_LEVELS = (1e-12, 1e-7, 1e-4, 0.005, 0.05, 0.2, 0.35, 0.5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def tensors(*values: Number) -> list[Tensor]:
    """Broadcast `values`; plain numbers take the type and device of the first float tensor."""
    like = next((v for v in values if isinstance(v, Tensor) and v.is_floating_point()), None)
    dtype, device = (torch.float64, None) if like is None else (like.dtype, like.device)
    return list(
        torch.broadcast_tensors(*(torch.as_tensor(v, dtype=dtype, device=device) for v in values))
    )


def positive(scale: Tensor) -> Tensor:
    """A scale of zero stands for a point mass; this keeps the formulas finite there."""
    return scale.clamp(min=1e-30 if scale.dtype == torch.float64 else 1e-12)


def _skipping_missing(score: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """A score that is NaN for a missing observation, and sends no gradient back from there."""

    @wraps(score)
    def guarded(self: "Distribution", y: Tensor) -> Tensor:
        if not torch.is_grad_enabled() or not isinstance(y, Tensor):
            return score(self, y)
        if not (missing := y.isnan()).any():
            return score(self, y)
        # Zero times NaN is NaN, so masking the score afterwards would not do.
        values = score(self, torch.where(missing, self.like.detach(), y))
        return torch.where(missing, torch.nan, values)

    return guarded


class Distribution(ABC):
    """A batch of univariate distributions with differentiable scores.

    A missing observation scores NaN and leaves the gradients finite, so `nanmean` gives a loss.

    >>> import postcast as pc, torch
    >>> isinstance(pc.nn.Normal(torch.zeros(3), 1.0), pc.nn.Distribution)
    True
    """

    #: The constructor's arguments, which are also the variables of a saved forecast.
    parameter_names: ClassVar[tuple[str, ...]]
    #: For the parameters that have a last axis of their own, that axis' name.
    event_dims: ClassVar[dict[str, str]] = {}
    #: Whether it is made of stored values, which may equal a threshold but for their rounding.
    holds_values: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        for name in ("crps", "log_score"):
            if name in vars(cls):
                setattr(cls, name, _skipping_missing(vars(cls)[name]))

    @abstractmethod
    def cdf(self, x: Tensor) -> Tensor:
        """P(Y ≤ x)."""

    @abstractmethod
    def quantile(self, p: Tensor) -> Tensor:
        """The smallest x with P(Y ≤ x) ≥ p."""

    @abstractmethod
    def log_score(self, y: Tensor) -> Tensor:
        """Minus the natural logarithm of the density at `y`, or of the mass that lies there."""

    @property
    @abstractmethod
    def like(self) -> Tensor:
        """Any tensor with the batch's shape, type and device."""

    def exceedance(self, x: Tensor) -> Tensor:
        """P(Y > x)."""
        return 1 - self.cdf(x)

    def cdf_below(self, x: Tensor) -> Tensor:
        """P(Y < x), which differs from the CDF where a value has mass."""
        return self.cdf(torch.nextafter(x, x.new_tensor(-torch.inf)))

    def chance(self, level: Tensor, event: Threshold) -> Tensor:
        """The probability of an outcome on the side of `level` that `event` names."""
        if self.holds_values:
            level = level - tie_margin(level) if event.ties_are_high else level + tie_margin(level)
        if event.ties_are_high:
            return self.cdf_below(level) if event.below else 1 - self.cdf_below(level)
        return self.cdf(level) if event.below else self.exceedance(level)

    def sample(self, count: int, generator: torch.Generator | None = None) -> Tensor:
        """`count` draws on a new first axis, by inversion, so gradients pass through them."""
        like = self.like
        uniform = torch.rand(
            (count, *like.shape), generator=generator, dtype=like.dtype, device=like.device
        )
        return self.quantile(uniform.clamp(min=torch.finfo(like.dtype).eps))

    def rsample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        """Draws of `sample_shape` for each case, with gradients, as in `torch.distributions`."""
        return self.sample(math.prod(sample_shape)).reshape((*sample_shape, *self.like.shape))

    def log_prob(self, value: Tensor) -> Tensor:
        """The logarithm of the density or mass at `value`, as in `torch.distributions`."""
        return -self.log_score(value)

    @_skipping_missing
    def crps(self, y: Tensor) -> Tensor:
        """∫ (F(x) − 1{x ≥ y})² dx. This default integrates; families give closed forms."""
        y = tensors(self.like, y)[1]
        x, weight = self._quadrature(y)
        return (weight * (self.cdf(x) - (x >= y).to(x.dtype)) ** 2).sum(0)

    def mean(self) -> Tensor:
        median = self.quantile(torch.full_like(self.like, 0.5))
        x, weight = self._quadrature(median)
        return median + (weight * ((x >= median).to(x.dtype) - self.cdf(x))).sum(0)

    def std(self) -> Tensor:
        mean = self.mean()
        x, weight = self._quadrature(mean)
        return (2 * weight * (x - mean) * ((x >= mean).to(x.dtype) - self.cdf(x))).sum(0).sqrt()

    def _breaks(self, shape: torch.Size) -> Tensor:
        """Values, on a new first axis, between which the CDF is smooth."""
        tail = 10 * torch.finfo(self.like.dtype).eps
        levels = self.like.new_tensor([*_LEVELS, *(1 - p for p in _LEVELS[:-1])])
        with torch.no_grad():
            breaks = self.quantile(levels.clamp(tail, 1 - tail).reshape(-1, *[1] * len(shape)))
        return breaks.expand(-1, *shape)

    def _quadrature(self, kink: Tensor) -> tuple[Tensor, Tensor]:
        return gauss_legendre(self._breaks(kink.shape), kink)


def gauss_legendre(breaks: Tensor, kink: Tensor) -> tuple[Tensor, Tensor]:
    """Nodes and weights, on the first axis, for the pieces between `breaks` and `kink`."""
    breaks = torch.cat([breaks, kink[None]]).sort(dim=0).values
    shape = (-1, 1, *[1] * kink.ndim)
    half = breaks.diff(dim=0) / 2
    x = breaks[:-1] + half * (1 + kink.new_tensor(_NODES).reshape(shape))
    return x.flatten(0, 1), (half * kink.new_tensor(_WEIGHTS).reshape(shape)).flatten(0, 1)
