"""The Bernoulli-gamma distribution of rain: dry, or a gamma-distributed amount."""

import math
from typing import Any, ClassVar

import scipy
import torch
from torch import Tensor

from postcast.distributions.base import Distribution, Number, positive, tensors


class _IncompleteGamma(torch.autograd.Function):
    """P(a, x), or 1 − P if `upper`. PyTorch's own has no gradient in a."""

    @staticmethod
    def forward(ctx: Any, a: Tensor, x: Tensor, upper: bool) -> Tensor:
        ctx.save_for_backward(a, x)
        ctx.upper = upper
        return (torch.special.gammaincc if upper else torch.special.gammainc)(a, x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        a, x = ctx.saved_tensors
        shape, at = a.double().cpu().numpy(), x.double().cpu().numpy()
        step = 1e-5 * shape / (1 + shape) ** 0.5
        function = scipy.special.gammaincc if ctx.upper else scipy.special.gammainc
        slope = (function(shape + step, at) - function(shape - step, at)) / (2 * step)
        density = torch.where((x > 0) & x.isfinite(), _log_density(a, x).exp(), 0)
        return gradient * a.new_tensor(slope), gradient * density * (1 - 2 * ctx.upper), None


def _incomplete(a: Tensor, x: Tensor, upper: bool = False) -> Tensor:
    return _IncompleteGamma.apply(*torch.broadcast_tensors(a, x), upper)


def _log_density(a: Tensor, x: Tensor) -> Tensor:
    return (a - 1) * x.log() - x - torch.lgamma(a)


class BernoulliGamma(Distribution):
    """Y > 0 with `probability`, and then Y is gamma with `shape` k and `scale` θ; otherwise Y = 0.

    With p the probability and F_k the gamma CDF, the CRPS at y ≥ 0 is
    (1 − p)·y + p·(y·(2F_k(y) − 1) − kθ·(2F_{k+1}(y) − 1)) − p(1 − p)·kθ − p²·θ/B(½, k).

    Args:
        probability: p, of a value above zero.
        shape: k.
        scale: θ.

    >>> import postcast as pc, torch
    >>> round(pc.nn.BernoulliGamma(0.5, 2.0, 3.0).mean().item(), 3)
    3.0
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("probability", "shape", "scale")

    def __init__(self, probability: Number, shape: Number, scale: Number) -> None:
        self.probability, self.shape, scale = tensors(probability, shape, scale)
        self.scale = positive(scale)

    @property
    def like(self) -> Tensor:
        return self.probability

    def exceedance(self, x: Tensor) -> Tensor:
        z = torch.where(x.isinf(), 0, x).clamp(min=0) / self.scale
        above = self.probability * _incomplete(self.shape, z, upper=True)
        return torch.where(x < 0, 1 + 0 * above, torch.where(x.isinf(), 0 * above, above))

    def cdf(self, x: Tensor) -> Tensor:
        return 1 - self.exceedance(x)

    def quantile(self, p: Tensor) -> Tensor:
        wet = p > 1 - self.probability
        tail = torch.where(wet, (1 - p) / torch.where(wet, self.probability, 1), 0.5)
        shape, tail = torch.broadcast_tensors(self.shape, tail)
        z = shape.new_tensor(
            scipy.special.gammainccinv(*(t.numpy(force=True) for t in (shape, tail)))
        )
        if tail.requires_grad or shape.requires_grad:
            # A Newton step of length zero gives the root its gradient.
            inside = (z > 1e-30) & z.isfinite()
            at = torch.where(inside, z, 1)
            miss = _incomplete(shape, at, upper=True) - tail
            z = z + inside * (miss - miss.detach()) / positive(
                _log_density(shape, at).exp().detach()
            )
        return torch.where(wet, z * self.scale, 0 * (self.probability + p))

    def log_score(self, y: Tensor) -> Tensor:
        dry = y <= 0
        mass = torch.where(dry, 1 - self.probability, self.probability)
        amount = _log_density(self.shape, torch.where(dry, 1, y) / self.scale) - self.scale.log()
        return torch.where(y < 0, torch.inf, -mass.log() - torch.where(dry, 0, amount))

    def crps(self, y: Tensor) -> Tensor:
        p, k, z = self.probability, self.shape, y.clamp(min=0) / self.scale
        distance = z * (2 * _incomplete(k, z) - 1) - k * (2 * _incomplete(k + 1, z) - 1)
        spread = (torch.lgamma(k + 0.5) - torch.lgamma(k)).exp() / math.sqrt(math.pi)
        score = (1 - p) * z + p * distance - p * (1 - p) * k - p**2 * spread
        return self.scale * score + (-y).clamp(min=0)

    def mean(self) -> Tensor:
        return self.probability * self.shape * self.scale

    def std(self) -> Tensor:
        p, k = self.probability, self.shape
        return self.scale * (p * k * (1 + k - p * k)).sqrt()
