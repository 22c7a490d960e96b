"""A `Forecast` into the archive and out again, and its verification there."""

import json
import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE
from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast, Status
from postcast.inference.products import products
from postcast.operations.archive.database import set_about, this_run
from postcast.operations.archive.domains import Domain, NotFound
from postcast.operations.archive.issues import (
    EVENT,
    Issue,
    event_label,
    issues_between,
    issues_valid_at,
)
from postcast.operations.archive.observations import read_observed
from postcast.operations.archive.running_sums import Changes
from postcast.operations.archive.tiles import PARAMETERS, PRODUCTS, SCORES
from postcast.operations.archive.times import EARLIEST, LATEST, seconds

_VERIFIED_AT_ONCE = 200_000  # cases


def product_columns(
    forecast: Forecast, raw: xr.DataArray, thresholds: Sequence[float]
) -> dict[str, xr.DataArray]:
    """What the page shows, under the names that `postcast predict` gives its CSV columns."""
    if forecast.kind == "categorical" and not len(thresholds):
        edges = forecast.parameters["edges"]
        cases = [dim for dim in edges.dims if dim != "edge"]
        thresholds = edges.max(cases).values[(edges.max(cases) == edges.min(cases)).values].tolist()
    made = products(forecast, thresholds=thresholds)
    columns = {"mean": made["mean"], "sd": made["sd"]}
    for i, level in enumerate(made["quantile"].values):
        columns[f"q{level:g}"] = made["quantiles"].isel(quantile=i)
    for i, threshold in enumerate(made["threshold"].values if len(thresholds) else ()):
        columns[EVENT + event_label(threshold)] = made["probability"].isel(threshold=i)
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
    """Add the `wanted` pairs of (time, lead) that any site has a forecast for, and return those.

    `positions` are those of the forecast's stations among the domain's sites.
    """
    db, given, size = domain.db, forecast.parameters, domain.size()
    sizes = {dim: given.sizes[dim] for dim in CASE}
    own = {name: dims for name, dims in parameter_dims(forecast.family).items() if name in given}
    shapes = {name: [given.sizes[dim] for dim in dims] for name, dims in own.items()}
    parameters = [
        given[name].variable.set_dims(sizes | dict(zip(dims, shapes[name], strict=True))).values
        for name, dims in own.items()
    ]
    shown = [column.variable.set_dims(sizes).values for column in columns.values()]
    stored = wanted & forecast.covered().variable.set_dims(sizes).values.any(axis=2)
    times, leads, run = seconds(given["time"]), seconds(given["lead"]), this_run(db)
    form = (forecast.family, json.dumps(shapes), json.dumps(list(columns)))
    for t, k in np.argwhere(stored):
        row = (domain.id, int(leads[k]), int(times[t]), run, model, bool(in_training[t, k]), *form)
        added = db.execute("INSERT INTO forecasts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
        assert added.lastrowid is not None
        for tiles, arrays in ((PARAMETERS, parameters), (PRODUCTS, shown)):
            block = np.hstack([array[t, k].reshape(len(positions), -1) for array in arrays])
            placed = np.full((size, block.shape[1]), np.nan)
            placed[positions] = block
            tiles.write(db, (added.lastrowid,), placed)
    if stored.any():
        set_about(db, "statuses", [flag.name.lower() for flag in Status])
    return stored


def verify(domain: Domain, valid_times: Iterable[int]) -> int:
    """Score the forecasts valid at these times against what is now observed.

    Returns the number of cases whose verification is new or different.
    """
    issues = [issue for valid in sorted({*valid_times}) for issue in issues_valid_at(domain, valid)]
    size, changes, count = domain.size(), Changes(), 0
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
    observed = read_observed(domain, np.array([issue.valid for issue in issues]))
    known = np.isfinite(observed).any(axis=1)
    issues, observed = [issues[i] for i in np.flatnonzero(known)], observed[known]
    if not issues:
        return 0
    forecast = _stacked(domain, issues, size)
    crps = forecast.crps(xr.DataArray(observed, dims=("time", "station"))).values
    covered, count = forecast.covered().values, 0
    for i, issue in enumerate(issues):
        before = issue.columns(domain, size)
        scores = np.column_stack([observed[i], crps[i]]).astype(SCORES.dtype)
        news = np.isfinite(scores[:, 0]) & (scores[:, 0] != before["observed"])
        if news.any():
            SCORES.write(domain.db, (issue.id,), scores)
            changes.add(issue, before, -1)
            changes.add(issue, before | {"observed": scores[:, 0], "crps": scores[:, 1]}, +1)
            count += int((news & covered[i]).sum())
    return count


def _stacked(domain: Domain, issues: Sequence[Issue], size: int) -> Forecast:
    """Issues of one form, along an unlabelled `time`."""
    family, shapes = issues[0].family, issues[0].parameters
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    values = np.stack([PARAMETERS.read(domain.db, (each.id,), size, ends[-1]) for each in issues])
    parts, dims = np.split(values, ends[:-1], axis=-1), parameter_dims(family)
    arrays = {
        name: (("time", "station", *dims[name]), part.reshape(len(issues), size, *shape))
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }
    return Forecast(family, xr.Dataset(arrays), domain.units)


def read_forecasts(domain: Domain, first: int = EARLIEST, last: int = LATEST) -> Forecast:
    """The distributions exactly as they were issued, on (time, lead, station).

    The coordinate `in_training` marks those that are no evidence of skill.
    """
    issues = issues_between(domain, first, last)
    if not issues:
        raise NotFound(f"{domain.name!r} has no forecast in that period")
    if len(set(map(_form, issues))) > 1:
        raise NotFound(f"{domain.name!r} changed its kind of forecast; choose a shorter period")
    sites, size = domain.sites(), domain.size()
    flat = _stacked(domain, issues, size)
    status = np.stack([issue.columns(domain, size)["status"] for issue in issues])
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
    return Forecast(flat.family, cases, domain.units)
