"""Proper scores as losses, for a training loop of your own."""

import torch
from torch import Tensor

from postcast.distributions.base import Distribution


def crps_loss(forecast: Distribution, observed: Tensor, weights: Tensor | None = None) -> Tensor:
    """The mean CRPS over the cases that have a forecast and an observation; 0 if none has.

    Args:
        forecast: A batch of distributions.
        observed: A value for each, NaN where missing.
        weights: Of the cases. They need not sum to one.

    >>> import postcast as pc, torch
    >>> loc = torch.zeros(2, requires_grad=True)
    >>> loss = pc.nn.crps_loss(pc.nn.Normal(loc, 1.0), torch.tensor([0.0, torch.nan]))
    >>> round(loss.item(), 4)
    0.2337
    """
    missing = observed.isnan() | forecast.like.isnan()
    share = (~missing).to(observed.dtype) * (1 if weights is None else weights)
    scores = torch.where(missing, 0, forecast.crps(observed))
    return (scores * share).sum() / share.sum().clamp(min=torch.finfo(share.dtype).tiny)
