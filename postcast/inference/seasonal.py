"""Seasonal forecasts from daily fields, for one model or several (Gutiérrez et al. 2004, §5.10)."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import conform
from postcast.datasets.cases.series import aggregate
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError
from postcast.models.downscaling.base import PatternModel
from postcast.models.downscaling.som import SOM

MULTI_MODEL = "multi-model"
_LEAST_SEASONS = 4


def seasonal_means(model: PatternModel, fields: xr.Dataset, period: str = "season") -> xr.DataArray:
    """Each member's mean of the daily downscaled values, on (time, lead, site, member)."""
    daily = model.member_means(_by_valid_time(fields))
    if daily.isnull().all():
        raise PostcastError(
            f"this {model.method} model gives no mean; use one that forecasts values"
        )
    return aggregate(daily, period)


def seasonal_forecast(
    model: PatternModel,
    fields: xr.Dataset | Mapping[str, xr.Dataset],
    observed: xr.DataArray | None = None,
    *,
    categories: int = 3,
    period: str = "season",
    climate_until: str | None = None,
) -> xr.Dataset:
    """The `mean` of each period, and the `probability` of each equally likely `category`.

    `categories` is 3 for terciles and 4 for quartiles. Their `edges` come from the daily
    `observed` series. Without it they come from each model's own downscaled seasons, which
    cancels its bias and its lack of variance. Only periods up to `climate_until` count for the
    edges, by default those that end within training. Several models get a `model` dimension,
    which ends with their equally weighted `multi-model`. A SOM adds its predictability measures.
    """
    if categories < 2:
        raise PostcastError("a forecast needs two or more categories; terciles are 3")
    several = not isinstance(fields, xr.Dataset)
    sources = {"model": fields} if isinstance(fields, xr.Dataset) else dict(fields)
    if not sources or MULTI_MODEL in sources:
        raise PostcastError(
            f"give the fields of each model under a name other than {MULTI_MODEL!r}"
        )
    until = climate_until or str(model.training.end)[:10]
    climate = None if observed is None else aggregate(_series(observed), period)
    parts = []
    for data in sources.values():
        means = seasonal_means(model, data, period)
        edges = _edges(means if climate is None else climate, means["time"], categories, until)
        below = Forecast.ensemble(means).cdf(edges)
        bounds = xr.concat([0 * below.isel(edge=[0]), below, 0 * below.isel(edge=[0]) + 1], "edge")
        part = xr.Dataset(
            {
                "mean": means.mean("member", keep_attrs=True),
                "probability": bounds.diff("edge").rename(edge="category"),
                "edges": edges,
            }
        )
        if isinstance(model, SOM):
            part["lattice"] = aggregate(model.distribution(_by_valid_time(data)), period)
        parts.append(part)
    result = parts[0]
    if several:
        each = xr.concat(parts, "model", join="outer", data_vars="all")
        result = xr.concat(
            [each, each.mean("model", keep_attrs=True).expand_dims("model")], "model"
        )
        result = result.assign_coords(model=[*sources, MULTI_MODEL])
    if isinstance(model, SOM):
        result = result.merge(
            model.predictability(result["lattice"], _usual(result["lattice"], until))
        )
    return result.assign_coords(category=np.arange(1, categories + 1))


def _by_valid_time(fields: xr.Dataset) -> xr.Dataset:
    """Runs along `lead` as one series, unless they overlap: then each lead is its own series."""
    if fields.sizes.get("lead", 1) == 1:
        return fields
    fields = conform(fields)
    leads = fields.indexes["lead"].to_pytimedelta()
    valid = np.concatenate([fields.indexes["time"] + lead for lead in leads])
    if len(np.unique(valid)) < len(valid):
        return fields
    series = fields.stack(valid=("lead", "time"), create_index=False).drop_vars(["time", "lead"])
    return series.rename(valid="time").assign_coords(time=valid)


def _series(observed: xr.DataArray) -> xr.DataArray:
    if observed.sizes.get("lead", 1) > 1:
        raise PostcastError("the observations have several leads; select one, as a daily series")
    return observed.isel(lead=0, missing_dims="ignore").drop_vars("lead", errors="ignore")


def _alike(
    periods: xr.DataArray, times: xr.DataArray, until: str
) -> list[tuple[np.ndarray, xr.DataArray]]:
    """For each month in which some of `times` end: which do, and the past periods that did too."""
    past, groups = periods.sel(time=slice(None, until)), []
    for month in np.unique(times.dt.month):
        same = past.isel(time=past["time"].dt.month.values == month) if past.sizes["time"] else past
        if same.sizes["time"] < _LEAST_SEASONS:
            raise PostcastError(
                f"{same.sizes['time']} periods up to {until} end in month {month}, too few for a "
                "climate; give more years, whole periods, or a later climate_until"
            )
        groups.append((times.values[times.dt.month.values == month], same))
    return groups


def _edges(climate: xr.DataArray, times: xr.DataArray, categories: int, until: str) -> xr.DataArray:
    levels, over = np.arange(1, categories) / categories, {"time", "member"} & set(climate.dims)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a site without values
        parts = [
            past.quantile(levels, list(over)).expand_dims(time=at)
            for at, past in _alike(climate, times, until)
        ]
    return xr.concat(parts, "time").sortby("time").drop_vars("quantile").rename(quantile="edge")


def _usual(lattice: xr.DataArray, until: str) -> xr.DataArray:
    """Each model's own mean distribution on the lattice; a trace keeps every node possible."""
    groups = _alike(lattice, lattice["time"], until)
    parts = [past.mean("time").expand_dims(time=at) for at, past in groups]
    return xr.concat(parts, "time").sortby("time") + 1e-3 / lattice.sizes["type"]
