"""Fitting a batch of EMOS problems: standardise, start from least squares, run Newton."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from postcast.models.emos.derivatives import choose
from postcast.models.emos.module import Equations
from postcast.models.emos.objective import Batch, MeanScore
from postcast.models.emos.shrinkage import Shrinkage, penalised, shrunken_fit
from postcast.training import newton

# In units of the least-squares residual. A variance of zero would have no log score or gradient.
LEAST_VARIANCE = 1e-8
_ROUGH, _FINE = 1e-4, 1e-7
_LARGEST_CUT = 0.8
_CRPS_CURVATURE = 0.564  # 1/√π: in the mean, against 1 for half the squared error


@dataclass(frozen=True)
class Scaling:
    """Per problem: y = shift + unit·y′, and each input = centre + size·input′."""

    shift: Tensor
    unit: Tensor
    centres: Tensor
    sizes: Tensor
    penalty: Tensor | None = None  #: under shrinkage, on (coefficient, problem)
    optimism: Tensor | float = 1.0  #: under shrinkage, the factor on the fitted sd


def solve(
    y: Tensor,
    inputs: list[Tensor],
    used: Tensor | None,
    equations: Equations,
    loss: str,
    iterations: int,
    limits: dict[str, Tensor] | None = None,
    shrinkage: Shrinkage | None = None,
) -> tuple[Tensor, Tensor]:
    """Coefficients (problem, coefficient), and whether each problem converged.

    The arguments are (problem, case), zero where `used` is zero, and are overwritten. `limits`
    holds a `lower` or `upper` bound that differs from case to case.
    """
    batch, scaling, start = _standardise(y, inputs, used, equations, limits or {}, shrinkage)
    score, single = choose(equations.family, loss, batch.lower is not None, batch.upper is not None)
    lower, upper = (y.new_tensor(v)[:, None] for v in equations.limits(LEAST_VARIANCE))
    reach = None if equations.log_link else _gradual_variance(batch, equations.mean_terms)
    minimise = partial(newton.minimise, lower=lower, upper=upper, reach=reach)

    def objective(cases: Batch) -> newton.Objective:
        mean = MeanScore(cases, equations, score)
        if scaling.penalty is None:
            return mean
        return penalised(mean, scaling.penalty * (_CRPS_CURVATURE if loss == "crps" else 1.0))

    if single:
        rough = objective(batch.to(torch.float32))
        start = minimise(rough, start, tolerance=_ROUGH, iterations=min(iterations, 8)).x
    solution = minimise(objective(batch), start, tolerance=_FINE, iterations=iterations)
    return in_data_units(solution.x, scaling, equations).T, solution.converged


def _gradual_variance(batch: Batch, k: int) -> newton.Reach:
    """No step may cut any case's variance by more than a set share.

    The score has a cusp where a variance reaches zero. A long step can land in it and stay, though
    the minimum lies elsewhere.
    """
    spread = batch.inputs[k]
    largest = spread.amax(1)
    if batch.used is not None:
        spread = torch.addcmul(spread, 1 - batch.used, largest[:, None])
    extremes = torch.stack([spread.amin(1), largest])

    def reach(x: Tensor, step: Tensor, problems: Tensor) -> Tensor:
        at = extremes[:, problems]
        cut = (-(step[k + 1] + step[k + 2] * at) / (x[k + 1] + x[k + 2] * at)).amax(0)
        return _LARGEST_CUT / cut.clamp(min=_LARGEST_CUT)

    return reach


def _standardise(
    y: Tensor,
    inputs: list[Tensor],
    used: Tensor | None,
    equations: Equations,
    limits: dict[str, Tensor],
    shrinkage: Shrinkage | None,
) -> tuple[Batch, Scaling, Tensor]:
    """Problems of order one, and for each a starting point."""
    k = equations.mean_terms
    count = y.new_full((len(y),), y.shape[1]) if used is None else used.sum(1)

    def mean(values: Tensor) -> Tensor:
        return values.sum(1) / count

    def centre(values: Tensor) -> Tensor:
        middle = mean(values)
        values -= middle[:, None]
        if used is not None:
            values *= used
        return middle

    def rms(values: Tensor) -> Tensor:
        return torch.linalg.vector_norm(values, dim=1) / count.sqrt()

    spread = inputs[k]
    if not equations.log_link:
        spread *= spread
    elif used is None:
        spread.log_()
    else:
        spread.add_(1 - used).log_()
    centres, sizes = y.new_zeros(2, len(inputs), len(y))
    for i, values in enumerate(inputs):
        # c and d are bounded, so the variance equation can only be scaled, not shifted.
        if i == k and not equations.log_link:
            size = mean(values)
        else:
            centres[i] = centre(values)
            size = rms(values)
        varies = size > 1e-12 * centres[i].abs()
        sizes[i] = torch.where(varies, size, 1)
        values *= (varies / sizes[i])[:, None]

    shift = centre(y)
    penalty, optimism = None, torch.ones_like(count)
    if shrinkage is None:
        slopes, residual = _least_squares(y, inputs[:k], count, len(equations.forecasts))
    else:
        chosen = shrinkage.choose(y, inputs[:k], used)
        slopes, residual, optimism = shrunken_fit(y, inputs[:k], count, chosen, shrinkage.terms)
        slopes[: len(equations.forecasts)].clamp_(min=0)
        penalty = y.new_zeros(len(equations.names), len(y))
        penalty[1 : k + 1] = chosen.T
    unit = torch.maximum(residual, 1e-6 * (shift.abs() + 1e-3 * (shift == 0)))
    inverse = 1 / unit
    y *= inverse[:, None]
    start = y.new_zeros(len(equations.names), len(y))
    start[1 : k + 1] = slopes / unit
    if not equations.log_link:
        has_spread = (spread[:, 0] > 0) | (sizes[k] != 1)
        start[k + 1], start[k + 2] = torch.where(has_spread, 0.55, 0.9), 0.35 * has_spread
    if equations.family == "log-normal":  # the one family that a shift would change
        y += (shift / unit)[:, None]
        start[0], shift = shift / unit, torch.zeros_like(shift)
    # Computed as y was, so that an observation on a bound stays exactly on it.
    bounds = {"lower": equations.lower, "upper": equations.upper, **limits}
    lower, upper = (
        None if bound is None else (bound - shift[:, None]) * inverse[:, None]
        for bound in bounds.values()
    )
    if limits and used is not None:  # padding must lie between its bounds
        lower, upper = (
            None if bound is None else torch.where(used > 0, bound, y + side)
            for bound, side in ((lower, -1), (upper, 1))
        )
    scaling = Scaling(shift, unit, centres, sizes, penalty, optimism)
    return Batch(y, inputs, used, count, lower, upper), scaling, start


def _least_squares(
    y: Tensor, columns: list[Tensor], count: Tensor, forecasts: int
) -> tuple[Tensor, Tensor]:
    """Slopes for standardised columns, and the residual's root mean square."""
    if len(columns) == 1:
        gram = torch.ones_like(count)[None, None]
        right = ((columns[0] * y).sum(1) / count)[None]
    else:
        stacked = torch.stack(columns, dim=1)
        gram = (stacked @ stacked.mT).permute(1, 2, 0) / count
        right = (stacked @ y[..., None])[..., 0].T / count
    slopes = newton.solve(gram, right, torch.ones_like(right), 1e-3 * (len(columns) > 1))
    if forecasts > 1:  # negative slopes, once cut off, would leave a poor start
        equal = right[:forecasts].sum(0) / gram[:forecasts, :forecasts].sum((0, 1)).clamp(min=1e-12)
        slopes[:forecasts], slopes[forecasts:] = equal, 0
    slopes[:forecasts].clamp_(min=0)
    explained = (slopes * (2 * right - (gram * slopes).sum(1))).sum(0)
    residual = (torch.linalg.vector_norm(y, dim=1) ** 2 / count - explained).clamp(min=0).sqrt()
    return slopes, residual


def in_data_units(x: Tensor, scaling: Scaling, equations: Equations) -> Tensor:
    k, unit, terms = equations.mean_terms, scaling.unit, len(scaling.sizes)
    result = x.clone()
    result[1 : k + 1] *= unit / scaling.sizes[:k]
    result[0] = scaling.shift + unit * x[0] - (result[1 : k + 1] * scaling.centres[:k]).sum(0)
    result[k + 2 : terms + 2] /= scaling.sizes[k:]
    log_factor = (unit * scaling.optimism).log() - (
        result[k + 2 : terms + 2] * scaling.centres[k:]
    ).sum(0)
    if equations.log_link:
        result[k + 1] += log_factor
    else:
        result[k + 1 : k + 3] *= (2 * log_factor).exp()
    return result
