"""The probabilities of a season's categories, for one seasonal model or several."""

import copy
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from postcast.datasets.cases.series import aggregate
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.seasonal.hindcast import at_times, hindcast_of
from postcast.inference.seasonal.periods import (
    LEAST_SEASONS,
    by_valid_time,
    category_edges,
    check_categories,
    daily_series,
    has_a_climate,
    seasonal_means,
    shares_between,
    start_months,
    usual_lattice,
)
from postcast.models.downscaling.base import PatternModel, days_spanned
from postcast.models.downscaling.som import SOM

MULTI_MODEL = "multi-model"


def seasonal_forecast(
    model: PatternModel,
    fields: xr.Dataset | Mapping[str, xr.Dataset],
    observed: xr.DataArray | None = None,
    *,
    categories: int | None = None,
    period: str | None = None,
    climate_until: str | None = None,
) -> xr.Dataset:
    """The `mean` of each period, and the `probability` of each equally likely `category`.

    The categories' `edges` come from `observed`, or else from the model's `with_hindcast`, or else
    from the downscaled seasons of `fields`. A SOM adds its predictability measures.

    Args:
        model: A fitted downscaler.
        fields: Daily fields with members. Several models, by name, get a `model` dimension, which
            ends with their equally weighted `multi-model`.
        observed: A daily series.
        categories: By default those of the model's hindcast, or 3 for terciles.
        period: By default that of the model's hindcast, or `season`.
        climate_until: Only periods up to this date count for edges that are not kept with the
            model. By default, those that end within training.
    """
    several = not isinstance(fields, xr.Dataset)
    sources = {"model": fields} if isinstance(fields, xr.Dataset) else dict(fields)
    if not sources or MULTI_MODEL in sources:
        raise PostcastError(
            f"give the fields of each model under a name other than {MULTI_MODEL!r}"
        )
    kept = None if climate_until else hindcast_of(model)
    if kept is not None:
        categories, period = _as_kept(kept, categories, period, len(sources))
    categories, period = 3 if categories is None else categories, period or "season"
    check_categories(categories)
    until = climate_until or str(model.training.end)[:10]
    climate = None if observed is None else aggregate(daily_series(observed), period)
    parts = []
    for data in sources.values():
        series = by_valid_time(data)
        own = _with_a_climate(model, series)
        means = seasonal_means(own, series, period)
        if kept is not None:
            means = means.sel(time=_in_the_hindcast(kept, means["time"], start_months(data)))
            now = at_times(kept, means["time"])
        if kept is None or climate is not None:
            past = means if climate is None else climate
            edges = category_edges(past, means["time"], categories, until)
        else:
            edges = now["edges"]
        part = xr.Dataset(
            {
                "mean": means.mean("member", keep_attrs=True),
                "probability": shares_between(means, edges),
                "edges": edges,
            }
        )
        if isinstance(own, SOM):
            part["lattice"] = aggregate(own.distribution(series), period)
        parts.append(part)
    result = parts[0]
    if several:
        each = xr.concat(parts, "model", join="outer", data_vars="all")
        result = xr.concat(
            [each, each.mean("model", keep_attrs=True).expand_dims("model")], "model"
        )
        result = result.assign_coords(model=[*sources, MULTI_MODEL])
    if isinstance(model, SOM):
        usual = now["usual"] if kept is not None else None
        if kept is None and has_a_climate(result["time"], until):
            usual = usual_lattice(result["lattice"], until)
        result = result.merge(model.predictability(result["lattice"], usual), compat="override")
    if kept is not None:
        result = result.assign(now.drop_vars(["edges", "usual"], errors="ignore").data_vars)
    return result.assign_coords(category=np.arange(1, categories + 1))


def _as_kept(
    kept: xr.Dataset, categories: int | None, period: str | None, models: int
) -> tuple[int, str]:
    own = kept.sizes["edge"] + 1, kept.attrs["period"]
    if categories not in (None, own[0]) or period not in (None, own[1]):
        raise PostcastError(
            f"the model keeps {own[0]} categories for each {own[1]}; for others, call "
            "`with_hindcast` again"
        )
    if models > 1:
        raise PostcastError(
            "the model keeps one hindcast's climate; call `with_hindcast` for each seasonal model, "
            "and average their probabilities"
        )
    return own


def _in_the_hindcast(kept: xr.Dataset, times: xr.DataArray, starts: list[int]) -> np.ndarray:
    known, usual = np.isin(times.dt.month, kept["month"]), kept.attrs["starts"]
    covered = f"the hindcast's periods end in month {', '.join(map(str, kept['month'].values))}"
    if not known.any():
        raise PostcastError(f"{covered}, and none of these does; fit on hindcasts of this season")
    if not known.all():
        warnings.warn(f"{covered}; the others are left out", PostcastWarning, stacklevel=3)
    if usual and set(starts) - set(usual):
        message = (
            f"the hindcast starts in month {', '.join(map(str, usual))} and this run does not; a "
            "model drifts with lead, so fit on hindcasts of the same start"
        )
        warnings.warn(message, PostcastWarning, stacklevel=3)
    return times.values[known]


def _with_a_climate(model: PatternModel, series: xr.Dataset) -> PatternModel:
    """A few seasons cannot be their own climate: they would all come out as normal."""
    if model.settings.climate != "own" or days_spanned(series) >= 365 * (LEAST_SEASONS - 1):
        return model
    fixed = copy.copy(model)
    fixed.settings = model.settings.model_copy(update={"climate": "training"})
    problem = f"under {LEAST_SEASONS} years of fields are too few for `climate: own`"
    remedy = "keep the hindcast's climate with `with_hindcast` or `postcast seasonal fit`"
    try:
        fixed.prepare(series.isel(time=[0]))
    except PostcastError as error:
        raise PostcastError(f"{problem}, and differ from those of training; {remedy}") from error
    message = f"{problem}, so training's is used and the seasonal model's bias remains; {remedy}"
    warnings.warn(message, PostcastWarning, stacklevel=3)
    return fixed
