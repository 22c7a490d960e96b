"""The options that choose a predictive family and its bounds."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from postcast.errors import PostcastError, suggest
from postcast.models.base import Settings
from postcast.models.emos.family import FAMILIES


class FamilySettings(Settings):
    family: str = "normal"
    lower: float | None = 0.0  #: bounds of the truncated and censored families
    upper: float | None = None

    @model_validator(mode="after")
    def _family_has_its_bounds(self) -> Self:
        if self.family not in FAMILIES:
            raise ValueError(f"unknown family {self.family!r}; {suggest(self.family, FAMILIES)}")
        for name, default in (("lower", 0.0), ("upper", None)):
            if getattr(self, name) != default and name not in FAMILIES[self.family].bounds:
                raise ValueError(f"{self.family} has no {name} bound; use a censored family")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must lie below upper")
        return self

    def bounds(self, unit: float = 1.0) -> dict[str, float]:
        """The bounds that the family has, for values measured in `unit`."""
        given = {"lower": (self.lower, -math.inf), "upper": (self.upper, math.inf)}
        limits = {name: far if at is None else at / unit for name, (at, far) in given.items()}
        return {name: limits[name] for name in FAMILIES[self.family].bounds}

    def check_possible(self, observations: np.ndarray, root: bool = False) -> None:
        """Refuse observations, or their square roots, that have no likelihood under the family."""
        bounds = self.bounds()
        if root:
            bounds = {name: math.copysign(abs(at) ** 0.5, at) for name, at in bounds.items()}
        outside = (observations < bounds.get("lower", -math.inf)) | (
            observations > bounds.get("upper", math.inf)
        )
        if self.family == "log-normal":
            outside = observations <= 0
        if outside.any():
            value = observations[outside][0] ** (2 if root else 1)
            raise PostcastError(
                f"an observation is {value:g}, which is impossible under "
                f"{self.family}; change the family or its bounds, or mark that value as missing"
            )
