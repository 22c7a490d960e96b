"""The options of EMOS."""

from datetime import timedelta
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from postcast.models.family_settings import FamilySettings
from postcast.models.features import feedback_in
from postcast.models.regressors import Predictors
from postcast.options import Parsed
from postcast.training.windows import Window

Count = Annotated[int, Field(ge=1)]


class EMOSSettings(FamilySettings):
    wraps = True

    stored_defaults: ClassVar[dict[str, Any]] = {"shrinkage": 0.0}

    loss: Literal["crps", "log"] = "crps"
    """What the fit minimises. `log` is maximum likelihood."""
    transform: Literal["sqrt"] | None = None
    """`sqrt` fits the square roots. Forecasts come back in the original units."""
    spread_link: Literal["variance", "log"] = "variance"
    """`variance` is σ² = c + d·S², and `log` is log σ = c + d·log S. Under `log`, a spread below 1
    % of its training median is raised to that."""
    groups: Parsed[Literal["each"] | dict[str, list[str]]] | None = None
    """`each` gives every member a coefficient. `{hres: forc.HRES, control: forc.CTRL}` gives one to
    each group of names or patterns, and one to the rest. If not given, the groups are those of the
    data; `{}` ignores them."""
    predictors: Predictors = []
    """Further terms of the mean, with coefficients of any sign: variables, features by name, or the
    `standard` ones. `all` takes every variable, and the spread `forecast_sd`."""
    shrinkage: Literal["auto"] | Annotated[float, Field(ge=0)] | None = None
    """A ridge penalty on the predictors' standardised slopes, or `auto` to cross-validate one on
    the training cases. If not given, it is `auto` with `predictors: all` and 0 otherwise."""
    spread_predictors: Predictors = []
    """Variables h, each of which multiplies σ by exp(e·h)."""
    harmonics: Annotated[int, Field(ge=0, le=12)] = 0
    """Annual waves in the mean and in log σ. They need a year of training."""
    recent_errors: Parsed[list[Count]] = []
    """`[1, 20]` adds two predictors: the latest known error, and the mean of the latest 20."""
    window: Window | None = None
    """Refit for every forecast on the last `40d`, or on the latest `25` observed dates."""
    pooled: bool = False
    """Whether all sites share one fit for each lead."""
    clusters: Count | None = None
    """One fit for each of this many clusters of stations, which k-means finds from the deciles of
    their observations and errors."""
    station_bias: bool = False
    """With `pooled` or `clusters`, whether each station's mean error is a predictor. With n cases
    it is shrunk by n/(n + k), where k is the variance within stations over that between them."""
    min_cases: Count | None = None
    """A site with fewer uses the fit over all sites. If not given, twice the coefficients, and at
    least 10. Shrunken predictors do not count, and make the least 20."""
    iterations: Count = 100
    """The limit of Newton's iterations."""

    @property
    def feedback(self) -> list[str]:
        """The predictors that are made from earlier observations."""
        errors = [f"error{count}" for count in self.recent_errors]
        return errors + feedback_in(self.predictors)

    @field_validator("recent_errors", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, int) else value

    @field_validator("groups", mode="before")
    @classmethod
    def _patterns_as_lists(cls, groups: object) -> object:
        if not isinstance(groups, dict):
            return groups
        return {
            str(name): [str(one) for one in (given if isinstance(given, list | tuple) else [given])]
            for name, given in groups.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shared = self.pooled or self.clusters is not None
        if self.pooled and self.clusters:
            raise ValueError("pooled and clusters exclude each other; keep one")
        if self.station_bias and not shared:
            raise ValueError("station_bias serves a fit that sites share; add pooled: true")
        if self.window == timedelta(0):
            raise ValueError("the window is empty; give days (40d) or a number of dates (25)")
        if isinstance(self.window, int) and not shared and self.window < (self.min_cases or 10):
            raise ValueError(
                f"a window of {self.window} dates is under min_cases; lengthen it, lower "
                "min_cases, or add pooled: true"
            )
        if self.transform and any(isinstance(b, float) and b < 0 for b in (self.lower, self.upper)):
            raise ValueError("the square-root transform needs bounds of zero or more")
        return self
