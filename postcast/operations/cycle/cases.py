"""Cases as a model is given them: the run's inputs, with the archive's observations.

The as-of rule is the model's to apply, as in `compare`, so in a backfill these cases may hold
observations that were not yet known.
"""

import json
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE, valid_time
from postcast.datasets.cases.series import Embedding, usual_step
from postcast.inference.own_units import Scale, source_keys
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.flags import read_flags, read_trusted
from postcast.operations.archive.model_files import edit_memory
from postcast.operations.archive.observations import differs, observed_times
from postcast.operations.archive.times import EARLIEST, seconds
from postcast.operations.cycle.intake import positions_of
from postcast.quality.screen import as_screened
from postcast.training.embedding import embed
from postcast.training.windows import LATE


def last_seen(model: Model) -> np.datetime64:
    return model.training.end if model.history is None else model.history["time"].values[-1]


def reach(model: Model) -> np.datetime64:
    """The earliest issue time for which an adaptive model still holds all that it needs."""
    return last_seen(model) - LATE


def unscreened_stations(model: Model, data: xr.Dataset) -> xr.Dataset:
    """`data` along `station` in the model's units, with every observation and without any lags."""
    bare = copy(model).restore(model.parameters, replace(model.training, screen=None))
    return bare.prepare(data.drop_attrs(deep=False)).assign_attrs(data.attrs)


@dataclass(frozen=True)
class Observed:
    """A domain's observations, as one model needs them."""

    domain: Domain
    sites: pd.DataFrame
    model: Model

    def revise(self) -> None:
        """Bring the cases that the model remembers up to date: late, corrected and flagged ones."""
        history = self.model.history
        if history is None or "observation" not in history:
            return
        known = history[["observation"]].transpose(*CASE, ...)
        stored, flagged = self._of(known)
        if (flagged & known["observation"].notnull().values).any():
            edit_memory(self.model, self._without_flagged)
        news = differs(stored, known["observation"].values)
        if news.any():
            changed = known.copy(data={"observation": np.where(news, stored, np.nan)})
            self.model.update(as_screened(changed.isel(time=news.any(axis=(1, 2)))))

    def _without_flagged(self, history: xr.Dataset) -> xr.Dataset:
        trusted = xr.Variable(CASE, ~self._of(history)[1])
        return history.assign(observation=history["observation"].where(trusted))

    def cases(self, inputs: xr.Dataset, times: np.ndarray) -> xr.Dataset:
        """`inputs` at `times`. An observation whose model run was missed gets a case of its own."""
        model, leads = self.model, inputs["lead"].values
        if model.history is not None:
            covered = np.append(valid_time(model.history), times[:, None] + leads)
            orphans = np.setdiff1d(self._times(int(seconds(reach(model))), times[-1]), covered)
            times = np.union1d(times, orphans - leads.min())
        keys = source_keys(model).get(
            "embedding", json.loads(inputs.attrs.get("embedding", "null"))
        )
        if keys is None:
            return self.at(inputs, times)
        lags, delay = Embedding.parse(keys, "embedding"), model.settings.delay
        valid = self._times(EARLIEST, times[-1])
        if len(valid) > 1:
            apart = max(usual_step(valid), np.timedelta64(lags.step or 0, "us"))
            valid = valid[valid >= times[0] - np.timedelta64(delay) - (lags.dimension + 2) * apart]
        longer = self.at(inputs, np.union1d(times, valid - leads.min()))
        return embed(longer, lags.dimension, lags.step, delay).sel(time=times)

    def _times(self, after: int, until: np.datetime64) -> np.ndarray:
        return observed_times(self.domain, after, int(seconds(until))).astype("M8[s]")

    def _of(self, cases: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The observations that may be learned from, and which are flagged."""
        valid, positions = seconds(valid_time(cases)), positions_of(cases, self.sites)
        stored = np.where(positions >= 0, read_trusted(self.domain, valid)[..., positions], np.nan)
        flagged = (positions >= 0) & (read_flags(self.domain, valid)[..., positions] > 0)
        return Scale(self.model).to_model(stored), flagged

    def at(self, inputs: xr.Dataset, times: np.ndarray) -> xr.Dataset:
        """`inputs` at `times`, with the observations that the archive holds and does not flag."""
        cases = inputs.reindex(time=times.astype(inputs["time"].dtype))
        observed, flagged = self._of(cases)
        if "observation" in cases:  # the archive keeps few of the training period's
            own = cases["observation"].variable.set_dims({dim: cases.sizes[dim] for dim in CASE})
            observed = np.where(np.isnan(observed) & ~flagged, own.values, observed)
        described = (CASE, observed, self.model.training.quantity.to_attrs())
        return as_screened(cases.assign(observation=described).drop_attrs(deep=False))
