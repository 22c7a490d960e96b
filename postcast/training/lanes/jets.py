"""A value with its first and second derivatives in two variables p and q, and their algebra."""

from typing import TypeAlias

from postcast.training.compiling import inlined
from postcast.training.lanes.vector import Lanes

#: f, f_p, f_q, f_pp, f_pq, f_qq
Jet: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def plus(f: Jet, g: Jet, factor: Lanes) -> Jet:
    """f + factor·g, for a constant factor."""
    return (
        f[0] + factor * g[0],
        f[1] + factor * g[1],
        f[2] + factor * g[2],
        f[3] + factor * g[3],
        f[4] + factor * g[4],
        f[5] + factor * g[5],
    )


@inlined
def times(f: Jet, g: Jet) -> Jet:
    return (
        f[0] * g[0],
        f[1] * g[0] + f[0] * g[1],
        f[2] * g[0] + f[0] * g[2],
        f[3] * g[0] + 2 * f[1] * g[1] + f[0] * g[3],
        f[4] * g[0] + f[1] * g[2] + f[2] * g[1] + f[0] * g[4],
        f[5] * g[0] + 2 * f[2] * g[2] + f[0] * g[5],
    )


@inlined
def chain(f: Jet, value: Lanes, slope: Lanes, curve: Lanes) -> Jet:
    """A function of f, from its value and its two derivatives there."""
    return (
        value,
        slope * f[1],
        slope * f[2],
        slope * f[3] + curve * f[1] * f[1],
        slope * f[4] + curve * f[1] * f[2],
        slope * f[5] + curve * f[2] * f[2],
    )


@inlined
def reciprocal(f: Jet) -> Jet:
    inverse = 1 / f[0]
    return chain(f, inverse, -inverse * inverse, 2 * inverse * inverse * inverse)
