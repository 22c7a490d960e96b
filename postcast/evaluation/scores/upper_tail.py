"""The CRPS above a threshold, on tensors: the CRPS of max(X, t) at max(y, t)."""

import torch
from torch import Tensor

from postcast.distributions.base import Distribution, gauss_legendre
from postcast.distributions.categorical import Categorical
from postcast.distributions.censored import Censored, CensoredLogistic, CensoredNormal
from postcast.distributions.ensemble import Ensemble
from postcast.distributions.symmetric import Logistic, Normal

_TAILS = (1e-12, 1e-7, 1e-4, 0.005, 0.05, 0.2, 0.35)
_LEVELS = (*_TAILS, 0.5, *(1 - level for level in _TAILS))


def upper_tail_crps(distribution: Distribution, y: Tensor, threshold: Tensor) -> Tensor:
    """∫ (F(x) − 1{x ≥ y})² dx from `threshold` upward, in closed form where there is one."""
    d, (y, threshold) = distribution, torch.broadcast_tensors(y.maximum(threshold), threshold)
    if isinstance(d, Categorical):
        return d.crps(y)
    if isinstance(d, Ensemble):
        return Ensemble(d.members.maximum(threshold[..., None]), d.weights).crps(y)
    if isinstance(d, Normal | Logistic):
        censored = CensoredNormal if isinstance(d, Normal) else CensoredLogistic
        return censored(d.loc, d.scale, threshold).crps(y)
    if isinstance(d, Censored):
        bounds = d.lower.maximum(threshold), d.upper.maximum(threshold)
        return type(d)(d.loc, d.scale, *bounds).crps(y)
    breaks = d.quantile(y.new_tensor(_LEVELS).reshape(-1, *[1] * y.ndim)).maximum(threshold)
    x, weight = gauss_legendre(torch.cat([breaks, threshold[None]]), y)
    return (weight * (d.cdf(x) - (x >= y).to(x.dtype)) ** 2).sum(0)
