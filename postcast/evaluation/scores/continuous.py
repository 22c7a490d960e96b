"""Scores of a single value (Gutiérrez et al. 2004, §7.4).

A `Forecast`, or a DataArray with members, stands for its median in the MAE and LEPS, and for its
mean elsewhere. The errors of directions go the short way round.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from postcast.datasets.cases.angles import wrapped
from postcast.errors import PostcastError
from postcast.evaluation.scores.contract import (
    Keep,
    Weights,
    aligned,
    average,
    in_units_of,
    on_a_line,
    paired,
    ratio,
    reduced_dims,
    turn_of,
)
from postcast.evaluation.scores.distributional import as_forecast, single_value

if TYPE_CHECKING:
    from postcast.distributions.forecast import Forecast

LEAST_SITES = 3  #: for a correlation across sites


def _error(forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    forecast, observed = aligned(forecast, in_units_of(forecast, observed))
    error, turn = forecast.astype(float) - observed, turn_of(observed, forecast)
    return wrapped(error, turn) if turn else error


def bias(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The mean of forecast − observed.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(bias(forecast, observed).item(), 3)
    0.333
    """
    return average(_error(single_value(forecast, like=observed), observed), keep, weights).rename(
        "bias"
    )


def mae(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The mean of |forecast − observed|.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(mae(forecast, observed).item(), 3)
    1.0
    """
    return average(
        abs(_error(single_value(forecast, "median", observed), observed)), keep, weights
    ).rename("mae")


def mse(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The mean of (forecast − observed)².

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(mse(forecast, observed).item(), 3)
    1.667
    """
    return average(
        _error(single_value(forecast, like=observed), observed) ** 2, keep, weights
    ).rename("mse")


def rmse(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The root of the MSE.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(rmse(forecast, observed).item(), 3)
    1.291
    """
    return (mse(forecast, observed, keep=keep, weights=weights) ** 0.5).rename("rmse")


def _pearson(
    x: xr.DataArray, y: xr.DataArray, keep: Keep, weights: Weights, centred: bool
) -> xr.DataArray:
    on_a_line("a correlation", x, y)
    x, y = paired(x, y)
    means = [average(values, keep, weights) * centred for values in (x, y)]
    x, y = x - means[0], y - means[1]
    xx, yy, xy = (average(product, keep, weights) for product in (x * x, y * y, x * y))
    # A constant series keeps a variance of rounding errors.
    varied = (xx > (1e-14 * means[0]) ** 2) & (yy > (1e-14 * means[1]) ** 2)
    return ratio(xy, (xx * yy) ** 0.5).where(varied).clip(-1, 1)


def correlation(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """Pearson's correlation. NaN where either series is constant.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(correlation(forecast, observed).item(), 3)
    0.693
    """
    return _pearson(single_value(forecast), observed, keep, weights, True).rename("correlation")


def anomaly_correlation(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    climate: Forecast | xr.DataArray,
    *,
    centred: bool = True,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The correlation of the departures from `climate`. Uncentred, a mean error counts too.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        climate: The usual values, or a forecast whose mean they are.
        centred: Whether each departure's own mean is removed first.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> round(anomaly_correlation(forecast, observed, xr.DataArray([0.0, 3.0, 0.0])).item(), 3)
    0.945
    """
    on_a_line("a correlation", forecast, observed)
    both = aligned(single_value(forecast), in_units_of(forecast, observed))
    anomalies = [_error(each, single_value(climate)) for each in both]
    return _pearson(anomalies[0], anomalies[1], keep, weights, centred).rename(
        "anomaly_correlation"
    )


def spatial_correlation(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The mean correlation of each forecast map with the observed one, given three sites.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast = xr.DataArray([[1.0, 2.0, 4.0]], dims=("time", "station"))
    >>> round(spatial_correlation(forecast, 2 * forecast).item(), 3)
    1.0
    """
    x, y = paired(single_value(forecast), observed)
    sites = [dim for dim in x.dims if dim in ("station", "lat", "lon")]
    if not sites:
        raise PostcastError("a spatial correlation needs the dimension station, or lat and lon")
    each = _pearson(x, y, [dim for dim in x.dims if dim not in sites], weights, True)
    each = each.where(x.count(sites) >= LEAST_SITES)
    # A map weighs as its sites do on average, so weights by site alone leave all maps equal.
    by_map = None if weights is None else weights.mean([d for d in sites if d in weights.dims])
    return average(each, keep, by_map).rename("spatial_correlation")


def leps(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    climate: Forecast | None = None,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The linear error in probability space: the mean of |C(forecast) − C(observed)| (eq. 7.6).

    C is the CDF of `climate`, by default that of the observations along `time`.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        climate: The climatological distribution.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> observed = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="time")
    >>> round(leps(observed - 1, observed).item(), 3)
    0.25
    """
    on_a_line("LEPS", forecast, observed)
    x, y = paired(single_value(forecast, "median"), in_units_of(forecast, observed))
    if climate is None:
        reduced_dims(y, "time")
        climate = as_forecast(y.reset_coords(drop=True).rename(time="member"))
    x, y = in_units_of(climate, x), in_units_of(climate, y)
    return average(abs(climate.cdf(x) - climate.cdf(y)), keep, weights).rename("leps")


def skill_score(
    score: xr.DataArray,
    reference: xr.DataArray,
    perfect: float = 0.0,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """(score − reference) / (perfect − reference): 1 is perfect, 0 no better than the reference.

    Given scores for each case (`keep="all"`), both are averaged over the cases that they share.

    Args:
        score: A forecast's scores.
        reference: Those of the reference.
        perfect: The score of a perfect forecast.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> round(skill_score(xr.DataArray(1.5), xr.DataArray(2.0)).item(), 3)
    0.25
    """
    own, theirs = (average(each, keep, weights) for each in paired(score, reference))
    return ratio(own - theirs, perfect - theirs).where(np.isfinite(theirs)).rename("skill")
