"""Which model a domain runs: the archive's, unless the config now names another."""

import hashlib
import json
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time
from postcast.datasets.config.experiment import SECTIONS, Experiment
from postcast.errors import PostcastError
from postcast.inference.own_units import Scale
from postcast.models.base import Model
from postcast.models.model_file import checksum, load
from postcast.models.search import candidates, fit_configured
from postcast.operations.archive.domains import Domain, all_domains, open_domain
from postcast.operations.archive.model_files import install_model, model_record, stored_model
from postcast.operations.cycle.config import DomainPlan
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.period import Period
from postcast.training.as_of import Split, holdout


def provide(
    db: Connection, plan: DomainPlan, files: Files, period: Period
) -> tuple[Domain, Model, bool]:
    """The domain, its current model, and whether that model is new to the archive."""
    known = next((domain for domain in all_domains(db) if domain.name == plan.name), None)
    record = known and model_record(known)
    if isinstance(plan.model, Path):
        model = load(plan.model)
        return adopt(db, plan.name, plan.variable, model)
    assert plan.experiment is not None
    origin = _recipe_digest(plan.model, plan.experiment)
    if known and record and record[1] == origin:
        return open_domain(db, plan.name, plan.variable, known.units), stored_model(known), False
    model = _fit(plan.model, plan.experiment, files, period)
    return adopt(db, plan.name, plan.variable, model, origin)


def adopt(
    db: Connection, name: str, variable: str, model: Model, origin: str | None = None
) -> tuple[Domain, Model, bool]:
    """As `provide`, for a fitted model. If it is the one in force, its state is kept."""
    settings = model.settings.model_dump_json(exclude={"device"})
    header = {"method": model.method, "settings": settings, **model.training.to_attrs()}
    origin = origin or checksum(header, [model.parameters])
    domain = open_domain(db, name, variable, Scale(model).units)
    record = model_record(domain)
    if is_new := record is None or record[1] != origin:
        install_model(domain, model, origin)
    return domain, stored_model(domain), is_new


def _recipe_digest(options: Mapping[str, Any], experiment: Experiment) -> str:
    """Of all that shapes the fit. Moving the files or adding an event is no reason to fit again."""
    aside = dict.fromkeys(("title", "models", "thresholds", "chunks", "device"), True)
    paths = {section: {"path", "other_model"} for section in SECTIONS}
    keys = experiment.model_dump(mode="json", exclude={**aside, **paths}, exclude_defaults=True)
    text = json.dumps([options, keys], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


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
