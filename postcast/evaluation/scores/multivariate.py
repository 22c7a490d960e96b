"""Scores of scenarios: do the members vary together across sites, leads or variables?

`dim` names the dimension, or several, that make up one outcome. A component without an
observation or without any member is left out of that case, and so is a member that lacks one of
the remaining components.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from postcast.errors import PostcastError, suggest
from postcast.evaluation.scores.contract import (
    LAZY,
    Keep,
    Weights,
    aligned,
    average,
    in_units_of,
    on_a_line,
)

Dims = str | Sequence[Hashable]
_VALUES = 2**17  # held at a time, to stay in the cache
# Takes members (case, member, component), the observation, and masks of both axes.
Kernel = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def energy_score(
    members: xr.DataArray,
    observed: xr.DataArray,
    dim: Dims = "station",
    *,
    fair: bool = False,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """E‖X − y‖ − ½·E‖X − X′‖: the CRPS in several dimensions (Gneiting and Raftery 2007).

    Args:
        members: The forecast, along `member`.
        observed: The observations.
        dim: The dimension or dimensions across which members vary together.
        fair: Whether to correct for the size of an ensemble.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 0.0], [6.0, 8.0]], dims=("member", "station"))
    >>> observed = xr.DataArray([3.0, 4.0], dims="station")
    >>> round(energy_score(members, observed).item(), 3)
    2.5
    """
    cases = _for_cases(partial(_energy, fair=fair), members, observed, dim)
    return average(cases, keep, weights).rename("energy_score")


def variogram_score(
    members: xr.DataArray,
    observed: xr.DataArray,
    dim: Dims = "station",
    *,
    order: float = 0.5,
    pair_weights: np.ndarray | None = None,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """Σᵢ Σⱼ wᵢⱼ (|yᵢ − yⱼ|ᵖ − E|Xᵢ − Xⱼ|ᵖ)² with p = `order` (Scheuerer and Hamill 2015).

    `pair_weights` is a square matrix over the components, in the order that `members` has them.

    Args:
        members: The forecast, along `member`.
        observed: The observations.
        dim: The dimension or dimensions across which members vary together.
        order: The power p.
        pair_weights: The wᵢⱼ. Default: all 1.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 0.0], [6.0, 8.0]], dims=("member", "station"))
    >>> observed = xr.DataArray([3.0, 4.0], dims="station")
    >>> round(variogram_score(members, observed, order=2).item(), 3)
    2.0
    """
    if not order > 0:
        raise PostcastError(f"the variogram's order must be positive, such as 0.5, not {order}")
    cases = _for_cases(partial(_variogram, order=order, pairs=pair_weights), members, observed, dim)
    return average(cases, keep, weights).rename("variogram_score")


def _for_cases(
    kernel: Kernel, members: xr.DataArray, observed: xr.DataArray, dim: Dims
) -> xr.DataArray:
    on_a_line("a score across sites", members, observed)
    members, observed = aligned(members, in_units_of(members, observed))
    dims = [dim] if isinstance(dim, str) else list(dim)
    for array, needed in ((members, ["member", *dims]), (observed, dims)):
        for name in (name for name in needed if name not in array.dims):
            raise PostcastError(f"no dimension {name!r}; {suggest(name, array.dims)}")
    return xr.apply_ufunc(
        partial(_in_blocks, kernel=kernel, axes=len(dims)),
        members,
        observed,
        input_core_dims=[["member", *dims], dims],
        **LAZY,
    )


def _in_blocks(members: np.ndarray, observed: np.ndarray, kernel: Kernel, axes: int) -> np.ndarray:
    members, observed = (a.reshape(*a.shape[: a.ndim - axes], -1) for a in (members, observed))
    shape, own = np.broadcast_shapes(members.shape[:-2], observed.shape[:-1]), members.shape[-2:]
    members = np.broadcast_to(members, (*shape, *own)).reshape(-1, *own)
    observed = np.broadcast_to(observed, (*shape, own[1])).reshape(-1, own[1])
    scores, step = np.empty(len(members)), max(1, _VALUES // (own[0] * own[1]))
    for part in (slice(start, start + step) for start in range(0, len(members), step)):
        x, y = members[part].astype(float), observed[part].astype(float)
        missing = np.isnan(x)
        components = ~np.isnan(y) & ~missing.all(axis=1)
        whole = ~(missing & components[:, None]).any(axis=2)
        x[~(whole[:, :, None] & components[:, None])], y[~components] = 0.0, 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            score = kernel(x, y, whole, components)
        scores[part] = np.where(components.any(axis=1) & whole.any(axis=1), score, np.nan)
    return scores.reshape(shape)


def _energy(
    x: np.ndarray, y: np.ndarray, whole: np.ndarray, components: np.ndarray, fair: bool
) -> np.ndarray:
    def length(vectors: np.ndarray) -> np.ndarray:
        return np.sqrt(np.einsum("cmd,cmd->cm", vectors, vectors))

    count, apart = whole.sum(axis=1), np.zeros(len(x))
    # All pairs at one offset together: half the work and 1/M of the memory of the full matrix.
    for k in range(1, x.shape[1]):
        apart += (length(x[:, k:] - x[:, :-k]) * (whole[:, k:] & whole[:, :-k])).sum(axis=1)
    return ((length(x - y[:, None]) * whole).sum(axis=1) - apart / (count - fair)) / count


def _variogram(
    x: np.ndarray,
    y: np.ndarray,
    whole: np.ndarray,
    components: np.ndarray,
    order: float,
    pairs: np.ndarray | None,
) -> np.ndarray:
    size = y.shape[1]
    if pairs is not None and np.shape(pairs) != (size, size):
        raise PostcastError(f"pair_weights must be a {size} × {size} matrix, not {np.shape(pairs)}")
    count, score = whole.sum(axis=1, keepdims=True), np.zeros(len(x))
    x = np.ascontiguousarray(x.transpose(0, 2, 1))
    for k in range(1, size):
        expected = np.einsum("cdm->cd", np.abs(x[:, k:] - x[:, :-k]) ** order) / count
        gap = (np.abs(y[:, k:] - y[:, :-k]) ** order - expected) ** 2
        weight = 2.0 if pairs is None else np.diagonal(pairs, k) + np.diagonal(pairs, -k)
        score += (gap * weight * (components[:, k:] & components[:, :-k])).sum(axis=1)
    return score
