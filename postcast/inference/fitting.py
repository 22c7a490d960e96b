"""Fitting an experiment's models on all its data, for use in operations."""

from pathlib import Path
from typing import Any

import numpy as np

from postcast.datasets.config.experiment import Experiment
from postcast.datasets.reading import read
from postcast.errors import PostcastError, blaming
from postcast.models.search import candidates, fit_configured, search_note
from postcast.progress import track


def fit_experiment(experiment: Experiment, out: Path, where: str) -> dict[str, dict[str, Any]]:
    """Save each model as `out`/models/NAME.nc, and describe it. `where` heads any error."""
    if not experiment.models:
        raise PostcastError(
            f"{where}: no model is listed; add `models: {{plain: {{method: emos}}}}`"
        )
    defaults = experiment.shared_settings
    for name, options in experiment.models.items():
        with blaming(f"{where}: models.{name}"):
            candidates(options, **defaults)
    data, fitted = read(experiment), {}
    for name in track(list(experiment.models), "Fitting"):
        with blaming(f"{where}: models.{name}"):
            model = fit_configured(experiment.models[name], data, **defaults)
        path = out / "models" / f"{name}.nc"
        model.save(path)
        screen = model.training.screen
        fitted[name] = {
            "method": model.method,
            "path": path,
            "from": np.datetime_as_string(model.training.start, "m"),
            "to": np.datetime_as_string(model.training.end, "m"),
            "notes": list(
                filter(None, [*model.notes(), search_note(model), screen and screen.remark])
            ),
        }
    return fitted
