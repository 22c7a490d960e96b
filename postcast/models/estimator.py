"""A model as an object: its options, as in scikit-learn, and whether it is fitted."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from datetime import timedelta
from typing import Any, ClassVar, Self

import xarray as xr

from postcast.errors import PostcastError
from postcast.models.model_file import Training
from postcast.models.safeguards import Safeguards
from postcast.models.settings import Settings
from postcast.models.summary import as_html, fitted_on
from postcast.training.as_of import NO_DELAY


class Estimator:
    """The part of `Model` that neither fits nor predicts."""

    method: ClassVar[str]
    settings_class: ClassVar[type[Settings]] = Settings
    #: The fits for the runs of single hours, in UTC. Other hours get this model's own fit.
    runs: Mapping[int, Self] = {}
    #: The part of `settings.delay` that the data brought, and that the user did not give.
    _lateness = NO_DELAY
    #: What all methods learn alike. A method may read `possible` in its hooks.
    safeguards = Safeguards()

    def __init__(self, **options: Any) -> None:
        self.settings = self.settings_class.parse(options, self.method)
        self.history: xr.Dataset | None = None
        self._fitted: tuple[xr.Dataset, Training] | None = None

    def __repr__(self) -> str:
        call = self._call()
        return call if self._fitted is None else f"<{call} {fitted_on(self.training)}>"

    def _repr_html_(self) -> str:
        options = self._own_settings.model_dump(mode="json")
        if self._fitted is None:
            return as_html(self._call(), "not fitted", options, [])
        return as_html(self._call(), fitted_on(self.training), options, self.notes())

    def _call(self) -> str:
        given = self._own_settings.model_dump(mode="json", exclude_defaults=True)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Every option by name, as in scikit-learn. `deep` includes those of a nested estimator."""
        return dict(self._own_settings)

    def set_params(self, **options: Any) -> Self:
        """Change `options`, as in scikit-learn. A fitted model must then be fitted again."""
        settings = self.settings_class.parse({**self._given(), **options}, self.method)
        if settings != self._own_settings:
            self._fitted, self.history, self.runs = None, None, {}
        self.settings, self._lateness = settings, NO_DELAY
        self._set_lateness(self.training.lateness if self._fitted else NO_DELAY)
        return self

    def unfitted(self, **defaults: Any) -> Self:
        """An unfitted copy. `defaults` set the options that this model was not given."""
        fresh = copy(self)
        fresh._fitted, fresh.history, fresh.runs = None, None, {}
        return fresh.set_params(**{**defaults, **self._given()})

    def __sklearn_clone__(self) -> Self:
        return self.unfitted()

    def _given(self) -> dict[str, Any]:
        own = self._own_settings
        return {name: getattr(own, name) for name in own.model_fields_set}

    @property
    def _own_settings(self) -> Settings:
        """The settings as the user gave them."""
        return _delayed(self.settings, -self._lateness)

    def _set_lateness(self, wait: timedelta) -> None:
        """Methods read `settings.delay` alone, so the observations' lateness is put into it."""
        self.settings, self._lateness = _delayed(self._own_settings, wait), wait

    @property
    def parameters(self) -> xr.Dataset:
        """All that the model learned, as labelled arrays."""
        return self._require_fit()[0]

    @property
    def training(self) -> Training:
        """The period, sites, units and column names of the training data."""
        return self._require_fit()[1]

    def _require_fit(self) -> tuple[xr.Dataset, Training]:
        if self._fitted is None:
            raise PostcastError(f"this {self.method} model is not fitted; call fit first")
        return self._fitted

    def notes(self) -> list[str]:
        """Sentences on the fit that the user should read, such as fallbacks."""
        return self.safeguards.notes()


def _delayed(settings: Settings, wait: timedelta) -> Settings:
    if not wait:
        return settings
    changed = settings.model_copy(update={"delay": settings.delay + wait})
    if not changed.delay:  # as if it had never been set
        changed.model_fields_set.discard("delay")
    return changed
