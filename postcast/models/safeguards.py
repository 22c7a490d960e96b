"""What `Model` does before and after every method, so that no method has to.

Before: observations are moved inside the bounds, nights are set aside, and an absent centre gets
stand-ins. After: the forecast is widened for those stand-ins, and confined to what is possible.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr

from postcast.distributions.adjusting import centre_and_width, widened
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastWarning
from postcast.models.centres import Centres
from postcast.models.possible import Possible

_ATTR = "safeguards"
_TOLERATED = 0.01  # the probability of impossible values that passes without a warning
_CHECKED_TIMES, _CHECKED_SITES = 60, 50  # the sample on which that probability is measured


@dataclass(frozen=True)
class Safeguards:
    """The default changes nothing, which is how a model stored without safeguards forecasts."""

    possible: Possible = field(default_factory=Possible)
    centres: Centres = field(default_factory=Centres)
    calibrates: bool = False  #: whether the method starts from a raw forecast at each site
    warning: str = ""

    @classmethod
    def learn(cls, sample: xr.Dataset, possible: Possible, calibrates: bool) -> Self:
        if not calibrates:
            return cls(replace(possible, night=False))
        return cls(possible, Centres.learn(possible.by_day(sample)), calibrates)

    @classmethod
    def stored(cls, parameters: xr.Dataset) -> Self:
        if not (kept := parameters.attrs.get(_ATTR)):
            return cls()
        parts = {
            "possible": Possible.stored(kept["possible"]),
            "centres": Centres(**kept["centres"]),
        }
        return cls(**kept | parts)

    def store(self, parameters: xr.Dataset) -> xr.Dataset:
        parts = {"possible": self.possible.to_attrs(), "centres": self.centres.to_attrs()}
        return parameters.assign_attrs({_ATTR: vars(self) | parts})

    def seen(self, data: xr.Dataset, fitting: bool = False, errors: float = 0.0) -> xr.Dataset:
        """`data` as the method's hooks get them."""
        if not self.calibrates:
            return data
        data = self.possible.by_day(self.possible.inside(data), fitting)
        return self.centres.complete(data, self.possible.numbers, errors)

    def for_fitting(self, data: xr.Dataset) -> xr.Dataset:
        return self.seen(data, fitting=True)

    def finished(
        self, forecast: Forecast, data: xr.Dataset, predict: Callable[[xr.Dataset], Forecast]
    ) -> Forecast:
        """The method's `forecast` of `data`, made honest and possible. `predict` made it."""
        if self.centres.absent(data).any():
            raised = predict(self.seen(data, errors=1.0))
            if (one := centre_and_width(forecast)) and (other := centre_and_width(raised)):
                forecast = widened(forecast, (other[0] - one[0]) ** 2)
        return self.possible.confine(forecast, data)

    def checked(
        self,
        possible: Possible,
        training: xr.Dataset,
        forecast: Callable[[xr.Dataset, np.ndarray], xr.Dataset],
        method: str,
    ) -> Self:
        """Warn if the family that the user named spends much on what is not `possible`."""
        possible = replace(possible, night=False)
        held = (self.possible.lower, self.possible.upper)
        if not possible.bounded or (possible.lower, possible.upper) == held:
            return self
        steps = (-(-training.sizes["time"] // _CHECKED_TIMES)) | 1  # odd, to meet every run hour
        cases = training.isel(
            time=slice(None, None, steps),
            station=slice(None, None, -(-training.sizes["station"] // _CHECKED_SITES)),
        )
        made = forecast(cases, cases["time"].values)
        family = made.attrs["family"]
        share = possible.share_outside(Forecast(family, made), cases)
        if not share > _TOLERATED:
            return self
        warning = (
            f"The family {family} puts {100 * share:.1f} % of the probability on impossible "
            f"values: the quantity is {possible.describe()}. Leave `family` out to get one that "
            "keeps to that."
        )
        warnings.warn(f"{method}: {warning}", PostcastWarning, stacklevel=3)
        return replace(self, warning=warning)

    def notes(self) -> list[str]:
        return [self.warning] * bool(self.warning) + self.possible.notes() * self.calibrates
