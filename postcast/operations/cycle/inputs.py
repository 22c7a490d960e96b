"""A domain's files for one run: the model output, the observations, and the stations' places."""

import glob
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.sources import find_files
from postcast.datasets.pairing.places import read_places
from postcast.datasets.reading import read, read_like
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.own_units import source_keys
from postcast.inference.recent import read_recent
from postcast.models.base import Model
from postcast.operations.cycle.config import DomainPlan
from postcast.options import parse_duration


@dataclass(frozen=True)
class Inputs:
    """All on the model's scale. Observations in `series` replace those in `data`."""

    data: xr.Dataset | None = None  #: cases in the data model
    series: Sequence[tuple[str, xr.DataArray]] = ()  #: by valid time, each with its file's name
    places: pd.DataFrame | None = None


class Files:
    """Reads for the domains in turn. Those that share an experiment share one reading of it."""

    def __init__(self) -> None:
        self._last: tuple[Experiment, xr.Dataset] | None = None

    def experiment(self, experiment: Experiment) -> xr.Dataset:
        if self._last is None or self._last[0] != experiment:
            self._last = experiment, read(experiment)
        return self._last[1]

    def inputs(self, plan: DomainPlan, model: Model) -> Inputs:
        experiment, keys, observations = plan.experiment, source_keys(model), plan.observations
        places = plan.places and read_places(plan.places)
        if not (plan.forecasts or observations or experiment):
            raise PostcastError(
                "no files are named; add `forecasts:` or `observations:`, or give --forecasts"
            )
        observed = experiment.observations.path if experiment and experiment.observations else ()
        if "observations" in keys and not keys.keys() & {"forecasts", "fields"}:
            series = _read_series(model, [*plan.forecasts, *observations] or observed)
            return Inputs(_cases_at(model, series), series, places)
        data = None
        if plan.forecasts:
            files, observations = _arrived(plan.forecasts), observations or observed
            data = read_like(model.training.source, files) if files else None
        elif experiment and isinstance(plan.model, Path):
            section = experiment.forecasts or experiment.fields or experiment.observations
            assert section is not None
            data, observations = (
                read_like(model.training.source, section.path),
                (observations or observed),
            )
        elif experiment:
            data = self.experiment(experiment)
        return Inputs(data, _read_series(model, observations), places)


def _arrived(paths: Sequence[str]) -> list[Path]:
    """A pattern may match nothing yet. A file that is named outright must exist."""
    present = []
    for path in paths:
        if glob.has_magic(path) and not Path(path).exists() and not glob.glob(path, recursive=True):  # noqa: PTH207
            warnings.warn(f"{path}: no file matches", PostcastWarning, stacklevel=2)
        else:
            present.append(path)
    return find_files(present) if present else []


def _read_series(model: Model, paths: Sequence[str]) -> list[tuple[str, xr.DataArray]]:
    """File by file, so that a later one may correct an earlier; but a mean needs all its days."""
    files, keys = _arrived(paths), source_keys(model)
    groups = [files] if files and "aggregate" in keys else [[file] for file in files]
    return [(str(group[0].absolute()), read_recent(model, group)) for group in groups]


def _cases_at(model: Model, series: Sequence[tuple[str, xr.DataArray]]) -> xr.Dataset | None:
    """A model of the observed series alone issues a forecast at the time of each observation."""
    if not series:
        return None
    times = np.unique(np.concatenate([values["time"].values for _, values in series]))
    leads = [parse_duration(lead) for lead in source_keys(model).get("leads", [0])]
    return model.training.sites.assign_coords(time=times, lead=np.unique(np.array(leads, "m8[ns]")))
