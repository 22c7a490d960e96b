"""The `blend` method."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr
from pydantic import Field, field_serializer, field_validator

from postcast.errors import PostcastError, PostcastWarning, blaming
from postcast.models.base import Model
from postcast.models.blend.combination import Combination, WeightSettings
from postcast.models.keywords import takes
from postcast.models.registry import create
from postcast.options import Parsed


def _unfitted(recipe: Any) -> Model:
    if isinstance(recipe, Model):
        return recipe.unfitted()
    if not isinstance(recipe, Mapping) or "method" not in recipe:
        raise PostcastError("a model needs the key 'method', such as method: emos")
    return create(**{str(key): value for key, value in recipe.items()})


class BlendSettings(WeightSettings):
    models: Parsed[dict[str, Any]] = Field(
        default_factory=lambda: {m: {"method": m} for m in ("emos", "kalman", "boosted-emos")}
    )
    """The models to blend, as a list or by name: methods' names, entries such as `{method: emos,
    window: 40d}`, or models."""

    @field_validator("models", mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping | list | tuple) or not given:
            raise ValueError("list the models, such as models: [emos, forest]")
        pairs = given.items() if isinstance(given, Mapping) else [(None, each) for each in given]
        models: dict[str, Any] = {}
        for name, each in pairs:
            recipe = {"method": each} if isinstance(each, str) else each
            with blaming(str(name or "")):
                method = _unfitted(recipe).method
            number = f"-{len(models) + 1}" if method in models else ""
            models[f"{method}{number}" if name is None else str(name)] = recipe
        return models

    @field_serializer("models", when_used="json")
    def _as_entries(self, models: dict[str, Any]) -> dict[str, Any]:
        def entry(model: Model) -> dict[str, Any]:
            given = model.settings.model_dump(mode="json", exclude_unset=True, exclude={"device"})
            return {"method": model.method, **given}

        return {name: entry(_unfitted(recipe)) for name, recipe in models.items()}


class Blend(Combination):
    """A weighted mean of the quantiles of any models.

    The weights start from the models' scores on the end of the training period. At each site and
    lead they then follow the scores that are known at each issue time.

    >>> import postcast as pc
    >>> model = pc.Blend(models=[pc.EMOS(), "climatology"]).fit(pc.simulate().isel(time=slice(100)))
    >>> model.candidates["weight"].idxmax()
    'emos'
    """

    method = "blend"
    settings_class = BlendSettings
    settings: BlendSettings

    @takes(BlendSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _candidates(self, sample: xr.Dataset, sites: int) -> dict[str, Model]:
        return {name: _unfitted(recipe) for name, recipe in self.settings.models.items()}

    def _report(self, problems: Mapping[str, str]) -> None:
        for name, problem in problems.items():
            warnings.warn(f"blend leaves out {name}: {problem}", PostcastWarning, stacklevel=2)
