"""Least squares for many stations on the same predictors: ridge and stepwise, with gaps."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import torch
from torch import Tensor

_BLOCK = 2**22  # values in the largest temporary array
_RIDGES = 10.0 ** torch.arange(-8, 2.1, 0.25, dtype=torch.float64)  # times the mean eigenvalue
_CAUTION = 1.4  # cross-validation's price of a degree of freedom; 1 tends to overfit


@dataclass(frozen=True)
class LinearFit:
    """Arrays whose first axis runs over the stations."""

    slopes: Tensor
    intercept: Tensor
    squares: Tensor  #: the residual sum of squares
    freedom: Tensor  #: the effective number of coefficients
    cases: Tensor
    ridge: Tensor

    def __call__(self, x: Tensor) -> Tensor:
        return x @ self.slopes.T + self.intercept

    @property
    def leverage(self) -> Tensor:
        """The mean weight that an observation has in its own fitted value."""
        return (self.freedom / self.cases.clamp(min=1)).clamp(max=0.9)

    @property
    def error(self) -> Tensor:
        """The root mean square error on new cases, by generalised cross-validation."""
        return (self.squares / self.cases.clamp(min=1)).sqrt() / (1 - self.leverage)


def least_squares(
    x: Tensor,
    y: Tensor,
    ridge: float | Literal["auto"] = 0.0,
    stepwise: Literal["aic", "bic"] | None = None,
) -> LinearFit:
    """Minimise |y − a − x·b|² + ridge·|b|² for each column of y (case, station), skipping NaN.

    The ridge is chosen by generalised cross-validation if it is `auto`, and at a station with
    under two cases for each coefficient.
    """
    step = max(1, _BLOCK // max(x.shape[1] ** 2, len(x)))
    parts = [_solve(x, block, ridge, stepwise) for block in y.split(step, dim=1)]
    return LinearFit(*(torch.cat([getattr(p, f.name) for p in parts]) for f in fields(LinearFit)))


def _solve(x: Tensor, y: Tensor, ridge: float | str, stepwise: str | None) -> LinearFit:
    origin, present = x.mean(0), y.isfinite()
    x, count = x - origin, present.sum(0).to(x.dtype)
    level = torch.where(present, y, 0).sum(0) / count.clamp(min=1)
    y = torch.where(present, y - level, 0)
    centre = present.T.to(x.dtype) @ x / count.clamp(min=1)[:, None]
    cross, total = y.T @ x, (y**2).sum(0)
    # Stations with the same gaps share their normal equations.
    packed = np.packbits(present.T.contiguous().numpy(force=True), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    first, group = map(
        torch.from_numpy, np.unique(keys, return_index=True, return_inverse=True)[1:]
    )
    masks = present.T[first].split(max(1, _BLOCK // x.numel()))
    gram = torch.cat([(mask[..., None] * x).mT @ x for mask in masks])
    gram -= count[first, None, None] * centre[first, :, None] * centre[first, None, :]
    if stepwise:
        chosen = _select(gram[group], cross, total, count, stepwise)
        gram, cross = gram[group] * chosen[:, None] * chosen[..., None], cross * chosen
        group = torch.arange(len(gram))
    values, vectors = (part[group] for part in torch.linalg.eigh(gram))
    values = torch.where(values > 1e-12 * values[:, -1:].abs(), values, 0)
    along = (cross[:, None] @ vectors)[:, 0]

    def shrunk(penalty: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        weights = torch.where(values > 0, along / (values + penalty[..., None]), 0)
        squares = total - (weights * (2 * along - values * weights)).sum(-1)
        freedom = 1 + torch.where(values > 0, values / (values + penalty[..., None]), 0).sum(-1)
        return weights, squares.clamp(min=0), freedom

    grid = _RIDGES.to(x)[:, None] * values.mean(-1)
    _, squares, freedom = shrunk(grid)
    best = (squares / (count - _CAUTION * freedom).clamp(min=1e-9) ** 2).argmin(0)
    penalty = grid.gather(0, best[None])[0]
    if not isinstance(ridge, str):
        scarce = count < 2 * (1 + (values > 0).sum(-1))
        penalty = torch.where(scarce, penalty.clamp(min=ridge), ridge)
    weights, squares, freedom = shrunk(penalty)
    slopes = (vectors @ weights[..., None])[..., 0]
    if stepwise:
        slopes = slopes * chosen
    return LinearFit(
        slopes, level - (slopes * (centre + origin)).sum(-1), squares, freedom, count, penalty
    )


def _select(gram: Tensor, cross: Tensor, total: Tensor, count: Tensor, criterion: str) -> Tensor:
    """Add or drop, at each step, the predictor that lowers n·log RSS + price·k the most.

    Sweeping the normal equations on a predictor moves it in or out of the model, and leaves the
    effect of every next move in the last column.
    """
    stations, size = cross.shape
    last = torch.cat([cross, total[:, None]], 1)
    table = torch.cat([torch.cat([gram, cross[..., None]], 2), last[:, None]], 1)
    price = count.clamp(min=2).log() if criterion == "bic" else torch.full_like(count, 2.0)
    chosen = torch.zeros_like(cross, dtype=torch.bool)
    least, floor = 1e-9 * gram.diagonal(dim1=1, dim2=2), 1e-12 * total[:, None] + 1e-300
    for _ in range(4 * size):
        pivots, squares = table.diagonal(dim1=1, dim2=2)[:, :-1], table[:, -1, -1:]
        after = squares - table[:, :-1, -1] ** 2 / pivots
        gain = count[:, None] * (squares.maximum(floor) / after.maximum(floor)).log()
        gain += torch.where(chosen, price[:, None], -price[:, None])
        room = chosen.sum(1, keepdim=True) < count[:, None] / 2 - 2
        gain, move = torch.where(chosen | (room & (pivots > least)), gain, -torch.inf).max(1)
        at = torch.arange(stations, device=gram.device)[gain > 1e-9]
        if not len(at):
            break
        move = move[at]
        row, pivot = table[at, move], table[at, move, move][:, None]
        table[at] -= row[:, :, None] * (row / pivot)[:, None, :]
        table[at, move] = table[at, :, move] = row / pivot.abs()
        table[at, move, move] = -1 / pivot[:, 0]
        chosen[at, move] = ~chosen[at, move]
    return chosen
