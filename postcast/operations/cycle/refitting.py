"""Fitting a domain's model again on a schedule. It takes over only if it validates no worse."""

import warnings
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE, site_dims, valid_time
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.own_units import Scale
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.issues import issues_between
from postcast.operations.archive.model_files import install_model, model_record
from postcast.operations.archive.raw_inputs import overlaid, read_inputs
from postcast.operations.archive.times import EARLIEST, LATEST, as_text, seconds
from postcast.operations.cycle.cases import Observed, unscreened_stations
from postcast.operations.cycle.config import DomainPlan
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.intake import positions_of
from postcast.quality.screen import Screen
from postcast.training.as_of import holdout

_LEAST_COVER = 0.95  # of the cases that the model in force had a forecast for
_LEAST_TIMES = 3
_TIE = 1 + 1e-6  # the archive's scores are in single precision


def refit_if_due(domain: Domain, model: Model, plan: DomainPlan, files: Files) -> list[str]:
    """Returns a sentence on what happened, if anything did. A failed fit changes nothing."""
    newest, record = domain.issued_before(LATEST), model_record(domain)
    if plan.refit is None or newest is None or record is None:
        return []
    tried = "SELECT max(time) FROM refits WHERE domain = ?"
    began = "SELECT min(time) FROM forecasts WHERE domain = ? AND model = ? AND NOT in_training"
    db = domain.db
    since = [
        db.execute(tried, (domain.id,)).fetchone()[0],
        db.execute(began, (domain.id, record[0])).fetchone()[0],
    ]
    if (
        newest - max((t for t in since if t is not None), default=newest)
        < plan.refit.total_seconds()
    ):
        return []
    cases, before, after, adopted = 0, None, None, False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PostcastWarning)
            data = _known_cases(domain, model, plan, files, newest)
            start = newest - int(plan.refit.total_seconds() / 2)
            cases, before, after = _validate(domain, model, data, start)
            if adopted := after <= before * _TIE:
                install_model(domain, _fitted(model, data), record[1])
        said = (
            f"{'took over' if adopted else 'was discarded'}: on {cases:,} held-out cases its CRPS "
            f"was {after:.4g}, against {before:.4g} for the forecasts that were issued"
        )
    except PostcastError as error:
        adopted, said = False, f"was not possible: {error}"
    row = (domain.id, newest, cases, before, after, adopted)
    db.execute("INSERT INTO refits VALUES (?, ?, ?, ?, ?, ?)", row)
    return [f"The refit of {as_text(newest)[:10]} {said}."]


def _known_cases(
    domain: Domain, model: Model, plan: DomainPlan, files: Files, newest: int
) -> xr.Dataset:
    """The archive's cases, and before them the experiment's, with what was observed by `newest`."""
    data = read_inputs(domain, "kept", EARLIEST, newest)
    if data is None:
        raise PostcastError("the archive holds no model run yet")
    if plan.experiment is not None:
        try:
            past = unscreened_stations(model, files.experiment(plan.experiment))
        except PostcastError:
            past = None  # its files were moved away, so the archive alone must do
        if past is not None and (earlier := past["time"].values < data["time"].values[0]).any():
            past = past.isel(time=earlier)
            if (screen := model.training.screen) and "observation" in past:
                past, _ = screen.passed(past, model.settings.quality)
            data = overlaid(data, past)
            assert data is not None
    sites = pd.DataFrame(index=pd.Index(domain.sites()["station"]))
    attrs = {key: data.attrs[key] for key in ("embedding",) if key in data.attrs}
    data = Observed(domain, sites, model).at(data, data["time"].values).assign_attrs(attrs)
    known = valid_time(data) <= np.datetime64(newest, "s") - np.timedelta64(model.settings.delay)
    return data.assign(observation=data["observation"].where(known))


def _fitted(model: Model, data: xr.Dataset) -> Model:
    """A model like `model`, which reads files, names events and lies on a grid as that does."""
    new, old = model.unfitted().fit(data), model.training
    is_grid = site_dims(old.sites) != ("station",)
    screen = old.screen if is_grid else Screen.learn(data, model.settings.quality)[0]
    sites = old.sites if is_grid else new.training.sites
    training = replace(old, start=new.training.start, end=new.training.end, sites=sites)
    return new.restore(new.parameters, replace(training, screen=screen), new.history)


def _validate(
    domain: Domain, model: Model, data: xr.Dataset, start: int
) -> tuple[int, float, float]:
    """On the cases valid from `start`: their number, the CRPS as issued, and that of a new fit."""
    delay = max(model.settings.delay, timedelta(microseconds=1))
    split = holdout(data, np.datetime64(start, "s"), delay=delay)
    candidate, scale = _fitted(model, split.training_data(data)), Scale(model)
    forecast = scale.forecast(candidate.predict(data, times=split.test_times))
    test = data.sel(time=split.test_times)
    observed = scale.to_own(test["observation"].where(split.test.sel(time=split.test_times)))
    new = forecast.crps(observed.drop_attrs()).transpose(*CASE).values
    old = np.full(new.shape, np.nan)
    times, leads = (pd.Index(seconds(test[dim])) for dim in CASE[:2])
    positions = positions_of(test, pd.DataFrame(index=pd.Index(domain.sites()["station"])))
    for issue in issues_between(domain, int(times[0]), int(times[-1])):
        if (
            issue.valid >= start
            and issue.time in times
            and issue.lead in leads
            and not issue.in_training
        ):
            scores = np.append(issue.columns(domain, domain.size())["crps"], np.nan)
            old[times.get_loc(issue.time), leads.get_loc(issue.lead)] = scores[positions]
    both = np.isfinite(old + new)
    if both.any(axis=(1, 2)).sum() < _LEAST_TIMES:
        raise PostcastError("too few forecasts have been verified; a longer `refit` gives more")
    if both.sum() < _LEAST_COVER * np.isfinite(old).sum():
        raise PostcastError("the new fit leaves cases without a forecast")
    return int(both.sum()), float(old[both].mean()), float(new[both].mean())
