"""The `fields:` section of an experiment: the region, variables, levels and hours of a pattern."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from postcast.datasets.config.in_memory import with_data_as_path
from postcast.datasets.config.table_format import listed
from postcast.options import Options, Parsed

Names = Annotated[Parsed[list[str]], BeforeValidator(listed), Field(min_length=1)]
Numbers = Annotated[Parsed[list[float]], BeforeValidator(listed), Field(min_length=1)]


class Region(Options):
    """Bounds in degrees. Longitudes run eastward, so [170, -170] crosses the date line."""

    lat: tuple[float, float] = (-90, 90)
    lon: tuple[float, float] | None = None


class OtherModel(Options):
    """Fields that replace the reanalysis from a date on, as in perfect prognosis."""

    path: Any
    start: date
    rescale: bool = True  #: to the reanalysis' mean and deviation, judged before `start`


class FieldSource(Options):
    """The `fields:` key of an experiment."""

    path: Any  #: a file, a glob or a list of them
    variables: Names | None = None  #: default: all that lie on the grid
    region: Region | None = None
    levels: Numbers | None = None
    hours: Numbers | None = None  #: after 00 UTC of each day; 30 is 06 UTC of the next
    other_model: OtherModel | None = None

    @model_validator(mode="before")
    @classmethod
    def _data_in_memory(cls, values: Any) -> Any:
        return with_data_as_path(values, "fields")

    @model_validator(mode="after")
    def _hours_are_sound(self) -> Self:
        if self.hours and (
            len(set(self.hours)) < len(self.hours) or max(map(abs, self.hours)) > 1e4
        ):
            raise ValueError("hours must be different and within a year, such as [6, 30]")
        return self
