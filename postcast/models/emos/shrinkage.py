"""Shrinking the slopes of many predictors, by as much as cross-validation asks for.

The choice is made for each problem by least squares, where it is cheap: among ridge penalties,
which suit many weak predictors, and lasso penalties, which suit a few strong ones among noise.
The lasso is solved as a ridge with a weight of its own for each slope. Those weights then
penalise the real score.
"""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from postcast.training.newton import Objective

_FOLDS = 5  # blocks of successive cases, since the errors of neighbouring days are alike
_RIDGES = (1e4, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3)  # the first removes the predictors
_LASSOS = (3.0, 2.0, 1.4, 1.0, 0.6, 0.3)  # in standard errors of a slope
_REWEIGHTINGS = 12
_JITTER = 1e-8  # keeps a constant or repeated column from making the equations singular


@dataclass(frozen=True)
class Shrinkage:
    """Which of the mean's inputs are shrunk, and by how much."""

    terms: slice
    strength: float | Literal["auto"]  #: a ridge penalty on standardised slopes

    def choose(self, y: Tensor, columns: list[Tensor], used: Tensor | None) -> Tensor:
        """The penalty on each slope, (problem, column), for standardised columns and centred y."""
        shrunk = y.new_zeros(len(columns))
        shrunk[self.terms] = 1
        if self.strength != "auto":
            return (self.strength * shrunk).expand(len(y), -1)
        used = torch.ones_like(y) if used is None else used
        count = used.sum(1, keepdim=True)
        fold = ((used.cumsum(1) - 1) * _FOLDS / count).floor()
        values = torch.stack([used, *columns, y], dim=1)
        parts = torch.stack([(values * (fold == i)[:, None]) @ values.mT for i in range(_FOLDS)])
        whole, shrunk = parts.sum(0), torch.cat([shrunk.new_zeros(1), shrunk])
        # The last of these trains on all cases; each other one leaves out a fold.
        training = torch.cat([whole - parts, whole[None]])
        training = training / training[..., :1, :1].clamp(min=1)
        free = _slopes(training, _RIDGES[0] * shrunk)
        error = (_squares(training, free) / count[:, 0]).clamp(min=1e-30).sqrt()[..., None]
        best, chosen = y.new_full((len(y),), torch.inf), y.new_zeros(len(y), len(shrunk))
        candidates = [(ridge * shrunk).expand(_FOLDS + 1, len(y), -1) for ridge in _RIDGES]
        for penalty in (*candidates, *(_lasso(training, shrunk, z * error) for z in _LASSOS)):
            loss = _squares(parts, _slopes(training[:-1], penalty[:-1])).sum(0)
            chosen = torch.where((loss < best)[:, None], penalty[-1], chosen)
            best = torch.fmin(best, loss)
        return chosen[:, 1:]


def _slopes(moments: Tensor, penalty: Tensor) -> Tensor:
    """Ridge regression of the last variable of a matrix of mean products on the others."""
    gram = moments[..., :-1, :-1] + torch.diag_embed(penalty + _JITTER)
    return torch.linalg.solve_ex(gram, moments[..., :-1, -1:]).result[..., 0]


def _squares(moments: Tensor, slopes: Tensor) -> Tensor:
    """The squared residuals, summed or averaged as `moments` are."""
    weights = torch.cat([-slopes, torch.ones_like(slopes[..., :1])], -1)
    return (weights[..., None, :] @ moments @ weights[..., None])[..., 0, 0]


def _lasso(moments: Tensor, shrunk: Tensor, threshold: Tensor) -> Tensor:
    """The ridge weights under which the slopes are those of the lasso."""
    penalty = 0.1 * shrunk
    for _ in range(_REWEIGHTINGS):
        penalty = (threshold / _slopes(moments, penalty).abs()).clamp(max=_RIDGES[0]) * shrunk
    return penalty


def penalised(objective: Objective, penalty: Tensor) -> Objective:
    """`objective` plus ½·Σ penalty·x², for a `penalty` on (coefficient, problem)."""

    def with_penalty(x: Tensor, problems: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        value, gradient, hessian = objective(x, problems)
        weight = penalty[:, problems]
        curvature = torch.diag_embed(weight.T).permute(1, 2, 0)
        return value + (weight * x * x).sum(0) / 2, gradient + weight * x, hessian + curvature

    return with_penalty


def shrunken_fit(
    y: Tensor, columns: list[Tensor], count: Tensor, penalty: Tensor, terms: slice
) -> tuple[Tensor, Tensor, Tensor]:
    """The slopes (column, problem), the residual's root mean square, and its optimism.

    The optimism is the factor by which errors on new cases will exceed the residuals, from the
    effective number of shrunken slopes.
    """
    values = torch.stack([*columns, y], dim=1)
    moments = values @ values.mT / count[:, None, None]
    slopes, gram = _slopes(moments, penalty), moments[:, :-1, :-1]
    hat = torch.linalg.solve_ex(gram + torch.diag_embed(penalty + _JITTER), gram).result
    fitted = torch.minimum(hat.diagonal(0, 1, 2)[:, terms].sum(1), count / 2)
    optimism = ((count + fitted) / (count - fitted)).sqrt()
    return slopes.T, _squares(moments, slopes).clamp(min=0).sqrt(), optimism
