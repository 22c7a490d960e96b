"""The atmospheric pattern: chosen fields, standardised by grid point and reduced to EOFs."""

from __future__ import annotations

import warnings
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from postcast.errors import PostcastError, PostcastWarning
from postcast.models.base import Settings
from postcast.models.downscaling.predictors import (
    ROWS,
    SITE,
    as_in_training,
    chosen_names,
    predictor_field,
    prepared,
    side_by_side,
)

_DEFAULT_COMPONENTS = 20
_LEAST_CLIMATE = 30  # times from which a model's own climate is estimated


class PatternSettings(Settings):
    predictors: Annotated[list[str], Field(min_length=1)] | Literal["all"] | None = None
    """The variables of the pattern, or `all`. If not given, the large-scale fields; without fields,
    the forecast's mean and the predictors at all sites."""
    components: int | float | Literal["all"] | None = None
    """How many principal components: a count, a share of the variance, or `all`. If not given, 20,
    or a tenth of the training dates if that is fewer."""
    area_weights: bool = False
    """Whether each grid point's variance is weighed by the cosine of its latitude."""
    climate: Literal["training", "own"] = "training"
    """Whose mean and deviation standardise new fields: training's, or their own."""

    @field_validator("components")
    @classmethod
    def _count_or_share(cls, value: Any) -> Any:
        if (isinstance(value, float) and not 0 < value < 1) or (type(value) is int and value < 1):
            raise ValueError(
                "give a count such as 20, a share of the variance such as 0.95, or all"
            )
        return value


