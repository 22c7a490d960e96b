"""Directional regimes: distributions fitted to sector quantiles on probability paper.

GEV and Weibull quantiles both have the form loc + scale·(exp(shape·v) − 1)/shape, for a variate
v of the level alone. For a given shape that is a straight line, so only the shape is searched:
on a grid, and then by Gauss-Newton steps, for all nodes and sectors together.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from postcast.errors import PostcastError, suggest
from postcast.models.directional_qq.sectors import (
    LEVELS,
    SECTORS,
    Quantiles,
    centres,
    gumbel_variate,
    sector_quantiles,
)

FAMILIES = ("gev", "gumbel", "log-normal", "weibull")
_VARIATES = {
    "gev": gumbel_variate(LEVELS),
    "gumbel": gumbel_variate(LEVELS),
    "log-normal": ndtri(LEVELS),
    "weibull": np.log(-np.log1p(-LEVELS)),
}
_SHAPES = {"gev": np.linspace(-1, 1, 41), "weibull": np.linspace(0.02, 3, 41)}
_FEWEST = 4  # quantiles that a fit needs: one more than any family has parameters
_BLOCK = 2048


@dataclass(frozen=True)
class Regimes:
    """One family's fits, NaN where a sector has too few quantiles. `rms` is in the data's units.

    The parameters are μ, ψ, ξ for GEV and Gumbel, and those of log x for the log-normal. The
    Weibull distribution 1 − exp(−((x − A)/B)^C) has `loc` A, `scale` B and `shape` C.
    """

    family: str
    loc: np.ndarray
    scale: np.ndarray
    shape: np.ndarray
    rms: np.ndarray

    def quantiles(self) -> np.ndarray:
        """The fitted quantiles at `LEVELS`, on a new last axis."""
        return regime_quantiles(self.family, self.loc, self.scale, self.shape)


def regime_quantiles(
    family: str, loc: np.ndarray, scale: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    variate = _VARIATES[family]
    loc, scale, shape = loc[..., None], scale[..., None], shape[..., None]
    if family == "log-normal":
        return np.exp(loc + scale * variate)
    if family == "weibull":
        return loc + scale * np.exp(variate / shape)
    return loc + scale * _bend(variate, shape)


def fit_regimes(quantiles: np.ndarray, family: str = "gev") -> Regimes:
    """Least-squares fits to `quantiles`, whose last axis is `LEVELS` and may hold NaN."""
    if family not in FAMILIES:
        raise PostcastError(f"no regime family {family!r}; {suggest(family, FAMILIES)}")
    rows = quantiles.reshape(-1, len(LEVELS))
    fits = np.full((4, len(rows)), np.nan)
    kept = np.isfinite(rows).sum(1)
    order = np.argsort(kept, kind="stable")[(kept < _FEWEST).sum() :]  # like lengths together
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        fits[:, block] = _fit_block(rows[block], family)
    return Regimes(family, *fits.reshape(4, *quantiles.shape[:-1]))


def node_rms(regimes: Regimes, quantiles: Quantiles) -> np.ndarray:
    """For each node, the RMS misfit over the quantiles of all its fitted sectors."""
    kept = np.isfinite(quantiles.values).sum(-1) * np.isfinite(regimes.rms)
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(kept * regimes.rms**2, axis=-1) / kept.sum(-1))


def directional_regimes(
    values: xr.DataArray, direction: xr.DataArray, sectors: int = SECTORS
) -> xr.Dataset:
    """Sector quantiles of heights or periods along `time`, and the fits of all four families."""
    if sectors < 4 or sectors % 2:
        raise PostcastError(f"sectors must be an even number from 4 up, not {sectors}")
    values, direction = xr.broadcast(*xr.align(values, direction))
    values, direction = values.transpose(..., "time"), direction.transpose(..., "time")
    sites, times = values.dims[:-1], values.sizes["time"]
    found = sector_quantiles(
        values.values.reshape(-1, times), direction.values.reshape(-1, times), sectors=sectors
    )
    fits = [fit_regimes(found.values, family) for family in FAMILIES]
    size = (*values.shape[:-1], sectors)
    by_family = {
        name: (("family", *sites, "sector"), [getattr(fit, name).reshape(size) for fit in fits])
        for name in ("loc", "scale", "shape", "rms")
    }
    return xr.Dataset(
        {
            "quantiles": ((*sites, "sector", "level"), found.values.reshape(*size, -1)),
            "cases": ((*sites, "sector"), found.count.reshape(size)),
            "site_rms": (("family", *sites), [node_rms(f, found).reshape(size[:-1]) for f in fits]),
            **by_family,
        },
        {
            **values.isel(time=0, drop=True).coords,
            **{"family": list(FAMILIES), "sector": centres(sectors), "level": LEVELS},
        },
    )


def _off_zero(shape: np.ndarray) -> np.ndarray:
    """expm1 keeps its digits however small the shape is; only zero itself must be avoided."""
    return np.where(np.abs(shape) < 1e-10, 1e-10, shape)


def _bend(variate: np.ndarray, shape: np.ndarray) -> np.ndarray:
    shape = _off_zero(shape)
    return np.expm1(shape * variate) / shape


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _centred(values: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = _dot(values, mask) / mask.sum(1)
    return (values - mean[:, None]) * mask, mean


def _fit_block(rows: np.ndarray, family: str) -> tuple[np.ndarray, ...]:
    present = np.isfinite(rows)
    width = np.flatnonzero(present.any(0))[-1] + 1
    mask, variate = present[:, :width].astype(float), _VARIATES[family][:width]
    values = np.where(present, rows, 0)[:, :width]
    paper = np.log(np.maximum(values, 1e-3)) if family == "log-normal" else values
    y, y_mean = _centred(paper, mask)
    shape = np.zeros(len(rows))
    if family in _SHAPES:
        shape = _best_shape(y, mask, variate, _SHAPES[family])
    x, x_mean = _centred(_bend(variate, shape[:, None]), mask)
    scale = _dot(x, y) / _dot(x, x)
    loc = y_mean - scale * x_mean
    if family == "log-normal":
        misfit = (values - np.exp(loc[:, None] + scale[:, None] * variate)) * mask
    else:
        misfit = y - scale[:, None] * x
    if family == "weibull":
        loc, scale, shape = loc - scale / shape, scale / shape, 1 / shape
    return loc, scale, shape, np.sqrt(_dot(misfit, misfit) / mask.sum(1))


def _best_shape(
    y: np.ndarray, mask: np.ndarray, variate: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """The shape whose curve correlates best with the centred quantiles `y`."""
    curves = _bend(variate[:, None], grid)
    spread = mask @ curves**2 - (mask @ curves) ** 2 / mask.sum(1, keepdims=True)
    best = ((y @ curves) ** 2 / spread).argmax(1)
    varies = _dot(y, y) > 1e-24
    shape = np.where(varies, grid[best], grid[np.abs(grid).argmin()])
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    active = np.flatnonzero(varies)
    for _ in range(12):
        step = _gauss_newton(y[active], mask[active], variate, shape[active])
        moved = np.clip(shape[active] + step, low[active], high[active])
        unsettled = np.abs(moved - shape[active]) > 1e-5
        shape[active] = moved
        if not len(active := active[unsettled]):
            break
    return shape


def _gauss_newton(
    y: np.ndarray, mask: np.ndarray, variate: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    shape = _off_zero(shape)[:, None]
    curve = _bend(variate, shape)
    x, slope = _centred(curve, mask)[0], curve * variate + (variate - curve) / shape
    slope = _centred(slope, mask)[0]
    xx, xs = _dot(x, x), _dot(x, slope)
    scale = _dot(x, y) / xx
    return (_dot(slope, y) - scale * xs) / (scale * (_dot(slope, slope) - xs**2 / xx))
