"""The options of the `bayesian-emos` method."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from postcast.models.family_settings import FamilySettings
from postcast.models.regressors import Predictors
from postcast.training.windows import Window


class BayesianEMOSSettings(FamilySettings):
    predictors: Predictors = Field(default_factory=list)
    window: Window | None = None
    inference: Literal["svi", "nuts"] = "svi"
    steps: Annotated[int, Field(ge=1, le=10**6)] = 120  #: of SVI
    learning_rate: Annotated[float, Field(gt=0)] = 0.05
    draws: Annotated[int, Field(ge=20, le=10**5)] = 300  #: of NUTS
    components: Annotated[int, Field(ge=1, le=25)] = 5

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
