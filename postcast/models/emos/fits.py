"""Packing training sets into batches of bounded size, and solving them."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from postcast.models.emos.inputs import Design
from postcast.models.emos.solver import solve

#: Values of all inputs that are held at a time. It bounds the working memory.
CHUNK = 2**22
_MOST_PROBLEMS = 2**14
#: Cases in a batch from which the compiled kernel fits it. Smaller jobs never load Numba.
FUSED_FROM = 100_000


@dataclass(frozen=True)
class Fits:
    """One row for each problem. A problem with too few cases has NaN coefficients."""

    coefficients: np.ndarray
    cases: np.ndarray
    converged: np.ndarray
    bias: np.ndarray  #: (problem, site) shrunken station biases; no columns without that option

    @classmethod
    def empty(cls, design: Design, problems: int, sites: int = 0) -> "Fits":
        return cls(
            np.full((problems, len(design.equations.names)), np.nan),
            np.zeros(problems, np.int64),
            np.zeros(problems, bool),
            np.zeros((problems, sites * design.settings.station_bias)),
        )


def problems_at_a_time(cases: int, arrays: int) -> int:
    return int(np.clip(CHUNK // (cases * arrays), 1, min(_MOST_PROBLEMS, CHUNK // arrays**2)))


def usable_cases(arrays: list[np.ndarray]) -> np.ndarray:
    usable = np.isfinite(arrays[0])
    for array in arrays[1:]:
        usable &= np.isfinite(array)
    return usable


def fit_columns(design: Design, arrays: list[np.ndarray]) -> Fits:
    """One problem for each column of the (time, ...) `arrays` that `Design.arrays` gives."""
    columns = [array.reshape(len(array), -1) for array in arrays]
    if not _fuses(design, columns[0].size):
        return _fit_rows(design, [column.T.copy(order="C") for column in columns])
    fits = _fused(design, columns)
    fits.coefficients[~fits.converged] = np.nan
    if len(left := np.flatnonzero(~fits.converged & (fits.cases >= design.min_cases))):
        rest = _fit_rows(design, [column.T[left] for column in columns])
        fits.coefficients[left], fits.converged[left] = rest.coefficients, rest.converged
    return fits


def _fuses(design: Design, cases: int) -> bool:
    settings = design.settings
    plain = settings.loss == "crps" and design.shrinkage is None and settings.device == "cpu"
    return plain and max(cases, design.cases_in_job) >= FUSED_FROM


def _fused(design: Design, columns: list[np.ndarray]) -> Fits:
    """The kernel's fits to arrays on (case, problem). What it leaves unsolved is for `solve`."""
    from postcast.models.emos.fused import solving

    y, *inputs = columns
    limits = {side: inputs.pop() for side in reversed(design.settings.bound_variables)}
    coefficients, cases, converged = solving.solve(
        y, inputs, design.equations, design.settings.iterations, limits
    )
    return Fits(
        coefficients, cases, converged & (cases >= design.min_cases), np.empty((len(cases), 0))
    )


def _fit_rows(design: Design, rows: list[np.ndarray]) -> Fits:
    fits = Fits.empty(design, len(rows[0]))
    usable = usable_cases(rows)
    fits.cases[:] = usable.shape[1] if usable.all() else usable.sum(axis=1)
    enough = np.flatnonzero(fits.cases >= design.min_cases)
    if len(enough) < len(usable):
        rows, usable = [row[enough] for row in rows], usable[enough]
    if len(enough):
        _solve_into(fits, enough, design, rows, usable)
    return fits


