"""Forecasting the issue times that the archive lacks, and keeping an adaptive model up to date."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import CASE
from postcast.datasets.cases.thresholds import parse_thresholds
from postcast.errors import LeakWarning
from postcast.inference.own_units import Scale
from postcast.inference.products import status_counts
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.forecasts import product_columns, store_forecasts
from postcast.operations.archive.issues import WITHDRAWN, issues_at, issues_between
from postcast.operations.archive.model_files import model_record, store_model, stored_model
from postcast.operations.archive.times import EARLIEST, LATEST, seconds
from postcast.operations.cycle.cases import Observed, last_seen, reach
from postcast.operations.cycle.holding import blanked, has_input
from postcast.operations.cycle.intake import positions_of
from postcast.operations.cycle.levels import level_of
from postcast.operations.cycle.period import Period
from postcast.training.as_of import latest_known
from postcast.training.windows import LATE

_CASES_AT_ONCE = 250_000
_DAY = 86400


class Issuer:
    """One domain's forecasts in one run. Masks named `wanted` lie on (time, lead, station)."""

    def __init__(
        self, domain: Domain, model: Model, thresholds: Sequence[float | str] | None
    ) -> None:
        self.domain, self.model, self.scale = domain, model, Scale(model)
        self.thresholds = parse_thresholds(
            self.scale.thresholds if thresholds is None else thresholds
        )
        self.sites, self._delay = pd.DataFrame(), model.settings.delay
        self.issued: list[tuple[int, int, bool]] = []  #: time, lead, and whether in training
        self.cases = self.filled = 0
        self.statuses: Counter[str] = Counter()
        self.unforecast: set[int] = set()  #: issue times at which a lead got no forecast at all
        self.withheld: set[int] = set()  #: those passed over, since training knew their future
        self._stored: set[tuple[int, int]] = set()  #: times and leads from before this run

    def run(
        self, inputs: xr.Dataset | None, sites: pd.DataFrame, period: Period
    ) -> xr.Dataset | None:
        """`inputs` have a `station` dimension. The model is stored if it has learned anything.

        Returns `inputs` without those that gave a withdrawn forecast.
        """
        model, before, self.sites = self.model, self.model.history, sites
        Observed(self.domain, sites, model).revise()
        if inputs is not None:
            wanted, withdrawn = self._wanted(inputs, period)
            inputs, learn = blanked(inputs, withdrawn), np.zeros(inputs.sizes["time"], bool)
            if model.adaptive:
                times = inputs["time"].values
                is_old = (times < reach(model))[:, None, None]
                self._replay(inputs, wanted & is_old)
                issued = [time for time, _, in_training in self.issued if not in_training]
                learn = np.isin(seconds(times), issued) & _would_learn(model, times)
                is_void = withdrawn.any(axis=(1, 2)) & ~has_input(inputs).any(axis=(1, 2))
                wanted, learn = wanted & ~is_old, learn | ((times > last_seen(model)) & ~is_void)
            self._follow(model, inputs, wanted, learn)
        has_learned = model.history is not before and not _same(model.history, before)
        if has_learned or model.settings.delay != self._delay:
            store_model(self.domain, model)
        return inputs

    def _in_training(self, inputs: xr.Dataset) -> np.ndarray:
        issue, lead = inputs["time"].values[:, None], inputs["lead"].values
        return latest_known(issue, lead, self.model.settings.delay) < self.model.training.end

    def _wanted(self, inputs: xr.Dataset, period: Period) -> tuple[np.ndarray, np.ndarray]:
        """The cases to forecast, and those whose very input gave a forecast that was withdrawn.

        Unasked, the archive grows neither backwards nor into the training period.
        """
        times, leads, given = seconds(inputs["time"]), seconds(inputs["lead"]), has_input(inputs)
        first, last = self.domain.issued_after(EARLIEST), self.domain.issued_before(LATEST)
        if period.since is not None:
            due = np.repeat((inputs["time"].values >= period.since)[:, None], len(leads), axis=1)
        else:
            in_training = self._in_training(inputs)
            self.withheld = set(times[in_training.any(axis=1)].tolist())
            due = ~in_training & (times >= (EARLIEST if first is None else first))[:, None]
            if last is not None:  # a gap in the past is tried again only once its input has come
                due &= given.any(axis=2) | (times > last)[:, None]
        due &= (times >= (self.domain.fact("pruned_before") or EARLIEST))[:, None]
        wanted = np.repeat(due[..., None], inputs.sizes["station"], axis=2)
        withdrawn, positions = np.zeros(wanted.shape, bool), positions_of(inputs, self.sites)
        rows, columns = ({v: i for i, v in enumerate(each.tolist())} for each in (times, leads))
        recent = EARLIEST if period.since is not None or last is None else last - seconds(LATE)
        for issue in issues_between(self.domain, int(times[0]), int(times[-1])):
            if issue.time not in rows or issue.lead not in columns:
                continue
            self._stored.add((issue.time, issue.lead))
            at = rows[issue.time], columns[issue.lead]
            if issue.time < recent and not issue.amendment_text:
                wanted[at] = False
                continue
            stored = issue.columns(self.domain, len(self.sites))
            if (gone := stored["status"][positions] == WITHDRAWN).any():
                raw = self.scale.raw_mean(inputs.isel(time=at[0], lead=at[1])).values
                withdrawn[at] = gone & np.isclose(raw, stored["raw"][positions], 1e-5, 0, True)
            lacking = ~issue.covered(self.domain, len(self.sites))[positions]
            wanted[at] &= lacking & given[at] & ~withdrawn[at]
        return wanted, withdrawn

    def _replay(self, inputs: xr.Dataset, wanted: np.ndarray) -> None:
        """Times that the current state has forgotten are reached anew from the fitted model."""
        if not wanted.any():
            return
        fitted, times = stored_model(self.domain, "fitted"), inputs["time"].values
        Observed(self.domain, self.sites, fitted).revise()
        due, is_early = wanted.any(axis=(1, 2)), times < reach(fitted)
        if (due & is_early).any():  # within the training period, the only past is the files'
            past = times[times <= times[due & is_early][-1]]
            cases = Observed(self.domain, self.sites, fitted).cases(inputs, past)
            self._issue(fitted, cases, inputs, wanted & is_early[:, None, None])
        learn = (times > last_seen(fitted)) & (times <= times[due][-1])
        self._follow(fitted, inputs, wanted & ~is_early[:, None, None], learn)

    def _follow(
        self, model: Model, inputs: xr.Dataset, wanted: np.ndarray, learn: np.ndarray
    ) -> None:
        """Forecast the `wanted` cases, and learn from them and from the times in `learn`."""
        times = inputs["time"].values
        todo = times[wanted.any(axis=(1, 2)) | learn]
        step = max(1, _CASES_AT_ONCE // (inputs.sizes["lead"] * inputs.sizes["station"]))
        for start in range(0, len(todo), step):
            part = todo[start : start + step]
            cases = Observed(self.domain, self.sites, model).cases(inputs, part)
            self._issue(model, cases, inputs, wanted & np.isin(times, part)[:, None, None])
            if model.adaptive:
                model.update(cases)

    def _issue(
        self, model: Model, cases: xr.Dataset, inputs: xr.Dataset, wanted: np.ndarray
    ) -> None:
        due = wanted.any(axis=(1, 2))
        if not due.any():
            return
        own, wanted = inputs.isel(time=due), wanted[due]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LeakWarning)  # the archive keeps a flag in its place
            forecast = self.scale.forecast(model.predict(cases, times=own["time"].values))
        levels = {each: level_of(model, each, own["station"].values) for each in self.thresholds}
        columns = product_columns(forecast, self.scale.raw_mean(own), levels)
        record, in_training = model_record(self.domain), self._in_training(own)
        assert record is not None
        positions = positions_of(own, self.sites)
        stored = store_forecasts(
            self.domain, record[0], forecast, columns, positions, wanted, in_training
        )
        times, leads = seconds(own["time"]).tolist(), seconds(own["lead"]).tolist()
        is_stored = np.array([[(time, lead) in self._stored for lead in leads] for time in times])
        made = stored.any(axis=2)
        self.issued += [(times[t], leads[k], in_training[t, k]) for t, k in np.argwhere(made)]
        given = np.asarray(has_input(own).any(axis=2))
        for t, k in np.argwhere(wanted.any(axis=2) & ~made & ~is_stored):
            # Against gauge days, the runs of each hour have leads of their own.
            usual = {issue.lead for issue in issues_at(self.domain, times[t] - _DAY)}
            if given[t, k] or not given[t].any() or leads[k] in usual:
                self.unforecast.add(times[t])
        self.cases += int(stored.sum())
        self.filled += int(stored[is_stored].sum())
        status = columns["status"].variable.set_dims({dim: own.sizes[dim] for dim in CASE})
        counted = stored | (made & ~is_stored)[..., None]
        self.statuses.update(status_counts(xr.DataArray(status.values[counted])))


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
