"""Handing problems to the kernel, a part to each thread, and bringing back their coefficients."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from postcast.models.emos.fused.block import MEAN, OTHERS, SPREAD, Form, Y
from postcast.models.emos.fused.kernel import CENTRES, CONVERGED, COUNT, FACTS, SIZES, X, kernel
from postcast.models.emos.module import Equations
from postcast.models.emos.solver import LEAST_VARIANCE, Scaling, in_data_units
from postcast.training.lanes.vector import WIDTH
from postcast.training.threads import in_threads

_PART = 2**19  # values converted at a time, so that the kernel finds them in the cache
_LONG = 2048  # cases from which a problem is shared out among the lanes


def solve(
    y: np.ndarray,
    inputs: Sequence[np.ndarray],
    equations: Equations,
    iterations: int,
    by_case: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, cases and convergence of the CRPS fits to arrays on (case, problem).

    `by_case` holds a `lower` or `upper` bound that varies. A case with a NaN is left out. The
    coefficients of a problem that did not converge mean nothing.
    """
    k, size = equations.mean_terms, len(equations.names)
    lower, upper = by_case.get("lower", equations.lower), by_case.get("upper", equations.upper)
    bounds = [bound for bound in (lower, upper) if bound is not None]
    rows = [y, inputs[0], inputs[k], *inputs[1:k], *inputs[k + 1 :]]
    form = Form(
        forecasts=len(equations.forecasts),
        mean_end=OTHERS + k - 1,
        terms_end=len(rows) + 1,
        log_link=equations.log_link,
        centred=equations.family != "log-normal",
        split=len(y) >= _LONG,
    )
    # For each of the kernel's coefficients, its place among those of the equations.
    order = np.array([0, k + 1, 1, k + 2, *range(2, k + 1), *range(k + 3, size)])
    limits = np.array(equations.limits(LEAST_VARIANCE), np.float32)[:, order].copy()
    fit = kernel(equations.family, lower is not None, upper is not None)

    # Single precision keeps its digits for departures from a value of the problem's own.
    origins = np.zeros((form.terms_end, y.shape[1]))
    for row, values in enumerate(rows, Y):
        if row != SPREAD and (row != Y or form.centred):
            origins[row] = _first_known(values)
    rows += [np.broadcast_to(bound, y.shape) for bound in bounds]
    shifts = [*origins[Y:], *[origins[Y]] * len(bounds)]
    per_block = 1 if form.split else WIDTH
    results = np.zeros((-(-y.shape[1] // per_block), FACTS + 1, size, WIDTH), np.float32)
    threads = torch.get_num_threads()
    step = max(1, min(_PART // (len(rows) * len(y) * per_block), -(-len(results) // threads)))

    def work(first: int) -> None:
        part, own = slice(first * per_block, (first + step) * per_block), results[first:][:step]
        source = _source([r[:, part] for r in rows], [s[part] for s in shifts], form.split)
        fit(source, form, limits, iterations, own)

    in_threads(work, range(0, len(results), step), threads)
    found = results[..., :per_block].transpose(1, 2, 0, 3).astype(float, order="C")
    found = found.reshape(FACTS + 1, size, -1)[..., : y.shape[1]]
    centres, sizes = found[CENTRES][: form.terms_end] + origins, found[SIZES]
    terms = [MEAN, *range(OTHERS, form.mean_end), SPREAD, *range(form.mean_end, form.terms_end)]
    parts = (centres[Y], sizes[Y], centres[terms], np.where(sizes > 0, sizes, 1)[terms])
    x = torch.from_numpy(found[X][np.argsort(order)])
    coefficients = in_data_units(x, Scaling(*map(torch.from_numpy, parts)), equations).numpy().T
    return coefficients, found[FACTS, COUNT].astype(np.int64), found[FACTS, CONVERGED] > 0


def _first_known(values: np.ndarray) -> np.ndarray:
    first = values[0].astype(float)
    if len(gaps := np.flatnonzero(~np.isfinite(first))):
        rest = values[:, gaps]
        first[gaps] = np.nan_to_num(rest[np.isfinite(rest).argmax(0), np.arange(len(gaps))])
    return first


def _source(rows: list[np.ndarray], shifts: list[np.ndarray], split: bool) -> np.ndarray:
    """float32 on (row, case, lane), filled up with NaN to whole blocks."""
    shape = [len(rows), *rows[0].shape]
    shape[1 if split else 2] += -shape[1 if split else 2] % WIDTH
    source, (cases, problems) = np.empty(shape, np.float32), rows[0].shape
    source[:, cases:] = source[:, :, problems:] = np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        for target, values, shift in zip(source, rows, shifts, strict=True):
            np.subtract(values, shift, out=target[:cases, :problems], casting="same_kind")
    if not split:
        return source
    dealt = source.reshape(len(rows), -1, WIDTH, problems).swapaxes(2, 3)
    return np.ascontiguousarray(dealt).reshape(len(rows), -1, problems * WIDTH)
