"""The CRPS of the normal and logistic families on lanes: plain, censored and truncated.

A score is s·G(z, l, u), for a scale s and the observation and the bounds in scales from the mean.
The functions give G as a jet in a shift p and a stretch q of all three, t → t + p + t·q.
"""

import math

import numpy as np

from postcast.training.compiling import inlined
from postcast.training.lanes.jets import Jet, plus, reciprocal, times
from postcast.training.lanes.special import erfcx, exp, fitted, polynomial
from postcast.training.lanes.vector import Lanes, at_least, at_most, lanes, where

_INV_SQRT_PI, _SQRT2 = 1 / math.sqrt(math.pi), math.sqrt(2)
_OUT_OF_REACH = 17.0  # scales beyond which a bound no longer matters in single precision
_LOG1P = fitted(lambda e: np.log1p(e) / e, 0, 1, 8)
_LOG1P_LESS_SIGMOID = fitted(lambda e: (np.log1p(e) - e / (1 + e)) / e**2, 0, 1, 9)


@inlined
def tail(normal: bool, t: Lanes, origin: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """S(t), f(t), and the integrals of S and S² from t on.

    S and f are raised by as much as the tail falls from 0 to `origin`, which is 0 or lies
    between 0 and t. Their quotients then keep their digits far out.
    """
    size, above = abs(t), t > 0
    if normal:
        fall = exp(0.5 * (origin - size) * (origin + size))
        beyond, density = 0.5 * erfcx(size * (1 / _SQRT2)) * fall, fall * (_INV_SQRT_PI / _SQRT2)
        survival, further = where(above, beyond, 1 - beyond), 0.5 * erfcx(size) * fall * fall
        first = density - t * survival
        pairs = where(above, further, 1 - further) * _INV_SQRT_PI
        return survival, density, first, survival * (density + first) - pairs
    fall, odds = exp(origin - size), exp(-size)
    share = 1 / (1 + odds)
    survival = where(above, fall, 1) * share
    first = fall * polynomial(_LOG1P, odds) + at_least(-t, 0)
    second = where(above, fall * fall * polynomial(_LOG1P_LESS_SIGMOID, odds), first - survival)
    return survival, fall * share * share, first, second


@inlined
def term(t: Lanes, side: Lanes, value: Lanes, slope: Lanes, curve: Lanes) -> Jet:
    """The jet of a function of t, which is `side` times one of z, l and u."""
    return value, side * slope, t * slope, curve, side * t * curve, t * t * curve


@inlined
def plain(normal: bool, z: Lanes) -> Jet:
    """G = |z| + 2·∫ S from |z| on, less the mean of the larger of two draws."""
    size = abs(z)
    survival, density, first, _ = tail(normal, size, lanes(0))
    value = size + 2 * first - (_INV_SQRT_PI if normal else 1.0)
    return term(size, where(z < 0, -1, 1), value, 1 - 2 * survival, 2 * density)


@inlined
def censored(normal: bool, score: Jet, distance: Lanes, side: float) -> Jet:
    """`score` less ∫ S² beyond a bound, `distance` from the mean on this `side`."""
    t = at_most(distance, _OUT_OF_REACH)
    survival, density, _, second = tail(normal, t, lanes(0))
    return plus(score, term(t, side, second, -survival * survival, 2 * survival * density), -1.0)


@inlined
def _integrals(normal: bool, t: Lanes, side: Lanes, origin: Lanes) -> tuple[Jet, Jet, Jet]:
    """S, ∫ S and ∫ S²."""
    survival, density, first, second = tail(normal, t, origin)
    falling = t if normal else where(t > 0, 1, -1) * (2 / (1 + exp(-abs(t))) - 1)  # −f′/f
    return (
        term(t, side, survival, -density, falling * density),
        term(t, side, first, -survival, density),
        term(t, side, second, -survival * survival, 2 * survival * density),
    )


@inlined
def truncated(normal: bool, z: Lanes, low: Lanes, high: Lanes, has_upper: bool) -> Jet:
    """G = z − l − 2·∫ R from l to z + ∫ R² from l to u, for the truncated survival function R."""
    side = lanes(1)
    if has_upper:  # mirrored where the mass lies in the lower tail
        mirror = low + high < 0
        side = where(mirror, -1, 1)
        z, low, high = side * z, where(mirror, -high, low), where(mirror, -low, high)
    low = at_least(low, at_most(z, 0) - _OUT_OF_REACH)
    origin, zero = at_least(low, 0), lanes(0)
    mass, first, second = _integrals(normal, low, side, origin)
    rise = (z - low, zero, z - low, zero, zero, zero)
    between = plus(first, _integrals(normal, z, side, origin)[1], -1.0)
    if has_upper:
        high = at_most(high, at_least(z, 0) + _OUT_OF_REACH)
        beyond, first_beyond, second_beyond = _integrals(normal, high, side, origin)
        width = (high - low, zero, high - low, zero, zero, zero)
        mass, between = plus(mass, beyond, -1.0), plus(between, times(beyond, rise), -1.0)
        cross = plus(times(beyond, width), plus(first, first_beyond, -1.0), -2.0)
        second = plus(plus(second, second_beyond, -1.0), times(beyond, cross), 1.0)
    inverse = reciprocal(mass)
    return plus(rise, times(inverse, plus(times(inverse, second), between, -2.0)), 1.0)
