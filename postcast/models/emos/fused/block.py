"""One block of problems, which stays in the cache from its standardisation to its last step.

A block is an array of (case·row, lane). A case's rows are `USED`, then `Y`, the ensemble's mean
and its spread, the other terms of the mean and of the spread, and last any bounds. Coefficients
have the same order, with a at `USED` and c at `Y`.
"""

from typing import NamedTuple

import numpy as np

from postcast.training.compiling import inlined
from postcast.training.lanes.newton import solve
from postcast.training.lanes.special import log
from postcast.training.lanes.vector import (
    WIDTH,
    Lanes,
    add,
    at_least,
    at_most,
    get,
    lanes,
    put,
    sqrt,
    turned,
    where,
)

USED, Y, MEAN, SPREAD, OTHERS = range(5)
A, C, B, D = range(4)


class Form(NamedTuple):
    """What the equations of all problems share."""

    forecasts: int  #: terms of the mean whose slope is not negative; they come first
    mean_end: int  #: the row after the last term of the mean
    terms_end: int  #: and after that of the spread
    log_link: bool
    centred: bool  #: whether the family allows a shift of y
    split: bool  #: whether the lanes share out the cases of one problem


@inlined
def over_problem(x: Lanes, form: Form) -> Lanes:
    """Sums of lanes as sums of problems, the same to the last bit in all lanes of one."""
    if not form.split:
        return x
    total = lanes(0)
    for _ in range(WIDTH):
        total, x = total + x, turned(x)
    return largest(total, form)


@inlined
def largest(x: Lanes, form: Form) -> Lanes:
    for _ in range(WIDTH if form.split else 0):
        x = at_least(x, turned(x))
    return x


@inlined
def load(source: np.ndarray, first: int, block: np.ndarray, form: Form) -> Lanes:
    """Copy from (row, case, problem), with zeros in a case that lacks a value. Counts the cases."""
    rows, cases, blocks = source.shape[0] + 1, source.shape[1], source.shape[2] // WIDTH
    flat, count = source.reshape(-1, WIDTH), lanes(0)
    for case in range(cases):
        check = lanes(0)
        for row in range(rows - 1):
            check += get(flat, (row * cases + case) * blocks + first)
        usable = abs(check) < np.inf
        count += where(usable, 1, 0)
        put(block, case * rows + USED, where(usable, 1, 0))
        for row in range(rows - 1):
            value = get(flat, (row * cases + case) * blocks + first)
            put(block, case * rows + row + 1, where(usable, value, 0))
    return over_problem(count, form)


@inlined
def mean_product(block: np.ndarray, rows: int, i: int, j: int, count: Lanes, form: Form) -> Lanes:
    total = lanes(0)
    for at in range(0, len(block), rows):
        total += get(block, at + i) * get(block, at + j)
    return over_problem(total, form) / at_least(count, 1)


@inlined
def rescale(block: np.ndarray, rows: int, row: int, centre: Lanes, factor: Lanes) -> None:
    for at in range(0, len(block), rows):
        put(block, at + row, (get(block, at + row) - centre) * factor * get(block, at + USED))


@inlined
def standardise(
    block: np.ndarray, rows: int, count: Lanes, form: Form, centres: np.ndarray, sizes: np.ndarray
) -> None:
    """As `solver._standardise`, up to the unit of y. Fills `centres` and `sizes` by row."""
    for at in range(0, len(block), rows):
        spread = get(block, at + SPREAD)
        if form.log_link:
            put(block, at + SPREAD, log(spread + (1 - get(block, at + USED))))
        else:
            put(block, at + SPREAD, spread * spread)
    for row in range(Y, form.terms_end):
        centre = size = mean_product(block, rows, row, USED, count, form)
        if row == SPREAD and not form.log_link:  # c and d are bounded, so it is not shifted
            centre = lanes(0)
        else:
            rescale(block, rows, row, centre, lanes(1))
            size = sqrt(mean_product(block, rows, row, row, count, form))
        varies = size > 1e-5 * abs(centre)
        put(centres, row, centre)
        put(sizes, row, where(varies, size, 0))
        if row != Y:
            rescale(block, rows, row, lanes(0), where(varies, 1 / size, 0))


@inlined
def spread_range(block: np.ndarray, rows: int, form: Form) -> tuple[Lanes, Lanes]:
    low, high = lanes(np.inf), lanes(0)
    for at in range(0, len(block), rows):
        spread = get(block, at + SPREAD)
        low = at_most(low, where(get(block, at + USED) > 0, spread, np.inf))
        high = at_least(high, spread)
    return -largest(-at_most(low, high), form), largest(high, form)


@inlined
def least_squares(
    block: np.ndarray,
    rows: int,
    count: Lanes,
    form: Form,
    x: np.ndarray,
    gram: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Lanes:
    """As `solver._least_squares`: fills `x` with the slopes, and returns the variance explained."""
    right, free, work = scratch
    size, forecasts_end = len(x), OTHERS + form.forecasts - 1
    along, across = lanes(0), lanes(0)
    for i in range(size):
        in_mean = i == MEAN or OTHERS <= i < form.mean_end
        put(free, i, in_mean)
        put(right, i, mean_product(block, rows, i, Y, count, form) if in_mean else lanes(0))
        put(x, i, get(right, i))
        for j in range(i, size):
            paired = in_mean and (j == MEAN or OTHERS <= j < form.mean_end)
            product = mean_product(block, rows, i, j, count, form) if paired else lanes(0)
            put(gram, i * size + j, product)
            if j < forecasts_end:
                across += product * (1 + (j > i))
        if i < forecasts_end:
            along += get(right, i)
    solve(gram, x, free, lanes(1e-3 * (form.mean_end > OTHERS)), work)
    if form.forecasts > 1:  # negative slopes, once cut off, would leave a poor start
        for i in range(size):
            put(x, i, get(free, i) * along / at_least(across, 1e-12) * (i < forecasts_end))
    for i in range(forecasts_end):
        put(x, i, at_least(get(x, i), 0))
    explained = lanes(0)
    for i in range(size):
        for j in range(i, size):
            add(right, i, -get(gram, i * size + j) * get(x, j) * (1 if j > i else 0.5))
        explained += 2 * get(x, i) * get(right, i)
    return explained
