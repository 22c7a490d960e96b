"""EMOS for angles: a wrapped normal about the ensemble's mean direction, turned by a regression.

The usual equations are fitted to the errors, taken the short way round. Their mean is a constant
plus waves in the forecast direction, which learn how terrain steers the wind. Their spread comes
from the members' spread along the circle.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import torch
import xarray as xr

from postcast.datasets.cases.angles import mean_direction, unwound, wrapped
from postcast.datasets.cases.layout import CORE, case_array, moments, on_cases
from postcast.datasets.cases.quantity import target
from postcast.distributions.circular import mean_distance
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError
from postcast.models.emos.settings import EMOSSettings

FAMILY = "wrapped-normal"
#: The cases at a site and lead from which a first and a second wave are fitted.
_CASES_FOR_WAVES = (60, 150)
_STEADY = 0.8  # the mean resultant length above which directions vary too little to fit waves to
_UNIFORM = 3.0  # the sd, in radians, of a wrapped normal that is as good as uniform


@dataclass(frozen=True)
class Directions:
    turn: float
    offset: float  #: the mean error over all sites, about which the errors are cut open
    waves: int

    @classmethod
    def for_fit(cls, settings: EMOSSettings, data: xr.Dataset) -> Self | None:
        """None unless `data` hold directions. Options that do not suit the data are refused."""
        if (turn := target(data).turn) is None:
            if settings.family == FAMILY:
                raise PostcastError(f"{FAMILY} is for angles; add `quantity: direction`")
            return None
        unfit = {key: getattr(settings, key) for key in ("transform", "groups", "lower", "upper")}
        unfit["family"] = settings.family not in ("normal", FAMILY)
        if keys := [key for key, value in unfit.items() if value not in (None, False, {})]:
            raise PostcastError(f"this `{keys[0]}` does not apply to directions; leave it out")
        return cls.learn(data, turn)

    @classmethod
    def learn(cls, data: xr.Dataset, turn: float) -> Self:
        mean = case_array(_moments(data, turn)[0], data)
        errors = case_array(data["observation"], data) - mean
        known, radians = np.isfinite(errors), 2 * np.pi / turn
        counts = known.sum(axis=0)
        if not counts.any():
            return cls(turn, 0.0, 0)
        offset = float(np.angle(np.exp(1j * radians * errors[known]).mean()) / radians)
        vectors = np.where(known, np.exp(1j * radians * np.nan_to_num(mean)), 0).sum(axis=0)
        steady = np.median(np.abs(vectors[counts > 0]) / counts[counts > 0]) > _STEADY
        waves = sum(np.median(counts[counts > 0]) >= least for least in _CASES_FOR_WAVES)
        return cls(turn, offset, 0 if steady else int(waves))

    @property
    def names(self) -> list[str]:
        return [f"direction_{f}{n}" for n in range(1, self.waves + 1) for f in ("sin", "cos")]

    def as_errors(self, data: xr.Dataset) -> xr.Dataset:
        """`data` on a straight line, whose zero is each case's mean direction plus `offset`."""
        if data.attrs.get("as_errors"):
            return data
        mean, spread = _moments(data, self.turn)
        phase = mean * (2 * np.pi / self.turn)
        waves = (f(n * phase) for n in range(1, self.waves + 1) for f in (np.sin, np.cos))
        made: dict[str, Any] = dict(zip(self.names, waves, strict=True))
        made |= {"forecast_mean": 0 * mean, "forecast_sd": spread}
        if "observation" in data:
            made["observation"] = wrapped(data["observation"] - mean - self.offset, self.turn)
        return data.drop_vars(CORE, errors="ignore").assign(made).assign_attrs(as_errors=True)

    def forecast(self, data: xr.Dataset, loc: np.ndarray, scale: np.ndarray) -> Forecast:
        """From the mean and the sd of the errors, on (time, lead, station)."""
        mean, radians = case_array(_moments(data, self.turn)[0], data), 2 * np.pi / self.turn
        # Errors never exceed half a turn, so their sd understates that of a wide wrapped normal.
        seen, true = _sd_of_errors()
        wide = scale * radians > seen[0]
        scale = np.where(wide, np.interp(scale * radians, seen, true) / radians, scale)
        loc = (mean + self.offset + loc) % self.turn
        labelled = {"loc": on_cases(loc, data), "scale": on_cases(scale, data)}
        return Forecast.parametric(FAMILY, **labelled, turn=self.turn)


def _moments(data: xr.Dataset, turn: float) -> tuple[xr.DataArray, xr.DataArray]:
    if "forecast" not in data:
        return moments(data)
    members = data["forecast"]
    spread = moments(unwound(members, "member", turn).to_dataset(name="forecast"))[1]
    return mean_direction(members, "member", turn), spread


@cache
def _sd_of_errors() -> tuple[np.ndarray, np.ndarray]:
    """The sd of the normal law with a wrapped normal's mean absolute error, and the latter's."""
    sd = torch.linspace(0.5, _UNIFORM, 200, dtype=torch.float64)
    return (mean_distance(torch.zeros_like(sd), sd) * np.sqrt(np.pi / 2)).numpy(), sd.numpy()
