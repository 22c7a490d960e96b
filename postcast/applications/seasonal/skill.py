"""The skill of a seasonal forecast, with blocks of years left out of everything that is fitted."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.evaluation.comparing.resampling import Bootstrap
from postcast.inference.seasonal.periods import (
    LEAST_SEASONS,
    PERIODS,
    as_one_series,
    category_edges,
    observed_periods,
    seasonal_means,
    shares_between,
)
from postcast.models.downscaling.base import PatternModel
from postcast.progress import track

_GAP = 5  # days beside a block that are left out with it, since the weather persists


def cross_validate(
    fit: Callable[[xr.Dataset], PatternModel],
    data: xr.Dataset,
    hindcast: xr.Dataset,
    times: xr.DataArray,
    *,
    categories: int = 3,
    period: str = "season",
    edges: Literal["own", "observed"] = "own",
    folds: int = 5,
) -> xr.Dataset:
    """The forecast and the outcome of the hindcast's periods that end at `times`.

    For each block, the downscaler, the fields' climate and both sets of edges come from the others.
    """
    series, truth = as_one_series(hindcast), observed_periods(data["observation"], times, period)
    months = times.dt.month.values
    years = min(int(np.count_nonzero(months == month)) for month in set(months))
    if years <= LEAST_SEASONS + 1:
        raise PostcastError(
            f"the hindcast has {years} years of some period, and judging its skill takes "
            f"{LEAST_SEASONS + 2}; give more"
        )
    folds = max(min(folds, years), -(-years // (years - LEAST_SEASONS - 1)))
    parts, until = [], str(times.values[-1])[:10]
    for block in track(np.array_split(times.values, folds), "Cross-validating"):
        start = block[0] - np.timedelta64(PERIODS[period] + _GAP, "D")
        end = block[-1] + np.timedelta64(_GAP, "D")
        training, past = (
            own.isel(time=((own["time"] < start) | (own["time"] > end)).values)
            for own in (data, series)
        )
        means = seasonal_means(fit(training).with_climate(past), series, period)
        means, now = means.squeeze("lead", drop=True), times.sel(time=block)
        other_means, other_truth = means.drop_sel(time=block), truth.drop_sel(time=block)
        observed_edges = category_edges(other_truth, now, categories, until)
        own_edges = category_edges(other_means, now, categories, until)
        used = own_edges if edges == "own" else observed_edges
        forecast, observed = means.sel(time=block), truth.sel(time=block)
        parts.append(
            xr.Dataset(
                {
                    "probability": shares_between(forecast, used),
                    "climatology": _climatology(other_truth, observed_edges, categories),
                    "outcome": shares_between(observed.expand_dims(member=[0]), observed_edges),
                    "anomaly": _anomaly(forecast.mean("member"), other_means.mean("member")),
                    "observed_anomaly": _anomaly(observed, other_truth),
                }
            )
        )
    cases = xr.concat(parts, "time").transpose("time", ..., "category")
    return cases.assign_coords(category=np.arange(1, categories + 1)).assign_attrs(folds=folds)


def _anomaly(values: xr.DataArray, past: xr.DataArray) -> xr.DataArray:
    return (values.groupby("time.month") - past.groupby("time.month").mean()).drop_vars("month")


def _climatology(past: xr.DataArray, edges: xr.DataArray, categories: int) -> xr.DataArray:
    """Equal chances, except where many years tie on an edge, as in a season without rain."""
    members = past.rename(time="member")
    members = members.where(members["member"].dt.month == edges["time"].dt.month)
    counted = shares_between(members.assign_coords(member=range(past.sizes["time"])), edges)
    tied = ((members == edges).sum("member") > 1).any("edge")
    return counted.where(tied, 1 / categories)


def skill(cases: xr.Dataset) -> xr.Dataset:
    """By the `month` in which periods end: `rpss` and `correlation` at each site, and over all."""
    parts = [_skill(own).expand_dims(month=[month]) for month, own in cases.groupby("time.month")]
    return xr.concat(parts, "month")


def _skill(cases: xr.Dataset) -> xr.Dataset:
    own, usual = (
        ((cases[name] - cases["outcome"]).cumsum("category", skipna=False) ** 2).sum(
            "category", skipna=False
        )
        for name in ("probability", "climatology")
    )
    own, usual = own.where(usual.notnull()), usual.where(own.notnull())
    sites = [dim for dim in own.dims if dim != "time"]
    yearly = np.column_stack([own.sum(sites), usual.sum(sites)])
    yearly = yearly[yearly[:, 1] > 0]
    overall = low = high = np.nan
    if len(yearly):
        # All sites of a year are drawn together, since they share its weather.
        bootstrap = Bootstrap(len(yearly), 1, seed=0)
        sums = bootstrap.resampled(lambda *_: yearly)("", "")
        scores = 1 - sums[:, 0] / sums[:, 1]
        overall, (low, high) = scores[0], bootstrap.interval(scores)
    reference = usual.sum("time")
    return xr.Dataset(
        {
            "rpss": 1 - own.sum("time") / reference.where(reference > 0),
            "correlation": xr.corr(cases["anomaly"], cases["observed_anomaly"], "time"),
            "overall_rpss": overall,
            "overall_rpss_low": low,
            "overall_rpss_high": high,
            "years": len(yearly),
        }
    )


def verdict(scores: xr.Dataset) -> str:
    """One sentence on the skill of one period."""
    rpss, low, high = (float(scores[f"overall_rpss{end}"]) for end in ("", "_low", "_high"))
    figures = f"RPSS {rpss:.2f}" + (
        "" if np.isnan(low) else f", 95 % interval {low:.2f} to {high:.2f}"
    )
    finding = "No skill over climatology is shown"
    if low > 0:
        finding = "Better than climatology"
    elif high < 0:
        finding = "Worse than climatology"
    return f"{finding} in {int(scores['years'])} cross-validated years ({figures})."
