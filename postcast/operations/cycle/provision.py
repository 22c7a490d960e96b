"""Which model a domain runs: the archive's, unless the config now names another."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time
from postcast.datasets.cases.thresholds import parse_thresholds
from postcast.datasets.config.experiment import SECTIONS, Experiment
from postcast.errors import PostcastError
from postcast.inference.own_units import Scale
from postcast.models.base import Model
from postcast.models.model_file import checksum, load
from postcast.models.search import candidates, fit_configured
from postcast.operations.archive.domains import Domain, all_domains, open_domain
from postcast.operations.archive.model_files import (
    install_model,
    model_record,
    rename_origin,
    store_model,
    stored_model,
)
from postcast.operations.archive.times import seconds
from postcast.operations.cycle.config import READING_KEYS, DomainPlan
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.period import Period
from postcast.training.as_of import Split, holdout

_VERSION = "2:"  # heads an origin; those of schema 1 covered the reading keys too


def provide(
    db: Connection, plan: DomainPlan, files: Files, period: Period
) -> tuple[Domain, Model, bool]:
    """The domain, its current model, and whether that model is new to the archive."""
    if isinstance(plan.model, Path):
        return adopt(db, plan.name, plan.variable, load(plan.model))
    assert plan.experiment is not None
    known = next((domain for domain in all_domains(db) if domain.name == plan.name), None)
    origin, record = _recipe_digest(plan.model, plan.experiment), known and model_record(known)
    if known and record:
        current = stored_model(known)
        is_legacy = not record[1].startswith(_VERSION)
        if record[1] == origin or (is_legacy and _follows(current, plan.model, plan.experiment)):
            rename_origin(known, origin)
            return open_domain(db, plan.name, plan.variable, known.units), current, False
    model = _fit(plan.model, plan.experiment, files, period)
    return adopt(db, plan.name, plan.variable, model, origin)


def adopt(
    db: Connection, name: str, variable: str, model: Model, origin: str | None = None
) -> tuple[Domain, Model, bool]:
    """As `provide`, for a fitted model. If it is the one in force, its state is kept.

    It is so whenever the fit gave the same numbers, however its files were read.
    """
    fit = _fit_digest(model)
    domain = open_domain(db, name, variable, Scale(model).units)
    domain.set_fact("turn", model.training.quantity.turn)
    record = model_record(domain)
    is_new = record is None or record[1] != (origin or fit)
    if is_new and (record is None or _fit_digest(stored_model(domain, "fitted")) != fit):
        install_model(domain, model, origin or fit)
        return domain, stored_model(domain), True
    rename_origin(domain, origin or fit)
    current = stored_model(domain)
    if set(model.training.percentiles or ()) - set(current.training.percentiles or ()):
        store_model(domain, _described_as(stored_model(domain, "fitted"), model), "fitted")
        store_model(domain, _described_as(current, model))
    return domain, _described_as(current, model), False


def _described_as(model: Model, newer: Model) -> Model:
    """`model` with the reading keys and the events of a `newer` file of the same fit."""
    names = ("source", "thresholds", "percentiles")
    training = replace(model.training, **{name: getattr(newer.training, name) for name in names})
    return model.restore(model.parameters, training, model.history)


def _fit_digest(model: Model) -> str:
    """Of all that was learned, and of the options."""
    settings = model.settings.model_dump_json(exclude={"device", "quality"})
    header = {"method": model.method, "settings": settings, "end": str(seconds(model.training.end))}
    return _VERSION + checksum(header, [model.parameters, *filter(None, [model.history])])


def _recipe_digest(options: Mapping[str, Any], experiment: Experiment) -> str:
    """Of all that shapes the fit. Moving the files, reading them otherwise or adding an event is
    no reason to fit again."""
    aside = (
        "title",
        "models",
        "thresholds",
        "chunks",
        "device",
        "places",
        "quality",
        "ignore_doubts",
    )
    left_out = dict.fromkeys(aside, True) | dict.fromkeys(SECTIONS, READING_KEYS)
    keys = experiment.model_dump(mode="json", exclude=left_out, exclude_defaults=True)
    percentiles = sorted({t.value for t in parse_thresholds(experiment.thresholds) if t.percentile})
    text = json.dumps([options, keys, *percentiles], sort_keys=True, default=str)
    return _VERSION + hashlib.sha256(text.encode()).hexdigest()


def _follows(model: Model, options: Mapping[str, Any], experiment: Experiment) -> bool:
    """Whether a model that the first release fitted has these options and this transform.

    Defaults have changed since. So an option that is not given counts only if it is off by
    default and was on in the fit, as a `window` that has been removed.
    """
    if model.training.quantity.transform != experiment.transform:
        return False
    bases = type(model.settings).__mro__
    newer = {key for base in bases for key in vars(base).get("stored_defaults", {})}
    theirs = model.settings.model_dump(exclude={"device", "quality"})
    for candidate in candidates(options, **experiment.shared_settings):
        ours, given = candidate.settings.model_dump(), candidate.settings.model_fields_set
        judged = [key for key in theirs if key in given or not (ours.get(key) or key in newer)]
        if candidate.method == model.method and all(ours[key] == theirs[key] for key in judged):
            return True
    return False


def _fit(options: Mapping[str, Any], experiment: Experiment, files: Files, period: Period) -> Model:
    """On the training period of `compare`; without one, on all that is observed so far."""
    defaults = experiment.shared_settings
    delay = candidates(options, **defaults)[0].settings.delay
    data = files.experiment(experiment)
    if data["time"].dtype.kind != "M":
        raise PostcastError("the cycle needs real dates, not a climate model's calendar")
    valid = valid_time(data)
    if experiment.test_from and (valid >= np.datetime64(experiment.test_from)).any():
        if data.sizes["lead"] > 1 and not data["lead"].values.min():
            delay = max(delay, timedelta(microseconds=1))  # all leads are forecast together
        split = holdout(data, experiment.test_from, experiment.train_until, delay)
    else:
        end = (
            Period(until=np.datetime64(experiment.train_until))
            if experiment.train_until
            else period
        )
        known = xr.DataArray(end.reaches(valid.values), valid.coords)
        if not known.any():
            raise PostcastError("nothing is left to train on; check `train_until` and --until")
        split = Split(known, ~known)
    return fit_configured(
        options, split.training_data(data) if "observation" in data else data, **defaults
    )
