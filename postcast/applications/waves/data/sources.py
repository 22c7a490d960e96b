"""The `hindcast:` and `instruments:` sections of a wave calibration: where the data are."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from postcast.datasets.config.sources import Paths
from postcast.datasets.config.table_format import Numbers, TableFormat, Text, Texts
from postcast.options import Duration


class WaveSource(TableFormat):
    """A name is a table's column or a gridded file's variable. Usual names need not be given."""

    path: Paths
    height: Text | None = None
    units: Text | None = None  #: of the height, where the file states none or the wrong ones
    valid_time: Texts = ()
    lat: float | str | None = None  #: a name, or the latitude of a fixed point
    lon: float | str | None = None

    @model_validator(mode="after")
    def _on_earth(self) -> Self:
        if isinstance(self.lat, float) and abs(self.lat) > 90:
            raise ValueError(f"lat {self.lat:g} lies beyond the pole; are lat and lon swapped?")
        return self


class HindcastSource(WaveSource):
    direction: Text | None = None
    period: Text | None = None
    station: Text | None = None
    #: `start` if each value is the mean of the step that follows its time, as daily means are.
    stamp: Literal["instant", "start"] = "instant"


class InstrumentSource(WaveSource):
    """A buoy or an altimeter. Its direction is not read: the hindcast's is used."""

    within_km: Annotated[float, Field(gt=0)] = 50.0
    within: Duration | None = None  #: by default half the hindcast's time step
    node: Text | None = None  #: the hindcast's station, in place of a position
    flag: Text | None = None  #: the name of the quality flag
    good: Numbers = ()  #: the flags to keep
    use: Literal["both", "validate"] = "both"  #: `validate` keeps all of it out of the fit

    @model_validator(mode="after")
    def _flags_have_values(self) -> Self:
        if self.flag and not self.good:
            raise ValueError("`flag` needs `good`, the values to keep, such as `good: [1]`")
        return self
