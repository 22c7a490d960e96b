"""Holding back model runs that cannot be right: dated ahead, or far outside the training range.

They are kept in the archive. A stored forecast is never rewritten, so it pays to wait.
"""

from math import inf

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, FORECASTS
from postcast.datasets.notes import count
from postcast.operations.archive.issues import issues_at
from postcast.operations.archive.raw_inputs import (
    State,
    drop_inputs,
    overlaid,
    read_inputs,
    store_inputs,
    stored_times,
)
from postcast.operations.archive.times import LATEST, as_text, seconds
from postcast.operations.cycle.screening import Checker
from postcast.quality.forecast_range import forecast_range

_HOUR, _DAY = 3600, 86400
_FAR, _FAR_STEPS = 7 * _DAY, 3  # beyond the feed's newest run, whichever is longer


def has_input(cases: xr.Dataset) -> np.ndarray:
    """Which cases have a raw forecast; all of them, for a model that needs none."""
    sizes = {dim: cases.sizes[dim] for dim in CASE}
    if (raw := next((name for name in FORECASTS if name in cases), None)) is None:
        return np.ones(tuple(sizes.values()), bool)
    given = cases[raw].notnull().any(set(cases[raw].dims) - set(CASE))
    return given.variable.set_dims(sizes).values


def blanked(cases: xr.Dataset, gone: np.ndarray) -> xr.Dataset:
    """`cases` without the raw forecasts at `gone`, a mask on `CASE`."""
    if not gone.any():
        return cases
    kept = xr.Variable(CASE, ~gone)
    return cases.assign({name: cases[name].where(kept) for name in FORECASTS if name in cases})


