"""A `Forecast` into the archive and out again, and its verification there."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.thresholds import Threshold, parse_thresholds
from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast, Status
from postcast.inference.products import products
from postcast.operations.archive.amendments import fill_in
from postcast.operations.archive.database import set_about, this_run
from postcast.operations.archive.domains import Domain, NotFound
from postcast.operations.archive.flags import read_flags, read_trusted
from postcast.operations.archive.issues import (
    WITHDRAWN,
    Issue,
    event_label,
    in_order,
    issues_between,
    issues_valid_at,
    named,
)
from postcast.operations.archive.running_sums import Changes
from postcast.operations.archive.tiles import PARAMETERS, PRODUCTS, SCORES
from postcast.operations.archive.times import EARLIEST, LATEST, seconds

_VERIFIED_AT_ONCE = 200_000  # cases
_INSERT = "INSERT INTO forecasts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)"


def product_columns(
    forecast: Forecast, raw: xr.DataArray, levels: Mapping[Threshold, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """What the page shows, under the names that `postcast predict` gives its CSV columns.

    `levels` holds each event with the value that it turns on, which for a percentile is by site.
    """
    if forecast.kind == "categorical" and not levels:
        edges = forecast.parameters["edges"]
        cases = [dim for dim in edges.dims if dim != "edge"]
        shared = edges.max(cases).values[(edges.max(cases) == edges.min(cases)).values]
        levels = {each: each.level() for each in parse_thresholds(shared)}
    made = products(forecast)
    columns = {"mean": made["mean"], "sd": made["sd"]}
    for i, level in enumerate(made["quantile"].values):
        columns[f"q{level:g}"] = made["quantiles"].isel(quantile=i)
    events = {event_label(threshold): threshold for threshold in levels}
    for event in in_order(events):
        threshold = events[event]
        columns[named("p", event)] = forecast.probability(threshold, levels[threshold])
        if threshold.percentile:
            columns[named("level", event)] = levels[threshold]
    return columns | {"raw": raw, "status": made["status"]}


def store_forecasts(
    domain: Domain,
    model: int,
    forecast: Forecast,
    columns: dict[str, xr.DataArray],
    positions: np.ndarray,
    wanted: np.ndarray,
    in_training: np.ndarray,
) -> np.ndarray:
    """Add the `wanted` cases that have a forecast, and return those. Both lie on `CASE`.

    `positions` are those of the forecast's stations among the domain's sites. Cases of a lead
    that is stored already are filled in, if their distribution has the same form.
    """
    db, given, size = domain.db, forecast.parameters, domain.size()
    sizes = {dim: given.sizes[dim] for dim in CASE}
    own = {name: dims for name, dims in parameter_dims(forecast.family).items() if name in given}
    shapes = {name: [given.sizes[dim] for dim in dims] for name, dims in own.items()}
    parameters = [
        given[name].variable.set_dims(sizes | dict(zip(dims, shapes[name], strict=True))).values
        for name, dims in own.items()
    ]
    shown = {name: column.variable.set_dims(sizes).values for name, column in columns.items()}
    stored = wanted & forecast.covered().variable.set_dims(sizes).values
    times, leads = seconds(given["time"]).tolist(), seconds(given["lead"]).tolist()
    form = (forecast.family, json.dumps(shapes))
    existing = {
        (each.time, each.lead): each for each in issues_between(domain, times[0], times[-1])
    }

    def placed(arrays: Iterable[np.ndarray], t: int, k: int, sites: np.ndarray) -> np.ndarray:
        block = np.hstack([array[t, k].reshape(len(positions), -1) for array in arrays])
        rows = np.full((size, block.shape[1]), np.nan)
        rows[positions[sites]] = block[sites]
        return rows

    for t, k in np.argwhere(stored.any(axis=2)):
        if (issue := existing.get((times[t], leads[k]))) is None:
            row = (domain.id, leads[k], times[t], this_run(db), model, bool(in_training[t, k]))
            added = db.execute(_INSERT, (*row, *form, json.dumps(list(columns)))).lastrowid
            assert added is not None
            PARAMETERS.write(db, (added,), placed(parameters, t, k, wanted[t, k]))
            PRODUCTS.write(db, (added,), placed(shown.values(), t, k, wanted[t, k]))
        elif _form(issue) == form and issue.in_training >= in_training[t, k]:
            absent = np.broadcast_to(np.nan, stored.shape)
            arrays = (parameters, [shown.get(name, absent) for name in issue.products])
            fill_in(domain, issue, model, *(placed(each, t, k, stored[t, k]) for each in arrays))
        else:
            stored[t, k] = False
    if stored.any():
        set_about(db, "statuses", [flag.name.lower() for flag in Status])
    return stored


def verify(domain: Domain, valid_times: Iterable[int]) -> int:
    """Score the forecasts valid at these times against what is now observed and not flagged.

    Returns the number of cases whose verification is new or different.
    """
    issues = [issue for valid in sorted({*valid_times}) for issue in issues_valid_at(domain, valid)]
    size, changes, count = domain.size(), Changes(domain), 0
    step = max(1, _VERIFIED_AT_ONCE // max(1, size))
    for _, alike in groupby(issues, _form):
        group = list(alike)
        for start in range(0, len(group), step):
            count += _verify_alike(domain, group[start : start + step], size, changes)
    changes.write(domain)
    return count


def _form(issue: Issue) -> tuple[str, str]:
    return issue.family, issue.parameter_text


def _verify_alike(domain: Domain, issues: list[Issue], size: int, changes: Changes) -> int:
    valid = np.array([issue.valid for issue in issues])
    observed = read_trusted(domain, valid)
    known = (np.isfinite(observed) | (read_flags(domain, valid) > 0)).any(axis=1)
    issues, observed = [issues[i] for i in np.flatnonzero(known)], observed[known]
    if not issues:
        return 0
    forecast = _stacked(domain, issues, size)
    crps = forecast.crps(xr.DataArray(observed, dims=("time", "station"))).values
    covered, count = forecast.covered().values, 0
    for i, issue in enumerate(issues):
        before = issue.columns(domain, size)
        scores = np.column_stack([observed[i], crps[i]]).astype(SCORES.dtype)
        news = (scores[:, 0] != before["observed"]) & ~(
            np.isnan(scores[:, 0]) & np.isnan(before["observed"])
        )
        if news.any():
            SCORES.write(domain.db, (issue.id,), scores)
            changes.add(issue, before, -1)
            changes.add(issue, before | {"observed": scores[:, 0], "crps": scores[:, 1]}, +1)
            count += int((news & covered[i]).sum())
    return count


def _quantity(domain: Domain) -> Quantity:
    """An angle is scored around its circle."""
    return Quantity("direction" if domain.fact("turn") else None, domain.units)


def _stacked(domain: Domain, issues: Sequence[Issue], size: int) -> Forecast:
    """Issues of one form, along an unlabelled `time`."""
    family, shapes = issues[0].family, issues[0].parameters
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    values = np.stack([each.distributions(domain, size) for each in issues])
    parts, dims = np.split(values, ends[:-1], axis=-1), parameter_dims(family)
    arrays = {
        name: (("time", "station", *dims[name]), part.reshape(len(issues), size, *shape))
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }
    return Forecast(family, xr.Dataset(arrays), _quantity(domain))


def read_forecasts(domain: Domain, first: int = EARLIEST, last: int = LATEST) -> Forecast:
    """The distributions exactly as they were issued, on (time, lead, station).

    Withdrawn ones are missing. The coordinate `in_training` marks those that prove no skill.
    """
    issues = issues_between(domain, first, last)
    if not issues:
        raise NotFound(f"{domain.name!r} has no forecast in that period")
    if len(set(map(_form, issues))) > 1:
        raise NotFound(f"{domain.name!r} changed its kind of forecast; choose a shorter period")
    sites, size = domain.sites(), domain.size()
    flat = _stacked(domain, issues, size)
    status = np.stack([issue.columns(domain, size)["status"] for issue in issues])
    status[status == WITHDRAWN] = np.nan
    labels = {
        "issued": ("time", np.array([issue.time for issue in issues], "M8[s]").astype("M8[ns]")),
        "lead": ("time", np.array([issue.lead for issue in issues], "m8[s]").astype("m8[ns]")),
    }
    flagged = ("time", [float(issue.in_training) for issue in issues])
    cases = (
        flat.parameters.assign(status=(("time", "station"), status), in_training=flagged)
        .assign_coords(labels)
        .set_index(time=list(labels))
        .unstack("time")
        .rename(issued="time")
    )
    places = {key: ("station", np.array(sites[key], float)) for key in ("lat", "lon")}
    flags = (cases["in_training"] == 1).variable
    cases = cases.assign_coords({"in_training": flags, "station": sites["station"], **places})
    return Forecast(flat.family, cases, _quantity(domain))
