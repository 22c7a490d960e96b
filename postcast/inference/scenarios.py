"""Coherent scenarios: calibrated margins, put in the rank order of a template."""

import warnings
from collections.abc import Hashable, Mapping
from datetime import timedelta
from typing import Any, TypeAlias, overload

import numpy as np
import scipy
import xarray as xr
from torch import Tensor

from postcast.datasets.cases.angles import unwound
from postcast.distributions.categorical import Categorical
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, PostcastWarning, suggest
from postcast.inference.cf import with_cf_attributes
from postcast.inference.templates import average_ranks, on_dates, past_dates
from postcast.training.as_of import NO_DELAY
from postcast.training.draws import combine, label_keys, uniform

SAMPLINGS = ("quantile", "random", "transformation")
RANKS = ("raw", "average")
Template: TypeAlias = xr.DataArray | xr.Dataset
Templates: TypeAlias = Mapping[Any, Template] | xr.Dataset
_BLOCK = 2**16  # values ranked at a time, to stay in the cache


@overload
def ecc(
    forecast: Forecast, template: Template, sampling: str = ..., ranks: str = ..., seed: int = ...
) -> xr.DataArray: ...
@overload
def ecc(
    forecast: Mapping[str, Forecast],
    template: Templates,
    sampling: str = ...,
    ranks: str = ...,
    seed: int = ...,
) -> xr.Dataset: ...
def ecc(
    forecast: Any, template: Any, sampling: str = "quantile", ranks: str = "raw", seed: int = 0
) -> Any:
    """Ensemble copula coupling (Schefzik, Thorarinsdottir and Gneiting 2013).

    Draws one value for each member of `template` from every margin of `forecast`, and gives
    the k-th smallest to the member that is k-th smallest in the template. A categorical forecast
    gives category numbers, from 0.

    Args:
        forecast: The calibrated margins. A mapping by variable, such as u and v, gives a Dataset.
        template: The raw ensemble or the Dataset that holds it; for a mapping, one for each
            variable.
        sampling: `quantile` (the levels m/(M + 1)), `random`, or `transformation` (each member's
            level in a normal fitted to the template).
        ranks: `raw`, or `average`: `template` is then the training period's ensemble, and members
            keep their mean rank in it.
        seed: Of the random draws, and of the places of ties and missing members.

    >>> import postcast as pc, xarray as xr
    >>> margins = pc.Forecast.parametric("normal", loc=xr.DataArray([10.0], dims="time"), scale=1)
    >>> raw = xr.DataArray([[3.0, 1.0, 2.0]], dims=("time", "member"))
    >>> pc.ecc(margins, raw).round(2).values.tolist()
    [[10.67, 9.33, 10.0]]
    """
    for option, value, choices in (("sampling", sampling, SAMPLINGS), ("ranks", ranks, RANKS)):
        if value not in choices:
            raise PostcastError(f"unknown {option} {value!r}; {suggest(value, choices)}")
    if (sampling, ranks) == ("transformation", "average"):
        raise PostcastError("transformation needs the raw values; with average ranks use quantile")

    def couple(margins: Forecast, source: Template, stream: str) -> xr.DataArray:
        members = _members_of(source)
        ordering = average_ranks(members) if ranks == "average" else members
        return _couple(margins, ordering, sampling, f"{stream} {seed}")

    if isinstance(forecast, Forecast):
        return couple(forecast, template, "")
    coupled = {name: couple(forecast[name], _of(template, name), name) for name in forecast}
    if len({frozenset(members["member"].values) for members in coupled.values()}) > 1:
        raise PostcastError("the variables' templates have different members; give all the same")
    return xr.Dataset(coupled)


