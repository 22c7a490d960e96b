"""The options of the `bayesian-emos` method."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from postcast.models.family_settings import FamilySettings
from postcast.models.regressors import Predictors
from postcast.training.windows import Window


class BayesianEMOSSettings(FamilySettings):
    predictors: Predictors = Field(default_factory=list)
    """Further inputs: variables, `all` of them, features by name, or the `standard` ones."""
    window: Window | None = None
    """Learn from the last `40d`, or from the latest `25` observed dates."""
    inference: Literal["svi", "nuts"] = "svi"
    """Variational inference, or the slower NUTS sampler for at most 2,000 unknowns."""
    steps: Annotated[int, Field(ge=1, le=10**6)] = 120
    """The steps of variational inference."""
    learning_rate: Annotated[float, Field(gt=0)] = 0.05
    """The step size of variational inference."""
    draws: Annotated[int, Field(ge=20, le=10**5)] = 300
    """The draws of NUTS, after as many of warm-up."""
    components: Annotated[int, Field(ge=1, le=25)] = 5
    """The size of the forecast's mixture. 1 gives the plain family."""

    @model_validator(mode="after")
    def _supported(self) -> Self:
        if self.family != "auto" and (
            self.family.rpartition("-")[2] not in ("normal", "logistic")
            or self.family == "log-normal"
        ):
            raise ValueError(
                f"family {self.family} is not offered; choose normal or logistic, plain, "
                "truncated or censored"
            )
        if self.window == timedelta(0):
            raise ValueError("the window is empty; give days (40d) or a number of dates (25)")
        return self
