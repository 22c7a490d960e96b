"""Scores of the probability of an event (Gutiérrez et al. 2004, §7.5 and §7.6).

`probability` lies between 0 and 1. `happened` is 0 or 1, or boolean; `event` makes it from
observations and keeps the missing ones missing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.evaluation.scores.contract import (
    LAZY,
    Keep,
    Weights,
    average,
    case_weights,
    paired,
    ratio,
    reduced_dims,
)

Levels = Sequence[float] | np.ndarray
_PERCENTS = np.arange(101) / 100


def _checked(
    probability: xr.DataArray, happened: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    p, o = paired(probability, happened)
    if "member" in p.dims:
        raise PostcastError("a probability has no members; use event(members, t).mean('member')")
    if p.chunks is None and ((p < -1e-9) | (p > 1 + 1e-9)).any():
        raise PostcastError("a probability lies outside 0 to 1; divide percentages by 100")
    if o.chunks is None and (o * (1 - o) != 0).where(o.notnull(), False).any():
        raise PostcastError("an outcome is neither 0 nor 1; use event(observed, threshold)")
    return p, o


def brier_score(
    probability: xr.DataArray, happened: xr.DataArray, *, keep: Keep = (), weights: Weights = None
) -> xr.DataArray:
    """The mean of (p − o)².

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(brier_score(probability, happened).item(), 3)
    0.19
    """
    p, o = _checked(probability, happened)
    return average((p - o) ** 2, keep, weights).rename("brier")


def brier_skill_score(
    probability: xr.DataArray,
    happened: xr.DataArray,
    reference: xr.DataArray | float | None = None,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.DataArray:
    """1 − BS / BS of the `reference` probability, by default the sample's own frequency.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        reference: The probability to beat.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(brier_skill_score(probability, happened, 0.5).item(), 3)
    0.24
    """
    p, o = _checked(probability, happened)
    if reference is None:
        reference = average(o, keep, weights)
    p, o, reference = paired(p, o, xr.DataArray(reference))
    own, theirs = (brier_score(each, o, keep=keep, weights=weights) for each in (p, reference))
    return (1 - ratio(own, theirs)).rename("bss")


def brier_terms(
    score: np.ndarray, cases: np.ndarray, stated: np.ndarray, events: np.ndarray
) -> dict[str, np.ndarray]:
    """The decomposition from each bin's (last axis) sums of 1, p and o, and the Brier score."""
    with np.errstate(invalid="ignore", divide="ignore"):
        count = cases.sum(-1)
        rate = events.sum(-1) / count
        reliability = np.where(cases > 0, (stated - events) ** 2 / cases, 0).sum(-1) / count
    uncertainty = rate * (1 - rate)
    resolution = reliability + uncertainty - score
    return {"reliability": reliability, "resolution": resolution, "uncertainty": uncertainty}


def _binned(
    p: xr.DataArray, o: xr.DataArray, bins: int, keep: Keep, weights: Weights
) -> xr.Dataset:
    """Sums of the weight, p and o in equal bins that include their lower edge."""
    if bins < 1:
        raise PostcastError(f"bins must be one or more, not {bins}")
    index = np.floor(p * bins + 1e-9).clip(0, bins - 1)
    inside = (index == xr.DataArray(np.arange(bins), dims="bin")) * case_weights(p, weights)
    terms = {"cases": inside, "stated": inside * p.fillna(0), "events": inside * o.fillna(0)}
    sums = xr.Dataset(terms).sum(reduced_dims(p, keep), skipna=False).drop_attrs(deep=False)
    return sums.assign_coords(bin=(np.arange(bins) + 0.5) / bins)


