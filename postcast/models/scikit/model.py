"""The `regressor` method."""

import hashlib
from copy import copy
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, field_serializer, field_validator
from sklearn.base import clone, is_classifier
from sklearn.linear_model import RidgeCV

from postcast.datasets.cases.layout import CASE, on_cases
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import NotSavable, PostcastError
from postcast.files import PathLike
from postcast.models import features, regressors
from postcast.models.base import Model
from postcast.models.family_settings import FamilySettings
from postcast.models.keywords import takes
from postcast.models.model_file import Training
from postcast.models.scikit import naming, storing
from postcast.models.scikit.spread import SHRINKAGE, fit_spread, with_spread
from postcast.training.as_of import blocked_folds

_NESTED = "estimator__"


class RegressorSettings(FamilySettings):
    estimator: Any = Field(default=None, kw_only=False)
    """A scikit-learn regressor, or text such as `Ridge(alpha=2)`. None is ridge regression."""
    predictors: regressors.Predictors = Field(default_factory=lambda: ["standard", "all"])
    """Inputs beside the ensemble's mean: variables, `all`, features, or `standard` for them all."""
    folds: Annotated[int, Field(ge=2, le=100)] = 5
    """Into how many blocks of time training is cut, to get errors out of sample."""

    @field_validator("estimator")
    @classmethod
    def _is_a_regressor(cls, given: Any) -> Any:
        if given is None:
            return None
        estimator = naming.from_text(given) if isinstance(given, str) else given
        if isinstance(estimator, type):
            raise ValueError(f"give an estimator, not its class: {estimator.__name__}()")
        if not all(hasattr(estimator, name) for name in ("fit", "predict", "get_params")):
            raise ValueError(f"{given!r:.60} is no scikit-learn regressor, with fit and predict")
        if hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator):
            raise ValueError(f"{type(estimator).__name__} is a classifier; give a regressor")
        return estimator

    @field_serializer("estimator", when_used="json")
    def _as_text(self, estimator: Any) -> str | None:
        return None if estimator is None else " ".join(repr(estimator).split())


