"""Non-cyclic boosting of a location and a log scale (Messner, Mayr and Zeileis 2017).

Each iteration finds, for each of the two equations, the feature that is most correlated with the
gradient of the log-likelihood. It tries a small step along both, and keeps the better one. Many
independent fits run in one call. The kernels use plain loops, which Numba compiles several times
as fast as array expressions.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from postcast.training.compiling import compiled, inlined
from postcast.training.threads import in_threads

_PATIENCE = 60  # iterations without a better held-out score, after which a fold stops
_NEGLIGIBLE = 1e-3  # in the log-likelihood of a case
_JOBS = 16
LOG_SCALE_RANGE = (-6.0, 4.0)  #: for outcomes whose errors are of order one


class Law(NamedTuple):
    logistic: bool  #: or else normal
    truncated: bool  #: or else censored, where there are bounds


class Problem(NamedTuple):
    """One row a case. The equations add to `start`."""

    x: np.ndarray  #: (case, feature)
    y: np.ndarray
    start: np.ndarray  #: (case, 2): the location and the log scale
    bounds: np.ndarray  #: (case, 2), infinite where there is none
    fit: np.ndarray  #: the number of the fit that each case belongs to


def boost(problem: Problem, fits: int, law: Law, iterations: int, step: float) -> np.ndarray:
    """Coefficients on (fit, equation, 1 + feature), the intercept first."""
    return _run(problem, np.zeros(len(problem.y), bool), fits, law, iterations, step)[0]


def best_iterations(problem: Problem, folds: np.ndarray, law: Law, most: int, step: float) -> int:
    """The fewest iterations that reach the best cross-validated likelihood over all fits."""
    fits = int(problem.fit.max()) + 1
    losses = in_threads(
        lambda fold: _run(problem, folds == fold, fits, law, most, step, jobs=1)[1],
        np.unique(folds),
    )
    loss = np.sum(losses, axis=0) / len(folds)
    return int((loss <= loss.min() + _NEGLIGIBLE).argmax())


def _run(
    problem: Problem,
    held_out: np.ndarray,
    fits: int,
    law: Law,
    iterations: int,
    step: float,
    jobs: int = _JOBS,
) -> tuple[np.ndarray, np.ndarray]:
    key = 2 * problem.fit + held_out
    order = np.argsort(key, kind="stable")
    edges = np.searchsorted(key[order], np.arange(2 * fits + 1))
    x, y, start, bounds = (np.ascontiguousarray(each[order], float) for each in problem[:4])
    coefficients = np.zeros((fits, 2, 1 + x.shape[1]))

    def work(chosen: np.ndarray) -> np.ndarray:
        loss = np.zeros(iterations + 1)
        _boost_each(x, y, start, bounds, edges, chosen, *law, step, coefficients, loss)
        return loss

    losses = in_threads(work, np.array_split(np.arange(fits), min(jobs, fits)))
    return coefficients, np.sum(losses, axis=0)


@compiled
def _boost_each(
    x: np.ndarray,
    y: np.ndarray,
    start: np.ndarray,
    bounds: np.ndarray,
    edges: np.ndarray,
    fits: np.ndarray,
    logistic: bool,
    truncated: bool,
    step: float,
    coefficients: np.ndarray,
    loss: np.ndarray,
) -> None:
    """A fit's cases start at `edges[2·fit]`, and its held-out ones at the next edge."""
    for fit in fits:
        first, last = edges[2 * fit], edges[2 * fit + 2]
        count = edges[2 * fit + 1] - first
        if count < 2:
            continue
        z, centre, weight = _standardised(x[first:last], count)
        cases = y[first:last], bounds[first:last], logistic, truncated
        found = _boost_one(z, count, start[first:last], cases, step, loss)
        for equation in range(2):
            for j in range(len(z)):
                coefficients[fit, equation, j] += found[equation, j] * weight[j]
                coefficients[fit, equation, 0] -= found[equation, j] * weight[j] * centre[j]


