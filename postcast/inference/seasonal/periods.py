"""Daily fields and observations as means of periods, and the edges of their categories."""

import warnings
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import conform
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.series import aggregate
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError
from postcast.models.downscaling.base import PatternModel

LEAST_SEASONS = 4
#: The periods for which a model can keep a hindcast, and the most days in each.
PERIODS = {"month": 31, "season": 92, "year": 366}


def seasonal_means(model: PatternModel, fields: xr.Dataset, period: str = "season") -> xr.DataArray:
    """Each member's mean of the daily downscaled values, on (time, lead, site, member)."""
    daily = model.member_means(by_valid_time(fields))
    if daily.isnull().all():
        raise PostcastError(
            f"this {model.method} model gives no mean; use one that forecasts values"
        )
    return aggregate(daily, period)


def observed_periods(observed: xr.DataArray, times: xr.DataArray, period: str) -> xr.DataArray:
    """The observed means of the periods that end at `times`, or within days of them."""
    if times.dtype.kind != "M":
        raise PostcastError("the hindcast needs the standard calendar to meet the observations")
    means, slack = (
        aggregate(daily_series(observed), period),
        np.timedelta64(PERIODS[period] // 4, "D"),
    )
    truth = means.reindex(time=times.values, method="nearest", tolerance=slack)  # type: ignore[arg-type]
    if (common := int(truth.notnull().any(set(truth.dims) - {"time"}).sum())) < LEAST_SEASONS:
        raise PostcastError(
            f"only {common} of the hindcast's periods were observed; check that their years match"
        )
    return truth


def as_one_series(hindcast: xr.Dataset) -> xr.Dataset:
    """Runs along valid time, which must not overlap."""
    series = by_valid_time(hindcast)
    if series.sizes.get("lead", 1) > 1:
        raise PostcastError(
            "the runs overlap, and a model's climate differs with the start; keep the starts of "
            "one month (--start-month), and put starts a few days apart along `member`"
        )
    return series.sortby("time")


def by_valid_time(fields: xr.Dataset) -> xr.Dataset:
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


def start_months(fields: xr.Dataset) -> list[int]:
    """The months in which the runs start, if they lie along start and lead."""
    return np.unique(fields["time"].dt.month).tolist() if fields.sizes.get("lead", 1) > 1 else []


def daily_series(observed: xr.DataArray) -> xr.DataArray:
    """The observations without `lead`, and each day dated by its start, as the fields are."""
    if observed.sizes.get("lead", 1) > 1:
        raise PostcastError("the observations have several leads; select one, as a daily series")
    period, has_lead = Quantity.of(observed).period, "lead" in observed.coords
    if isinstance(period, timedelta) and not (has_lead and observed["lead"].values.any()):
        observed = observed.assign_coords(time=observed.indexes["time"] - period)
    series = observed.isel(lead=0, missing_dims="ignore").drop_vars("lead", errors="ignore")
    units = {key: value for key, value in series.attrs.items() if key == "units"}
    return series.drop_attrs(deep=False).assign_attrs(units)


def check_categories(categories: int) -> None:
    if categories < 2:
        raise PostcastError("a forecast needs two or more categories; terciles are 3")


def has_a_climate(times: xr.DataArray, until: str) -> bool:
    past = times.sel(time=slice(None, until))
    months = past.dt.month.values if past.size else np.array([])
    return all((months == month).sum() >= LEAST_SEASONS for month in np.unique(times.dt.month))


def _alike(
    periods: xr.DataArray, times: xr.DataArray, until: str
) -> list[tuple[np.ndarray, xr.DataArray]]:
    """For each month in which some of `times` end: which do, and the past periods that did too."""
    past, groups = periods.sel(time=slice(None, until)), []
    for month in np.unique(times.dt.month):
        same = past.isel(time=past["time"].dt.month.values == month) if past.sizes["time"] else past
        if same.sizes["time"] < LEAST_SEASONS:
            raise PostcastError(
                f"{same.sizes['time']} periods up to {until} end in month {month}, too few for a "
                "climate; give more years or a later climate_until, or for one new start keep "
                "the hindcast with the model (`with_hindcast`)"
            )
        groups.append((times.values[times.dt.month.values == month], same))
    return groups


def category_edges(
    climate: xr.DataArray, times: xr.DataArray, categories: int, until: str
) -> xr.DataArray:
    """For each of `times`, from the periods of `climate` that end in its month, up to `until`."""
    levels, over = np.arange(1, categories) / categories, {"time", "member"} & set(climate.dims)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a site without values
        parts = [
            past.quantile(levels, list(over)).expand_dims(time=at)
            for at, past in _alike(climate, times, until)
        ]
    return xr.concat(parts, "time").sortby("time").drop_vars("quantile").rename(quantile="edge")


def shares_between(means: xr.DataArray, edges: xr.DataArray) -> xr.DataArray:
    """The share of the members in each `category`."""
    if "lead" in means.dims and "lead" not in edges.dims:
        edges = edges.expand_dims(lead=means["lead"].values)  # or they would pair by valid time
    below = Forecast.ensemble(means).cdf(edges)
    bounds = xr.concat([0 * below.isel(edge=[0]), below, 0 * below.isel(edge=[0]) + 1], "edge")
    return bounds.diff("edge").rename(edge="category")


def usual_lattice(lattice: xr.DataArray, until: str) -> xr.DataArray:
    """Each model's own mean distribution on the lattice; a trace keeps every node possible."""
    groups = _alike(lattice, lattice["time"], until)
    parts = [past.mean("time").expand_dims(time=at) for at, past in groups]
    return xr.concat(parts, "time").sortby("time") + 1e-3 / lattice.sizes["type"]