class Pattern:
    """A fitted projection of fields on their leading EOFs.

    It is a view of `parameters`, which hold `mean_i`, `scale_i` and `eof_i` for the i-th
    variable, on that variable's own labels.
    """

    def __init__(self, parameters: xr.Dataset) -> None:
        self.parameters = parameters
        self.variables: list[str] = parameters.attrs["pattern_variables"]

    @classmethod
    def fit(
        cls, data: xr.Dataset, settings: PatternSettings | None = None, **options: Any
    ) -> Pattern:
        """Learn the climate and the EOFs of `data`, over all its times and leads."""
        settings = settings or PatternSettings.parse(options, "pattern")
        data = prepared(data)
        names = chosen_names(data, settings.predictors)
        fields = [predictor_field(data, name) for name in names]
        fields = [f.mean("member", keep_attrs=True) if "member" in f.dims else f for f in fields]
        points = [f.isel({d: 0 for d in ROWS if d in f.dims}, drop=True) for f in fields]
        rows = side_by_side(fields, points, data).reshape(-1, sum(point.size for point in points))
        mean, scale = _climate(rows)
        used = np.isfinite(scale)
        if not used.any():
            raise PostcastError(
                f"{', '.join(names)}: nothing varies in training; choose other predictors"
            )
        weight = np.concatenate([_area(point, settings.area_weights) for point in points])
        rows -= mean
        rows *= weight / scale
        least = len(used) / 2
        if not np.isfinite(rows.sum()):
            present = np.isfinite(rows).sum(axis=1)
            least = float(np.median(present[present > 0])) / 2
            rows = rows[_whole(rows, used, [point.size for point in points], least)]
            rows = np.nan_to_num(rows if used.all() else rows[:, used], posinf=0, neginf=0)
        vectors, variance, share = _eofs(rows, settings, data.sizes["time"])
        eofs = np.zeros((len(vectors), len(used)))
        eofs[:, used] = vectors
        stored = xr.Dataset(
            {"variance": ("component", variance), "explained": ("component", share)},
            {"component": np.arange(1, len(eofs) + 1)},
            {
                "pattern_variables": names,
                "pattern_units": [point.attrs.get("units") for point in points],
                "pattern_area_weights": settings.area_weights,
                "pattern_least_present": least,
            },
        )
        for kind, values in {"mean": mean, "scale": scale, "eof": eofs}.items():
            stored.update(_split(kind, values, points))
        return cls(stored)

    @property
    def explained(self) -> xr.DataArray:
        """Each component's share of the variance of the standardised fields."""
        return self.parameters["explained"]

    def _parts(self, kind: str) -> list[xr.DataArray]:
        return [self.parameters[f"{kind}_{i}"] for i in range(len(self.variables))]

    def _flat(self, kind: str) -> np.ndarray:
        shape = (self.parameters.sizes["component"], -1) if kind == "eof" else (-1,)
        return np.concatenate([part.values.reshape(shape) for part in self._parts(kind)], axis=-1)

    def _weight(self) -> np.ndarray:
        weighted = self.parameters.attrs["pattern_area_weights"]
        return np.concatenate([_area(point, weighted) for point in self._parts("mean")])

    def affine(self) -> tuple[np.ndarray, np.ndarray]:
        """`mean` and `matrix`, such that scores = (values − mean) @ matrix."""
        matrix = (self._flat("eof") * self._weight() / self._flat("scale")).T
        return np.nan_to_num(self._flat("mean")), np.nan_to_num(matrix)

    def point_names(self) -> list[str]:
        """A name for each of `values`, such as `psl field_lat=40.0 field_lon=-5.0`."""
        return [
            " ".join([name, *(f"{d}={v}" for d, v in zip(point.dims, place, strict=True))])
            for name, point in zip(self.variables, self._parts("mean"), strict=True)
            for place in product(*(point[dim].values for dim in point.dims))
        ]

    def values(self, data: xr.Dataset, convert: bool = True) -> np.ndarray:
        """(time, lead, member, point): the fields on the training grid, in its units."""
        data, points = prepared(data), self._parts("mean")
        units = self.parameters.attrs["pattern_units"]
        fields = [
            as_in_training(predictor_field(data, name), point, unit if convert else None)
            for name, point, unit in zip(self.variables, points, units, strict=True)
        ]
        return side_by_side(fields, points, data)

    def with_climate(self, reference: xr.Dataset) -> Pattern:
        """The same EOFs, for fields that are standardised by the climate of `reference`."""
        reference = prepared(reference)
        if (times := reference.sizes["time"] * reference.sizes["lead"]) < _LEAST_CLIMATE:
            raise PostcastError(
                f"{times} times are too few to judge the fields' own climate; "
                f"give at least {_LEAST_CLIMATE}, or standardise by the training climate"
            )
        values = self.values(reference, convert=False)
        mean, scale = _climate(values.reshape(-1, values.shape[-1]))
        scale[np.isnan(self._flat("scale"))] = np.nan
        points = self._parts("mean")
        own = self.parameters.assign(
            {**_split("mean", mean, points), **_split("scale", scale, points)}
        )
        units = [predictor_field(reference, name).attrs.get("units") for name in self.variables]
        return Pattern(own.assign_attrs(pattern_units=units))

    def scores(self, data: xr.Dataset, warn: bool = True) -> np.ndarray:
        """The principal components on (time, lead, member, component); one member if none.

        A gap takes the climate's mean. A case is NaN if it lacks a whole variable, or has under
        half of the values that a training case usually had.
        """
        values = self.values(data)
        mean, matrix = self.affine()
        rows, used = values.reshape(-1, len(mean)), np.isfinite(self._flat("scale"))
        rows -= mean
        if np.isfinite(rows.sum()):
            return (rows @ matrix).reshape(*values.shape[:-1], -1)
        sizes = [point.size for point in self._parts("mean")]
        whole = _whole(rows, used, sizes, self.parameters.attrs["pattern_least_present"])
        gaps = ~np.isfinite(rows)
        if warn and (filled := np.count_nonzero((gaps & used).any(axis=1) & whole)):
            warnings.warn(
                f"{filled} of {len(rows)} patterns have gaps, which took the climate's mean",
                PostcastWarning,
                stacklevel=2,
            )
        rows[gaps] = 0.0
        return np.where(whole[:, None], rows @ matrix, np.nan).reshape(*values.shape[:-1], -1)

    def transform(self, data: xr.Dataset) -> xr.DataArray:
        """`scores` with labels, and with `member` only if the fields have members."""
        data = prepared(data)
        coords = {"time": data["time"], "lead": data["lead"], "component": self.explained.component}
        scores = xr.DataArray(self.scores(data), coords, (*ROWS, "component"), "score")
        if scores.sizes["member"] == 1:
            return scores.isel(member=0)
        return scores.assign_coords(member=data["member"])

    def reconstruct(self, scores: xr.DataArray, anomaly: bool = False) -> xr.Dataset:
        """The fields, in their own units, that these principal components stand for."""
        weighted, fields = self.parameters.attrs["pattern_area_weights"], {}
        units = self.parameters.attrs["pattern_units"]
        parts = zip(*map(self._parts, ("mean", "scale", "eof")), strict=True)
        for name, unit, (mean, scale, eof) in zip(self.variables, units, parts, strict=True):
            factor = scale.fillna(0) / _area(mean, weighted).reshape(mean.shape)
            field = xr.dot(scores, eof, dim="component") * factor + (0 * mean if anomaly else mean)
            fields[name] = field.assign_attrs({"units": unit} if unit else {})
        result = xr.Dataset(fields)
        return result.rename({SITE: "station"}) if SITE in result.dims else result

    def maps(self) -> xr.Dataset:
        """Each EOF as the anomaly of the fields at one standard deviation of its component."""
        labels, size = (
            self.explained["component"].values,
            np.sqrt(self.parameters["variance"].values),
        )
        unit = xr.DataArray(np.diag(size), {"mode": labels, "component": labels})
        return self.reconstruct(unit, anomaly=True).rename(mode="component")