@compiled
def _standardised(x: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(x − centre)·weight on (1 + feature, case), by the first `count` cases. Row 0 is one."""
    z = np.ones((1 + x.shape[1], len(x)), np.float32)
    centre, weight = np.zeros(len(z)), np.ones(len(z))
    for j in range(1, len(z)):
        total = squares = 0.0
        for i in range(count):
            total += x[i, j - 1]
        centre[j] = total / count
        for i in range(count):
            squares += (x[i, j - 1] - centre[j]) * (x[i, j - 1] - centre[j])
        sd = math.sqrt(squares / count)
        weight[j] = 1 / sd if sd > 1e-9 * abs(centre[j]) else 0.0
        for i in range(len(x)):
            z[j, i] = (x[i, j - 1] - centre[j]) * weight[j]
    return z, centre, weight


@partial(compiled, fastmath={"reassoc", "contract"})
def _boost_one(
    z: np.ndarray, count: int, start: np.ndarray, cases: tuple, step: float, loss: np.ndarray
) -> np.ndarray:
    """`z` is standardised, on (feature, case). The held-out losses are added to `loss`."""
    found = np.zeros((2, len(z)))
    # Rows: location, log scale, 1/scale, and the gradients for the first two. There is one such
    # table for the present fit, and one for the step that each equation proposes.
    tables = np.zeros((3, 5, z.shape[1]))
    for i in range(len(start)):
        tables[0, 0, i], tables[0, 1, i] = start[i, 0], start[i, 1]
    held_out = _evaluate(tables[0], count, cases, count > 0)[1]  # `True` would compile it twice
    information = (1 / 3, 1.43) if cases[2] else (1.0, 2.0)  # Fisher's, at a scale of one
    gradient = np.empty(count, np.float32)
    now, best, best_at = 0, held_out, 0
    loss[0] += held_out
    for iteration in range(1, len(loss)):
        least, choice = np.inf, (now, 0, 0, 0.0)
        for equation in range(2):
            for i in range(count):
                gradient[i] = tables[now, 3 + equation, i]
            column, pull = 0, np.float32(0)
            for j in range(len(z)):
                total = np.float32(0)
                for i in range(count):
                    total += z[j, i] * gradient[i]
                if abs(total) > abs(pull):
                    column, pull = j, total
            curvature = 1e-12
            for i in range(count):
                curvature += (z[column, i] * (1.0 if equation else tables[now, 2, i])) ** 2
            change = step * float(pull) / (information[equation] * curvature)
            if equation:  # an outlier would otherwise throw the scale far off
                change = min(max(change, -step / 2), step / 2)
            trial = (now + 1 + equation) % 3
            for row in range(3):
                shift = change if row == equation else 0.0
                for i in range(z.shape[1]):
                    tables[trial, row, i] = tables[now, row, i] + shift * z[column, i]
            training, checking = _evaluate(tables[trial], count, cases, equation == 1)
            if training < least:
                least, held_out, choice = training, checking, (trial, equation, column, change)
        now = choice[0]
        found[choice[1], choice[2]] += choice[3]
        loss[iteration] += held_out
        if held_out < best:
            best, best_at = held_out, iteration
        elif count < z.shape[1] and iteration > best_at + _PATIENCE:
            for later in range(iteration + 1, len(loss)):
                loss[later] += held_out
            break
    return found


@compiled
def _evaluate(table: np.ndarray, count: int, cases: tuple, rescale: bool) -> tuple[float, float]:
    """Fill in the gradients. Gives minus the log-likelihood in training and held out."""
    y, bounds, logistic, truncated = cases
    training = checking = 0.0
    for i in range(len(y)):
        log_scale = min(max(table[1, i], LOG_SCALE_RANGE[0]), LOG_SCALE_RANGE[1])
        if rescale:
            table[2, i] = math.exp(-log_scale)
        location, inverse, lower, upper = table[0, i], table[2, i], bounds[i, 0], bounds[i, 1]
        if not truncated and (y[i] <= lower or y[i] >= upper):
            side, bound = (1.0, lower) if y[i] <= lower else (-1.0, upper)
            u = side * (bound - location) * inverse
            log_mass = _log_cdf(u, logistic)
            ratio = math.exp(_log_density(u, logistic)[0] - log_mass)
            value, by_location, by_scale = -log_mass, -side * ratio, -u * ratio
        else:
            u = (y[i] - location) * inverse
            log_density, slope = _log_density(u, logistic)
            value, by_location, by_scale = log_scale - log_density, slope, u * slope - 1
            if truncated:
                low, high = (lower - location) * inverse, (upper - location) * inverse
                inside, at_low, at_high = _between(low, high, logistic)
                value += inside
                by_location -= at_low - at_high
                by_scale -= (low * at_low if at_low else 0.0) - (high * at_high if at_high else 0.0)
        table[3, i] = by_location * inverse
        table[4, i] = by_scale if log_scale == table[1, i] else 0.0
        if i < count:
            training += value
        else:
            checking += value
    return training, checking


@inlined
def _log_density(u: float, logistic: bool) -> tuple[float, float]:
    """The standard law's log density, and minus its derivative."""
    if not logistic:
        return -0.5 * u * u - 0.9189385332046727, u
    decay = math.exp(-abs(u))
    return -abs(u) - 2 * math.log(1 + decay), math.copysign((1 - decay) / (1 + decay), u)


@compiled
def _log_cdf(u: float, logistic: bool) -> float:
    if logistic:
        return min(u, 0.0) - math.log1p(math.exp(-abs(u)))
    if u < -30:  # Mills's ratio, where erfc underflows
        return _log_density(u, False)[0] - math.log(-u - 1 / u)
    return math.log(0.5 * math.erfc(-u / math.sqrt(2)))


@compiled
def _between(low: float, high: float, logistic: bool) -> tuple[float, float, float]:
    """The log of the mass between the bounds, and the density at each over that mass."""
    near, far = (-low, -high) if low > -high else (high, low)
    log_mass = _log_cdf(near, logistic)
    if far > -np.inf:
        log_mass += math.log1p(-math.exp(_log_cdf(far, logistic) - log_mass))
    at_low = math.exp(_log_density(low, logistic)[0] - log_mass)
    return log_mass, at_low, math.exp(_log_density(high, logistic)[0] - log_mass)
