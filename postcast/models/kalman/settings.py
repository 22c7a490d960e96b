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
    stored_defaults: ClassVar[dict[str, Any]] = {"family": "normal", "shift_after": None}

    family: Literal["auto", "normal", "censored-normal", "truncated-normal"] = "auto"
    """How the filter's normal forecast meets a bound. `auto` censors a bounded quantity."""
    predictors: Predictors = Field(default_factory=list)
    """Further inputs: variables, `all` of them, features by name, or the `standard` ones."""
    slope: bool = True
    """Whether the correction depends on the raw forecast."""
    transient: bool = True
    """Whether there is a second bias, which fades at a tuned rate. It needs `tuning: likelihood`,
    and no `transition`."""
    transition: float | list[float] | list[list[float]] | None = None
    """A, which multiplies the coefficients at each step: a number, a diagonal or a matrix, in the
    order bias, raw forecast, predictors. If not given, the identity."""
    step: Duration | None = None
    """The time of one step. If not given, the commonest interval between issue times."""
    tuning: Literal["likelihood", "iterated", "none"] = "likelihood"
    """How the variances are found: by likelihood, by iterating the filter, or as given."""
    drift_factor: Positive | None = None
    """For `iterated`, the f in U = f·Q₀. If not given, the best of several."""
    observation_variance: Positive | None = None
    """R, the variance of the noise. If not given, it is tuned."""
    process_variance: Variance | list[Variance] | None = None
    """The diagonal of U, the drift of the standardised coefficients in one step. If not given, it
    is tuned."""
    initial_variance: Variance | list[Variance] | None = None
    """The diagonal of P₀, the coefficients' uncertainty at the start. If not given, it is tuned."""
    adaptive_variance: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The weight of each new squared error in R, such as 0.05."""
    outlier_limit: Annotated[float, Field(ge=1)] | None = 3.0
    """An error beyond this many standard deviations counts as one at the limit. None lets every
    error count in full."""
    shift_after: Annotated[int, Field(ge=2)] | None = 5
    """So many errors in a row beyond `outlier_limit`, on one side, set the bias anew."""
    revision: Duration = parse_duration("14d")
    """How late an observation may arrive or be corrected."""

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