def fit_slices(
    design: Design,
    arrays: list[np.ndarray],
    site: np.ndarray,
    sites: int,
    start: np.ndarray,
    stop: np.ndarray,
) -> Fits:
    """One problem for each slice of the listed cases. Equal slices are solved once."""
    keys, back = np.unique((stop - start) * (len(site) + 1) + start, return_inverse=True)
    length, first = np.divmod(keys, len(site) + 1)
    fits = Fits.empty(design, len(keys), sites)
    fits.cases[:] = length
    end, least = len(keys), int(np.searchsorted(length, design.min_cases))
    fuse = _fuses(design, int(length[least:].sum()))
    while end > least:  # from the longest down, so that a chunk needs little padding
        longest = int(length[end - 1])
        begin = max(least, end - problems_at_a_time(longest, len(arrays)))
        index = np.arange(begin, end)
        usable = np.arange(longest) < length[index, None]
        cases = np.minimum(first[index, None] + np.arange(longest), len(site) - 1)
        rows = [array[cases] for array in arrays]
        if design.settings.station_bias:
            fits.bias[index] = _insert_station_bias(design, rows, usable, site[cases], sites)
        if fuse:
            rows[0][~usable] = np.nan
            found = _fused(design, [row.T for row in rows])
            fits.coefficients[index], fits.converged[index] = found.coefficients, found.converged
            left = ~found.converged
            index, usable, rows = index[left], usable[left], [row[left] for row in rows]
        if len(index):
            _solve_into(fits, index, design, rows, usable)
        end = begin
    return Fits(fits.coefficients[back], fits.cases[back], fits.converged[back], fits.bias[back])


def _solve_into(
    fits: Fits,
    index: np.ndarray,
    design: Design,
    rows: list[np.ndarray],
    usable: np.ndarray,
) -> None:
    settings, equations = design.settings, design.equations
    if settings.loss == "log":
        settings.check_possible(rows[0][usable], root=equations.squared)
    used = None
    if not usable.all():
        for row in rows:
            row[~usable] = 0.0
        used = torch.as_tensor(usable, dtype=torch.float64, device=settings.device)
    y, *inputs = (torch.as_tensor(row, device=settings.device) for row in rows)
    limits = {side: inputs.pop() for side in reversed(settings.bound_variables)}
    with torch.no_grad():
        coefficients, converged = solve(
            y, inputs, used, equations, settings.loss, settings.iterations, limits, design.shrinkage
        )
    fits.coefficients[index], fits.converged[index] = coefficients.cpu(), converged.cpu()


def _insert_station_bias(
    design: Design, rows: list[np.ndarray], usable: np.ndarray, site: np.ndarray, sites: int
) -> np.ndarray:
    """Put each case's station bias among the inputs in `rows`, and return those of the sites."""
    forecasts = len(design.equations.forecasts)
    error = np.where(usable, rows[0] - sum(rows[1 : 1 + forecasts]) / forecasts, 0.0)
    errors, used, at = map(torch.as_tensor, (error, usable * 1.0, site))
    bias, without_own = station_bias(errors, used, at, sites)
    rows.insert(design.equations.mean_terms, without_own.numpy())
    return bias.numpy()


def station_bias(error: Tensor, used: Tensor, site: Tensor, sites: int) -> tuple[Tensor, Tensor]:
    """Each site's mean error, shrunk toward the network's; and for each case, the same without it.

    A site with n cases keeps n/(n + k) of its own departure, where k is the variance within
    sites over that between them, by the method of moments. Leaving each case out of its own bias
    keeps the fitted spread honest.
    """
    total = used.sum(1, keepdim=True)
    error = (error - error.sum(1, keepdim=True) / total) * used
    count = error.new_zeros(len(error), sites).scatter_add_(1, site, used)
    sums = torch.zeros_like(count).scatter_add_(1, site, error)
    seen = (count > 0).sum(1, keepdim=True)
    among = (sums**2 / count.clamp(min=1)).sum(1, keepdim=True)
    within = ((error**2).sum(1, keepdim=True) - among) / (total - seen).clamp(min=1)
    weight = (total - (count**2).sum(1, keepdim=True) / total).clamp(min=1e-12)
    between = (among - (seen - 1) * within) / weight
    k = torch.where((between > 0) & (seen > 1), within / between, torch.inf).clamp(min=1e-3)
    without_own = (sums.gather(1, site) - error) / ((count.gather(1, site) - 1).clamp(min=0) + k)
    return sums / (count + k), without_own * used