def schaake_shuffle(
    forecast: Forecast | Mapping[str, Forecast],
    history: Template | Templates,
    members: int = 50,
    window: Any = "30d",
    sampling: str = "quantile",
    seed: int = 0,
    delay: timedelta = NO_DELAY,
) -> Any:
    """Scenarios in the rank order of past observations (Clark et al. 2004).

    `history` holds observations on (time, lead, site). A member takes one past date, within
    `window` of the season, for all sites, leads and variables. `template_time` records it.
    """
    if members < 1:
        raise PostcastError(f"cannot draw {members} members; ask for one or more")
    forecasts = {"": forecast} if isinstance(forecast, Forecast) else forecast
    observed = {
        name: _observations_of(history if isinstance(forecast, Forecast) else _of(history, name))
        for name in forecasts
    }
    first = next(iter(forecasts.values())).parameters
    if "time" not in first.coords:
        raise PostcastError("the Schaake shuffle needs a forecast with issue times")
    together = xr.concat(
        [values.reset_coords(drop=True) for values in observed.values()], "variable", join="outer"
    )
    dates = past_dates(together, np.atleast_1d(first["time"].values), members, window, seed, delay)
    templates = {name: on_dates(values, dates) for name, values in observed.items()}
    shuffled = ecc(forecasts, templates, sampling, seed=seed)
    used = dates if "time" in shuffled.dims else dates.isel(time=0)
    shuffled = shuffled.assign_coords(template_time=used.variable)
    return shuffled[""].rename("forecast") if isinstance(forecast, Forecast) else shuffled


def independent(
    forecast: Forecast | Mapping[str, Forecast],
    members: int = 50,
    sampling: str = "quantile",
    seed: int = 0,
) -> Any:
    """The same margins in a random order at every site and lead: scenarios without coherence."""
    if members < 1:
        raise PostcastError(f"cannot draw {members} members; ask for one or more")
    tied = xr.DataArray(np.zeros(members), dims="member")
    if isinstance(forecast, Forecast):
        return ecc(forecast, tied, sampling, seed=seed)
    return ecc(forecast, dict.fromkeys(forecast, tied), sampling, seed=seed)


def members_dataset(members: Template, status: xr.DataArray | None = None) -> xr.Dataset:
    """Scenarios with CF attributes. One variable is named `forecast`, as in the data model."""
    data = members.to_dataset(name="forecast") if isinstance(members, xr.DataArray) else members
    data = data.map(lambda values: values.assign_attrs(long_name="calibrated scenario"))
    return with_cf_attributes(data if status is None else data.assign(status=status))


def _of(templates: Any, name: str) -> Template:
    if isinstance(templates, xr.DataArray) or name not in templates:
        raise PostcastError(f"no template for {name!r}; give one for each variable, by its name")
    return templates[name]


def _members_of(template: Template) -> xr.DataArray:
    members = template.get("forecast") if isinstance(template, xr.Dataset) else template
    if not isinstance(members, xr.DataArray) or not members.sizes.get("member"):
        raise PostcastError(
            "ECC needs the raw ensemble, with a 'member' dimension; without one, use the "
            "Schaake shuffle"
        )
    return members.assign_coords(member=members["member"].values)


def _observations_of(history: Any) -> xr.DataArray:
    observed = history.get("observation") if isinstance(history, xr.Dataset) else history
    if not isinstance(observed, xr.DataArray) or "time" not in observed.dims:
        raise PostcastError("the Schaake shuffle needs past observations, along 'time'")
    return observed


