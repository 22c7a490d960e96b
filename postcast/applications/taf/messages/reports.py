"""Decoded reports. Times are UTC, speeds knots, visibility metres and cloud bases feet."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from postcast.errors import PostcastError


class UnreadableError(PostcastError):
    """A report that cannot be placed in space and time, or that says nothing readable."""


class Wind(NamedTuple):
    direction: int | None  #: None when variable or not measured
    speed: float
    gust: float | None = None


class Visibility(NamedTuple):
    metres: float
    bound: Literal["", "above", "below"] = ""  #: 9999 and P6SM are "above", M1/4SM is "below"


class Layer(NamedTuple):
    """FEW, SCT, BKN and OVC have the least octas that they stand for: 1, 3, 5 and 8."""

    octas: int | None
    base: int | None
    obscured: bool = False  #: the base is a vertical visibility


class Sky(NamedTuple):
    layers: tuple[Layer, ...] = ()
    partial: bool = False  #: NSC and CAVOK say nothing of cloud from 5,000 ft upward


class Conditions(NamedTuple):
    """What one group of a report states. None is "not stated", and `()` is "no weather"."""

    wind: Wind | None = None
    visibility: Visibility | None = None
    weather: tuple[str, ...] | None = None
    sky: Sky | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """The opening forecast of a TAF (`indicator` "") or one of its change groups."""

    indicator: str  #: FM, BECMG, GRADU, RAPID, TEMPO, INTER, or PROB where that stands alone
    period: tuple[datetime, datetime] | None  #: half-open; a switch has no length
    conditions: Conditions
    text: str
    probability: int | None = None


class Temperature(NamedTuple):
    """A TX, TN or T group."""

    celsius: int
    time: datetime
    text: str


@dataclass(frozen=True, slots=True)
class Taf:
    station: str
    issued: datetime  #: the start of validity, where the report gives no issue time
    start: datetime
    end: datetime
    text: str
    groups: tuple[Group, ...] = ()  #: none in a NIL or cancelling TAF
    temperatures: tuple[Temperature, ...] = ()
    amended: bool = False
    corrected: bool = False
    cancelled: bool = False
    unread: tuple[str, ...] = ()
    todays_code: bool = False  #: the validity is written DDHH/DDHH, as it has been since 2008

    @property
    def nil(self) -> bool:
        return not self.groups and not self.cancelled


@dataclass(frozen=True, slots=True)
class Metar:
    station: str
    time: datetime
    text: str
    conditions: Conditions
    temperature: int | None = None
    special: bool = False
    corrected: bool = False
    nil: bool = False
    unread: tuple[str, ...] = ()
