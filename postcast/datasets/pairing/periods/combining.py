"""New leads from old ones: each value is made of the steps that cover one observed period."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import FORECASTS, quantile_levels
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import conversion, same_dimension
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.periods.rates import is_rate
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.datasets.pairing.periods.steps import BY_LEAD, Recipe, Steps, in_seconds
from postcast.errors import PostcastError

Window = tuple[int, int]  #: start and end, in seconds into a run
#: Packing rounds each total by itself, so a later one may be less by this share, or these mm.
_PACKING_SHARE, _PACKING_MM = 0.01, 0.15
_MOSTLY_GROWING = 0.05  # of differences may be well below zero before the totals are refused


@dataclass(frozen=True)
class Plan:
    """The observed periods that the runs cover."""

    windows: list[Window]
    leads: np.ndarray  #: their distinct ends
    which: np.ndarray  #: on (time, new lead): the index of a window, or -1


def combined(
    data: xr.Dataset,
    name: str,
    schedule: Schedule,
    file: str,
    spacing: int | None = None,
    are_quantiles: bool = False,
) -> xr.Dataset | None:
    """`data` on the periods of `schedule` that its forecast `name` covers; None if it has none.

    `spacing` is that of instants, in seconds, where it is not to be taken from the leads.
    `are_quantiles` says so of members that are not yet labelled as such.
    """
    data = data if data.indexes["lead"].is_monotonic_increasing else data.sortby("lead")
    steps = Steps.of(data[name], spacing)
    rule = _rule(data[name], steps, schedule.statistic)
    plan = _plan(data["time"].values, steps, schedule, rule)
    if not plan.windows:
        return None
    recipes = [rule(*window) for window in plan.windows]
    if any(recipe and len(recipe.rows) > 1 for recipe in recipes):
        _require_members(data, are_quantiles, schedule, file)
    variables: dict[Hashable, xr.DataArray] = {}
    for other, values in data.data_vars.items():
        if "lead" in values.dims and other in FORECASTS:
            variables[other] = _applied(values, plan, recipes, file)
        elif "lead" in values.dims:
            variables[other] = _predictor(values, plan, schedule, file, spacing)
    leads = plan.leads.astype("m8[s]").astype(data["lead"].dtype)
    return data.drop_dims("lead").assign_coords(lead=leads).assign(variables)


def _rule(
    values: xr.DataArray, steps: Steps, statistic: str
) -> Callable[[int, int], Recipe | None]:
    """An amount stays an amount here, and a rate a rate."""
    if statistic == "min":
        return partial(steps.extreme, how="min")
    if statistic == "max":
        return partial(steps.extreme, how="max")
    own = Quantity.of(values)
    adds_up = own.statistic == "sum" and not (steps.are_instants or is_rate(own.units))
    return steps.total if adds_up else steps.mean


def _plan(
    runs: np.ndarray, steps: Steps, schedule: Schedule, rule: Callable[[int, int], Recipe | None]
) -> Plan:
    reach = np.timedelta64(int(steps.ends[-1]), "s") + np.timedelta64(schedule.tolerance)
    starts, ends = schedule.between(runs.min(), runs.max() + reach)
    firsts, stops = (np.searchsorted(ends, edge, side="right") for edge in (runs, runs + reach))
    tolerance = schedule.tolerance.total_seconds()
    numbers: dict[Window, int] = {}
    patterns: dict[bytes, dict[int, int]] = {}  # runs at one hour see the same periods
    keys = []
    for run, first, stop in zip(runs, firsts, stops, strict=True):
        wanted = in_seconds(np.stack([starts[first:stop], ends[first:stop]], axis=1) - run)
        keys.append(key := wanted.tobytes())
        if key not in patterns:
            snapped = _snapped(wanted, steps.edges, tolerance)
            nearest_last = np.argsort(-np.abs(snapped - wanted).sum(axis=1), kind="stable")
            covered = {
                e: (s, e) for s, e in snapped[nearest_last].tolist() if s >= 0 and rule(s, e)
            }
            patterns[key] = {e: numbers.setdefault(w, len(numbers)) for e, w in covered.items()}
    leads = sorted({end for _, end in numbers})
    rows = {key: [found.get(lead, -1) for lead in leads] for key, found in patterns.items()}
    return Plan(list(numbers), np.array(leads), np.array([rows[key] for key in keys], int))


def _snapped(times: np.ndarray, edges: np.ndarray, tolerance: float) -> np.ndarray:
    """Each of `times` at the nearest edge of a step, if that is within `tolerance`."""
    after = np.minimum(np.searchsorted(edges, times), len(edges) - 1)
    early, late = edges[np.maximum(after - 1, 0)], edges[after]
    nearest = np.where(np.abs(times - early) <= np.abs(late - times), early, late)
    return np.where(np.abs(nearest - times) <= tolerance, nearest, times)


def _require_members(data: xr.Dataset, are_quantiles: bool, schedule: Schedule, file: str) -> None:
    if "forecast_sd" in data:
        given, remedy = "a mean and sd", "give the members, or remove `sd`"
    elif are_quantiles or quantile_levels(data) is not None:
        given, remedy = "quantiles", "give the members"
    else:
        return
    raise PostcastError(
        f"{file}: the observations are a {schedule}, and its spread does not follow from {given} "
        f"for each step; {remedy}, or use forecasts for that very period"
    )


def _predictor(
    values: xr.DataArray, plan: Plan, schedule: Schedule, file: str, spacing: int | None
) -> xr.DataArray:
    """By its own statistic, or else its mean; where that fails, its last value."""
    own, steps = Quantity.of(values), Steps.of(values, spacing)
    statistic = "mean" if steps.are_instants else own.statistic or "mean"
    rule = _rule(values, steps, statistic)
    recipes = [rule(*window) for window in plan.windows]
    if steps.are_instants or not any(recipes):
        fallback = [steps.last(end) for _, end in plan.windows]
        recipes = [recipe or last for recipe, last in zip(recipes, fallback, strict=True)]
        return _applied(values, plan, recipes, file)
    result = _applied(values, plan, recipes, file)
    result.attrs.pop(BY_LEAD, None)
    return result.assign_attrs(Quantity(period=schedule.period).to_attrs())


def _applied(
    values: xr.DataArray, plan: Plan, recipes: Sequence[Recipe | None], file: str
) -> xr.DataArray:
    dims = values.dims if "time" in values.dims else ("time", *values.dims)
    old = values.variable
    if "time" not in old.dims:
        old = old.set_dims({"time": len(plan.which), **old.sizes})
    dtype = old.dtype if old.dtype.kind == "f" else np.dtype(float)
    own, tally = Quantity.of(values), np.zeros(2, int)
    kernel = partial(_by_recipes, recipes=recipes, dtype=dtype, own=own, tally=tally)
    new = xr.apply_ufunc(
        kernel,
        old.transpose("time", ...),
        xr.Variable(("time", "period"), plan.which),
        input_core_dims=[["lead"], ["period"]],
        output_core_dims=[["period"]],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    _report_falls(int(tally[0]), int(tally[1]), file)
    return xr.DataArray(new, attrs=values.attrs).rename(period="lead").transpose(*dims)


def _by_recipes(
    steps: np.ndarray,
    which: np.ndarray,
    recipes: Sequence[Recipe | None],
    dtype: np.dtype,
    own: Quantity,
    tally: np.ndarray,
) -> np.ndarray:
    """(time, ..., step) to (time, ..., period). `tally` counts falling totals, and all of them."""
    which = which.reshape(len(steps), -1)
    result = np.full((*steps.shape[:-1], which.shape[1]), np.nan, dtype)
    for column, numbers in enumerate(which.T):
        for number in np.unique(numbers[numbers >= 0]):
            if (recipe := recipes[number]) is None:
                continue
            runs = numbers == number
            parts = steps[..., list(recipe.rows)][runs].astype(float)
            if recipe.how != "sum":
                value = parts.max(axis=-1) if recipe.how == "max" else parts.min(axis=-1)
            elif own.is_angle and len(recipe.rows) > 1:
                radians = 2 * np.pi / own.full_turn
                mean = np.exp(1j * radians * parts) @ np.array(recipe.weights)
                value = np.angle(mean) / radians % own.full_turn
            else:
                value = parts @ np.array(recipe.weights)
                if min(recipe.weights) < 0:
                    value = _without_packing(value, parts * np.abs(recipe.weights), own, tally)
            result[runs, ..., column] = value
    return result


def _without_packing(
    difference: np.ndarray, totals: np.ndarray, own: Quantity, tally: np.ndarray
) -> np.ndarray:
    """Totals of an amount cannot fall. A slight fall is packing, and a large one no value."""
    if own.statistic != "sum" and own.bounds[0] != 0 and not is_rate(own.units):
        return difference
    is_depth = same_dimension(own.units, "mm") or same_dimension(own.units, "kg m-2")
    least = _PACKING_MM * conversion("mm", str(own.units))[0] if is_depth else 0.0
    if own.units is None and own.kind == "precipitation":
        least = _PACKING_MM
    slack = np.maximum(_PACKING_SHARE * totals.max(axis=-1), least)
    slight = (difference < 0) & (difference >= -slack) & (totals.min(axis=-1) >= -slack)
    difference = np.where(slight, 0.0, difference)
    if own.bounds[0] != 0 and (own.kind or not is_depth):
        return difference  # a net flux may well be negative
    fallen = (difference < 0) & (totals.min(axis=-1) >= 0)
    tally += np.count_nonzero(fallen), np.count_nonzero(totals.max(axis=-1) > 0)
    return np.where(fallen, np.nan, difference)


def _report_falls(fallen: int, compared: int, file: str) -> None:
    if fallen > _MOSTLY_GROWING * compared:
        raise PostcastError(
            f"{file}: the totals fall from one lead to a later one in {fallen:,} of "
            f"{count(compared, 'value')}, so they do not count from one start; give `period` "
            "under forecasts the length that each value covers, such as 6h"
        )
    if fallen:
        said = f"the total falls by more than packing explains in {count(fallen, 'value')}"
        note(file, f"{said}, which count as missing", warn=True)
