"""Scores and diagnostics of a whole predictive distribution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from postcast.datasets.cases.angles import mean_direction, wrapped
from postcast.datasets.cases.quantity import Quantity
from postcast.errors import PostcastError
from postcast.evaluation.scores.contract import (
    Keep,
    Weights,
    aligned,
    average,
    event,
    in_units_of,
    on_a_line,
    paired,
    ratio,
    turn_of,
)

if TYPE_CHECKING:
    from postcast.distributions.forecast import Forecast


def as_forecast(forecast: Forecast | xr.DataArray, like: object = None) -> Forecast:
    """A DataArray is an ensemble if it has a `member` dimension, and otherwise a value.

    It is a forecast of directions also if only the observations, `like`, say that they are such.
    """
    from postcast.distributions.forecast import Forecast

    if not isinstance(forecast, Forecast):
        (values,) = aligned(forecast)
        forecast = Forecast.ensemble(values) if "member" in values.dims else Forecast.point(values)
    if isinstance(like, xr.DataArray) and forecast.quantity.kind is None and turn_of(like):
        quantity = forecast.quantity.filled_from(Quantity.of(like))
        return Forecast(forecast.family, forecast.parameters, quantity)
    return forecast


def single_value(
    forecast: Forecast | xr.DataArray, statistic: str = "mean", like: object = None
) -> xr.DataArray:
    """A forecast's `mean` or `median`. Plain values stand for themselves, and need no torch."""
    if isinstance(forecast, xr.DataArray) and "member" not in forecast.dims:
        return forecast
    return getattr(as_forecast(forecast, like), statistic)()


def crps(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    fair: bool = False,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """∫ (F(x) − 1{x ≥ y})² dx. `fair` corrects an ensemble's score for its size.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        fair: Whether to correct for the size of an ensemble.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 2.0], [1.0, 3.0]], dims=("time", "member"))
    >>> observed = xr.DataArray([1.0, 4.0], dims="time")
    >>> crps(members, observed, keep="time").values.tolist()
    [0.5, 1.5]
    """
    return average(as_forecast(forecast, observed).crps(observed, fair), keep, weights).rename(
        "crps"
    )


def threshold_weighted_crps(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    threshold: float,
    *,
    tail: str = "upper",
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The CRPS integral above `threshold` alone, or below it (Gneiting and Ranjan 2011).

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        threshold: Where the integral starts or ends, in the forecast's units.
        tail: `upper` or `lower`.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 2.0], [1.0, 3.0]], dims=("time", "member"))
    >>> observed = xr.DataArray([1.0, 4.0], dims="time")
    >>> round(threshold_weighted_crps(members, observed, 3).item(), 3)
    0.5
    """
    from postcast.evaluation.scores.upper_tail import upper_tail_crps

    on_a_line("the threshold-weighted CRPS", forecast, observed)
    if tail not in ("upper", "lower"):
        raise PostcastError(f"tail must be 'upper' or 'lower', not {tail!r}")
    forecast = as_forecast(forecast)
    observed = forecast.paired(observed)
    score = forecast.apply(lambda d, y: upper_tail_crps(d, y, y.new_tensor(threshold)), observed)
    if tail == "lower":
        score = (forecast.crps(observed) - score).clip(min=0)
    return average(score, keep, weights).rename("twcrps")


def log_score(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """−ln f(y), also called the ignorance score. NaN for ensembles and single values.

    Args:
        forecast: A parametric or categorical `Forecast`.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import postcast as pc, xarray as xr
    >>> forecast = pc.Forecast.parametric("normal", loc=0.0, scale=1.0)
    >>> round(log_score(forecast, xr.DataArray(0.0)).item(), 3)
    0.919
    """
    return average(as_forecast(forecast, observed).log_score(observed), keep, weights).rename(
        "log_score"
    )


def ranked_probability_score(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    thresholds: Sequence[float] | None = None,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The sum of the Brier scores at `thresholds`, by default a categorical forecast's edges.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        thresholds: The values that part the categories.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 2.0], [1.0, 3.0]], dims=("time", "member"))
    >>> observed = xr.DataArray([1.0, 4.0], dims="time")
    >>> round(ranked_probability_score(members, observed, [1.5, 2.5]).item(), 3)
    0.375
    """
    forecast = as_forecast(forecast)
    if thresholds is not None:
        edges = xr.DataArray(np.asarray(thresholds, float), dims="threshold")
    elif forecast.kind == "categorical":
        edges = forecast.parameters["edges"].rename(edge="threshold")
    else:
        raise PostcastError("the ranked probability score needs thresholds that part categories")
    observed = forecast.paired(observed)
    probability, happened = paired(forecast.exceedance(edges), event(observed, edges))
    score = ((probability - happened) ** 2).sum("threshold", skipna=False)
    return average(score, keep, weights).rename("rps")


