"""The options that choose a predictive family and its bounds."""

import math
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from postcast.errors import PostcastError, suggest
from postcast.models.base import Settings
from postcast.models.emos.family import FAMILIES
from postcast.models.possible import AUTO, SIDES, Possible


class FamilySettings(Settings):
    """A method fits with `self.settings.resolved(self.possible)`, in which nothing is `auto`."""

    family: str = AUTO
    """The predictive family. `auto` is normal, or one that keeps to the quantity's bounds."""

    #: Whether the method knows the family for angles.
    wraps: ClassVar[bool] = False

    @model_validator(mode="after")
    def _family_has_its_bounds(self) -> Self:
        if self.family == AUTO:
            return self
        if self.family not in FAMILIES:
            raise ValueError(f"unknown family {self.family!r}; {suggest(self.family, FAMILIES)}")
        if self.family == "wrapped-normal" and not self.wraps:
            raise ValueError("only emos has the family wrapped-normal, for directions")
        for name, harmless in (("lower", (AUTO, 0.0)), ("upper", (AUTO, None))):
            if getattr(self, name) not in (*harmless, None) and name not in self._sides:
                raise ValueError(f"{self.family} has no {name} bound; use a censored family")
        if self.lower == AUTO and isinstance(self.upper, float) and self.upper <= 0:
            raise ValueError("lower must lie below upper")
        return self

    @property
    def _sides(self) -> tuple[str, ...]:
        return FAMILIES[self.family].bounds

    def held(self, possible: Possible) -> Possible:
        if self.family == AUTO:
            return possible
        return possible.under(self.family, self._sides, self.lower)

    def resolved(self, possible: Possible) -> Self:
        """These settings with the family and the bounds that `auto` stands for."""
        bounds = {side: getattr(possible, side) for side in SIDES if getattr(self, side) == AUTO}
        family = possible.family if self.family == AUTO else self.family
        return self.model_copy(update={"family": family, **bounds})

    def bounds(self, unit: float = 1.0) -> dict[str, float]:
        """The bounds that the family has, for values measured in `unit`; infinite for variables."""
        given = {"lower": (self.lower, -math.inf), "upper": (self.upper, math.inf)}
        limits = {n: at / unit if isinstance(at, float) else far for n, (at, far) in given.items()}
        return {name: limits[name] for name in self._sides}

    @property
    def bound_variables(self) -> dict[str, str]:
        """The bounds of the family that are variables, by side."""
        return {side: at for side in self._sides if isinstance(at := getattr(self, side), str)}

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
