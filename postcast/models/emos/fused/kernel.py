"""Newton's method on blocks of problems. The damping is that of `training.newton`."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from postcast.models.emos.fused import block as blocks
from postcast.models.emos.fused.block import A, C, D, Form, Y
from postcast.models.emos.fused.objective import summed_score, variant_name
from postcast.training import lanes as lanes_package
from postcast.training.compiling import compiled, inlined
from postcast.training.lanes.newton import bounded_step
from postcast.training.lanes.vector import (
    WIDTH,
    anywhere,
    at_least,
    at_most,
    get,
    lanes,
    put,
    sqrt,
    where,
)

#: The parts of a block's result. `CENTRES` and `SIZES` go by the rows of a case.
X, CENTRES, SIZES, FACTS = range(4)
COUNT, CONVERGED = range(2)
_TOLERANCE, _LARGEST_CUT = 1e-7, 0.8  # as in `solver`
_NOISE = 1e-5  # of a mean score in single precision; a smaller gain is taken on trust

#: Numba renews its cache only for a change to a function's own file, or to what it closes over.
_SOURCES = zlib.crc32(
    b"".join(
        path.read_bytes()
        for folder in (Path(__file__).parent, Path(lanes_package.__file__).parent)
        for path in sorted(folder.glob("*.py"))
    )
)


@inlined
def _rows(count: int) -> np.ndarray:
    return np.zeros((count, WIDTH), np.float32)


@compiled
def _prepare(
    source: np.ndarray,
    first: int,
    block: np.ndarray,
    form: Form,
    result: np.ndarray,
    spans: np.ndarray,
    gram: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    sources: int,
) -> None:
    """Load and standardise a block, and start it from least squares."""
    rows, x, centres, sizes = len(source) + 1, result[X], result[CENTRES], result[SIZES]
    count = blocks.load(source, first, block, form)
    put(result[FACTS], COUNT, count)
    blocks.standardise(block, rows, count, form, centres, sizes)
    explained = blocks.least_squares(block, rows, count, form, x, gram, scratch)
    size, shift = get(sizes, Y), get(centres, Y)
    unit = sqrt(at_least(size * size - explained, 0))
    # What single precision cannot resolve is left to the reference.
    put(result[FACTS], CONVERGED, where(unit > 3e-3 * size, 0, -1))
    unit = where(unit > 3e-3 * size, unit, 1)
    put(sizes, Y, unit)
    for i in range(len(x)):
        put(x, i, get(x, i) / unit)
    blocks.rescale(block, rows, Y, lanes(0) if form.centred else -shift, 1 / unit)
    if not form.centred:
        put(x, A, shift / unit)
        put(centres, Y, 0)
    for row in range(form.terms_end, rows):
        blocks.rescale(block, rows, row, shift, 1 / unit)
    low, high = blocks.spread_range(block, rows, form)
    put(spans, 0, low)
    put(spans, 1, high)
    if not form.log_link:
        put(x, C, where(high > 0, 0.55, 0.9))
        put(x, D, where(high > 0, 0.35, 0))


@compiled
def _propose(
    x: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    state: np.ndarray,
    limits: np.ndarray,
    spans: np.ndarray,
    log_link: bool,
    trial: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    sources: int,
) -> None:
    """The next `trial`. `state` holds the damping, and takes the full step's gain and its own."""
    gain = bounded_step(x, gradient, hessian, get(state, 0), limits, trial, scratch)
    cut = lanes(_LARGEST_CUT)  # as in `solver._gradual_variance`
    for end in range(0 if log_link else 2):
        at = get(spans, end)
        cut = at_least(cut, -(get(trial, C) + get(trial, D) * at) / (get(x, C) + get(x, D) * at))
    share = _LARGEST_CUT / cut
    for i in range(len(x)):
        moved = get(x, i) + share * get(trial, i)
        put(trial, i, at_most(at_least(moved, limits[0, i]), limits[1, i]))
    put(state, 1, gain)
    put(state, 2, gain * share * (2 - share))


@cache
def kernel(family: str, has_lower: bool, has_upper: bool) -> Callable[..., None]:
    """`fit(source, form, limits, iterations, results)`, compiled for this family on first use.

    `source` is float32 on (row from `Y` on, case, problem), and `results` is on (block, `X` to
    `FACTS`, coefficient, lane).
    """
    variant, sources = variant_name(family, has_lower, has_upper), _SOURCES

    def fit(
        source: np.ndarray, form: Form, limits: np.ndarray, iterations: int, results: np.ndarray
    ) -> None:
        rows, size = len(source) + 1, limits.shape[1]
        block, spans, state = _rows(rows * source.shape[1]), _rows(2), _rows(3)
        trial, gradient, new_gradient = _rows(size), _rows(size), _rows(size)
        hessian, new_hessian = _rows(size * size), _rows(size * size)
        scratch = (_rows(size), _rows(size), _rows(size * size))
        for number in range(len(results)):
            x, facts = results[number, X], results[number, FACTS]
            _prepare(source, number, block, form, results[number], spans, hessian, scratch, sources)
            trial[:] = x
            weight, active = 1 / at_least(get(facts, COUNT), 1), get(facts, CONVERGED) == 0
            value, gain, damping = lanes(np.inf), lanes(1), lanes(0)
            for _ in range(iterations):
                total = summed_score(variant, block, rows, form, trial, new_gradient, new_hessian)
                new_value, curvature = blocks.over_problem(total, form) * weight, lanes(0)
                for i in range(size):
                    put(new_gradient, i, blocks.over_problem(get(new_gradient, i), form) * weight)
                    for j in range(i * size + i, (i + 1) * size):
                        put(new_hessian, j, blocks.over_problem(get(new_hessian, j), form) * weight)
                        curvature += get(new_hessian, j)
                slight = (gain < _NOISE) & (new_value < value + _NOISE)
                ratio = where(slight, 1, (value - new_value) / gain)
                better = active & (ratio > 1e-3) & (gain > 0) & (abs(curvature) < np.inf)
                active = active & (better | (value < np.inf))
                value = where(better, new_value, value)
                for i in range(size):
                    put(x, i, where(better, get(trial, i), get(x, i)))
                    put(gradient, i, where(better, get(new_gradient, i), get(gradient, i)))
                    for j in range(i * size + i, (i + 1) * size):
                        put(hessian, j, where(better, get(new_hessian, j), get(hessian, j)))
                relaxed = where(ratio > 0.5, damping / 8, damping)
                damping = where(better, relaxed, at_least(damping * 4, 0.25))
                put(state, 0, damping)
                _propose(
                    x,
                    gradient,
                    hessian,
                    state,
                    limits,
                    spans,
                    form.log_link,
                    trial,
                    scratch,
                    sources,
                )
                full, gain = get(state, 1), get(state, 2)
                converged = active & (full * (1 + damping) < _TOLERANCE) & (full >= 0)
                active = active & ~converged & (damping < 1e8) & (abs(full) < np.inf)
                put(facts, CONVERGED, where(converged, 1, get(facts, CONVERGED)))
                for i in range(size):
                    put(x, i, where(converged, get(trial, i), get(x, i)))
                if not anywhere(active):
                    break

    # A cache file for each variant, so that processes compiling different ones do not collide.
    fit.__qualname__ = re.sub(r"\W", "_", f"fit {variant}")
    return compiled(fit)