def interval_scores(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    level: float = 0.9,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """`coverage` and `width` of the central interval, which includes its ends.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        level: The probability that the interval holds.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import postcast as pc, xarray as xr
    >>> forecast = pc.Forecast.parametric("normal", loc=0.0, scale=1.0)
    >>> round(interval_scores(forecast, xr.DataArray([0.0, 2.0])).coverage.item(), 3)
    0.5
    """
    if not 0 < level < 1:
        raise PostcastError(f"an interval's level lies between 0 and 1, such as 0.9, not {level}")
    forecast = as_forecast(forecast, observed)
    ends = forecast.quantile([(1 - level) / 2, (1 + level) / 2])
    observed = in_units_of(forecast, observed)
    low, high, observed = paired(*(ends.isel(quantile=i, drop=True) for i in (0, 1)), observed)
    if turn := forecast.quantity.turn:  # clockwise from the interval's start
        low, high, observed = 0 * low, (high - low) % turn, (observed - low) % turn
    inside = ((low <= observed) & (observed <= high)).where(observed.notnull())
    cases = {"coverage": inside, "width": high - low}
    return xr.Dataset({name: average(values, keep, weights) for name, values in cases.items()})


def spread_and_error(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """`spread` (root mean variance), `rmse` of the mean, and their `ratio`: 1 when calibrated.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import postcast as pc, xarray as xr
    >>> forecast = pc.Forecast.parametric("normal", loc=0.0, scale=1.0)
    >>> round(spread_and_error(forecast, xr.DataArray([-2.0, 2.0])).ratio.item(), 3)
    0.5
    """
    forecast = as_forecast(forecast, observed)
    sd, mean, observed = paired(forecast.std(), forecast.mean(), in_units_of(forecast, observed))
    error = wrapped(mean - observed, turn) if (turn := forecast.quantity.turn) else mean - observed
    spread, rmse = (average(values**2, keep, weights) ** 0.5 for values in (sd, error))
    return xr.Dataset({"spread": spread, "rmse": rmse, "ratio": ratio(spread, rmse)})


def pit_histogram(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    bins: int = 10,
    *,
    seed: int = 0,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The share of cases with F(y) in each `bin`, drawn at random where y has mass.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        bins: Into how many equal parts the range from 0 to 1 is cut.
        seed: Of the random draws.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import postcast as pc, xarray as xr
    >>> forecast = pc.Forecast.parametric("normal", loc=0.0, scale=1.0)
    >>> pit_histogram(forecast, xr.DataArray([-1.0, 1.0, 2.0, 3.0]), 2).values.tolist()
    [0.25, 0.75]
    """
    index = (as_forecast(forecast, observed).pit(observed, seed) * bins // 1).clip(max=bins - 1)
    shares = _shares(index, bins, "bin", keep, weights)
    return shares.assign_coords(bin=(np.arange(bins) + 0.5) / bins)


def rank_histogram(
    members: xr.DataArray,
    observed: xr.DataArray,
    *,
    seed: int = 0,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """The share of cases in which the observation has each `rank` among the members, from 1.

    Ties are broken at random. The rank among fewer members is spread over the full range.

    Args:
        members: The forecast, along `member`.
        observed: The observations.
        seed: Of the random draws.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> members = xr.DataArray([[0.0, 2.0], [1.0, 3.0]], dims=("time", "member"))
    >>> observed = xr.DataArray([1.0, 4.0], dims="time")
    >>> rank_histogram(members, observed).values.tolist()
    [0.0, 0.5, 0.5]
    """
    members, observed = aligned(members, in_units_of(members, observed))
    if "member" not in members.dims:
        raise PostcastError("a rank histogram needs a forecast with the dimension 'member'")
    if turn := turn_of(observed, members):
        centre = mean_direction(members, "member", turn)
        members, observed = (wrapped(each % turn - centre, turn) for each in (members, observed))
    size, count = members.sizes["member"] + 1, members.count("member")
    below, tied = (members < observed).sum("member"), (members == observed).sum("member")
    draws = xr.Variable(below.dims, np.random.default_rng(seed).random(below.shape))
    index = ((below + draws * (tied + 1)) * size // (count + 1)).clip(max=size - 1)
    shares = _shares(index.where(observed.notnull() & (count > 0)), size, "rank", keep, weights)
    return shares.assign_coords(rank=np.arange(1, size + 1))


def _shares(index: xr.DataArray, size: int, dim: str, keep: Keep, weights: Weights) -> xr.DataArray:
    inside = (index == xr.DataArray(np.arange(size), dims=dim)).where(index.notnull())
    return average(inside, keep, weights, also=dim).rename("frequency")