def _couple(forecast: Forecast, template: xr.DataArray, sampling: str, stream: str) -> xr.DataArray:
    template = _on_cases(template, forecast)
    if turn := forecast.quantity.turn:  # quantiles of angles count clockwise through the mean
        template = unwound(template, "member", turn)
    keys = label_keys(forecast.parameters, list(forecast.sizes), stream)
    if chunks := forecast.covered().chunksizes:
        keys = [key.chunk({dim: chunks[dim] for dim in key.dims}) for key in keys]
    levels = xr.apply_ufunc(
        _levels,
        template,
        *keys,
        input_core_dims=[["member"], *[[]] * len(keys)],
        output_core_dims=[["member"]],
        kwargs={"sampling": sampling},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    if forecast.kind == "categorical":
        return forecast.apply(_category, levels).rename("forecast")
    return forecast.quantile(levels).rename("forecast")


def _category(distribution: Categorical, level: Tensor) -> Tensor:
    below = distribution.probabilities.cumsum(-1)[..., :-1]
    return (below < level[..., None]).sum(-1).to(level.dtype)


def _on_cases(template: xr.DataArray, forecast: Forecast) -> xr.DataArray:
    """The template on the labels of the forecast, with no other coordinate than its members."""
    own = forecast.parameters
    scalars = [dim for dim in template.indexes if dim in own.coords and not own[dim].ndim]
    labels: dict[Hashable, Any] = {dim: own[dim].values.reshape(1) for dim in scalars}
    for dim in set(template.dims) - {"member", *scalars}:
        if dim not in forecast.sizes:
            raise PostcastError(f"the template has the dimension {dim!r}, which the forecast lacks")
        if dim in own.indexes and dim in template.indexes:
            if not own.indexes[dim].equals(template.indexes[dim]):
                labels[dim] = own.indexes[dim]
        elif template.sizes[dim] != forecast.sizes[dim]:
            raise PostcastError(f"the template and the forecast differ in size along {dim!r}")
    for dim, wanted in labels.items():
        absent = int((template.indexes[dim].get_indexer(wanted) < 0).sum())
        if absent == len(wanted):
            raise PostcastError(
                f"the template and the forecast share no label along {dim!r}; give the raw "
                "ensemble of the same cases"
            )
        if absent:
            warnings.warn(
                f"the template lacks {absent} of the forecast's {len(wanted)} labels along "
                f"{dim!r}; members are in random order there",
                PostcastWarning,
                stacklevel=2,
            )
    template = template.reindex(labels).squeeze(scalars) if labels else template
    return template.drop_vars([name for name in template.coords if name != "member"])


def _levels(template: np.ndarray, *keys: np.ndarray, sampling: str) -> np.ndarray:
    """The probability level of each member, for a template of (..., M)."""
    size = template.shape[-1]
    shape = np.broadcast_shapes(template.shape[:-1], *map(np.shape, keys))
    rows = np.broadcast_to(template, (*shape, size)).reshape(-1, size)
    seeds = np.broadcast_to(combine(keys), shape or (1,)).reshape(-1)
    levels, step = np.empty(rows.shape), max(1, _BLOCK // size)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        values = np.where(np.isfinite(rows[part]), rows[part], np.nan)
        if sampling == "random":
            ascending = np.sort(uniform(seeds[part], size, skip=2 * size), axis=1)
        else:
            ascending = np.arange(1, size + 1)[None] / (size + 1)
        np.put_along_axis(levels[part], _order(values, seeds[part]), ascending, axis=1)
        if sampling == "transformation":
            fitted = _normal_levels(values.astype(float))
            levels[part] = np.where(np.isnan(fitted), levels[part], fitted)
    return levels.reshape(*shape, size)


def _order(values: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Members from smallest to largest. Tied and missing ones take their places at random."""
    order, size = np.argsort(values, axis=1), values.shape[1]
    unsettled = ~(np.diff(np.take_along_axis(values, order, axis=1), axis=1) > 0).all(axis=1)
    if not unsettled.any():
        return order
    values, seeds = values[unsettled], seeds[unsettled]
    settled = np.lexsort((uniform(seeds, size), values), axis=1)
    if (missing := np.isnan(values)).any():
        # All members draw a place; those present then share out theirs in their own order.
        drawn, places = uniform(seeds, size, skip=size), np.empty(values.shape)
        np.put_along_axis(places, settled, np.sort(np.where(missing, 2, drawn), axis=1), axis=1)
        settled = np.argsort(np.where(missing, drawn, places), axis=1)
    order[unsettled] = settled
    return order


def _normal_levels(values: np.ndarray) -> np.ndarray:
    """Φ((x − x̄)/S) in each row; NaN for a missing member, and for a row without spread."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=1, keepdims=True) / count
        spread = np.sqrt(np.nansum((values - mean) ** 2, axis=1, keepdims=True) / count)
        scores = np.where(spread > 1e-12 * np.abs(mean), (values - mean) / spread, np.nan)
    return scipy.special.ndtr(scores).clip(1e-15, 1 - 1e-15)
