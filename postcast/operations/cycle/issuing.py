"""Forecasting the issue times that the archive lacks, and keeping an adaptive model up to date."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE, FORECASTS
from postcast.errors import LeakWarning
from postcast.inference.own_units import Scale
from postcast.inference.products import status_counts
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.forecasts import product_columns, store_forecasts
from postcast.operations.archive.issues import issues_between
from postcast.operations.archive.model_files import model_record, store_model, stored_model
from postcast.operations.archive.times import EARLIEST, LATEST, seconds
from postcast.operations.cycle.cases import Observed, last_seen, reach
from postcast.operations.cycle.intake import positions_of
from postcast.operations.cycle.period import Period
from postcast.training.as_of import latest_known

_CASES_AT_ONCE = 250_000


class Issuer:
    """One domain's forecasts in one run. Masks named `wanted` lie on (time, lead)."""

    def __init__(
        self, domain: Domain, model: Model, sites: pd.DataFrame, thresholds: Sequence[float] | None
    ) -> None:
        self.domain, self.model, self.sites, self.scale = domain, model, sites, Scale(model)
        self.thresholds = self.scale.thresholds if thresholds is None else thresholds
        self.issued: list[tuple[int, int, bool]] = []  #: time, lead, and whether in training
        self.statuses: Counter[str] = Counter()
        self.unforecast: set[int] = set()  #: issue times at which a lead got no forecast at all
        self.withheld: set[int] = set()  #: those passed over, since training knew their future

    def run(self, inputs: xr.Dataset | None, period: Period) -> None:
        """`inputs` have a `station` dimension. The model is stored if it has learned anything."""
        model, before = self.model, self.model.history
        self._revise(model)
        if inputs is not None:
            wanted, learn = self._wanted(inputs, period), np.zeros(inputs.sizes["time"], bool)
            if model.adaptive:
                times = inputs["time"].values
                is_old = (times < reach(model))[:, None]
                self._replay(inputs, wanted & is_old)
                issued = [time for time, _, in_training in self.issued if not in_training]
                learn = np.isin(seconds(times), issued) & _would_learn(model, times)
                wanted, learn = wanted & ~is_old, learn | (times > last_seen(model))
            self._follow(model, inputs, wanted, learn)
        if model.history is not before and not _same(model.history, before):
            store_model(self.domain, model)

    def _in_training(self, inputs: xr.Dataset) -> np.ndarray:
        issue, lead = inputs["time"].values[:, None], inputs["lead"].values
        return latest_known(issue, lead, self.model.settings.delay) < self.model.training.end

    def _wanted(self, inputs: xr.Dataset, period: Period) -> np.ndarray:
        """Unasked, the archive grows neither backwards nor into the training period."""
        times, leads = seconds(inputs["time"]), seconds(inputs["lead"])
        first, last = self.domain.issued_after(EARLIEST), self.domain.issued_before(LATEST)
        if period.since is not None:
            wanted = np.repeat((inputs["time"].values >= period.since)[:, None], len(leads), axis=1)
        else:
            in_training = self._in_training(inputs)
            self.withheld = set(times[in_training.any(axis=1)].tolist())
            wanted = ~in_training & (times >= (EARLIEST if first is None else first))[:, None]
            if last is not None and (raw := next((n for n in FORECASTS if n in inputs), None)):
                # A gap in the past is tried again only once its input has come.
                given = inputs[raw].notnull().any(set(inputs[raw].dims) - {"time", "lead"})
                given = given.variable.set_dims({"time": len(times), "lead": len(leads)})
                wanted &= given.values | (times > last)[:, None]
        stored = issues_between(self.domain, int(times[0]), int(times[-1]))
        rows = pd.Index(times).get_indexer([issue.time for issue in stored])
        columns = pd.Index(leads).get_indexer([issue.lead for issue in stored])
        found = (rows >= 0) & (columns >= 0)
        wanted[rows[found], columns[found]] = False
        return wanted

    def _revise(self, model: Model) -> None:
        if (revisions := Observed(self.domain, self.sites, model).revisions()) is not None:
            model.update(revisions)

    def _replay(self, inputs: xr.Dataset, wanted: np.ndarray) -> None:
        """Times that the current state has forgotten are reached anew from the fitted model."""
        if not wanted.any():
            return
        fitted, times = stored_model(self.domain, "fitted"), inputs["time"].values
        self._revise(fitted)
        due, is_early = wanted.any(axis=1), times < reach(fitted)
        if (due & is_early).any():  # within the training period, the only past is the files'
            past = times[times <= times[due & is_early][-1]]
            cases = Observed(self.domain, self.sites, fitted).cases(inputs, past)
            self._issue(fitted, cases, inputs, wanted & is_early[:, None])
        learn = (times > last_seen(fitted)) & (times <= times[due][-1])
        self._follow(fitted, inputs, wanted & ~is_early[:, None], learn)

    def _follow(
        self, model: Model, inputs: xr.Dataset, wanted: np.ndarray, learn: np.ndarray
    ) -> None:
        """Forecast the `wanted` cases, and learn from them and from the times in `learn`."""
        times = inputs["time"].values
        todo = times[wanted.any(axis=1) | learn]
        step = max(1, _CASES_AT_ONCE // (inputs.sizes["lead"] * inputs.sizes["station"]))
        for start in range(0, len(todo), step):
            part = todo[start : start + step]
            cases = Observed(self.domain, self.sites, model).cases(inputs, part)
            self._issue(model, cases, inputs, wanted & np.isin(times, part)[:, None])
            if model.adaptive:
                model.update(cases)

    def _issue(
        self, model: Model, cases: xr.Dataset, inputs: xr.Dataset, wanted: np.ndarray
    ) -> None:
        due = wanted.any(axis=1)
        if not due.any():
            return
        own, wanted = inputs.isel(time=due), wanted[due]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LeakWarning)  # the archive keeps a flag in its place
            forecast = self.scale.forecast(model.predict(cases, times=own["time"].values))
        columns = product_columns(forecast, self.scale.raw_mean(own), self.thresholds)
        record, in_training = model_record(self.domain), self._in_training(own)
        assert record is not None
        positions = positions_of(own, self.sites)
        stored = store_forecasts(
            self.domain, record[0], forecast, columns, positions, wanted, in_training
        )
        times, leads = seconds(own["time"]).tolist(), seconds(own["lead"]).tolist()
        self.issued += [(times[t], leads[k], in_training[t, k]) for t, k in np.argwhere(stored)]
        self.unforecast |= {times[t] for t, _ in np.argwhere(wanted & ~stored)}
        status = columns["status"].variable.set_dims({dim: own.sizes[dim] for dim in CASE})
        self.statuses.update(status_counts(xr.DataArray(status.values[stored])))


def _would_learn(model: Model, times: np.ndarray) -> np.ndarray:
    """Which of these past times lie within the model's memory, and have no inputs there."""
    assert model.history is not None
    remembered = model.history["time"].values
    filled = [
        remembered[values.notnull().any(set(values.dims) - {"time"}).values]
        for name, values in model.history.data_vars.items()
        if name != "observation" and "time" in values.dims
    ]
    return (times >= remembered[0]) & ~np.isin(times, filled[0] if filled else remembered)


def _same(one: xr.Dataset | None, other: xr.Dataset | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.reset_coords(drop=True).equals(other.reset_coords(drop=True))
