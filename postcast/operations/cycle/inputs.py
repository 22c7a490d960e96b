"""A domain's files for one run: the model output, the observations, and the stations' places."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from postcast.datasets.config.experiment import Experiment
from postcast.datasets.reading import read
from postcast.models.base import Model


@dataclass(frozen=True)
class Inputs:
    """All on the model's scale. Observations in `series` replace those in `data`."""

    data: xr.Dataset | None = None  #: cases in the data model
    series: Sequence[tuple[str, xr.DataArray]] = ()  #: by valid time, each with its file's name
    places: pd.DataFrame | None = None
    reader: Model | None = None  #: the model with the keys that they were read by, if those differ


class Files:
    """Reads for the domains in turn. Those that share an experiment share one reading of it."""

    def __init__(self) -> None:
        self._last: tuple[Experiment, xr.Dataset] | None = None

    def experiment(self, experiment: Experiment) -> xr.Dataset:
        if self._last is None or self._last[0] != experiment:
            self._last = experiment, read(experiment)
        return self._last[1]
