"""The `calibration:` section of a wave config."""

from typing import Annotated, Literal

from pydantic import Field

from postcast.models.directional_qq.point import LawSettings

FEWEST_CASES = 20  #: the modes need one sector with more than this
_OF_MODES = {"modes", "scaled_modes", "mean_harmonics", "paired", "hold", "ridge"}
_OF_MODES |= {"optimiser", "max_evaluations"}
_OWN_KEYS = {
    "field": {"smoothness_km", "reach_km", "instrument_noise"},
    "modes": _OF_MODES | {"min_cases"},
}


class SpatialSettings(LawSettings):
    """The options of both forms. Those of `modes` default to Tomás Sampedro (2009)."""

    form: Literal["field", "modes"] | None = None
    """If not given, `field`, unless a setting that shapes the modes or their search is."""

    smoothness_km: Annotated[float, Field(gt=0)] | None = None
    """The field's correlation length. If not given, it is chosen by leaving out instruments."""
    reach_km: Annotated[float, Field(gt=0)] | None = None
    """The distance from the instruments beyond which the correction fades."""
    instrument_noise: Annotated[float, Field(ge=0, le=1)] = 0.15
    """The most relative noise that an instrument may have. The spread that it adds is no error."""

    modes: Annotated[int, Field(ge=0)] = 15
    """p, the modes that are kept."""
    scaled_modes: Annotated[int, Field(ge=0)] = 8
    """q, the modes that have a factor."""
    mean_harmonics: Annotated[int, Field(ge=0, le=16)] = 4
    """The waves in the factor on the mean."""
    min_cases: Annotated[int, Field(ge=FEWEST_CASES)] = 100
    """A sector with fewer observations loses weight in proportion."""
    paired: bool = True
    """Whether instruments are compared with the hindcast at their own times."""
    hold: Literal["supported", "raw"] = "supported"
    """Where MVRExt holds the top quantiles."""
    ridge: Annotated[float, Field(ge=0)] = 1e-3
    """The penalty on the distortion."""
    optimiser: Literal["gradient", "sce-ua"] = "gradient"
    """L-BFGS-B, or the shuffled complex evolution that Tomás Sampedro (2009) uses."""
    max_evaluations: Annotated[int, Field(ge=1)] = 100_000
    """The most evaluations of the objective."""

    @property
    def keys_of_modes(self) -> list[str]:
        """The given keys that ask for the modes."""
        return sorted(self.model_fields_set & _OF_MODES)

    def unused(self, form: str) -> list[str]:
        """The given keys that `form`, which is `field`, `modes` or `point`, has no use for."""
        used = {*LawSettings.model_fields, *_OWN_KEYS.get(form, ())}
        return sorted(self.model_fields_set - used - ({"form"} if form in _OWN_KEYS else set()))
