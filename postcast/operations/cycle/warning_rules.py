"""The cycle file's warnings: where the chance of an event within a time window passes a limit."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import quantile_levels
from postcast.datasets.cases.thresholds import Threshold
from postcast.distributions.forecast import Forecast
from postcast.inference.scenarios import ecc
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.forecasts import read_forecasts
from postcast.operations.archive.issues import latest_issues
from postcast.operations.archive.times import LATEST, as_hours, seconds
from postcast.operations.cycle.config import WarningRule
from postcast.operations.cycle.levels import level_of

_SCENARIOS = 400
_LEAST_MEMBERS, _LEAST_RUNS, _PAST_RUNS = 5, 15, 60
_VALUES_AT_ONCE = 4_000_000
_BACKFILLED = 30  # issue times that one run works out the warnings of
_AXES = ("time", "lead", "station", "member")


def raise_warnings(
    domain: Domain,
    model: Model,
    rules: Mapping[str, WarningRule],
    times: set[int],
    cases: xr.Dataset | None,
) -> int:
    """Apply the `rules` to the forecasts issued at `times`. Returns the newest run's number.

    Rules that have changed are also applied to the newest run that is stored.
    """
    written = {name: rule.model_dump(mode="json") for name, rule in rules.items()} or None
    newest = domain.issued_before(LATEST)
    if written != domain.fact("warning_rules") and newest is not None:
        domain.set_fact("warning_rules", written)
        times = times | {newest}
    where = "FROM warnings WHERE domain = ? AND time = ?"
    for time in sorted(times)[-_BACKFILLED:]:
        domain.db.execute(f"DELETE {where}", (domain.id, time))
        for name, rule in rules.items():
            text = describe(rule, domain.units)
            rows = _warned(domain, model, rule, time, cases)
            query = "INSERT INTO warnings VALUES (?, ?, ?, ?, ?, ?, ?)"
            domain.db.executemany(query, ((domain.id, time, name, *row, text) for row in rows))
    return domain.db.execute(f"SELECT count(*) {where}", (domain.id, newest)).fetchone()[0]


def describe(rule: WarningRule, units: str | None) -> str:
    event = Threshold.parse(rule.event).in_words(units)
    window = (
        "" if rule.within is None else f" within {as_hours(int(rule.within.total_seconds()))} h"
    )
    return f"{'a total ' if rule.total else ''}{event}{window}"


def _warned(
    domain: Domain, model: Model, rule: WarningRule, time: int, cases: xr.Dataset | None
) -> list[tuple[int, float, int]]:
    """Each warned site's position, its probability, and the lead that contributes most."""
    forecast, event = read_forecasts(domain, time, time), Threshold.parse(rule.event)
    leads = seconds(forecast.parameters["lead"])
    inside = leads <= (np.inf if rule.within is None else rule.within.total_seconds())
    inside &= (leads > 0) | (not rule.total)
    if not inside.any():
        return []
    forecast, leads = forecast.isel(lead=inside), leads[inside]
    level = level_of(model, event, forecast.parameters["station"].values)
    by_lead = forecast.probability(event, level).transpose(*_AXES[:3]).values[0]
    least, most = np.fmax.reduce(by_lead), np.nansum(by_lead, axis=0)
    chance = least.copy()
    if len(leads) > 1 and forecast.kind != "categorical":
        # The chance of any of several events lies between the greatest and the sum of theirs.
        unsettled = np.isfinite(least) & (rule.total | (most > rule.above))
        sites, size = np.flatnonzero(unsettled), _VALUES_AT_ONCE // (_SCENARIOS * len(leads))
        past = _past_errors(domain, time, leads) if len(sites) else None
        for block in (sites[at : at + size] for at in range(0, len(sites), max(1, size))):
            part = forecast.isel(station=block)
            template = _template(part, model, cases, None if past is None else past[:, block])
            paths = ecc(part, template).transpose(*_AXES).values[0]
            own = level.values[block, None] if level.ndim else level.values
            if rule.total:
                chance[block] = np.mean(event.happened(np.nansum(paths, axis=0), own), axis=-1)
            else:
                share = (np.asarray(event.happened(paths, own)) == 1).any(axis=0).mean(axis=-1)
                chance[block] = np.clip(share, least[block], most[block])
    weight = forecast.mean().transpose(*_AXES[:3]).values[0] if rule.total else by_lead
    peak = leads[np.nan_to_num(weight, nan=-np.inf).argmax(axis=0)]
    warned = np.flatnonzero(chance > rule.above).tolist()
    return [(site, round(float(chance[site]), 3), int(peak[site])) for site in warned]


def _template(
    forecast: Forecast, model: Model, cases: xr.Dataset | None, past: np.ndarray | None
) -> xr.DataArray:
    """What ties the leads together at each site: the raw members, or else past errors.

    Without either, the leads move as one, which gives the least chance that the forecasts allow.
    """
    labels = {dim: forecast.parameters[dim].values for dim in _AXES[:3]}
    shape = (len(labels["lead"]), len(labels["station"]), _SCENARIOS)
    template = np.broadcast_to(np.arange(_SCENARIOS, dtype=float), shape).copy()
    sources = [] if past is None else [(past, _LEAST_RUNS)]
    if cases is not None and "forecast" in cases and quantile_levels(cases) is None:
        members = cases["forecast"].assign_coords(station=cases["station"].values.astype(str))
        members = members.broadcast_like(cases["lead"]).reindex(labels).transpose(*_AXES)
        sources.append((members.values[0], _LEAST_MEMBERS))
    if model.coherent and forecast.kind == "ensemble":
        sources.append((forecast.parameters["members"].transpose(*_AXES).values[0], 1))
    for paths, least in sources:
        whole = np.isfinite(paths).all(axis=0)
        counts, order = whole.sum(axis=1), np.argsort(~whole, axis=1, kind="stable")
        # Each path stands for several scenarios, which take its place in the order at random.
        drawn = np.take_along_axis(order, np.arange(_SCENARIOS) % np.maximum(counts, 1)[:, None], 1)
        template[:, counts >= least] = np.take_along_axis(paths, drawn[None], 2)[:, counts >= least]
    return xr.DataArray(template[None], labels | {"member": np.arange(_SCENARIOS)}, _AXES)


def _past_errors(domain: Domain, time: int, leads: np.ndarray) -> np.ndarray:
    """(lead, site, run): standardised errors of the runs that were fully observed by `time`."""
    size, last = domain.size(), time - int(leads.max())
    by_lead = [latest_issues(domain, lead, last, _PAST_RUNS) for lead in leads.tolist()]
    runs = sorted({issue.time for issues in by_lead for issue in issues})
    errors = np.full((len(leads), size, max(1, len(runs))), np.nan)
    for row, issues in zip(errors, by_lead, strict=True):
        for issue in issues:
            columns = issue.columns(domain, size)
            spread = np.where(columns["sd"] > 0, columns["sd"], 1)
            row[:, runs.index(issue.time)] = (columns["observed"] - columns["mean"]) / spread
    return errors
