"""Quality control in the cycle: the model's screen, applied to the archive's observations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.inference.own_units import Scale
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.flags import store_flags
from postcast.operations.archive.issues import issues_at, issues_valid_at
from postcast.operations.archive.observations import observed_times, read_observed
from postcast.operations.archive.times import LATEST
from postcast.quality.checks import MEMORY
from postcast.quality.findings import Findings
from postcast.quality.norms import learn_norms
from postcast.quality.screen import Screen
from postcast.quality.series import Series

_LEARNED_FROM = 120  # valid times, for a model that has no screen


class Checker:
    def __init__(self, domain: Domain, model: Model, keys: QualityKeys | None) -> None:
        self.domain, self.model, self.scale = domain, model, Scale(model)
        self.keys = keys or model.settings.quality

    @cached_property
    def screen(self) -> Screen:
        """The model's own. For a model of the first release, one learned from the archive."""
        if (own := self.model.training.screen) is not None:
            return own.with_text_labels()
        quantity, history = self.model.training.quantity, self.model.history
        if site_dims(self.model.training.sites) == ("lat", "lon"):
            return Screen(xr.Dataset({"possible": ("end", list(quantity.physical_range))}))
        series = self._series(self._observed("<", LATEST, _LEARNED_FROM))
        if history is not None and "observation" in history:
            remembered = Series.of(history)
            series = series.over(replace(remembered, stations=remembered.stations.astype(str)))
        if not series.observed.size:
            return Screen(xr.Dataset({"possible": ("end", list(quantity.physical_range))}))
        sites = self.domain.sites()
        places = {name: ("station", np.array(sites[name], float)) for name in ("lat", "lon")}
        placed = xr.Dataset(coords={"station": sites["station"], **places})
        return Screen(learn_norms(series, quantity, placed.reindex(station=series.stations)))

    def latest_raw(self) -> np.ndarray:
        """The raw means of the newest stored run, on the model's scale."""
        last, size = self.domain.issued_before(LATEST), self.domain.size()
        issues = [] if last is None else issues_at(self.domain, last)
        means = [e.columns(self.domain, size)["raw"][e.covered(self.domain, size)] for e in issues]
        return self.scale.to_model(np.concatenate([np.empty(0), *means]))

    def check(self, changed: Sequence[int], cases: xr.Dataset | None) -> tuple[list[int], Findings]:
        """Judge the observations at the `changed` valid times, and those that look back on them.

        Returns the valid times at which a flag changed, and the new flags.
        """
        if not changed:
            return [], Findings.none()
        first, last = min(changed), max(changed)
        context = MEMORY if "station" in self.screen.norms.dims else 0
        earlier, later = self._observed("<", first, context), self._observed(">", last, context)
        valid = np.concatenate([observed_times(self.domain, first - 1, last), later])
        series = self._series(np.concatenate([earlier, valid]), forecasts=bool(context))
        if cases is not None and context:
            series = _with_forecasts(series, cases)
        flags = self.screen.flags_in_context(series, self.keys)[len(earlier) :]
        observed = read_observed(self.domain, valid)
        news = store_flags(self.domain, valid, observed, flags)
        shown = replace(series.rows(slice(len(earlier), None)), observed=observed)
        return valid[news.any(axis=1)].tolist(), Findings.of(shown, flags * news)

    def _observed(self, side: str, time: int, count: int) -> np.ndarray:
        """The `count` valid times with observations that lie next before or after `time`."""
        query = (
            f"SELECT DISTINCT valid FROM observations WHERE domain = ? AND valid {side} ? "
            f"ORDER BY valid {'DESC' if side == '<' else 'ASC'} LIMIT ?"
        )
        rows = self.domain.db.execute(query, (self.domain.id, time, count)).fetchall()
        return np.sort(np.array(rows, np.int64).ravel())

    def _series(self, valid: np.ndarray, forecasts: bool = True) -> Series:
        observed = read_observed(self.domain, valid)
        expected = np.full(observed.shape, np.nan)
        for row, time in zip(expected, valid.tolist() if forecasts else (), strict=False):
            for issue in sorted(issues_valid_at(self.domain, time), key=lambda each: each.lead):
                if not (lacking := np.isnan(row)).any():
                    break
                columns = issue.columns(self.domain, len(row))
                row[lacking] = np.where(columns["status"] >= 0, columns["raw"], np.nan)[lacking]
        stations = np.array(self.domain.sites()["station"], str)
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = [self.scale.to_model(values).astype("f4") for values in (observed, expected)]
        return Series(valid.astype("M8[s]").astype("M8[us]"), stations, *scaled)


def _with_forecasts(series: Series, cases: xr.Dataset) -> Series:
    """`series`, expecting what the runs in `cases` say, which may not be stored yet."""
    issued = cases["time"].values
    near = (issued <= series.valid[-1]) & (issued + cases["lead"].values.max() >= series.valid[0])
    if not near.any():
        return series
    new = Series.of(cases.isel(time=near).drop_vars("observation", errors="ignore"))
    labels = {"valid": new.valid.astype(series.valid.dtype), "station": new.stations.astype(str)}
    found = xr.DataArray(new.expected, labels).reindex(valid=series.valid, station=series.stations)
    return replace(series, expected=np.where(found.isnull(), series.expected, found))
