"""Logistic and censored regression by maximum likelihood, for many stations at once."""

import math

import torch
from torch import Tensor

from postcast.training.newton import minimise

_BLOCK = 2**19  # cases times problems that are solved at a time


def logistic_regression(
    x: Tensor, observed: Tensor, thresholds: Tensor, ridge: float
) -> tuple[Tensor, Tensor]:
    """Fit P(observed > threshold) = σ(a + x·b), with the penalty ½·ridge·|b|².

    `observed` is (case, station) and `thresholds` (station, event). Returns the coefficients
    (station, event, 1 + predictor), the intercept first, and whether each fit converged.
    """
    spread = x.std(0).clamp(min=1e-12)
    design = torch.cat([torch.ones_like(x[:, :1]), x / spread], 1)
    # A trace of penalty keeps the fit finite for an event that always or never happened.
    penalty = torch.cat([x.new_zeros(1), ridge / spread**2]) + 1e-3
    step = max(1, _BLOCK // (len(x) * thresholds.shape[1]))
    parts = [
        _logistic(design, values, levels, penalty)
        for values, levels in zip(observed.split(step, 1), thresholds.split(step), strict=True)
    ]
    coefficients, converged = (torch.cat(part) for part in zip(*parts, strict=True))
    coefficients[:, 1:] /= spread
    return coefficients.reshape(*thresholds.shape, -1), converged.reshape(thresholds.shape)


def _logistic(
    x: Tensor, observed: Tensor, levels: Tensor, penalty: Tensor
) -> tuple[Tensor, Tensor]:
    event = (observed.T[:, None] > levels[..., None]).flatten(0, 1).to(x.dtype)
    present = observed.T.isfinite().repeat_interleave(levels.shape[1], 0).to(x.dtype)
    count, size = present.sum(1).clamp(min=1), x.shape[1]
    pairs = (x[:, :, None] * x[:, None, :]).flatten(1) if len(x) * size**2 < 2**24 else None

    def objective(beta: Tensor, at: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logit, mask, y = beta.T @ x.T, present[at], event[at]
        p = logit.sigmoid()
        value = (mask * (torch.nn.functional.softplus(logit) - y * logit)).sum(1)
        gradient = (mask * (p - y)) @ x + penalty * beta.T
        weight = mask * p * (1 - p)
        hessian = (weight[..., None] * x).mT @ x if pairs is None else weight @ pairs
        hessian = hessian.reshape(-1, size, size) + penalty.diag()
        value = value + penalty @ beta**2 / 2
        return value / count[at], gradient.T / count[at], hessian.permute(1, 2, 0) / count[at]

    start = x.new_zeros(size, len(event))
    start[0] = ((event.sum(1) + 0.5) / (count + 1)).logit()
    solution = minimise(objective, start, x.new_tensor(-torch.inf))
    return solution.x.T, solution.converged


def censored_regression(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """a, b and σ of y = max(0, a + b·x + σ·Z) for each column of x and y (case, station)."""
    step = max(1, _BLOCK // len(x))
    parts = [_censored(*pair) for pair in zip(x.split(step, 1), y.split(step, 1), strict=True)]
    intercept, slope, scale = torch.cat(parts, 1)
    return intercept, slope, scale


def _censored(x: Tensor, y: Tensor) -> Tensor:
    """In a/σ, b/σ and 1/σ the likelihood is concave."""
    present = y.isfinite()
    count = present.sum(0).clamp(min=1)
    x, y = torch.where(present, x, 0), torch.where(present, y, 0)
    unit = ((y**2).sum(0) / count).sqrt().clamp(min=1e-6)
    design = torch.stack([torch.ones_like(x), x / unit, -y / unit]).permute(2, 0, 1).contiguous()
    wet, dry = (y > 0).T.to(x.dtype), (present & (y <= 0)).T.to(x.dtype)
    start, prior = x.new_tensor([0.0, 1.0, 1.0])[:, None], 1e-3

    def objective(beta: Tensor, at: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        rows, above, on_zero = design[at], wet[at], dry[at]
        z, wet_cases = (beta.T[:, None] @ rows)[:, 0], above.sum(1)
        log_mass = torch.special.log_ndtr(-z)
        hazard = (-(z**2) / 2 - log_mass).exp() / math.sqrt(2 * math.pi)
        value = (above * z**2 / 2 - on_zero * log_mass).sum(1) - wet_cases * beta[2].log()
        gradient = (rows @ (above * z + on_zero * hazard)[..., None])[..., 0].T + prior * (
            beta - start
        )
        hessian = (rows * (above + on_zero * hazard * (hazard - z))[:, None]) @ rows.mT
        gradient[2] -= wet_cases / beta[2]
        hessian[:, 2, 2] += wet_cases / beta[2] ** 2
        hessian = hessian + prior * torch.eye(3).to(x)
        value = value + prior * ((beta - start) ** 2).sum(0) / 2
        return value / count[at], gradient / count[at], hessian.permute(1, 2, 0) / count[at]

    lower = x.new_tensor([-torch.inf, 0.0, 1e-3])[:, None]
    a, b, precision = minimise(objective, start.repeat(1, len(wet)), lower).x
    return torch.stack([a * unit, b, unit]) / precision