class Regressor(Model):
    """Any scikit-learn regressor, with a spread from its errors out of sample.

    One copy of the estimator serves all sites and leads. From standardised predictors it learns
    the raw forecast's error, less the site's mean error. Each block of training dates is then
    predicted by a copy that never saw it, and EMOS on those predictions gives the distribution.

    >>> import postcast as pc
    >>> from sklearn.linear_model import Ridge
    >>> data = pc.simulate().isel(lead=[0])
    >>> model = pc.Regressor(Ridge(), predictors=[]).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).family
    'normal'
    """

    method = "regressor"
    fits_by_hour = True
    settings_class = RegressorSettings
    settings: RegressorSettings
    #: The fitted estimator, with the `digest` of the parameters to which it belongs.
    _unpacked: tuple[str, Any] = ("", None)

    @takes(RegressorSettings)
    def __init__(self, estimator: Any = None, **options: Any) -> None:
        super().__init__(**options, **({} if estimator is None else {"estimator": estimator}))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        own, estimator = super().get_params(), self.settings.estimator
        nested = estimator.get_params() if deep and estimator is not None else {}
        return own | {_NESTED + name: value for name, value in nested.items()}

    def set_params(self, **options: Any) -> Self:
        nested = {n[len(_NESTED) :]: options.pop(n) for n in [*options] if n.startswith(_NESTED)}
        super().set_params(**options)
        if nested:
            super().set_params(estimator=self._new_estimator().set_params(**nested))
        return self

    def __sklearn_clone__(self) -> Self:
        fresh, estimator = self.unfitted(), self.settings.estimator
        return fresh if estimator is None else fresh.set_params(estimator=clone(estimator))

    @property
    def adaptive(self) -> bool:
        return bool(features.feedback_in(self.settings.predictors))

    @property
    def estimator_(self) -> Any:
        """The fitted estimator. Its columns are those in `parameters.regressor`."""
        stored = self.parameters
        if self._unpacked[0] != stored.attrs["digest"]:
            if "estimator" not in stored:
                raise PostcastError(f"this model was copied, but {stored.attrs['problem']}")
            self._unpacked = stored.attrs["digest"], storing.from_bytes(stored["estimator"].values)
        return self._unpacked[1]

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        return regressors.recent_past(past, self.settings.delay, self.settings.predictors)

    def _new_estimator(self) -> Any:
        given = self.settings.estimator
        estimator = RidgeCV(np.logspace(-2, 4, 13)) if given is None else clone(given)
        options = estimator.get_params()
        unseeded = [n for n in options if n.endswith("random_state") and options[n] is None]
        return estimator.set_params(**dict.fromkeys(unseeded, self.settings.seed))

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        settings = self.settings
        names = regressors.resolve([features.MEAN], settings.predictors, data)
        known = regressors.reduced(data, names)
        raw = regressors.gather(known, known, names, settings.delay)
        # One scale for all leads, since one estimator serves them all.
        together = regressors.Inputs(*(a.reshape(*a.shape[:-2], 1, -1) for a in raw))
        scaling = regressors.scaling(together, names, data["lead"].values[:1])
        x = regressors.design(raw, scaling)
        usable = regressors.usable(raw, x, self.method)

        def learn(cases: np.ndarray) -> tuple[Any, np.ndarray]:
            bias = _site_means(np.where(cases, raw.error, np.nan))
            y = ((raw.error - bias) / raw.unit)[cases]
            return self._new_estimator().fit(x[:, cases].T, y), bias

        unseen, dated = np.full(usable.shape, np.nan), usable.any(axis=(1, 2))
        for split in blocked_folds(known.isel(time=dated), settings.folds, delay=settings.delay):
            train, test = (
                usable & mask.reindex(time=data["time"], fill_value=False).values[..., None]
                for mask in (split.train, split.test)
            )
            if train.any() and test.any():
                estimator, bias = learn(train)
                unseen[test] = (raw.mean + bias)[test] + raw.unit * _predicted(estimator, x, test)
        estimator, bias = learn(usable)
        stored = fit_spread(settings.resolved(self.possible), data, unseen, raw.spread**0.5)
        stored = stored.assign(scaling.isel(lead=0, drop=True)).assign(bias=(CASE[1:], bias))
        stored.attrs = {"unit": raw.unit, "estimator_given": settings.estimator is not None}
        return self._with_estimator(stored, estimator)

    def _with_estimator(self, stored: xr.Dataset, estimator: Any) -> xr.Dataset:
        try:
            packed = storing.to_bytes(estimator)
            stored = stored.assign(estimator=("byte", packed))
            digest, problem = hashlib.sha256(packed.tobytes()).hexdigest(), ""
        except NotSavable as reason:
            digest, problem = f"in memory at {id(estimator)}", str(reason)
        self._unpacked = digest, estimator
        return stored.assign_attrs(digest=digest, problem=problem)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        stored, names = self.parameters, self.parameters["regressor"].values.tolist()
        raw = regressors.gather(regressors.reduced(data, names), past, names, self.settings.delay)
        x = regressors.design(raw, stored[["centre", "scale"]].expand_dims("one", -1))
        nearest = regressors.nearest_leads(stored["cases"].sum("station"), data["lead"].values)
        own = stored.drop_dims(["byte", "regressor"], errors="ignore").isel(lead=nearest)
        usual, own = own["bias"].mean("station"), own.reindex(station=data["station"].values)
        mean = raw.mean + own["bias"].fillna(usual).transpose(*CASE[1:]).values
        if (complete := np.isfinite(mean + x.sum(0))).any():
            mean[complete] += stored.attrs["unit"] * _predicted(self.estimator_, x, complete)
        mean[~complete] = np.nan
        settings = self.settings.resolved(self.possible)
        forecast = with_spread(settings, own, data, mean, raw.spread**0.5)
        seen = (own["cases"].values > 0) & (own["lead"].values == data["lead"].values)[:, None]
        status = np.where(seen, Status.OK, Status.POOLED)
        status = np.where(own["coefficients"].isnull().values[:, :1], Status.NO_FIT, status)
        return forecast.with_status(on_cases(np.broadcast_to(status, mean.shape), data))

    def save(self, path: PathLike) -> None:
        """Write the model as one NetCDF file without pickle, or say what prevents that."""
        if problem := self.parameters.attrs["problem"]:
            raise NotSavable(f"this regressor cannot be saved: {problem}")
        plain = copy(self)  # the file holds the fitted estimator, from which `restore` takes it
        plain.settings = self.settings.model_copy(update={"estimator": None})
        Model.save(plain, path)

    def restore(self, parameters: xr.Dataset, training: Training, history: Any = None) -> Self:
        is_loaded = self._unpacked[1] is None and self.settings.estimator is None
        super().restore(parameters, training, history)
        if is_loaded and parameters.attrs["estimator_given"]:
            self.settings = self.settings.model_copy(update={"estimator": clone(self.estimator_)})
        return self

    def notes(self) -> list[str]:
        problem = self.parameters.attrs["problem"]
        return super().notes() + ([f"It cannot be saved: {problem}."] if problem else [])


def _site_means(errors: np.ndarray) -> np.ndarray:
    """The mean error on (lead, station), drawn toward that of all sites where cases are few."""
    sums, counts = np.nansum(errors, axis=0), np.isfinite(errors).sum(axis=0)
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return (sums + SHRINKAGE * overall) / (counts + SHRINKAGE)


def _predicted(estimator: Any, x: np.ndarray, cases: np.ndarray) -> np.ndarray:
    return np.ravel(estimator.predict(x[:, cases].T))
