"""What a blend remembers of its models' forecasts, in a history that does not grow.

Recent forecasts are kept as quantiles, since their observations may yet come or change. Older
ones leave only their discounted sum of scores.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array
from postcast.models.blend.weights import SCORED_LEVELS, Record, scores
from postcast.training.windows import LATE

_ISSUED, _SETTLED, _THROUGH = OWN = ("issued", "settled_scores", "settled_through")


@dataclass
class Ledger:
    """The cases of a history merged with new data."""

    labels: dict[str, np.ndarray]
    observed: np.ndarray
    issued: np.ndarray  #: quantiles on (time, lead, station, model, level); NaN until entered
    settled: np.ndarray  #: the sums on (lead, station, model) of all cases up to `through`
    through: np.datetime64
    discount: float

    @classmethod
    def of(cls, past: xr.Dataset, models: int, start: np.datetime64, discount: float) -> "Ledger":
        """Only cases issued from `start` count; the models were trained on the earlier ones."""
        observed = case_array(past["observation"], past)
        if _ISSUED in past:
            issued = past[_ISSUED].transpose(*CASE, ...).values.copy()
            settled = np.nan_to_num(past[_SETTLED].transpose(*CASE[1:], ...).values)
            through = past[_THROUGH].values.flat[0]
        else:
            issued = np.full((*observed.shape, models, len(SCORED_LEVELS)), np.nan, np.float32)
            settled, through = np.zeros(issued.shape[1:-1]), start - np.timedelta64(1, "s")
        labels = {dim: past[dim].values for dim in CASE}
        return cls(labels, observed, issued, settled, through, discount)

    @property
    def open(self) -> np.ndarray:
        """Which times count, and are not yet settled."""
        return self.labels["time"] > self.through

    def lacking(self, forecastable: np.ndarray) -> np.ndarray:
        """The open times at which a `forecastable` case has no forecast here."""
        blank = np.isnan(self.issued[..., 0]).all(-1)
        return self.labels["time"][self.open & (blank & forecastable).any(axis=(1, 2))]

    def enter(self, model: int, times: np.ndarray, quantiles: np.ndarray) -> None:
        """A forecast that was entered earlier stays, as the one that was issued."""
        rows = np.searchsorted(self.labels["time"], times)
        old = self.issued[rows, :, :, model]
        self.issued[rows, :, :, model] = np.where(np.isnan(old), quantiles, old)

    def record(self) -> Record:
        score = scores(self.issued[self.open], self.observed[self.open])
        times = np.append(self.through, self.labels["time"][self.open])
        return Record.of(times, np.concatenate([self.settled[None], score]), self.discount)

    def history(self, delay: timedelta) -> xr.Dataset:
        time = self.labels["time"]
        kept = time >= time[-1] - self.labels["lead"].max() - np.timedelta64(delay) - LATE
        record, last = self.record(), int((self.open & ~kept).sum())
        variables = {
            _ISSUED: ((*CASE, "model", "scored_level"), self.issued[kept]),
            "observation": (CASE, self.observed[kept]),
            _SETTLED: ((*CASE[1:], "model"), record.sums[last]),
            _THROUGH: ("checkpoint", record.times[last : last + 1]),
        }
        return xr.Dataset(variables, {**self.labels, "time": time[kept]})
