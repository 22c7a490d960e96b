"""The CRPS of a block of problems with its gradient and Hessian, in one pass over the cases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from postcast.models.emos.family import FAMILIES
from postcast.models.emos.fused.block import MEAN, OTHERS, SPREAD, USED, A, B, C, D, Form, Y
from postcast.models.emos.fused.skewed import gev, log_normal
from postcast.models.emos.fused.symmetric import censored, plain, truncated
from postcast.training.compiling import inlined
from postcast.training.lanes.special import exp
from postcast.training.lanes.vector import (
    Lanes,
    add,
    at_least,
    at_most,
    get,
    lanes,
    sqrt,
)

_RUN = 256  # cases summed in registers, so that long sums keep their digits


def _score(family: str, has_lower: bool, has_upper: bool) -> Callable[..., tuple[Lanes, ...]]:
    """A case's CRPS and its derivatives by μ and τ = log sd as a jet, and then by ξ, μξ, τξ, ξξ.

    Only the branches of this family are compiled.
    """
    bounded, normal = has_lower or has_upper, family.endswith("normal")
    is_extreme, is_log_normal = family.endswith(("gev", "gumbel")), family == "log-normal"
    is_truncated = family.startswith("truncated") and bounded
    per_scale = FAMILIES[family].sd_per_scale

    @inlined
    def score(
        y: Lanes, mu: Lanes, sd: Lanes, lower: Lanes, upper: Lanes, shape: Lanes
    ) -> tuple[Lanes, ...]:
        zero = lanes(0)
        by = (zero, zero, zero, zero)
        if is_log_normal:
            return log_normal(y, mu, sd) + by
        scale, inverse = sd * (1 / per_scale), per_scale / sd
        inside = at_least(y, lower) if has_lower else y
        inside = at_most(inside, upper) if has_upper else inside
        z, low, high = (inside - mu) * inverse, (lower - mu) * inverse, (upper - mu) * inverse
        if is_extreme:
            g, by = gev(z, low, shape, has_lower)
        elif is_truncated:
            g = truncated(normal, z, low if has_lower else zero - 1e6, high, has_upper)
        else:
            g = plain(normal, z)
            if has_lower:
                g = censored(normal, g, -low, -1.0)
            if has_upper:
                g = censored(normal, g, high, 1.0)
        value, by_tau = scale * g[0], scale * (g[0] - g[2])
        if bounded:
            value += abs(y - inside)
        jet = (value, -g[1], by_tau, g[3] * inverse, g[4], by_tau + scale * g[5])
        return jet + (scale * by[0], -by[1], scale * (by[0] - by[2]), scale * by[3])  # noqa: RUF005

    return score


def summed_score(*arguments: Any) -> Lanes:
    """`summed_score(variant, block, rows, form, x, gradient, hessian)`, in compiled code.

    It returns the sum of the CRPS over a block's cases, and fills its gradient and Hessian.
    `variant` is a constant from `variant_name`, for which the function is compiled.
    """
    raise TypeError("only compiled code can call this")


def variant_name(family: str, has_lower: bool, has_upper: bool) -> str:
    return " ".join([family, *["lower"] * has_lower, *["upper"] * has_upper])


@overload(summed_score, prefer_literal=True, strict=False, jit_options={"error_model": "numpy"})
def _compile(variant: Any, *_: Any) -> Callable[..., Lanes]:
    family, *bounds = variant.literal_value.split()
    has_lower, has_upper = "lower" in bounds, "upper" in bounds
    score, has_shape = _score(family, has_lower, has_upper), FAMILIES[family].has_shape

    def objective(
        variant: str,
        block: np.ndarray,
        rows: int,
        form: Form,
        x: np.ndarray,
        gradient: np.ndarray,
        hessian: np.ndarray,
    ) -> Lanes:
        # The sums of a, b, c and d are kept in registers.
        size, total, zero = len(x), lanes(0), lanes(0)
        gradient[:] = 0
        hessian[:] = 0
        a, b, c, d = get(x, A), get(x, B), get(x, C), get(x, D)
        shape, last = get(x, size - 1) if has_shape else zero, size - 1
        for first in range(0, len(block), _RUN * rows):
            value = ga = gb = gc = gd = aa = ac = ab = ad = cc = cb = cd = bb = bd = dd = zero
            for at in range(first, min(first + _RUN * rows, len(block)), rows):
                used, mean = get(block, at + USED), get(block, at + MEAN)
                spread = get(block, at + SPREAD)
                mu, linear, stretch = a + b * mean, c + d * spread, zero
                for i in range(OTHERS, form.mean_end):
                    mu += get(x, i) * get(block, at + i)
                for i in range(form.mean_end, form.terms_end):
                    stretch += get(x, i) * get(block, at + i)
                if form.log_link:
                    sd, by_c = exp(at_most(at_least(linear + stretch, -12), 12)), lanes(1)
                else:
                    sd, by_c = sqrt(linear), 0.5 / linear
                    if form.terms_end > form.mean_end:
                        sd *= exp(at_most(at_least(stretch, -12), 12))
                lower = get(block, at + form.terms_end) if has_lower else zero
                # An absent case is all zeros, and needs room between its bounds.
                upper = get(block, at + rows - 1) + (1 - used) if has_upper else zero
                s = score(get(block, at + Y), mu, sd, lower, upper, shape)
                m, t = s[1] * used, s[2] * used
                mm, mt, tt = s[3] * used, s[4] * used, s[5] * used
                # τ = ½·log(c + d·S²) is itself curved in c and d.
                curved = (tt if form.log_link else tt - 2 * t) * by_c * by_c
                across, by_d = mt * by_c, by_c * spread
                value += s[0] * used
                ga, gb, gc, gd = ga + m, gb + m * mean, gc + t * by_c, gd + t * by_d
                aa, ab, bb = aa + mm, ab + mm * mean, bb + mm * mean * mean
                ac, ad = ac + across, ad + across * spread
                cb, bd = cb + across * mean, bd + across * spread * mean
                cc, cd, dd = cc + curved, cd + curved * spread, dd + curved * spread * spread
                for j in range(OTHERS, size):
                    if has_shape and j == last:
                        slope, by_mu, by_tau = s[6] * used, s[7] * used, s[8] * used
                        add(hessian, j * size + j, s[9] * used)
                    elif j < form.mean_end:
                        column = get(block, at + j)
                        slope, by_mu, by_tau = m * column, mm * column, mt * column
                    else:
                        column = get(block, at + j)
                        slope, by_mu, by_tau = t * column, mt * column, tt * column
                    add(gradient, j, slope)
                    add(hessian, A * size + j, by_mu)
                    add(hessian, C * size + j, by_tau * by_c)
                    add(hessian, B * size + j, by_mu * mean)
                    add(hessian, D * size + j, by_tau * by_d)
                    for i in range(OTHERS, min(j + 1, form.terms_end)):
                        weight = by_mu if i < form.mean_end else by_tau
                        add(hessian, i * size + j, weight * get(block, at + i))
            total += value
            slopes, curves = (ga, gc, gb, gd), (aa, ac, ab, ad, cc, cb, cd, bb, bd, dd)
            n = 0
            for i in range(OTHERS):
                add(gradient, i, slopes[i])
                for j in range(i, OTHERS):
                    add(hessian, i * size + j, curves[n])
                    n += 1
        return total

    return objective
