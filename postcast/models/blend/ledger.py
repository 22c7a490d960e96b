"""What a blend remembers of its models' forecasts, in a history that does not grow.

Recent forecasts are kept as quantiles, since their observations may yet come or change. Older
ones leave only their discounted sum of scores.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, has_forecast, moments
from postcast.distributions.forecast import Forecast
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
    recent: np.datetime64  #: cases issued from then on may yet get or change their observation
    discount: float

    @classmethod
    def of(
        cls, past: xr.Dataset, models: int, start: np.datetime64, discount: float, delay: timedelta
    ) -> "Ledger":
        """Only cases issued from `start` count; the models were trained on the earlier ones."""
        time, is_new = past["time"].values, _ISSUED not in past
        through = start - np.timedelta64(1, "s") if is_new else past[_THROUGH].values.flat[0]
        recent = time[-1] - past["lead"].values.max() - np.timedelta64(delay) - LATE
        past = past.isel(time=(time > through) | (time >= recent))
        observed = case_array(past["observation"], past)
        if is_new:
            issued = np.full((*observed.shape, models, len(SCORED_LEVELS)), np.nan, np.float32)
            settled = np.zeros(issued.shape[1:-1])
        else:
            issued = past[_ISSUED].transpose(*CASE, ...).values.copy()
            settled = np.nan_to_num(past[_SETTLED].transpose(*CASE[1:], ...).values)
        labels = {dim: past[dim].values for dim in CASE}
        return cls(labels, observed, issued, settled, through, recent, discount)

    @property
    def open(self) -> np.ndarray:
        """Which times count, and are not yet settled."""
        return self.labels["time"] > self.through

    def lacking(self, cases: xr.Dataset, observed_only: bool = False) -> np.ndarray:
        """The open times at which one of `cases` could be forecast, and has no forecast here."""
        blank = np.isnan(self.issued[..., 0]).all(-1)
        if observed_only:
            blank &= np.isfinite(self.observed)
        if has_forecast(cases):
            cases = cases.sel(time=self.labels["time"])
            blank &= np.isfinite(case_array(moments(cases)[0], cases))
        elif set(cases.data_vars) == {"observation"}:
            blank[:] = False
        return self.labels["time"][self.open & blank.any(axis=(1, 2))]

    def enter(self, model: int, forecast: Forecast) -> None:
        """A forecast that was entered earlier stays, as the one that was issued."""
        times = self.labels["time"]
        rows = self.open & np.isin(times, forecast.parameters["time"].values)
        if rows.any():
            new = forecast.sel(time=times[rows]).quantile(SCORED_LEVELS).transpose(*CASE, ...)
            old = self.issued[rows, :, :, model]
            self.issued[rows, :, :, model] = np.where(np.isnan(old), new.values, old)

    def record(self) -> Record:
        score = scores(self.issued[self.open], self.observed[self.open])
        times = np.append(self.through, self.labels["time"][self.open])
        return Record.of(times, np.concatenate([self.settled[None], score]), self.discount)

    def history(self) -> xr.Dataset:
        time = self.labels["time"]
        kept = time >= self.recent
        record, last = self.record(), int((self.open & ~kept).sum())
        variables = {
            _ISSUED: ((*CASE, "model", "scored_level"), self.issued[kept]),
            "observation": (CASE, self.observed[kept]),
            _SETTLED: ((*CASE[1:], "model"), record.sums[last]),
            _THROUGH: ("checkpoint", record.times[last : last + 1]),
        }
        return xr.Dataset(variables, {**self.labels, "time": time[kept]})
