"""The values that a quantity can take: its bounds, and whether it is zero at night.

`Model.fit` learns them once, and `Model.predict` confines every forecast to them. A method
reads them as `self.possible`, but need not.
"""

import warnings
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from math import inf, isfinite
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import (
    CASE,
    FORECASTS,
    case_array,
    has_forecast,
    predictor,
    valid_time,
)
from postcast.datasets.cases.quantity import Bound, Quantity, target
from postcast.distributions.adjusting import confined
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, PostcastWarning, blaming

#: A model's `lower` or `upper`: `auto` leaves it to the quantity and the data; None means none.
Limit = Literal["auto"] | Bound | None
AUTO = "auto"
SIDES = ("lower", "upper")
BOUNDED = ("censored-", "truncated-")  #: how the names of the families with bounds begin

_SLACK = 0.01  # of the largest value: what packing or a sensor adds to a value on a bound
_NOISE = 0.02  # of a large value: what an instrument reads when there is nothing to measure
_HUGE = 1e30  # stands for infinity where a CDF is evaluated
_ON_BOUND = 0.01  # from this share of observations on a bound, the bound has mass


@dataclass(frozen=True)
class Possible:
    """What a model takes to be possible. The default allows everything."""

    lower: Bound | None = None
    upper: Bound | None = None
    #: The sides whose bound only the training data suggest. Such a bound is lifted for a case
    #: whose raw forecast passes it by more than `slack`, as the first frost does.
    guessed: tuple[str, ...] = ()
    slack: float = 0.0
    share_on_bounds: float = 0.0  #: of the training observations
    night: bool = False  #: whether the outcome is zero when every member is
    named_family: bool = False  #: whether the user chose the family, and so what it can hold

    @classmethod
    def learn(
        cls, data: xr.Dataset, stated: Quantity, lower: Limit = AUTO, upper: Limit = AUTO
    ) -> Self:
        """From the model's options, and else from the quantity of the training `data`.

        `stated` is that quantity as it was before its bounds were learned from the observations.
        """
        quantity, observed = target(data), case_array(data["observation"], data)
        values = observed[np.isfinite(observed)]
        slack = _SLACK * float(np.abs(values).max(initial=0))
        bounds, guessed = [], []
        for side, given, bound in zip(SIDES, (lower, upper), quantity.bounds, strict=True):
            exists = isinstance(bound, str) or isfinite(bound)
            bounds.append((bound if exists else None) if given == AUTO else given)
            if given == AUTO and exists and quantity.kind is None and getattr(stated, side) is None:
                guessed.append(side)
        found = cls(bounds[0], bounds[1], tuple(guessed), slack)
        if found.numbers[0] >= found.numbers[1]:
            raise PostcastError(
                f"the lower bound {found.lower} must lie below the upper bound {found.upper}; "
                "set both `lower` and `upper`"
            )
        if not found.bounded or not len(values):
            return found
        # Observations that keep to a bound which the raw forecasts pass leave no doubt about it.
        lifted = dict(zip(SIDES, found.on_cases(data), strict=True))
        low, high = replace(found, guessed=()).on_cases(data)
        return replace(
            found,
            guessed=tuple(side for side in guessed if np.isfinite(lifted[side]).all()),
            share_on_bounds=float(((observed <= low) | (observed >= high)).sum() / len(values)),
            night=found.lower == 0 and _has_nights(quantity, data, observed),
        )

    @classmethod
    def stored(cls, attrs: dict[str, Any]) -> Self:
        return cls(**{**attrs, "guessed": tuple(attrs.get("guessed", ()))})

    def to_attrs(self) -> dict[str, Any]:
        return {**asdict(self), "guessed": list(self.guessed)}

    @property
    def bounded(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def variables(self) -> dict[str, str]:
        """The bounds that are variables, by side."""
        return {side: at for side in SIDES if isinstance(at := getattr(self, side), str)}

    @property
    def numbers(self) -> tuple[float, float]:
        """The bounds that hold for every case; infinite for a variable, or for none."""
        low, high = (
            far if at is None or isinstance(at, str) else at
            for at, far in ((self.lower, -inf), (self.upper, inf))
        )
        return low, high

    @property
    def floor(self) -> float | None:
        """The lower bound, if outcomes lie on a bound as dry days do."""
        lower = self.numbers[0]
        return lower if self.share_on_bounds >= _ON_BOUND and isfinite(lower) else None

    @property
    def family(self) -> str:
        """The family that suits: censored where outcomes lie on a bound, else truncated."""
        if not self.bounded:
            return "normal"
        if self.variables or self.night:
            return "censored-normal"
        if self.share_on_bounds < _ON_BOUND:
            return "truncated-normal"
        # An amount that is often zero, as rain is, has a long tail.
        return "censored-logistic" if self.upper is None else "censored-normal"

    def on_cases(self, data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest possible value: one number, or one for each case.

        A bound is infinite where its variable is missing. At night both are zero.
        """
        limits = dict(zip(SIDES, map(np.asarray, self.numbers), strict=True))
        for side, name in self.variables.items():
            with blaming(f"the bound `{side}`"):
                values = case_array(predictor(data, name), data)
            limits[side] = np.where(np.isfinite(values), values, limits[side])
        low, high = limits.values()
        if self.guessed and has_forecast(data):
            least, most = _extremes(data)
            low = np.where(least < low - self.slack, -inf, low) if "lower" in self.guessed else low
            if "upper" in self.guessed:
                high = np.where(most > high + self.slack, inf, high)
        if self.night and has_forecast(data):
            high = np.where(is_dark(data), 0.0, high)
        if "lower" in self.variables:
            return np.minimum(low, high), high
        return low, np.maximum(low, high) if self.variables else high

    def under(self, family: str, sides: Collection[str], lower: Limit) -> Self:
        """What is left when the user names a `family`, which holds the bounds on `sides` only."""
        kept = {
            s: getattr(self, s) if s in sides and s not in self.guessed else None for s in SIDES
        }
        if "lower" in sides and lower == AUTO and kept["lower"] is None:
            kept["lower"] = 0.0
        night = self.night and family in ("censored-normal", "censored-logistic")
        return replace(
            self,
            lower=kept["lower"],
            upper=kept["upper"],
            guessed=(),
            night=night,
            named_family=True,
        )

    def inside(self, data: xr.Dataset) -> xr.Dataset:
        """`data` with its observations moved onto the bounds that they pass, as noisy ones do.

        An observation well beyond a guessed bound is real, and is left out instead.
        """
        if "observation" not in data or not self.bounded or self.named_family:
            return data
        observed = data["observation"]
        values = observed.clip(*self.numbers, keep_attrs=True).where(np.isfinite(observed))
        for side, sign in zip(SIDES, (-1, 1), strict=True):
            if side in self.guessed:
                values = values.where(sign * (observed - getattr(self, side)) <= self.slack)
        return data.assign(observation=values)

    def by_day(self, data: xr.Dataset, fitting: bool = False) -> xr.Dataset:
        """`data` without the forecasts of the night, which would teach a model that it never errs.

        Any case whose bounds meet counts as night. For `fitting`, data that are dark throughout
        stay whole, since a method needs some case to fit.
        """
        names = self.variables.values()
        if not (self.night or names) or not has_forecast(data) or any(n not in data for n in names):
            return data
        dark = _labelled(np.equal(*self.on_cases(data)))
        if fitting and (dark | np.isnan(_extremes(data)[1])).all():
            return data
        return data.assign({name: data[name].where(~dark) for name in FORECASTS if name in data})

    def confine(self, forecast: Forecast, data: xr.Dataset) -> Forecast:
        """The forecast of the cases of `data`, with nothing impossible in it."""
        if not self.bounded:
            return forecast
        limits = self.on_cases(data)
        for side, limit in zip(SIDES, limits, strict=True):
            if side in self.guessed and np.isinf(limit).any():
                warnings.warn(
                    f"the training data never passed {getattr(self, side):g}, but these raw "
                    "forecasts do, so that bound was lifted for them; if it is no real bound, fit "
                    f"again with the `quantity` named, or with `{side}: null` for this model",
                    PostcastWarning,
                    stacklevel=4,
                )
        return confined(forecast, *(_labelled(limit) for limit in limits))

    def share_outside(self, forecast: Forecast, data: xr.Dataset) -> float:
        """The mean probability that `forecast` gives to impossible values."""
        low, high = (_labelled(limit) for limit in self.on_cases(data))
        below = forecast.apply(lambda d, x: d.cdf_below(x), low.clip(min=-_HUGE))
        return float((below + forecast.exceedance(high.clip(max=_HUGE))).mean())

    def describe(self) -> str:
        """Such as "at least 0 and at most clear_sky"."""
        words = {"at least": self.lower, "at most": self.upper}
        return " and ".join(
            f"{word} {at if isinstance(at, str) else format(at, 'g')}"
            for word, at in words.items()
            if at is not None
        )

    def notes(self) -> list[str]:
        notes = []
        if self.guessed:
            keys = " and ".join(f"`{side}: null`" for side in self.guessed)
            notes.append(
                f"Forecasts are {self.describe()}, as the training data are. If other values are "
                f"possible, name the `quantity`, or give this model {keys}."
            )
        if self.night:
            notes.append(
                "When every member is zero, as at night, the forecast is zero. Such cases do not "
                "train, so a lead that is always dark has no fit."
            )
        return notes


def _labelled(limit: np.ndarray) -> xr.DataArray:
    return xr.DataArray(limit, dims=CASE[: limit.ndim])


def is_dark(data: xr.Dataset) -> np.ndarray:
    """The cases in which no member is above zero."""
    return _extremes(data)[1] <= 0


def _extremes(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest member of each case, or else the mean twice."""
    if "forecast" not in data:
        mean = case_array(data["forecast_mean"], data)
        return mean, mean
    members = data["forecast"]
    least, most = (members.reduce(extreme.reduce, "member") for extreme in (np.fmin, np.fmax))
    return case_array(least, data), case_array(most, data)


def _has_nights(quantity: Quantity, data: xr.Dataset, observed: np.ndarray) -> bool:
    """Whether a raw forecast of zero means darkness. Of rain or wind it means only "unlikely"."""
    if quantity.kind not in (None, "other", "power", "radiation") or not has_forecast(data):
        return False
    present, dark = np.isfinite(observed), is_dark(data)
    at_night = observed[dark & present]
    wrong = np.count_nonzero(at_night > _NOISE * np.quantile(observed[present], 0.99))
    if quantity.kind == "radiation":
        return bool(wrong <= 0.05 * len(at_night))
    if len(at_night) < 20 or wrong > 0.02 * len(at_night):
        return False
    hour = np.broadcast_to(valid_time(data).dt.hour.values[..., None], dark.shape)[present]
    cases = np.bincount(hour)
    share = np.bincount(hour, dark[present])[cases >= 10] / cases[cases >= 10]
    return bool(len(share) > 1 and np.ptp(share) > 0.5)