def _split(kind: str, values: np.ndarray, points: list[xr.DataArray]) -> dict[str, xr.DataArray]:
    """One labelled array for each variable, from values along all their points."""
    parts = np.split(values, np.cumsum([point.size for point in points])[:-1], axis=-1)
    first = ("component",) * (values.ndim - 1)
    return {
        f"{kind}_{i}": xr.DataArray(
            part.reshape((*part.shape[:-1], *point.shape)),
            {dim: point[dim].values for dim in point.indexes},
            (*first, *point.dims),
        )
        for i, (part, point) in enumerate(zip(parts, points, strict=True))
    }


def _climate(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and deviation. The deviation is NaN where nothing varies."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean, scale = rows.mean(axis=0), rows.std(axis=0)
        if (gappy := ~np.isfinite(mean)).any():
            finite = np.where(np.isfinite(rows[:, gappy]), rows[:, gappy], np.nan)
            mean[gappy], scale[gappy] = np.nanmean(finite, axis=0), np.nanstd(finite, axis=0)
    return mean, np.where(scale > 1e-10 * abs(mean), scale, np.nan)


def _area(point: xr.DataArray, weighted: bool) -> np.ndarray:
    if not weighted or "field_lat" not in point.dims:
        return np.ones(point.size)
    root = np.sqrt(np.cos(np.deg2rad(point["field_lat"].variable.astype(float))).clip(min=1e-12))
    return root.set_dims(dict(point.sizes)).values.ravel()


def _whole(rows: np.ndarray, used: np.ndarray, sizes: list[int], least: float) -> np.ndarray:
    """The rows that have enough values, and some of every variable in use."""
    starts, present = np.cumsum([0, *sizes[:-1]]), np.isfinite(rows) & used
    each = np.logical_or.reduceat(present, starts, axis=1) | ~np.logical_or.reduceat(used, starts)
    return each.all(axis=1) & (present.sum(axis=1) >= least)


def _eofs(rows: np.ndarray, settings: PatternSettings, dates: int) -> tuple[np.ndarray, ...]:
    """The leading unit vectors, their variances, and their shares of the total."""
    from sklearn.decomposition import PCA

    if len(rows) < 3:
        raise PostcastError(f"only {len(rows)} training times have a pattern; check the predictors")
    wanted, most = settings.components, min(rows.shape)
    if wanted is None:
        wanted = min(_DEFAULT_COMPONENTS, max(1, dates // 10))
    if isinstance(wanted, int) and most > max(1000, 4 * wanted):
        pca = PCA(wanted, svd_solver="randomized", iterated_power=7, random_state=settings.seed)
    else:
        pca = PCA(svd_solver="covariance_eigh" if rows.shape[1] <= len(rows) else "full")
    share = pca.fit(rows).explained_variance_ratio_
    count = int((share > 1e-12).sum())
    if isinstance(wanted, float):
        count = min(count, int(np.searchsorted(share.cumsum(), wanted, side="right")) + 1)
    elif isinstance(wanted, int):
        count = min(count, wanted)
    return pca.components_[:count], pca.explained_variance_[:count], share[:count]
