"""Filling an archive from Datasets, and reading it back."""

import sqlite3
from contextlib import closing

import numpy as np

from postcast.models.model_file import checksum
from postcast.operations.archive.database import reading, writing
from postcast.operations.archive.domains import all_domains, find_domains
from postcast.operations.archive.forecasts import read_forecasts
from postcast.operations.archive.model_files import stored_model
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import adopt
from postcast.operations.cycle.step import advance


def feed(path, model, data=None, series=None, since=None, until=None, name="t", **keys):
    """One run of one domain. `series` holds observations by valid time."""
    period = Period(*(None if t is None else np.asarray(t, "M8[us]")[()] for t in (since, until)))
    inputs = Inputs(data, [] if series is None else [("observations", series)])
    with writing(path) as db:
        domain, model, _ = adopt(db, name, keys.pop("variable", name), model)
        return advance(domain, model, inputs, period=period, **keys)


def archived(path, name=None):
    with reading(path) as db:
        return read_forecasts(find_domains(db, name=name)[0])


def contents(path):
    """All that an archive holds, but for the clock times of runs and the layout of model files."""
    with reading(path) as db:
        models = [stored_model(domain) for domain in all_domains(db)]
    states = [checksum({}, [m.parameters, *filter(None, [m.history])]) for m in models]
    with closing(sqlite3.connect(path)) as db:
        skipped = ('INSERT INTO "runs"', 'INSERT INTO "model_files"')
        return [line for line in db.iterdump() if not line.startswith(skipped)], states
