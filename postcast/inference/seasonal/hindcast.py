"""A hindcast's climate and category edges, kept among a downscaler's parameters."""

import copy
from typing import Literal, TypeVar

import numpy as np
import xarray as xr

from postcast.datasets.cases.series import aggregate
from postcast.errors import PostcastError
from postcast.inference.seasonal.periods import (
    LEAST_SEASONS,
    PERIODS,
    as_one_series,
    category_edges,
    check_categories,
    has_a_climate,
    observed_periods,
    seasonal_means,
    start_months,
    usual_lattice,
)
from postcast.models.downscaling.base import HINDCAST, PatternModel
from postcast.models.downscaling.som import SOM

M = TypeVar("M", bound=PatternModel)


def with_hindcast(
    model: M,
    hindcast: xr.Dataset,
    observed: xr.DataArray | None = None,
    *,
    categories: int = 3,
    period: str = "season",
    edges: Literal["own", "observed"] = "own",
) -> M:
    """A copy of a fitted downscaler that keeps a hindcast's climate and its categories' edges.

    It saves and loads like any model, and `seasonal_forecast` then needs only the new start.

    Args:
        model: A fitted downscaler.
        hindcast: The seasonal model's past runs, along valid time or along start and lead.
        observed: A daily series. Its edges over the hindcast's years say what a category means.
        categories: 3 for terciles.
        period: `season`, `month` or `year`.
        edges: Whether members are counted between the hindcast's `own` edges or the `observed`.

    >>> import postcast as pc
    >>> from postcast.inference.seasonal import seasonal_forecast
    >>> data = pc.simulate(days=1700, leads=[0], fields=True)
    >>> model = with_hindcast(pc.Regression().fit(data), data)
    >>> seasonal_forecast(model, data.sel(time=slice("2022-06", "2022-08"))).sizes["category"]
    3
    """
    check_categories(categories)
    if period not in PERIODS or edges not in ("own", "observed"):
        raise PostcastError(
            "choose the period month, season or year, and the edges own or observed"
        )
    if edges == "observed" and observed is None:
        raise PostcastError("observed edges need the observations; give them, or use own edges")
    series = as_one_series(hindcast)
    model = model.with_climate(series)
    means = seasonal_means(model, series, period).squeeze("lead", drop=True)
    times, until = means["time"], str(means["time"].values[-1])[:10]
    if not has_a_climate(times, until):
        raise PostcastError(f"some {period} occurs in under {LEAST_SEASONS} years; give more years")
    kept = xr.Dataset({"edges": category_edges(means, times, categories, until)})
    if observed is not None:
        truth = observed_periods(observed, times, period)
        kept["observed_edges"] = category_edges(truth, times, categories, until)
        kept["edges"] = kept["observed_edges" if edges == "observed" else "edges"]
    if isinstance(model, SOM):
        lattice = aggregate(model.distribution(series), period).squeeze("lead", drop=True)
        kept["usual"] = usual_lattice(lattice, until).reset_coords(drop=True)
    months, first = np.unique(times.dt.month, return_index=True)
    kept = kept.isel(time=first).assign_coords(time=months).rename(time="month")
    span = {"first": str(times.values[0])[:10], "last": until}
    return keeping(model, kept.assign_attrs(period=period, starts=start_months(hindcast), **span))


def keeping(model: M, kept: xr.Dataset) -> M:
    """A copy of `model` whose parameters also hold `kept`, the description of its hindcast."""
    kept = kept.reset_coords(drop=True).drop_encoding()
    renamed = kept.rename({name: f"{HINDCAST}{name}" for name in (*kept.variables, *kept.dims)})
    parameters = model.parameters.assign(renamed.variables).assign_attrs(hindcast=kept.attrs)
    return copy.copy(model).restore(parameters, model.training, model.history)


def hindcast_of(model: PatternModel) -> xr.Dataset | None:
    """What a model keeps of its hindcast, by the `month` in which a period ends; or None."""
    parameters = model.parameters
    if f"{HINDCAST}edges" not in parameters:
        return None
    own = parameters.drop_vars([n for n in parameters.variables if not str(n).startswith(HINDCAST)])
    own = own.rename({n: str(n).removeprefix(HINDCAST) for n in (*own.variables, *own.dims)})
    return own.drop_attrs(deep=False).assign_attrs(parameters.attrs["hindcast"])


def at_times(kept: xr.Dataset, times: xr.DataArray) -> xr.Dataset:
    """What is kept by month, for the periods that end at `times`."""
    return kept.sel(month=times.reset_coords(drop=True).dt.month).drop_vars("month")
