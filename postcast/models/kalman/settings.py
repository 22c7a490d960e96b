"""The options of the `kalman` method."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from postcast.models.base import Settings
from postcast.models.regressors import Predictors
from postcast.options import Duration, parse_duration

Positive = Annotated[float, Field(gt=0)]
Variance = Annotated[float, Field(ge=0)]


class KalmanSettings(Settings):
    stored_defaults: ClassVar[dict[str, Any]] = {"family": "normal"}

    family: Literal["auto", "normal", "censored-normal", "truncated-normal"] = "auto"
    """How the filter's normal forecast meets a bound. `auto` censors a bounded quantity."""
    predictors: Predictors = Field(default_factory=list)
    slope: bool = True  #: whether the correction depends on the raw forecast
    transient: bool = True  #: a second bias, which fades at a rate that the likelihood tunes
    transition: float | list[float] | list[list[float]] | None = None  #: A, for one step
    step: Duration | None = None  #: by default the commonest interval between issue times
    tuning: Literal["likelihood", "iterated", "none"] = "likelihood"
    drift_factor: Positive | None = None  #: f in U = f·Q₀, for `iterated`
    observation_variance: Positive | None = None
    process_variance: Variance | list[Variance] | None = None
    initial_variance: Variance | list[Variance] | None = None
    adaptive_variance: Annotated[float, Field(ge=0, lt=1)] = 0.0  #: the newest error's weight
    outlier_limit: Annotated[float, Field(ge=1)] | None = 3.0  #: in standard deviations
    revision: Duration = parse_duration("14d")  #: how late an observation may come or change

    @property
    def fades(self) -> bool:
        """Whether the state has a transient bias. Only the likelihood can find its rate."""
        return self.transient and self.tuning == "likelihood" and self.transition is None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = (self.observation_variance, self.process_variance, self.initial_variance)
        if self.tuning == "none" and None in given:
            raise ValueError(
                "tuning: none needs observation_variance, process_variance and initial_variance"
            )
        if self.tuning == "iterated" and given[1:] != (None, None):
            raise ValueError(
                "tuning: iterated finds process_variance and initial_variance itself; remove them"
            )
        if self.drift_factor and self.tuning != "iterated":
            raise ValueError("drift_factor applies only with tuning: iterated")
        if self.step is not None and not self.step:
            raise ValueError("step must be longer than 0, such as 1d")
        if self.transition is not None and np.abs(self._eigenvalues()).max(initial=0) > 1 + 1e-6:
            raise ValueError(
                "transition makes the coefficients explode; keep its eigenvalues within 1"
            )
        return self

    def _eigenvalues(self) -> np.ndarray:
        rows = self.transition
        if not isinstance(rows, list) or not rows or not isinstance(rows[0], list):
            return np.atleast_1d(np.asarray(rows))
        if any(np.size(row) != len(rows) for row in rows):
            raise ValueError("transition must be a number, a diagonal or a square matrix")
        return np.linalg.eigvals(np.asarray(rows))
