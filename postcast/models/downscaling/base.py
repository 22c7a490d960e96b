"""What all downscalers share: the pattern, leads, members, and stations without a fit.

A method implements `_learn` and `_downscale` on plain arrays of principal components.
"""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import CASE, case_array
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.series import time_of_year
from postcast.datasets.cases.sites import as_sites, as_stations
from postcast.datasets.cases.thresholds import category_edges, snapped
from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError, PostcastWarning
from postcast.models.base import Model
from postcast.models.downscaling.mixing import Local, mix
from postcast.models.downscaling.pattern import Pattern, PatternSettings
from postcast.models.new_cases import describe_inputs
from postcast.training.amounts import is_amount, without_artefacts

_BLOCK = 2**15  # members times stations that are downscaled at a time
_ONE_RUN = 270  # days; fields that span less are one season or one seasonal run
#: Heads the names of the parameters that describe a hindcast, which hold for one climate only.
HINDCAST = "hindcast_"


class DownscalingSettings(PatternSettings):
    members: Literal["mixture", "mean"] = "mixture"
    """Whether to downscale each member and mix the results, or their mean."""
    min_cases: Annotated[int, Field(ge=2)] = 10
    """A site with fewer training cases gets no forecast."""


@dataclass(frozen=True)
class TrainingDays:
    """The training cases of one lead, in order of time."""

    scores: np.ndarray  #: (case, component), without gaps
    observed: np.ndarray  #: (case, station), NaN where missing
    season: np.ndarray  #: the share of the year gone by at the valid time
    time: np.ndarray  #: the issue time
    thresholds: tuple[float, ...]  #: the experiment's events
    find_amount: Callable[[], bool]  #: put off, as it reads every observation of all leads

    @property
    def amount(self) -> bool:
        """Whether the quantity cannot be negative, as rain."""
        return self.find_amount()


