"""Forecasting the issue times that the archive lacks, and keeping an adaptive model up to date.

The archive is the one source of observations here. The as-of rule is the model's to apply, as in
`compare`, so a backfill may hand it observations that were not yet known.
"""

import json
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.layout import CASE, FORECASTS, valid_time
from postcast.datasets.series import Embedding, usual_step
from postcast.errors import LeakWarning
from postcast.inference.archive.domains import Domain
from postcast.inference.archive.forecasts import product_columns, store_forecasts
from postcast.inference.archive.issues import issues_between
from postcast.inference.archive.model_files import model_record, store_model, stored_model
from postcast.inference.archive.observations import differs, observed_times, read_observed
from postcast.inference.archive.times import EARLIEST, LATEST, seconds
from postcast.inference.cycle.intake import positions_of
from postcast.inference.cycle.period import Period
from postcast.inference.cycle.scale import Scale, source_keys
from postcast.inference.products import status_counts
from postcast.models.base import Model
from postcast.training.as_of import latest_known
from postcast.training.embedding import embed
from postcast.training.windows import LATE

_CASES_AT_ONCE = 250_000


class Issuer:
    """One domain's forecasts in one run. `cases` have a `station` dimension."""

    def __init__(
        self, domain: Domain, model: Model, sites: pd.DataFrame, thresholds: Sequence[float] | None
    ) -> None:
        self.domain, self.model, self.sites, self.scale = domain, model, sites, Scale(model)
        self.thresholds = self.scale.thresholds if thresholds is None else thresholds
        self.issued: list[tuple[int, int, bool]] = []  #: time, lead, and whether in training
        self.statuses: Counter[str] = Counter()
        self.unforecast: set[int] = set()  #: issue times at which a lead got no forecast at all

    def run(self, cases: xr.Dataset | None, period: Period) -> None:
        model, before = self.model, self.model.history
        self._revise(model)
        if cases is not None:
            times = cases["time"].values
            wanted = self._wanted(cases, period)
            # The current state has forgotten what a forecast of long ago would need.
            is_old = (times < _reach(model))[:, None] if model.adaptive else np.False_
            if (wanted & is_old).any():
                fitted = stored_model(self.domain, "fitted")
                self._revise(fitted)
                last = times[(wanted & is_old).any(axis=1)][-1]
                self._follow(
                    fitted, cases, wanted & is_old, _unseen(fitted, times) & (times <= last)
                )
            late = np.isin(seconds(times), [time for time, _, known in self.issued if not known])
            if (history := model.history) is not None:
                late &= times >= history["time"].values[0]
            self._follow(
                model, cases, wanted & ~is_old, model.adaptive & (late | _unseen(model, times))
            )
        if model.history is not before and not _same(model.history, before):
            store_model(self.domain, model)

    def _in_training(self, cases: xr.Dataset) -> np.ndarray:
        issue, lead = cases["time"].values[:, None], cases["lead"].values
        return latest_known(issue, lead, self.model.settings.delay) < self.model.training.end

    def _wanted(self, cases: xr.Dataset, period: Period) -> np.ndarray:
        """(time, lead). Unasked, the archive grows neither backwards nor into the training."""
        times, leads = seconds(cases["time"]), seconds(cases["lead"])
        first, last = self.domain.issued_after(EARLIEST), self.domain.issued_before(LATEST)
        if period.since is not None:
            wanted = np.repeat((cases["time"].values >= period.since)[:, None], len(leads), axis=1)
        else:
            wanted = ~self._in_training(cases) & (times >= (first or EARLIEST))[:, None]
            if last is not None and (raw := next((n for n in FORECASTS if n in cases), None)):
                # A gap in the past is tried again only once its input has come.
                given = cases[raw].notnull().any(set(cases[raw].dims) - {"time", "lead"})
                given = given.variable.set_dims({"time": len(times), "lead": len(leads)}).values
                wanted &= given | (times > last)[:, None]
        stored = issues_between(self.domain, int(times[0]), int(times[-1]))
        rows = pd.Index(times).get_indexer([issue.time for issue in stored])
        columns = pd.Index(leads).get_indexer([issue.lead for issue in stored])
        found = (rows >= 0) & (columns >= 0)
        wanted[rows[found], columns[found]] = False
        return wanted

    def _revise(self, model: Model) -> None:
        """Give the cases that the model remembers their late and corrected observations."""
        if model.history is None or "observation" not in model.history:
            return
        known = model.history[["observation"]].transpose(*CASE, ...)
        stored = self._observed(known)
        news = differs(stored, known["observation"].values)
        if news.any():
            changed = known.copy(data={"observation": np.where(news, stored, np.nan)})
            model.update(changed.isel(time=news.any(axis=(1, 2))))

    def _observed(self, cases: xr.Dataset) -> np.ndarray:
        stored = read_observed(self.domain, seconds(valid_time(cases)))
        positions = positions_of(cases, self.sites)
        return self.scale.to_model(np.where(positions >= 0, stored[..., positions], np.nan))

    def _follow(
        self, model: Model, cases: xr.Dataset, wanted: np.ndarray, learn: np.ndarray
    ) -> None:
        """Forecast the `wanted` cases, and learn from them and from the times in `learn`."""
        times, due = cases["time"].values, wanted.any(axis=1)
        if model.adaptive and (past := due & (times < _reach(model))).any():
            # Within the training period, the only past is that in the files.
            self._issue(
                model,
                self._with_past(model, cases, times[times <= times[past][-1]]),
                cases,
                wanted & past[:, None],
            )
            due &= ~past
        rows = np.flatnonzero(due | learn)
        step = max(1, _CASES_AT_ONCE // (cases.sizes["lead"] * cases.sizes["station"]))
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            block = self._with_past(model, cases, times[part])
            self._issue(model, block, cases, wanted & (due & np.isin(times, times[part]))[:, None])
            if model.adaptive:
                model.update(block)

    def _issue(
        self, model: Model, block: xr.Dataset, cases: xr.Dataset, wanted: np.ndarray
    ) -> None:
        due = wanted.any(axis=1)
        if not due.any():
            return
        own, wanted = cases.isel(time=due), wanted[due]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LeakWarning)  # the archive keeps a flag in its place
            forecast = self.scale.forecast(model.predict(block, times=own["time"].values))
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

    def _with_past(self, model: Model, cases: xr.Dataset, times: np.ndarray) -> xr.Dataset:
        """The cases at `times` with their observations, and any that no model run is valid at."""
        leads, delay = cases["lead"].values, model.settings.delay
        if (history := model.history) is not None:
            covered = np.append(valid_time(history), times[:, None] + leads)
            orphans = np.setdiff1d(self._observed_times(_reach(model), times[-1]), covered)
            times = np.union1d(times, orphans - leads.min())
        if (embedding := _embedding(model, cases)) is None:
            return self._at(cases, times)
        valid = self._observed_times(None, times[-1])
        if len(valid) > 1:
            apart = max(usual_step(valid), np.timedelta64(embedding.step or 0, "us"))
            valid = valid[
                valid >= times[0] - np.timedelta64(delay) - (embedding.dimension + 2) * apart
            ]
        longer = self._at(cases, np.union1d(times, valid - leads.min()))
        return embed(longer, embedding.dimension, embedding.step, delay).sel(time=times)

    def _observed_times(self, after: np.datetime64 | None, until: np.datetime64) -> np.ndarray:
        start = EARLIEST if after is None else int(seconds(after))
        return observed_times(self.domain, start, int(seconds(until))).astype("M8[s]")

    def _at(self, cases: xr.Dataset, times: np.ndarray) -> xr.Dataset:
        block = cases.reindex(time=times.astype(cases["time"].dtype))
        observed = self._observed(block)
        if "observation" in block:  # the archive does not keep those of the training period
            own = block["observation"].variable.set_dims(
                dict(zip(CASE, observed.shape, strict=True))
            )
            observed = np.where(np.isnan(observed), own.values, observed)
        units = {"units": self.model.training.units} if self.model.training.units else {}
        return block.assign(observation=(CASE, observed, units)).drop_attrs(deep=False)


def _embedding(model: Model, cases: xr.Dataset) -> Embedding | None:
    keys = source_keys(model).get("embedding", json.loads(cases.attrs.get("embedding", "null")))
    return None if keys is None else Embedding.parse(keys, "embedding")


def _last_seen(model: Model) -> np.datetime64:
    return model.training.end if model.history is None else model.history["time"].values[-1]


def _reach(model: Model) -> np.datetime64:
    """The earliest issue time that an adaptive model's history is complete for."""
    return _last_seen(model) - LATE


def _unseen(model: Model, times: np.ndarray) -> np.ndarray:
    return times > _last_seen(model)


def _same(one: xr.Dataset | None, other: xr.Dataset | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.reset_coords(drop=True).equals(other.reset_coords(drop=True))