def brier_decomposition(
    probability: xr.DataArray,
    happened: xr.DataArray,
    bins: int = 10,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """`brier` = `reliability` − `resolution` + `uncertainty`, exactly, and their skill scores.

    Murphy's (1973) terms add up only if each bin holds a single probability. Here the resolution
    takes in the two within-bin terms, as in Stephenson, Coelho and Jolliffe (2008).
    `skill` = `reliability_skill` + `resolution_skill` − 1.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        bins: Into how many equal parts the range from 0 to 1 is cut.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(brier_decomposition(probability, happened).reliability.item(), 3)
    0.065
    """
    p, o = _checked(probability, happened)
    score, sums = average((p - o) ** 2, keep, weights), _binned(p, o, bins, keep, weights)
    reliability, resolution, uncertainty = xr.apply_ufunc(
        lambda *arrays: tuple(brier_terms(*arrays).values()),
        score,
        *sums.data_vars.values(),
        input_core_dims=[[], *[["bin"]] * 3],
        output_core_dims=[[]] * 3,
        **{**LAZY, "output_dtypes": [float] * 3},
    )
    return xr.Dataset(
        {
            "brier": score,
            "reliability": reliability,
            "resolution": resolution,
            "uncertainty": uncertainty,
            "skill": 1 - ratio(score, uncertainty),
            "reliability_skill": 1 - ratio(reliability, uncertainty),
            "resolution_skill": ratio(resolution, uncertainty),
        }
    )


def reliability_curve(
    probability: xr.DataArray,
    happened: xr.DataArray,
    bins: int = 10,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """For each `bin`: the mean `probability`, the observed `frequency`, its `share` of cases.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        bins: Into how many equal parts the range from 0 to 1 is cut.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> reliability_curve(probability, happened, 2).frequency.values.tolist()
    [0.0, 0.5]
    """
    sums = _binned(*_checked(probability, happened), bins, keep, weights)
    cases = sums["cases"]
    return xr.Dataset(
        {
            "probability": ratio(sums["stated"], cases),
            "frequency": ratio(sums["events"], cases),
            "share": ratio(cases, cases.sum("bin")),
        }
    )


def roc_curve(
    probability: xr.DataArray,
    happened: xr.DataArray,
    cutoffs: Levels = _PERCENTS,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """`hit_rate` and `false_alarm_rate` of warning when p ≥ each `cutoff`, and the `base_rate`.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        cutoffs: The probabilities from which a warning is given.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(roc_curve(probability, happened, [0.5]).false_alarm_rate.item(), 3)
    0.333
    """
    p, o = _checked(probability, happened)
    levels = np.asarray(cutoffs, float)
    warned = (p >= xr.DataArray(levels, {"cutoff": levels})).astype(float)
    weight, dims = case_weights(p, weights), reduced_dims(p, keep)
    events, calm = weight * (o == 1), weight * (o == 0)
    return xr.Dataset(
        {
            "hit_rate": ratio(xr.dot(warned, events, dim=dims), events.sum(dims)),
            "false_alarm_rate": ratio(xr.dot(warned, calm, dim=dims), calm.sum(dims)),
            "base_rate": ratio(events.sum(dims), weight.sum(dims)),
        }
    )


def area_from_counts(calm: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The ROC area from the non-events and events in ascending bins of p, on the last axis."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return (events * (calm.cumsum(-1) - calm / 2)).sum(-1) / (events.sum(-1) * calm.sum(-1))


def _exact_area(p: np.ndarray, o: np.ndarray, weight: np.ndarray, axes: int) -> np.ndarray:
    p = np.nan_to_num(p)  # missing cases have no weight
    p, o, weight = (a.reshape(*a.shape[: a.ndim - axes], -1) for a in (p, o, weight))
    order = np.argsort(p, axis=-1)
    p, o, weight = (np.take_along_axis(a, order, axis=-1) for a in (p, o, weight))
    # Equal probabilities share a bin, which counts each tie as half.
    level = (np.diff(p, axis=-1, prepend=p[..., :1]) != 0).cumsum(-1)
    index = (level + np.arange(0, p.size, p.shape[-1]).reshape(*p.shape[:-1], 1)).ravel()
    counts = (np.bincount(index, (weight * (o == k)).ravel(), p.size) for k in (0, 1))
    return area_from_counts(*(count.reshape(p.shape) for count in counts))


def roc_area(
    probability: xr.DataArray, happened: xr.DataArray, *, keep: Keep = (), weights: Weights = None
) -> xr.DataArray:
    """The area under the ROC curve through every distinct probability: 0.5 without skill.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(roc_area(probability, happened).item(), 3)
    0.833
    """
    p, o = _checked(probability, happened)
    dims, weight = reduced_dims(p, keep), case_weights(p, weights)
    area = xr.apply_ufunc(
        _exact_area, p, o, weight, input_core_dims=[dims] * 3, kwargs={"axes": len(dims)}, **LAZY
    )
    return area.drop_attrs(deep=False).rename("roc_area")


def roc_skill_area(
    probability: xr.DataArray, happened: xr.DataArray, *, keep: Keep = (), weights: Weights = None
) -> xr.DataArray:
    """2 · area − 1.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(roc_skill_area(probability, happened).item(), 3)
    0.667
    """
    return (2 * roc_area(probability, happened, keep=keep, weights=weights) - 1).rename("roc_skill")


def relative_value(hit_rate: Any, false_alarm_rate: Any, base_rate: Any, cost_loss: Any) -> Any:
    """The share of a perfect forecast's saving over climatology (eq. 7.22). Arguments broadcast."""
    warnings = hit_rate * base_rate + false_alarm_rate * (1 - base_rate)
    expense = warnings * cost_loss + (1 - hit_rate) * base_rate
    climate = np.minimum(cost_loss, base_rate)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (climate - expense) / (climate - base_rate * cost_loss)


def economic_value(
    probability: xr.DataArray,
    happened: xr.DataArray,
    cost_loss: Levels = _PERCENTS[1:-1],
    cutoffs: Levels = _PERCENTS,
    *,
    keep: Keep = (),
    weights: Weights = None,
) -> xr.Dataset:
    """The `value` of acting when p ≥ each `cutoff`, for each `cost_loss`, and its `envelope`.

    The envelope is the best of the cutoffs and of ignoring the forecast, so never negative.

    Args:
        probability: Of the event, from 0 to 1.
        happened: 1 where it happened and 0 where not, as `event` gives.
        cost_loss: The cost of acting over the loss that it prevents, between 0 and 1.
        cutoffs: The probabilities from which a warning is given.
        keep: The dimensions to keep, or `"all"` for a score of each case.
        weights: Of the cases.

    >>> import xarray as xr
    >>> probability, happened = xr.DataArray([0.2, 0.2, 0.8, 0.8]), xr.DataArray([0, 0, 0, 1])
    >>> round(economic_value(probability, happened, [0.25]).envelope.item(), 3)
    0.667
    """
    ratios = np.atleast_1d(np.asarray(cost_loss, float))
    if not ((ratios > 0) & (ratios < 1)).all():
        raise PostcastError("a cost/loss ratio must lie strictly between 0 and 1")
    curve = roc_curve(probability, happened, cutoffs, keep=keep, weights=weights)
    rates = curve["hit_rate"], curve["false_alarm_rate"], curve["base_rate"]
    value = relative_value(*rates, xr.DataArray(ratios, {"cost_loss": ratios}))
    envelope = value.max("cutoff", skipna=False).clip(min=0)
    return xr.Dataset({"value": value, "envelope": envelope})