class PatternModel(Model):
    """A model of local weather given the principal components of a large-scale pattern.

    Each lead has its own fit, and a lead unseen in training takes the nearest one's. If members
    are to be mixed, only the first lead is fitted: the members then carry the growth of error.
    """

    settings_class: ClassVar[type[DownscalingSettings]] = DownscalingSettings
    settings: DownscalingSettings
    keeps_sites = True
    #: Whether `cases` holds each site's whole count. Otherwise counting stops at `min_cases`.
    reports_cases: ClassVar[bool] = True

    def _fit_shared(self, scores: np.ndarray) -> xr.Dataset:
        """What all leads share, such as weather types, from (case, component) without gaps."""
        return xr.Dataset()

    def _observations(self, data: xr.Dataset) -> np.ndarray:
        """What the sites are fitted to, on (time, lead, station)."""
        return without_artefacts(case_array(data["observation"], data), target(data))

    @abstractmethod
    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        """Fit one lead. A dimension whose size differs between leads needs labels."""

    @abstractmethod
    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        """Forecast all fitted stations from (case, component), with one lead's parameters."""

    @property
    def pattern(self) -> Pattern:
        return Pattern(self.parameters)

    def with_climate(self, reference: xr.Dataset) -> Self:
        """A copy that standardises fields by the climate of `reference`.

        With a climate model's historical run as the reference, a scenario keeps its change.
        """
        adapted = self._in_any_units()
        adapted.settings = self.settings.model_copy(update={"climate": "training"})
        reference = adapted.prepare(reference)
        parameters = self.pattern.with_climate(reference).parameters
        stale = [name for name in parameters.variables if str(name).startswith(HINDCAST)]
        inputs = {**describe_inputs(reference), **adapted.training.inputs}
        training = replace(self.training, inputs=inputs)
        return adapted.restore(parameters.drop_vars(stale), training, self.history)

    def _in_any_units(self) -> Self:
        """A copy for fields that get a climate of their own, which makes their units irrelevant."""
        pattern = self.pattern.variables
        inputs = {name: own for name, own in self.training.inputs.items() if name not in pattern}
        training = replace(self.training, inputs=inputs)
        return copy.copy(self).restore(self.parameters, training, self.history)

    def _like_training(self, data: xr.Dataset) -> xr.Dataset:
        own = self.settings.climate == "own"
        return Model._like_training(self._in_any_units() if own else self, data)

    def scores(self, data: xr.Dataset) -> np.ndarray:
        """The principal components of prepared data, on (time, lead, member, component)."""
        own = self.settings.climate == "own"
        scores = (self.pattern.with_climate(data) if own else self.pattern).scores(data)
        if own and days_spanned(data) < _ONE_RUN:
            message = (
                "`climate: own` standardises these few months by themselves, which removes what is "
                "unusual about them; give earlier years with --climate or `with_climate`"
            )
            warnings.warn(message, PostcastWarning, stacklevel=2)
        return mean_of_members(scores)[:, :, None] if self.settings.members == "mean" else scores

    def fitted_at(self, lead: Any = None) -> xr.Dataset:
        """The parameters of the fitted lead nearest to `lead`, by default the first."""
        leads = self.parameters["lead"].values
        wanted = leads[0] if lead is None else pd.Timedelta(lead).to_timedelta64()
        return self.parameters.isel(lead=abs(leads - wanted).argmin())

    def on_sites(self, values: xr.DataArray) -> xr.DataArray:
        """A parameter along `station`, on the training stations or grid with their positions."""
        sites = self.training.sites
        stations = as_stations(sites)
        every = values.reindex(station=stations["station"].values).assign_coords(stations.coords)
        return as_sites(every.to_dataset(name="values"), sites)["values"].rename(values.name)

    def member_means(self, data: xr.Dataset) -> xr.DataArray:
        """The mean of each member's own forecast, on (time, lead, site, member)."""
        sites = self._with_sites(data)
        data = as_stations(sites)
        scores = self.scores(data)
        # A loop, since all members' distributions at once would not fit in memory.
        each = [self._from_scores(one, data).mean() for one in np.split(scores, scores.shape[2], 2)]
        means = as_sites(xr.concat(each, "member").to_dataset(), sites)["mean"]
        labels = data["member"].values if len(each) > 1 else [0]
        attrs = {"units": self.training.units} if self.training.units else {}
        return means.transpose(..., "member").assign_coords(member=labels).assign_attrs(attrs)

    def notes(self) -> list[str]:
        fitted, asked, notes = self.parameters, self.settings.components, []
        if isinstance(asked, int) and asked > fitted.sizes["component"]:
            notes.append(
                f"The pattern has only {fitted.sizes['component']} components, not {asked}."
            )
        if lost := fitted.attrs["times_without_pattern"]:
            notes.append(f"{lost:,} training cases were left out because their pattern is missing.")
        if lost := fitted.attrs["sites_without_fit"]:
            least = self.settings.min_cases
            notes.append(f"{lost:,} sites have under {least} training cases and get no forecast.")
        return notes

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        data = data if data.indexes["lead"].is_monotonic_increasing else data.sortby("lead")
        pattern = Pattern.fit(data, self.settings)
        members = pattern.scores(data, warn=False)
        scores, observed = mean_of_members(members), self._observations(data)
        known, season = np.isfinite(scores[..., 0]), time_of_year(data)
        rows = [slice(None) if at.all() else at for at in known.T]
        limit = None if self.reports_cases else self.settings.min_cases
        counts = np.array([_count(observed[at, i], limit) for i, at in enumerate(rows)])
        enough = counts >= self.settings.min_cases
        leads, kept = np.flatnonzero(enough.any(axis=1)), enough.any(axis=0)
        if not len(leads):
            raise PostcastError(
                f"{self.method}: no site has {self.settings.min_cases} times with both a pattern "
                "and an observation; check that their dates match, or lower min_cases"
            )
        if members.shape[2] > 1 and self.settings.members == "mixture":
            leads = leads[:1]
        shared = self._fit_shared(scores[:, leads][known[:, leads]])
        events = category_edges(data.attrs.get("thresholds"))
        observed = snapped(observed, [*events, *(getattr(self.settings, "thresholds", None) or ())])
        amount, fits = cache(partial(is_amount, observed, target(data))), []
        for i in leads:
            at = rows[i]
            local = observed[at, i] if kept.all() else observed[at, i][:, kept]
            cases = TrainingDays(
                scores[at, i], local, season[at, i], data["time"].values[at], events, amount
            )
            fit = self._learn(cases, shared).assign(cases=("station", counts[i, kept]))
            fits.append(fit.expand_dims(lead=data["lead"].values[[i]]))
        fitted = fits[0] if len(fits) == 1 else xr.concat(fits, "lead", join="outer")
        fitted = fitted.assign_coords(station=data["station"].values[kept]).assign_attrs(
            times_without_pattern=int((~known[:, leads]).sum()),
            sites_without_fit=int((~kept).sum()),
        )
        return xr.merge([pattern.parameters, shared, fitted], combine_attrs="no_conflicts")

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        return self._from_scores(self.scores(data), data)

    def _from_scores(self, scores: np.ndarray, data: xr.Dataset) -> Forecast:
        season = time_of_year(data)
        columns = self.parameters.indexes["station"].get_indexer(data.indexes["station"])
        if (columns < 0).all():
            raise PostcastError(
                f"{self.method} was fitted to none of these sites; downscaling forecasts the "
                "training sites, so give those or the fields alone"
            )
        in_order = np.array_equal(columns, np.arange(self.parameters.sizes["station"]))
        parts, unfitted = [], []
        for i, lead in enumerate(data["lead"].values):
            fitted = self.fitted_at(lead)
            local = self._mixture(scores[:, i], season[:, i], fitted)
            part = {n: v if in_order else v[:, columns] for n, v in local.parameters.items()}
            unfitted.append(
                (columns < 0) | (fitted["cases"].values[columns] < self.settings.min_cases)
            )
            first = part[next(iter(part))]
            first[np.isnan(scores[:, i, :, 0]).all(axis=1)] = np.nan
            first[:, unfitted[-1]] = np.nan
            parts.append(part)
        dims = parameter_dims(local.family)
        arrays = {n: ((*CASE, *dims[n]), _stack([part[n] for part in parts])) for n in parts[0]}
        arrays["status"] = (CASE[1:], np.where(unfitted, Status.NO_FIT, Status.OK).astype(np.int8))
        labels = data.drop_vars(
            [n for n, c in data.coords.items() if set(c.dims) - set(CASE)]
        ).coords
        return Forecast(local.family, xr.Dataset(arrays, labels))

    def _mixture(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        """The forecast from (case, member, component). Its first parameter can be written to."""
        present, scores = np.isfinite(scores[..., 0]), np.nan_to_num(scores)
        members = scores.shape[1]
        if members == 1:
            return self._downscale(scores[:, 0], season, fitted)
        step, blocks = max(1, _BLOCK // (members * fitted.sizes["station"])), []
        for start in range(0, len(scores), step):
            at = slice(start, start + step)
            flat = scores[at].reshape(-1, scores.shape[-1])
            blocks.append(
                mix(self._downscale(flat, season[at].repeat(members), fitted), present[at])
            )
        joined = {
            n: np.concatenate([b.parameters[n] for b in blocks]) for n in blocks[0].parameters
        }
        return Local(blocks[0].family, joined)


def days_spanned(data: xr.Dataset) -> int:
    """From the first time of `data` to its last."""
    times = data.indexes["time"]
    return (times.max() - times.min()).days


def mean_of_members(scores: np.ndarray) -> np.ndarray:
    """Of `Pattern.scores`, over the members that are present."""
    if scores.shape[2] == 1:
        return scores[:, :, 0]
    with np.errstate(invalid="ignore"):
        return np.nansum(scores, axis=2) / np.isfinite(scores).sum(axis=2)


def _count(observed: np.ndarray, limit: int | None) -> np.ndarray:
    """The finite values of each column, up to `limit`."""
    counts = np.zeros(observed.shape[1], int)
    for start in range(0, len(observed), 255):  # bytes add fastest, and 255 cannot overflow
        counts += np.isfinite(observed[start : start + 255]).view(np.uint8).sum(0, dtype=np.uint8)
        if limit is not None and counts.min() >= limit:
            break
    return counts.clip(0, limit)


def _stack(leads: list[np.ndarray]) -> np.ndarray:
    return leads[0][:, None] if len(leads) == 1 else np.stack(leads, axis=1)
