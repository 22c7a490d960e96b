"""The shift and stretch of an ensemble that minimise its CRPS, for many problems at once.

Calibrated members are centre + (γ₁ + γ₂/δ)·departure, so their mean difference is γ₁·δ + γ₂ and

    CRPS = mean |member − y| − (γ₁·δ + γ₂)/2

is convex and piecewise linear. Newton's method solves it with |r| rounded to √(r² + ε²), for ever
smaller ε.
"""

from functools import partial

import torch
from torch import Tensor

from postcast.training.newton import minimise

_ROUNDINGS = (0.3, 0.06, 0.012)  # ε, in standard deviations of the raw forecast's error


def departures(members: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The mean x̄ of the members present, xₘ − x̄, and 1/δ, which is zero if they are all alike."""
    count = members.isfinite().sum(-1, keepdim=True)
    mean = members.nanmean(-1)
    apart = members - mean[..., None]
    ranks = torch.arange(members.shape[-1], device=members.device)
    ordered = apart.sort(-1).values.nan_to_num(0.0)
    delta = 2 * (ordered * (2 * ranks + 1 - count)).sum(-1) / count[..., 0] ** 2
    spread = delta > 1e-12 * mean.abs() + 1e-30
    return mean, apart * spread[..., None], spread / torch.where(spread, delta, 1)


def fit_members(
    members: Tensor, predictors: list[Tensor], y: Tensor, usable: Tensor
) -> tuple[Tensor, Tensor]:
    """(α, β, βᵢ…, γ₁, γ₂) with γ ≥ 0, and convergence, for arrays on (problem, case[, member])."""
    weight = usable.to(y.dtype) / usable.sum(1, keepdim=True)

    def standardise(values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        values = torch.where(usable, values, 0)
        centre = (values * weight).sum(-1, keepdim=True)
        scale = ((values - centre) ** 2 * weight).sum(-1, keepdim=True).sqrt()
        scale = torch.where(scale > 1e-9 * centre.abs(), scale, 1)
        return (values - centre) / scale * usable, centre, scale

    mean, apart, inverse = departures(members)
    error, bias, unit = standardise(y - mean)
    scaled, centre, scale = standardise(torch.stack([mean, *predictors]))
    present = apart.isfinite() & usable[..., None]
    share = present * (weight / present.sum(-1).clamp(min=1))[..., None]
    inverse = torch.where(usable, inverse, 0) * unit
    # Departures in units of δ, which the calibrated mean difference γ₁·δ + γ₂ multiplies.
    shape = torch.where(present, apart, 0) * (inverse / unit)[..., None]
    spread = inverse > 0
    delta = spread / torch.where(spread, inverse, 1)
    level = torch.cat([torch.ones_like(scaled[:1]), scaled]).movedim(0, 1)
    width = torch.stack([delta, spread.to(delta.dtype)], 1)
    reward = (width * weight[:, None]).sum(-1) / 2
    k = level.shape[1]

    def objective(rounding: float, x: Tensor, rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        h, q, z, w = level[rows], width[rows], shape[rows], share[rows]
        shift, stretch = (x[:k].T[:, None] @ h)[:, 0], (x[k:].T[:, None] @ q)[:, 0]
        r = torch.addcmul((shift - error[rows])[..., None], stretch[..., None], z)
        size = (r * r + rounding**2).sqrt_()
        value = (w * size).sum((1, 2)) - (x[k:].T * reward[rows]).sum(1)
        w = w / size
        slope, curve = w * r, w.mul_(rounding**2).div_(size.square_())
        by_level = (h * slope.sum(-1)[:, None]).sum(-1)
        by_width = (q * (slope * z).sum(-1)[:, None]).sum(-1) - reward[rows]
        c0, c1, c2 = (c.sum(-1)[:, None] for c in (curve, curve * z, curve * z * z))
        top = torch.cat([(h * c0) @ h.mT, (h * c1) @ q.mT], 2)
        hessian = torch.cat([top, torch.cat([top[:, :, k:].mT, (q * c2) @ q.mT], 2)], 1)
        return value, torch.cat([by_level, by_width], 1).T, hessian.permute(1, 2, 0)

    x = y.new_zeros(k + 2, len(y))
    x[k], x[k + 1] = 0.5, 0.5 * spread.any(1)
    lower = y.new_tensor([-torch.inf] * k + [0, 0])[:, None]
    for rounding in _ROUNDINGS:
        found = minimise(partial(objective, rounding), x, lower, tolerance=1e-6)
        x = found.x
    unit, slopes = unit[:, 0], x[1:k] * unit[:, 0] / scale[..., 0]
    alpha = bias[:, 0] + unit * x[0] - (slopes * centre[..., 0]).sum(0)
    values = torch.stack([alpha, 1 + slopes[0], *slopes[1:], x[k], x[k + 1] * unit], 1)
    return values, found.converged
