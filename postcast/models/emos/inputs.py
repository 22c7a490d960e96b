"""From a Dataset to the inputs of the EMOS equations."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.groups import group_moments, groups_of, match_groups, member_names
from postcast.datasets.cases.layout import case_array, moments, predictor
from postcast.errors import PostcastError
from postcast.models import features
from postcast.models.emos.directions import Directions
from postcast.models.emos.module import Equations
from postcast.models.emos.settings import EMOSSettings
from postcast.models.emos.shrinkage import Shrinkage
from postcast.models.features import feedback_in
from postcast.models.regressors import LATEST, SD, latest_observation, without_feedback
from postcast.training import annual_cycle
from postcast.training.as_of import known_count

STATION_BIAS = "station_bias"


@dataclass(frozen=True)
class Design:
    """The resolved settings, with the names and the floor that they take from the training data."""

    settings: EMOSSettings
    groups: dict[str, list[str]]  #: each group's members; empty for one mean over all of them
    predictors: list[str]
    spread_floor: float  #: the log link takes any smaller spread as this
    angles: dict[str, Any] | None = None  #: for directions, the fields of `Directions`
    cases_in_job: int = 0  #: where only a sample of a large job is fitted; it decides the solver

    @classmethod
    def learn(cls, settings: EMOSSettings, data: xr.Dataset) -> Self:
        names, angles = without_feedback([], settings.predictors, data), None
        if directions := Directions.for_fit(settings, data):
            data, angles = directions.as_errors(data), asdict(directions)
            names += directions.names
        # A fit is for one lead, and a missing position would cost a site its forecasts.
        unfit = {"lead_hours", *features.POSITION} - {*settings.predictors, *data.data_vars}
        names = [name for name in names if name not in unfit]
        if "all" in settings.predictors and SD not in names and (moments(data)[1] > 0).any():
            names.append(SD)
        floor = 0.0
        if settings.spread_link == "log":
            spread = np.asarray(_moments(data, settings)[1])
            floor = 0.01 * float(np.median(spread[spread > 0])) if (spread > 0).any() else 1.0
        return cls(settings, {} if angles else _groups(settings, data), names, floor, angles)

    def stored(self) -> dict[str, object]:
        learned = ("groups", "predictors", "spread_floor", *["angles"] * bool(self.angles))
        return {name: getattr(self, name) for name in learned}

    @property
    def directions(self) -> Directions | None:
        return Directions(**self.angles) if self.angles else None

    def _on_a_line(self, data: xr.Dataset) -> xr.Dataset:
        return self.directions.as_errors(data) if self.directions else data

    @property
    def equations(self) -> Equations:
        settings = self.settings
        seasons = [f"{f}{n}" for n in range(1, settings.harmonics + 1) for f in ("sin", "cos")]
        seasons = [f"annual_{name}" for name in seasons]
        bounds = {name: at for name, at in settings.bounds().items() if np.isfinite(at)}
        if settings.transform:
            bounds = {name: max(at, 0.0) ** 0.5 for name, at in bounds.items()}
        return Equations(
            "normal" if self.angles else settings.family,
            settings.spread_link == "log",
            tuple(self.groups) or ("",),
            (
                *self.predictors,
                *seasons,
                *settings.feedback,
                *[STATION_BIAS] * settings.station_bias,
            ),
            (*settings.spread_predictors, *seasons),
            squared=settings.transform is not None,
            **bounds,
        )

    @property
    def shrinkage(self) -> Shrinkage | None:
        strength = self.settings.shrinkage
        if strength is None and {"all", features.STANDARD} & set(self.settings.predictors):
            strength = "auto"
        first = len(self.groups) or 1
        terms = slice(first, first + len(self.predictors))
        return Shrinkage(terms, strength) if strength and self.predictors else None

    @property
    def min_cases(self) -> int:
        free = len(self.equations.names) - (len(self.predictors) if self.shrinkage else 0)
        return self.settings.min_cases or max(20 if self.shrinkage else 10, 2 * free)

    def arrays(self, data: xr.Dataset) -> list[np.ndarray]:
        """What a fit needs: the observation, the inputs, and any bounds that are variables."""
        y, limits = self.observations(data), []
        for side, name in self.settings.bound_variables.items():
            limit = case_array(predictor(data, name), data)
            limits.append(np.sqrt(limit.clip(min=0)) if self.settings.transform else limit)
            y = (np.maximum if side == "lower" else np.minimum)(y, limits[-1])
        return [y, *self.inputs(data), *limits]

    def observations(self, data: xr.Dataset) -> np.ndarray:
        y = case_array(self._on_a_line(data)["observation"], data)
        if self.settings.transform:
            if (y < 0).any():
                raise PostcastError(
                    f"an observation is {np.nanmin(y):g}, which has no square root; remove the "
                    "transform or mark that value as missing"
                )
            return np.sqrt(y)
        return y

    def inputs(self, data: xr.Dataset) -> list[np.ndarray]:
        """The xᵢ, S and hⱼ on (time, lead, station), without the station bias.

        Recent errors and the latest observation are taken from `data`, as they become known.
        """
        settings, data = self.settings, self._on_a_line(data)
        mean, spread = (case_array(part, data) for part in _moments(data, settings))
        if self.spread_floor:
            spread = np.maximum(spread, self.spread_floor)
        cycle = annual_cycle.seasons(data, settings.harmonics)
        seasons = [np.broadcast_to(wave[..., None], mean.shape) for wave in cycle]
        extra, for_spread = (
            [case_array(features.of_cases(data, name), data) for name in names]
            for names in (self.predictors, settings.spread_predictors)
        )
        errors = self._recent_errors(data, mean) if settings.recent_errors else []
        errors += [self._feedback(name, data, mean) for name in feedback_in(settings.predictors)]
        means = self._group_means(data, mean) if self.groups else [mean]
        return [*means, *extra, *seasons, *errors, spread, *for_spread, *seasons]

    def _feedback(self, name: str, data: xr.Dataset, mean: np.ndarray) -> np.ndarray:
        """Zero where nothing is known. The latest observation is a departure from the forecast."""
        delay, times = self.settings.delay, data["time"].values
        if name == LATEST:
            latest = latest_observation(data, data, delay)
            departure = (np.sqrt(latest) if self.settings.transform else latest) - mean
            return np.where(np.isnan(latest), 0.0, departure)
        past = features.Past(times, data["lead"].values, mean, self.observations(data) - mean)
        return np.nan_to_num(features.of_past(name, past, times, mean, delay))

    def _group_means(self, data: xr.Dataset, mean: np.ndarray) -> list[np.ndarray]:
        """A group that is missing from a case counts as the mean of the other members."""
        present = member_names(data)
        if not any(name in present for members in self.groups.values() for name in members):
            raise PostcastError(
                f"none of the members {', '.join(present[:5])} occurred in training"
            )
        members = data[["forecast"]]
        means = group_moments(
            members.clip(min=0) ** 0.5 if self.settings.transform else members, self.groups
        )[0]
        each = (case_array(means.isel(group=i), data) for i in range(len(self.groups)))
        return [np.where(np.isnan(own), mean, own) for own in each]

    def _recent_errors(self, data: xr.Dataset, mean: np.ndarray) -> list[np.ndarray]:
        """Means of the latest known errors at the same site and lead; zero before the first."""
        errors, times = self.observations(data) - mean, data["time"].values
        result = np.zeros((len(self.settings.recent_errors), *mean.shape))
        for i, lead in enumerate(data["lead"].values):
            usable = np.isfinite(errors[:, i])
            before = np.pad(usable.cumsum(0), ((1, 0), (0, 0)))
            # Sums run within each site, so that one site's values cannot round another's.
            packed = np.take_along_axis(errors[:, i], np.argsort(~usable, 0, kind="stable"), 0)
            sums = np.pad(np.nan_to_num(packed, posinf=0, neginf=0).cumsum(0), ((1, 0), (0, 0)))
            stop = before[known_count(times + lead, times, lead, self.settings.delay)]
            for j, count in enumerate(self.settings.recent_errors):
                start = np.maximum(stop - count, 0)
                total = np.take_along_axis(sums, stop, 0) - np.take_along_axis(sums, start, 0)
                result[j, :, i] = total / np.maximum(stop - start, 1)
        return list(result)


def _moments(data: xr.Dataset, settings: EMOSSettings) -> tuple[xr.DataArray, xr.DataArray]:
    if not settings.transform:
        return moments(data)
    if "forecast" in data:
        return moments(data[["forecast"]].clip(min=0) ** 0.5)
    # Without members: the two points one sd either side of the mean stand for them.
    mean, sd = moments(data)
    low, high = (mean - sd).clip(min=0) ** 0.5, (mean + sd).clip(min=0) ** 0.5
    return (high + low) / 2, (high - low) / 2


def _groups(settings: EMOSSettings, data: xr.Dataset) -> dict[str, list[str]]:
    if settings.groups is None:
        return groups if len(groups := groups_of(data)) > 1 else {}
    if settings.groups == "each":
        return {name: [name] for name in member_names(data)}
    return match_groups(settings.groups, member_names(data)) if settings.groups else {}
