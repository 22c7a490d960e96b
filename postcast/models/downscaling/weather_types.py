"""Weather types: the days of a class are its analogs (Gutiérrez et al. 2004, §2.6 and §5.9)."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.models.downscaling.base import DownscalingSettings, PatternModel, TrainingDays
from postcast.models.downscaling.mixing import Local
from postcast.models.keywords import takes
from postcast.training.prototypes import k_means, nearest

CASES_PER_TYPE = 30  #: the default number of types leaves about this many days in each
_QUANTILES = 100


class TypingSettings(DownscalingSettings):
    statistic: Literal["distribution", "mean", "percentile"] = "distribution"
    """What is forecast of a type's observations: their distribution, or one value."""
    percentile: Annotated[float, Field(ge=0, le=100)] = 75
    """For `statistic: percentile`, which one."""
    min_type_cases: Annotated[int, Field(ge=1)] = 3
    """With fewer observations under a type, the site's climatology is forecast."""


class WeatherTypesSettings(TypingSettings):
    types: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """The number of weather types. If not given, one for 30 days, and at most 100."""


class TypingModel(PatternModel):
    """Forecasts what each station observed on the training days of the nearest prototype.

    A subclass returns `prototypes` on (type, component) from `_fit_shared`.
    """

    settings: TypingSettings

    def classify(self, data: xr.Dataset) -> xr.DataArray:
        """The type of each case and member, from 0; −1 where the pattern is missing."""
        data = self.prepare(data)
        types = nearest(self.scores(data), self.parameters["prototypes"].values)
        coords = {dim: data[dim].variable for dim in ("time", "lead")}
        labelled = xr.DataArray(types, coords, ("time", "lead", "member"), "type")
        if types.shape[2] == 1:
            return labelled.isel(member=0)
        return labelled.assign_coords(member=data["member"].variable)

    def prototypes(self, anomaly: bool = False) -> xr.Dataset:
        """The fields of each type, in their own units."""
        return self.pattern.reconstruct(self.parameters["prototypes"], anomaly)

    def fingerprints(self) -> xr.DataArray:
        """Each station's mean on the training days of each type; NaN for a type without any."""
        fitted = self.fitted_at()
        return fitted["type_mean"].where(fitted["type_cases"] >= self.settings.min_type_cases)

    def notes(self) -> list[str]:
        least = self.settings.min_type_cases
        share = float((self.parameters["type_cases"] < least).mean())
        rare = (
            f"{share:.1%} of the pairs of type and site have under {least} training cases, and "
            "forecast the site's climate."
        )
        return super().notes() + [rare] * (share > 0)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        labels, count = nearest(cases.scores, shared["prototypes"].values), shared.sizes["type"]
        climate = self._summary(cases.observed)
        each = [self._summary(cases.observed[labels == label]) for label in range(count)]
        table = {name: np.stack([summary[name] for summary in each]) for name in climate}
        rare = table["type_cases"] < self.settings.min_type_cases
        for name in climate.keys() - {"type_cases"}:
            table[name][rare] = climate[name][np.nonzero(rare)[1]]
        dims = ("type", "station", "quantile")
        fitted = xr.Dataset({name: (dims[: v.ndim], v) for name, v in table.items()})
        return fitted.assign(hits=("type", np.bincount(labels, minlength=count)))

    def _summary(self, observed: np.ndarray) -> dict[str, np.ndarray]:
        """Of (day, station): the count, the mean and, if asked for, quantiles of each station."""
        ordered = np.sort(np.pad(observed.T, ((0, 0), (0, 1)), constant_values=np.nan), axis=1)
        count = np.isfinite(ordered).sum(axis=1)
        mean = np.nansum(ordered, axis=1) / np.where(count, count, np.nan)
        summary = {"type_cases": count, "type_mean": mean}
        if self.settings.statistic == "distribution":
            ranks = ((np.arange(_QUANTILES) + 0.5) / _QUANTILES * count[:, None]).astype(int)
            summary["type_quantiles"] = np.take_along_axis(ordered, ranks, axis=1)
        elif self.settings.statistic == "percentile":
            rank = np.maximum(count - 1, 0) * self.settings.percentile / 100
            low, high = (
                ordered[np.arange(len(rank)), f(rank).astype(int)] for f in (np.floor, np.ceil)
            )
            summary["type_percentile"] = low + rank % 1 * (high - low)
        return summary

    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        labels = nearest(scores, fitted["prototypes"].values)
        if self.settings.statistic == "distribution":
            return Local("ensemble", {"members": fitted["type_quantiles"].values[labels]})
        return Local("point", {"value": fitted[f"type_{self.settings.statistic}"].values[labels]})


class WeatherTypes(TypingModel):
    """Forecasts what was observed under the same weather type.

    Types are the k-means clusters of the principal components.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.WeatherTypes(types=4).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "weather-types"
    settings_class: ClassVar[type[DownscalingSettings]] = WeatherTypesSettings
    settings: WeatherTypesSettings

    @takes(WeatherTypesSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _fit_shared(self, scores: np.ndarray) -> xr.Dataset:
        return find_types(scores, self.settings.types, self.settings.seed)


def find_types(scores: np.ndarray, count: int | None, seed: int) -> xr.Dataset:
    """The `prototypes` of the k-means clusters of (case, component)."""
    centres = k_means(scores, count or int(np.clip(len(scores) // CASES_PER_TYPE, 2, 100)), seed)
    return xr.Dataset(
        {"prototypes": (("type", "component"), centres)}, {"type": np.arange(len(centres))}
    )
