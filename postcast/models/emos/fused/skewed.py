"""The CRPS of the log-normal and the generalised extreme value (GEV) families on lanes."""

import math
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gamma

from postcast.models.emos.fused.symmetric import tail, term
from postcast.training.compiling import inlined
from postcast.training.lanes.jets import Jet, chain, plus, reciprocal, times
from postcast.training.lanes.special import exp, fitted, log, log1p, polynomial
from postcast.training.lanes.vector import Lanes, at_least, at_most, lanes, sqrt, where

#: Derivatives by the shape ξ: G_ξ, then that by the shift and by the stretch, and G_ξξ.
ByShape: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

_EULER = float(np.euler_gamma)
_DEEPEST = 8.0  # −log F beyond which F counts as zero
_DECAY = fitted(lambda s: -np.expm1(-s) / s, 0, _DEEPEST, 11)
_SMALL = 0.25  # below this |q|, the derivatives of log(1 + q)/q come from a polynomial


def _with_derivatives(*fit: Any) -> tuple[tuple[float, ...], ...]:
    """Zeros fill them up to one length, and so to one type."""
    return tuple(fitted(*fit, derived=n) + (0.0,) * n for n in range(3))


def _fitted_mean(draws: int) -> tuple[tuple[float, ...], ...]:
    """The mean of the largest of so many draws, with two derivatives, as polynomials in ξ."""
    return _with_derivatives(lambda x: (draws**x * gamma(1 - x) - 1) / x, -0.3, 0.5, 11)


_RATIO = _with_derivatives(lambda q: np.log1p(q) / q, -0.3, 0.3, 9)
_MEANS = (_fitted_mean(1), _fitted_mean(2))


@inlined
def _mean_of_largest(draws: int, shape: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    value, slope, curve = _MEANS[draws - 1]
    return polynomial(value, shape), polynomial(slope, shape), polynomial(curve, shape)


@inlined
def _shortfall(draws: int, t: Lanes, shape: Lanes) -> tuple[Jet, ByShape]:
    """E max(X, z) for X the largest of `draws` standard GEV values, at z = t + γ.

    It is z + ∫ (1 − F) from z on. With z = (e^ξw − 1)/ξ and s = −log F = draws·e^−w, the integral
    is s·e^ξw·Σ pₙ·sⁿ/(n + 1 − ξ), where Σ pₙ·sⁿ = (1 − e^−s)/s.
    """
    z = t + _EULER
    q = at_least(shape * z, -0.99)  # at the end of the support F is 0 or 1 already
    small, grown = abs(q) < _SMALL, 1 + q
    ratio = where(small, polynomial(_RATIO[0], q), log(grown) / q)
    slope = where(small, polynomial(_RATIO[1], q), (1 / grown - ratio) / q)
    curve = where(small, polynomial(_RATIO[2], q), -(1 / (grown * grown) + 2 * slope) / q)
    w, w_shape, w_shape2 = z * ratio, z * z * slope, z * z * z * curve
    s = draws * exp(-w)
    deep, s = s > _DEEPEST, at_most(s, _DEEPEST)
    sum1, sum2, sum3 = lanes(0), lanes(0), lanes(0)
    for n in range(len(_DECAY) - 1, -1, -1):
        r = 1 / (n + 1 - shape)
        sum1 = sum1 * s + _DECAY[n] * r
        sum2 = sum2 * s + _DECAY[n] * r * r
        sum3 = sum3 * s + _DECAY[n] * r * r * r
    cdf, front = where(deep, 0, exp(-s)), s * grown
    by_w = (cdf - 1) * grown
    first = front * (w * sum1 + sum2) + by_w * w_shape
    second = front * (w * (w * sum1 + 2 * sum2) + 2 * sum3) + by_w * (2 * w * w_shape + w_shape2)
    second += grown * (cdf * s + shape * (cdf - 1)) * w_shape * w_shape
    mean, mean_slope, mean_curve = _mean_of_largest(draws, shape)
    mixed = cdf * s * w_shape
    return (
        term(t, 1.0, where(deep, mean, z + front * sum1), cdf, cdf * s / grown),
        (where(deep, mean_slope, first), mixed, t * mixed, where(deep, mean_curve, second)),
    )


@inlined
def gev(t: Lanes, low: Lanes, shape: Lanes, has_lower: bool) -> tuple[Jet, ByShape]:
    """G = 2·E max(X, z) − z − E max(X, X′, l), as in `symmetric`, with its derivatives by ξ."""
    zero = lanes(0)
    own, by = _shortfall(1, t, shape)
    if has_lower:
        pair, pair_by = _shortfall(2, at_least(low, -100), shape)
    else:
        mean, slope, curve = _mean_of_largest(2, shape)
        pair, pair_by = (mean, zero, zero, zero, zero, zero), (slope, zero, zero, curve)
    score = plus(plus(term(t, 1.0, -t - _EULER, zero - 1, zero), own, 2.0), pair, -1.0)
    return score, (
        2 * by[0] - pair_by[0],
        2 * by[1] - pair_by[1],
        2 * by[2] - pair_by[2],
        2 * by[3] - pair_by[3],
    )


@inlined
def _root(f: Jet) -> Jet:
    root = sqrt(f[0])
    return chain(f, root, 0.5 / root, -0.25 / (root * f[0]))


@inlined
def _survival(f: Jet, factor: float) -> Jet:
    t = f[0] * factor
    survival, density, _, _ = tail(True, t, lanes(0))
    return chain(f, survival, -density * factor, t * density * (factor * factor))


@inlined
def log_normal(y: Lanes, mu: Lanes, sd: Lanes) -> Jet:
    """The CRPS itself, as a jet in μ and τ = log sd. The mean is bent as in `family.parameters`."""
    zero, variance = lanes(0), sd * sd
    linear = (abs(mu), where(mu < 0, -1, 1), zero, zero, zero, zero)
    spread = (variance, zero, 2 * variance, zero, zero, 4 * variance)
    total = plus(linear, _root(plus(times(linear, linear), spread, 4e-4)), 1.0)
    # Half of `total` for μ ≥ 0, and else 2·10⁻⁴·sd²/`total`, which loses no digits.
    nothing = (zero, zero, zero, zero, zero, zero)
    mean = plus(nothing, times(spread, reciprocal(total)), where(mu < 0, 2e-4, 0))
    mean = plus(mean, total, where(mu < 0, 0, 0.5))
    logs = chain(mean, log(at_least(y, 1e-30) / mean[0]), -1 / mean[0], 1 / (mean[0] * mean[0]))
    excess = times(spread, reciprocal(times(mean, mean)))
    share = 1 / (1 + excess[0])
    squared = chain(excess, log1p(excess[0]), share, -share * share)
    sigma = _root(squared)
    omega = times(plus(logs, squared, 0.5), reciprocal(sigma))
    inner = plus(_survival(sigma, math.sqrt(0.5)), _survival(plus(sigma, omega, -1.0), 1.0), -1.0)
    score = plus((abs(y), zero, zero, zero, zero, zero), times(mean, inner), 2.0)
    return plus(score, _survival(omega, 1.0), -2 * at_least(y, 0))
