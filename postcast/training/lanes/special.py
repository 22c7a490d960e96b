"""Elementary and special functions on lanes, as polynomials good to single precision."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from postcast.training.compiling import inlined
from postcast.training.lanes.vector import (
    Lanes,
    at_least,
    at_most,
    floor,
    from_bits,
    lanes,
    to_bits,
    where,
)

_OCTAVE = 2.0**23  # by which doubling a float32 raises the number that its bits spell
_LOG_2 = math.log(2)
_LOG_2_HEAD = 355 / 512  # so few digits that its multiples are exact


def fitted(
    function: Callable[[np.ndarray], np.ndarray],
    low: float,
    high: float,
    degree: int,
    *,
    derived: int = 0,
) -> tuple[float, ...]:
    """Coefficients, the constant first, of the polynomial through Chebyshev's points."""
    series = Chebyshev.interpolate(function, degree, (low, high)).deriv(derived)
    return tuple(map(float, series.convert(kind=Polynomial).coef))


_EXP = fitted(np.exp, -_LOG_2 / 2, _LOG_2 / 2, 6)
_ATANH = fitted(lambda q: 2 * np.arctanh(np.sqrt(q)) / np.sqrt(q), 0, 0.04, 4)
_ERFCX = fitted(lambda u: special.erfcx(2 / (u + 0.5) - 2) / (u + 0.5), -0.5, 0.5, 10)


@inlined
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = lanes(coefficients[-1])
    for power in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[power]
    return total


@inlined
def exp(x: Lanes) -> Lanes:
    """Within e^±25, which keeps products clear of subnormal numbers: those are very slow."""
    x = at_most(at_least(x, -25), 25)
    octaves = floor(x * (1 / _LOG_2) + 0.5)
    rest = x - octaves * _LOG_2_HEAD - octaves * (_LOG_2 - _LOG_2_HEAD)
    return polynomial(_EXP, rest) * from_bits((octaves + 127) * _OCTAVE)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive `x`."""
    exponent = floor(to_bits(x) * (1 / _OCTAVE) + 0.55)
    power = from_bits(exponent * _OCTAVE)
    ratio = (x - power) / (x + power)
    return ratio * polynomial(_ATANH, ratio * ratio) + (exponent - 127) * _LOG_2


@inlined
def log1p(x: Lanes) -> Lanes:
    rounded = 1 + x
    return where(rounded == 1, x, log(rounded) * x / (rounded - 1))


@inlined
def erfcx(x: Lanes) -> Lanes:
    """exp(x²)·erfc(x), for x ≥ 0."""
    t = 2 / (2 + x)
    return t * polynomial(_ERFCX, t - 0.5)
