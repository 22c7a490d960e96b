"""Contingency tables and their scores (Gutiérrez et al. 2004, §7.4.1).

A table has the forecast categories in its rows and the observed ones in its columns, both
ascending, so a yes/no table is `[[correct negatives, misses], [false alarms, hits]]`. Scores take
nested lists, NumPy arrays with the table on the last two axes, or what `contingency_table`
returns. A score that would divide by zero is NaN.

>>> float(hit_rate([[90, 1], [6, 3]]))
0.75
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.evaluation.scores.contract import (
    LAZY,
    Keep,
    Weights,
    aligned,
    case_weights,
    event,
    in_units_of,
    paired,
    reduced_dims,
)
from postcast.evaluation.scores.distributional import single_value

if TYPE_CHECKING:
    from postcast.distributions.forecast import Forecast

TABLE = ("forecast_category", "observed_category")


def contingency_table(
    forecast: Forecast | xr.DataArray,
    observed: xr.DataArray,
    thresholds: float | Sequence[float] = 0.5,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """Counts of the categories that `thresholds` part. A value on a threshold is below it.

    The default suits arguments that are already yes or no. A distribution or an ensemble stands
    for its median.

    Args:
        forecast: A `Forecast`, a DataArray with `member`, or one of values.
        observed: The observations.
        thresholds: Ascending values that part the categories.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> forecast, observed = xr.DataArray([1.0, 4.0, 4.0]), xr.DataArray([1.0, 2.0, 5.0])
    >>> contingency_table(forecast, observed, 3).values.tolist()
    [[1.0, 0.0], [1.0, 1.0]]
    """
    edges = np.atleast_1d(np.asarray(thresholds, float))
    if not len(edges) or np.isnan(edges).any() or (np.diff(edges) <= 0).any():
        raise PostcastError(f"thresholds must be ascending numbers, not {thresholds!r}")
    levels, categories = xr.DataArray(edges, dims="edge"), np.arange(len(edges) + 1)
    both = aligned(single_value(forecast, "median"), in_units_of(forecast, observed))
    forecast, observed = paired(*(event(each, levels).sum("edge", skipna=False) for each in both))
    weight = case_weights(forecast, weights)
    rows, columns = (
        values == xr.DataArray(categories, {dim: categories})
        for values, dim in zip((forecast, observed), TABLE, strict=True)
    )
    table = xr.dot(rows * weight, columns, dim=reduced_dims(forecast, keep))
    return table.transpose(..., *TABLE).drop_attrs(deep=False).rename("count")


def _on_table(formula: Callable[[np.ndarray], Any]) -> Callable[[Any], Any]:
    def kernel(table: Any) -> Any:
        counts = np.asarray(table, float)
        if counts.ndim < 2 or counts.shape[-1] != counts.shape[-2] or (counts < 0).any():
            raise PostcastError("a contingency table is square and holds no negative count")
        with np.errstate(invalid="ignore", divide="ignore"):
            value = formula(counts)
        return np.where(np.isfinite(value), value, np.nan)[()]

    @wraps(formula)
    def score(table: Any) -> Any:
        if not isinstance(table, xr.DataArray):
            return kernel(table)
        dims = TABLE if set(TABLE) <= set(table.dims) else table.dims[-2:]
        scores = xr.apply_ufunc(kernel, table, input_core_dims=[dims], **LAZY)
        return scores.rename(formula.__name__)

    return score


def _cells(table: np.ndarray) -> tuple[np.ndarray, ...]:
    """Hits, false alarms, misses and correct negatives: the a, b, c, d of the literature."""
    if table.shape[-1] != 2:
        raise PostcastError(f"this score needs a yes/no table, not {table.shape[-1]} categories")
    return table[..., 1, 1], table[..., 1, 0], table[..., 0, 1], table[..., 0, 0]


def _shares(table: np.ndarray) -> tuple[np.ndarray, ...]:
    """The share of correct forecasts, and of each forecast and each observed category."""
    count = table.sum((-2, -1))
    correct = np.trace(table, axis1=-2, axis2=-1) / count
    return correct, table.sum(-1) / count[..., None], table.sum(-2) / count[..., None]


@_on_table
def hit_rate(table: np.ndarray) -> np.ndarray:
    """a / (a + c): the share of events that were forecast.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(hit_rate([[2680, 23], [72, 28]]).item(), 3)
    0.549
    """
    a, _, c, _ = _cells(table)
    return a / (a + c)


@_on_table
def false_alarm_rate(table: np.ndarray) -> np.ndarray:
    """b / (b + d): the share of non-events for which the event was forecast.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(false_alarm_rate([[2680, 23], [72, 28]]).item(), 3)
    0.026
    """
    _, b, _, d = _cells(table)
    return b / (b + d)


@_on_table
def false_alarm_ratio(table: np.ndarray) -> np.ndarray:
    """b / (a + b): the share of forecasts of the event that were wrong.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(false_alarm_ratio([[2680, 23], [72, 28]]).item(), 3)
    0.72
    """
    a, b, _, _ = _cells(table)
    return b / (a + b)


@_on_table
def frequency_bias(table: np.ndarray) -> np.ndarray:
    """(a + b) / (a + c): forecasts of the event for each time that it happened.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(frequency_bias([[2680, 23], [72, 28]]).item(), 3)
    1.961
    """
    a, b, c, _ = _cells(table)
    return (a + b) / (a + c)


@_on_table
def critical_success_index(table: np.ndarray) -> np.ndarray:
    """a / (a + b + c), also called the threat score.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(critical_success_index([[2680, 23], [72, 28]]).item(), 3)
    0.228
    """
    a, b, c, _ = _cells(table)
    return a / (a + b + c)


@_on_table
def equitable_threat_score(table: np.ndarray) -> np.ndarray:
    """(a − r) / (a + b + c − r), where r = (a + b)(a + c) / n hits come by chance.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(equitable_threat_score([[2680, 23], [72, 28]]).item(), 3)
    0.216
    """
    a, b, c, d = _cells(table)
    chance = (a + b) * (a + c) / (a + b + c + d)
    return (a - chance) / (a + b + c - chance)


@_on_table
def accuracy(table: np.ndarray) -> np.ndarray:
    """The share of forecasts in the right category.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(accuracy([[2680, 23], [72, 28]]).item(), 3)
    0.966
    """
    return _shares(table)[0]


@_on_table
def heidke(table: np.ndarray) -> np.ndarray:
    """(accuracy − chance) / (1 − chance), for any number of categories.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(heidke([[2680, 23], [72, 28]]).item(), 3)
    0.355
    """
    correct, forecast, observed = _shares(table)
    chance = (forecast * observed).sum(-1)
    return (correct - chance) / (1 - chance)


@_on_table
def hanssen_kuipers(table: np.ndarray) -> np.ndarray:
    """Hit rate less false alarm rate; for more categories, Peirce's general form.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(hanssen_kuipers([[2680, 23], [72, 28]]).item(), 3)
    0.523
    """
    correct, forecast, observed = _shares(table)
    return (correct - (forecast * observed).sum(-1)) / (1 - (observed**2).sum(-1))


@_on_table
def gerrity(table: np.ndarray) -> np.ndarray:
    """Gerrity's (1992) score for ordered categories, which rewards near misses and rare hits.

    It equals the mean Hanssen-Kuipers score of the yes/no tables at each threshold. A threshold
    with every observation on one side has no such score and is left out.

    Args:
        table: Counts, with forecast categories in the rows and observed ones in the columns.

    >>> round(gerrity([[2680, 23], [72, 28]]).item(), 3)
    0.523
    """
    above = table[..., ::-1, ::-1].cumsum(-1).cumsum(-2)[..., ::-1, ::-1]
    hits = np.diagonal(above, axis1=-2, axis2=-1)[..., 1:]
    events, alarms = above[..., 0, 1:], above[..., 1:, 0]
    calm = table.sum(-2).cumsum(-1)[..., :-1]
    defined = (events > 0) & (calm > 0)
    return np.where(defined, hits / events - (alarms - hits) / calm, 0).sum(-1) / defined.sum(-1)
