"""Is one series of scores lower than another by more than chance?"""

import numpy as np
import xarray as xr

from postcast.errors import PostcastError, suggest
from postcast.evaluation.scores.contract import LAZY, Keep, Weights, average, paired


def diebold_mariano(
    first: xr.DataArray,
    second: xr.DataArray,
    horizon: int = 1,
    *,
    dim: str = "time",
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """The `difference` of two models' mean scores, its test `statistic` and two-sided `p_value`.

    The arguments are scores for each case (`keep="all"`); negative favours the first. Dimensions
    other than `dim` and those kept are averaged first, as sites on one day are not independent.
    Errors may be correlated over `horizon` − 1 steps of `dim`; steps without a pair are closed up.
    This is the test of Diebold and Mariano (1995) in the small-sample form of Harvey, Leybourne
    and Newbold (1997). Where its variance comes out negative, Bartlett's weights taper it.

    Args:
        first: One model's score for each case.
        second: The other's.
        horizon: The lead, in steps of `dim`.
        dim: The dimension of time.
        keep: The dimensions to keep, each with a test of its own.
        weights: Of the cases.

    >>> import xarray as xr
    >>> first = xr.DataArray([1.0, 2.0, 3.0], dims="time")
    >>> round(diebold_mariano(first, 2 * first).statistic.item(), 3)
    -3.464
    """
    first, second = paired(first, second)
    if dim not in first.dims:
        raise PostcastError(f"no dimension {dim!r}; {suggest(dim, first.dims)}")
    if horizon < 1:
        raise PostcastError(f"the horizon is one step or more, not {horizon}")
    kept = keep if keep == "all" else [*([keep] if isinstance(keep, str) else keep), dim]
    results = xr.apply_ufunc(
        _test,
        average(first - second, kept, weights),
        input_core_dims=[[dim]],
        output_core_dims=[[]] * 3,
        kwargs={"horizon": horizon},
        **{**LAZY, "output_dtypes": [float] * 3},
    )
    return xr.Dataset(dict(zip(("difference", "statistic", "p_value"), results, strict=True)))


def _test(gaps: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from scipy.special import stdtr

    gaps = np.take_along_axis(gaps, np.argsort(np.isnan(gaps), axis=-1, kind="stable"), axis=-1)
    count, lags = (~np.isnan(gaps)).sum(-1), np.arange(min(horizon, gaps.shape[-1]))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(gaps, axis=-1) / count
        z = np.nan_to_num(gaps - mean[..., None])
        products = [(z[..., k:] * z[..., : z.shape[-1] - k]).sum(-1) * (2 - (k == 0)) for k in lags]
        variance = np.sum(products, axis=0)
        variance = np.where(variance > 0, variance, np.tensordot(1 - lags / horizon, products, 1))
        correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
        statistic = np.where(mean == 0, 0.0, mean * count * np.sqrt(correction / variance))
        statistic = np.where(count > horizon, statistic, np.nan)
    return mean, statistic, 2 * stdtr(count - 1, -np.abs(statistic))
