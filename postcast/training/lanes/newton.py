"""The bounded, damped step of `training.newton`, on lanes.

Vectors are arrays of (row, lane). A matrix of size n holds its upper triangle at rows i·n + j.
"""

import numpy as np

from postcast.training.compiling import inlined
from postcast.training.lanes.vector import (
    Lanes,
    add,
    anywhere,
    at_least,
    at_most,
    get,
    lanes,
    put,
    where,
)

_TOUCH = 1e-9  # a variable this near a bound lies on it, up to rounding


@inlined
def solve(
    matrix: np.ndarray, x: np.ndarray, free: np.ndarray, damping: Lanes, work: np.ndarray
) -> None:
    """As `newton.solve`. `x` holds the right side, and then the solution. `work` has n² rows."""
    size = len(x)
    for i in range(size):
        for j in range(i, size):
            put(work, i * size + j, get(matrix, i * size + j))
    for i in range(size):
        diagonal = abs(get(matrix, i * size + i))
        pivot = abs(get(work, i * size + i)) + diagonal * damping
        least = diagonal * 1e-6 + 1e-12
        inverse = get(free, i) * pivot / (pivot * pivot + least * least)
        put(work, i * size + i, inverse)
        for j in range(i + 1, size):
            factor = -get(work, i * size + j) * inverse
            add(x, j, factor * get(x, i))
            for k in range(j, size):
                add(work, j * size + k, factor * get(work, i * size + k))
    for i in range(size - 1, -1, -1):
        rest = get(x, i)
        for j in range(i + 1, size):
            rest -= get(work, i * size + j) * get(x, j)
        put(x, i, rest * get(work, i * size + i))


@inlined
def bounded_step(
    x: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    damping: Lanes,
    limits: np.ndarray,
    step: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Lanes:
    """Fill `step`, and return the gain expected of it. `limits` is (lower or upper, variable).

    The step goes to the first bound that it meets, holds that variable, and goes on from there.
    """
    piece, free, work = scratch
    size = len(x)
    for i in range(size):
        at, slope = get(x, i), get(gradient, i)
        down = (at - limits[0, i] < _TOUCH) & (slope > 0)
        put(free, i, where(down | ((limits[1, i] - at < _TOUCH) & (slope < 0)), 0, 1))
        put(step, i, 0)
    gained, remaining = lanes(0), lanes(1)
    for _ in range(size):
        for i in range(size):
            put(piece, i, -get(gradient, i) * remaining)
        solve(hessian, piece, free, damping, work)
        gain, first = lanes(0), lanes(np.inf)
        for i in range(size):
            gain -= 0.5 * remaining * get(gradient, i) * get(piece, i)
            room = where(get(piece, i) < 0, limits[0, i], limits[1, i]) - get(x, i) - get(step, i)
            share = where(get(piece, i) == 0, np.inf, at_least(room / get(piece, i), 0))
            put(work, i, share)
            first = at_most(first, share)
        length, blocked = at_most(first, 1), first < 1
        gained += gain * length * (2 - length)
        for i in range(size):
            reached = blocked & (get(work, i) == first)
            to_bound = where(get(piece, i) < 0, limits[0, i], limits[1, i]) - get(x, i)
            put(step, i, where(reached, to_bound, get(step, i) + length * get(piece, i)))
            put(free, i, where(blocked & ~reached, get(free, i), 0))
        if not anywhere(blocked):
            break
        remaining *= 1 - length
    return gained
