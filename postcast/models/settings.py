"""The options that every model has."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, Self

import torch
from pydantic import ConfigDict, Field, field_validator, model_validator

from postcast.datasets.config.quality_keys import Quality, QualityKeys
from postcast.models.keywords import with_options
from postcast.models.possible import AUTO, BOUNDED, SIDES, Limit, Possible
from postcast.options import Duration, Options, Parsed
from postcast.training.as_of import NO_DELAY


class Settings(Options):
    """The options of every model. A subclass adds its own, each with a string that describes it.

    >>> import postcast as pc
    >>> class ShiftSettings(pc.Settings):
    ...     shift: float = 0.0
    ...     "Added to every forecast."
    >>> ShiftSettings(shift=2, delay="1d").shift
    2.0
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    #: For options added since a release: the values under which its stored models were fitted.
    stored_defaults: ClassVar[dict[str, Any]] = {"lower": None, "upper": None}
    stored_defaults |= {"by_hour": False, "from_neighbours": False}

    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Seeds every random choice, so that a fit can be repeated."""
    device: str = "cpu"
    """Where PyTorch computes, such as `cpu` or `cuda`."""
    delay: Duration = NO_DELAY
    """How long after it was made an observation becomes known, such as `6h`."""
    quality: Parsed[Quality] = QualityKeys()
    """`False` learns from suspect observations too; or give `limit`, `accept` and `withdraw`."""
    lower: Limit = AUTO
    """The least possible value: a number, a variable, or None. `auto` is the quantity's."""
    upper: Limit = AUTO
    """The greatest possible value, such as `100` or `clear_sky`; otherwise like `lower`."""
    by_hour: Literal["auto"] | bool = "auto"
    """Whether runs of different hours get their own fits. `auto`: where their errors differ."""
    from_neighbours: bool = True
    """Whether a site without observations is corrected as the stations around it are."""

    @field_validator("device")
    @classmethod
    def _device_exists(cls, device: str) -> str:
        try:
            torch.zeros(1, dtype=torch.float64, device=device).item()
        except (RuntimeError, AssertionError, TypeError, ImportError):
            raise ValueError(f"PyTorch cannot compute on {device!r} here; use cpu") from None
        return device

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        lower, upper = self.lower, self.upper
        if isinstance(lower, float) and isinstance(upper, float) and lower >= upper:
            raise ValueError("lower must lie below upper")
        return self

    def held(self, possible: Possible) -> Possible:
        """The part of `possible` that forecasts keep to. A family that the user names is kept."""
        family = getattr(self, "family", AUTO) if "family" in self.model_fields_set else AUTO
        if family == AUTO or not isinstance(family, str):
            return possible
        given = [side for side in SIDES if getattr(self, side) != AUTO]
        return possible.under(family, SIDES if family.startswith(BOUNDED) else given, self.lower)


Settings.__doc__ = with_options(Settings.__doc__ or "", Settings)