class Gate:
    """Lets a run's cases in, less those that are held back, and plus those now released."""

    def __init__(self, checker: Checker, now: int, observed_until: int | None) -> None:
        self.checker, self.domain, self.now = checker, checker.domain, now
        self.observed_until = observed_until  #: the newest observation, a witness of the date
        self.last = self.domain.issued_before(LATEST)
        self.held: list[str] = []  #: a sentence for each issue time that is newly held

    def admit(self, cases: xr.Dataset | None) -> xr.Dataset | None:
        cases = self._with_waiting(cases)
        if cases is not None:
            cases = self._in_time(cases)
        if cases is not None:
            cases = self._in_range(cases)
        accepted = read_inputs(self.domain, "accepted")
        drop_inputs(self.domain, "accepted", stored_times(self.domain, "accepted"))
        return overlaid(accepted, cases)

    def _hold(self, cases: xr.Dataset, row: int, state: State, reason: str) -> None:
        case = cases.isel(time=[row])
        if store_inputs(self.domain, state, case, reason):
            self.held.append(f"the run of {as_text(int(seconds(case['time'])[0]))[:16]}: {reason}")

    def _with_waiting(self, cases: xr.Dataset | None) -> xr.Dataset | None:
        """A run that was held for its date is judged again when the next one follows it closely
        and the feed has not given it a second time, or when it was only hours early."""
        new = np.empty(0, int) if cases is None else seconds(cases["time"])
        query = (
            "SELECT time, finished FROM inputs LEFT JOIN runs ON run = runs.id "
            "WHERE domain = ? AND state = 'ahead'"
        )
        for time, since in self.domain.db.execute(query, (self.domain.id,)).fetchall():
            was_early = since is not None and since < time <= min(self.now + _HOUR, since + _DAY)
            is_followed = (new > time).any() and new[new > time][0] - time <= self._far(new)
            if time not in new and time > (self.last or time - 1) and (was_early or is_followed):
                cases = overlaid(cases, read_inputs(self.domain, "ahead", time, time))
        return cases

    def _step(self, times: np.ndarray) -> float:
        query = "SELECT DISTINCT time FROM forecasts WHERE domain = ? ORDER BY time DESC LIMIT 20"
        issued = np.array(self.domain.db.execute(query, (self.domain.id,)).fetchall(), int).ravel()
        recent = self.checker.screen.recent
        for known in (issued[::-1], times, [] if recent is None else seconds(recent.valid)):
            if len(known) > 3:
                return max(_DAY, float(np.median(np.diff(known))))
        return _DAY

    def _far(self, times: np.ndarray) -> float:
        return max(_FAR, _FAR_STEPS * self._step(times))

    def _in_time(self, cases: xr.Dataset) -> xr.Dataset | None:
        times, sites = seconds(cases["time"]), has_input(cases).any(axis=1).sum(axis=1)
        before = [] if self.last is None else issues_at(self.domain, self.last)[:1]
        usual = [issue.covered(self.domain, self.domain.size()).sum() for issue in before]
        is_whole = sites >= max(1, (usual[0] if usual else np.median(sites)) / 2)
        step, far, feed = self._step(times), self._far(times), self.last
        passed = np.ones(len(times), bool)
        for row in np.flatnonzero(times > (-LATEST if feed is None else feed)).tolist():
            time = int(times[row])
            gap = 0 if feed is None else time - feed
            if time > self.now + _HOUR:
                reason = "it lies in the future"
            elif gap <= (far if is_whole[row] else 1.5 * step) or self.now - time <= far:
                reason = ""
            else:
                is_followed = (is_whole & (times > time) & (times <= time + far)).any()
                is_observed = (self.observed_until or -LATEST) >= time - 2 * step
                reason = f"it lies {gap / _DAY:.0f} days ahead of the feed"
                reason = "" if is_followed or is_observed else reason
            if reason:
                passed[row] = False
                self._hold(cases, row, "ahead", reason)
            elif is_whole[row]:
                feed = time
        waiting = np.intersect1d(stored_times(self.domain, "ahead"), times[passed])
        drop_inputs(self.domain, "ahead", waiting.astype(int).tolist())
        return cases.isel(time=passed) if passed.any() else None

    def _in_range(self, cases: xr.Dataset) -> xr.Dataset:
        raw = next((cases[name] for name in FORECASTS[:2] if name in cases), None)
        low, high = forecast_range(self.checker.screen.norms, self.checker.latest_raw())
        if raw is None or (low, high) == (-inf, inf):
            return cases
        sizes, given = {dim: cases.sizes[dim] for dim in CASE}, has_input(cases)
        beyond = (raw < low) | (raw > high)
        outside = beyond.any(set(raw.dims) - set(CASE)).variable.set_dims(sizes).values.copy()
        # A run in other units may have a few values that pass for right.
        mostly = 2 * outside.sum(axis=(1, 2)) > given.sum(axis=(1, 2))
        outside[mostly] = given[mostly]
        times, waiting = seconds(cases["time"]), stored_times(self.domain, "range")
        drop_inputs(self.domain, "range", self._resent(cases, given & ~outside, waiting))
        in_service = cases["time"].values >= self.checker.model.training.end
        for row in np.flatnonzero(outside.any(axis=(1, 2)) & in_service).tolist():
            if self._is_forecast(cases, int(times[row]), outside[row]):
                continue
            own, sites = self.checker.scale.to_own, outside[row].any(axis=0)
            example = raw.isel(time=row).values[beyond.isel(time=row).values][0]
            reason = (
                f"at {count(sites.sum(), 'site')}, such as {cases['station'].values[sites][0]}, it "
                f"lies far outside the training range, as with {own(example):.4g}; check the units"
            )
            self._hold(blanked(cases.isel(time=[row]), ~outside[[row]]), 0, "range", reason)
        return blanked(cases, outside)

    def _resent(self, cases: xr.Dataset, good: np.ndarray, waiting: list[int]) -> list[int]:
        """The held issue times whose every case has now come in range."""
        times, done = seconds(cases["time"]).tolist(), []
        for time in set(waiting) & set(times):
            held = read_inputs(self.domain, "range", time, time)
            assert held is not None
            labels = {dim: cases[dim].values for dim in CASE[1:]}
            now = xr.DataArray(good[times.index(time)], labels, CASE[1:])
            now = now.reindex({dim: held[dim].values for dim in CASE[1:]}, fill_value=False)
            done += [time] if now.values[has_input(held)[0]].all() else []
        return done

    def _is_forecast(self, cases: xr.Dataset, time: int, chosen: np.ndarray) -> bool:
        """Whether the `chosen` (lead, station) have forecasts, or had them withdrawn."""
        issues = {issue.lead: issue for issue in issues_at(self.domain, time)}
        stations = {name: i for i, name in enumerate(self.domain.sites()["station"])}
        for lead, sites in zip(seconds(cases["lead"]).tolist(), chosen, strict=True):
            at = [stations.get(str(name), -1) for name in cases["station"].values[sites]]
            if at and (lead not in issues or -1 in at):
                return False
            if at and np.isnan(issues[lead].columns(self.domain, len(stations))["raw"][at]).any():
                return False
        return True
