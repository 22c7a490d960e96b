"""Many small bounded minimisations at once, by a damped Newton method.

Problems lie on the last axis, so every step of the algebra is one long vector operation. Each
problem has its own damping and leaves the batch when it converges.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

#: `objective(x, problems)` gets points (P, B) and the indices (B) of their problems. It returns
#: the values (B), gradients (P, B) and Hessians (P, P, B). A Hessian may be approximate.
Objective = Callable[[Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]

#: `reach(x, step, problems)` is the share (B) of each step, at most one, that may be taken.
Reach = Callable[[Tensor, Tensor, Tensor], Tensor]
_TOUCH = 1e-14  # a variable this near a bound lies on it, up to rounding


@dataclass(frozen=True)
class Solution:
    x: Tensor  #: (P, B)
    value: Tensor
    converged: Tensor
    evaluations: Tensor


def minimise(
    objective: Objective,
    start: Tensor,
    lower: Tensor,
    upper: Tensor | None = None,
    *,
    tolerance: float = 1e-8,
    iterations: int = 100,
    reach: Reach | None = None,
) -> Solution:
    """Minimise each problem from `start` (P, B) within bounds that broadcast to it.

    A problem has converged when a full Newton step promises to gain less than `tolerance`, so
    scale the objective to order one. That last step is taken without another evaluation.
    """
    count = start.shape[1]
    lower = lower.expand_as(start)
    upper = (start.new_tensor(torch.inf) if upper is None else upper).expand_as(start)
    x = torch.clamp(start, lower, upper)
    active = torch.arange(count, device=x.device)
    value, gradient, hessian = objective(x, active)
    damping = torch.zeros_like(value)
    result = Solution(x.clone(), value.clone(), active < 0, torch.ones_like(active))

    for iteration in range(1, iterations + 1):
        step, gain = _step(gradient, hessian, damping, lower - x, upper - x)
        converged = (gain * (1 + damping) < tolerance) & (gain >= 0)
        done = converged | (damping > 1e8) | ~gain.isfinite() | (iteration == iterations)
        if reach is not None:
            share = reach(x, step, active)
            step, gain = step * share, gain * share * (2 - share)
        trial = torch.clamp(x + step, lower, upper)
        if done.any():
            leaving, stay = done.nonzero()[:, 0], (~done).nonzero()[:, 0]
            solved, index = converged[leaving], active[leaving]
            result.x[:, index] = torch.where(solved, trial[:, leaving], x[:, leaving])
            result.value[index] = value[leaving] - torch.where(solved, gain[leaving], 0)
            result.converged[index], result.evaluations[index] = solved, iteration
            if not len(stay):
                break
            state = (active, x, trial, value, gradient, hessian, damping, gain, lower, upper)
            active, x, trial, value, gradient, hessian, damping, gain, lower, upper = (
                part[..., stay] for part in state
            )
        new_value, new_gradient, new_hessian = objective(trial, active)
        ratio = (value - new_value) / gain
        better = (ratio > 1e-3) & (gain > 0) & new_hessian.sum((0, 1)).isfinite()
        if not better.all():
            worse = (~better).nonzero()[:, 0]
            kept = (x, value, gradient, hessian)
            for new, old in zip((trial, new_value, new_gradient, new_hessian), kept, strict=True):
                new[..., worse] = old[..., worse]
        x, value, gradient, hessian = trial, new_value, new_gradient, new_hessian
        relaxed = torch.where(ratio > 0.5, damping / 8, damping)
        damping = torch.where(better, relaxed, (damping * 4).clamp(min=0.25))
    return result


def _step(
    gradient: Tensor, hessian: Tensor, damping: Tensor, down: Tensor, up: Tensor
) -> tuple[Tensor, Tensor]:
    """A step within [down, up], and the gain that the quadratic model expects of it."""
    held = ((down > -_TOUCH) & (gradient > 0)) | ((up < _TOUCH) & (gradient < 0))
    free = (~held).to(gradient.dtype)
    step = solve(hessian, -gradient, free, damping)
    gain = -0.5 * (gradient * step).sum(0)
    crossing = ((step < down) | (step > up)).any(0).nonzero()[:, 0]
    if len(crossing):
        parts = (step, gain, gradient, hessian, free, damping, down, up)
        step[:, crossing], gain[crossing] = _bent(*(part[..., crossing] for part in parts))
    return step, gain


def _bent(
    step: Tensor,
    gain: Tensor,
    gradient: Tensor,
    hessian: Tensor,
    free: Tensor,
    damping: Tensor,
    down: Tensor,
    up: Tensor,
) -> tuple[Tensor, Tensor]:
    """Follow a step to the first bound that it meets, hold that variable, and go on from there.

    Projecting the step onto the bounds would spoil it wherever variables are correlated.
    """
    total, gained = torch.zeros_like(step), torch.zeros_like(gain)
    for _ in range(len(step)):
        room = torch.where(step < 0, down - total, up - total) / step
        share = torch.where(step == 0, torch.inf, room).clamp(min=0)
        first = share.amin(0)
        length = first.clamp(max=1)
        total, gained = total + length * step, gained + gain * length * (2 - length)
        blocked = first < 1
        if not blocked.any():
            break
        reached = blocked & (share == first)
        total = torch.where(reached, torch.where(step < 0, down, up), total)
        free = free * ~reached * blocked
        # The damped model's gradient falls linearly to zero along its own Newton step.
        gradient = gradient * (1 - length)
        step = solve(hessian, -gradient, free, damping)
        gain = -0.5 * (gradient * step).sum(0)
    return total, gained


def solve(matrix: Tensor, right: Tensor, free: Tensor, damping: Tensor | float = 0.0) -> Tensor:
    """Solve symmetric systems (P, P, B) for the `free` (1 or 0) unknowns; the others are zero.

    `damping` inflates the diagonal by that share. A negative pivot is taken as positive, which
    gives a descent direction where the matrix is indefinite. An unknown that the matrix does not
    determine stays zero. This is several times faster than LAPACK called for each small matrix.
    """
    size = len(right)
    rows = torch.cat([matrix, right[:, None]], dim=1)
    diagonal = matrix.diagonal().T.abs()
    extra, least = diagonal * damping, diagonal * 1e-9 + 1e-14
    inverses = []
    for i in range(size):
        pivot = rows[i, i].abs() + extra[i]
        inverses.append(free[i] * pivot / (pivot * pivot + least[i] * least[i]))
        if i + 1 < size:
            factors = rows[i, i + 1 : size] * inverses[i]
            rows[i + 1 :, i + 1 :].addcmul_(factors[:, None], rows[i, i + 1 :], value=-1)
    x = rows[:, size].clone()
    for i in reversed(range(size)):
        x[i] *= inverses[i]
        if i:
            x[:i].addcmul_(rows[:i, i], x[i], value=-1)
    return x
