"""One leg on the sphere: a rhumb line or a great circle, at one altitude and Mach number."""

from dataclasses import dataclass

import numpy as np

from postcast.applications.flight.atmosphere import CEILING, speed_of_sound, standard_temperature
from postcast.datasets.cases.sphere import EARTH_KM
from postcast.errors import PostcastError, suggest

EARTH_RADIUS = 1000 * EARTH_KM
PATHS = ("rhumb", "great-circle")
_TINY = 1e-7  # radians: under a metre


@dataclass(frozen=True)
class Waypoint:
    name: str
    lat: float
    lon: float


@dataclass(frozen=True)
class Leg:
    """From `start` to `end` the short way round, on a sphere of radius 6,371 km + `altitude`."""

    number: int
    start: Waypoint
    end: Waypoint
    mach: float
    altitude: float  #: metres
    path: str = "rhumb"

    def __post_init__(self) -> None:
        if problem := self._wrong_setting() or self._wrong_place():
            raise PostcastError(f"{self}: {problem}")

    def __str__(self) -> str:
        return f"leg {self.number} ({self.start.name} to {self.end.name})"

    def _wrong_setting(self) -> str | None:
        if self.path not in PATHS:
            return f"unknown path {self.path!r}; {suggest(self.path, PATHS)}"
        if not 0 < self.mach <= 5:
            return f"Mach {self.mach:g} is impossible; give a number such as 0.8"
        if not -500 <= self.altitude <= CEILING:
            return (
                f"altitude {self.altitude:g} is outside -500 to {CEILING:,.0f}; give it in metres"
            )
        return None

    def _wrong_place(self) -> str | None:
        for point in (self.start, self.end):
            if not (abs(point.lat) <= 90 and abs(point.lon) <= 360):
                return (
                    f"{point.name} lies at latitude {point.lat:g}, longitude {point.lon:g}; give "
                    "degrees north and east"
                )
            if np.radians(90 - abs(point.lat)) < _TINY:
                return f"{point.name} is on a pole, where no course is defined; move it off"
        if np.pi - abs(self._eastward) < _TINY:
            if self.path == "great-circle" and np.pi - self._angle > _TINY:
                return "it passes over a pole, where no course is defined; add a waypoint beside it"
            return "it spans 180° of longitude, so neither way round is shorter; add a waypoint"
        return None

    @property
    def _latitudes(self) -> np.ndarray:
        return np.radians([self.start.lat, self.end.lat])

    @property
    def _eastward(self) -> float:
        return float(np.radians((self.end.lon - self.start.lon + 180) % 360 - 180))

    @property
    def _arc(self) -> tuple[float, float, float]:
        """The end as a unit vector: east of the start, north of it, and above it."""
        (a, b), east = self._latitudes, self._eastward
        return (
            np.cos(b) * np.sin(east),
            np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(east),
            np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(east),
        )

    @property
    def _angle(self) -> float:
        east, north, up = self._arc
        return float(np.arctan2(np.hypot(east, north), up))

    @property
    def _departure(self) -> tuple[float, float]:
        """The angles that a rhumb line makes good to the east and to the north."""
        a, b = self._latitudes
        shrink = (
            np.cos((a + b) / 2) if abs(b - a) < _TINY else (b - a) / (_isometric(b) - _isometric(a))
        )
        return float(shrink * self._eastward), float(b - a)

    @property
    def distance(self) -> float:
        """Metres."""
        angle = np.hypot(*self._departure) if self.path == "rhumb" else self._angle
        return float((EARTH_RADIUS + self.altitude) * angle)

    @property
    def course(self) -> float:
        """Degrees clockwise from north, at the start."""
        east, north = self._departure if self.path == "rhumb" else self._arc[:2]
        return float(np.degrees(np.arctan2(east, north)) % 360)

    @property
    def still_air_seconds(self) -> float:
        """The time without wind, in the standard atmosphere."""
        return float(
            self.distance / self.mach / speed_of_sound(standard_temperature(self.altitude))
        )

    def at(self, fraction: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Latitude, longitude and course in degrees, at fractions of the distance.

        Longitudes run on from the start's without a jump.
        """
        (a, b), course = self._latitudes, np.radians(self.course)
        if self.path == "rhumb":
            lat, share = a + fraction * (b - a), fraction
            if abs(b - a) >= _TINY:
                share = (_isometric(lat) - _isometric(a)) / (_isometric(b) - _isometric(a))
            east, heading = share * self._eastward, np.full_like(lat, course)
        else:
            sin, cos = np.sin(fraction * self._angle), np.cos(fraction * self._angle)
            x = np.cos(a) * cos - np.sin(a) * sin * np.cos(course)
            y = sin * np.sin(course)
            z = np.sin(a) * cos + np.cos(a) * sin * np.cos(course)
            lat, east = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
            northward = np.cos(a) * cos * np.cos(course) - np.sin(a) * sin
            heading = np.arctan2(np.cos(a) * np.sin(course), northward)
        return np.degrees(lat), self.start.lon + np.degrees(east), np.degrees(heading) % 360


def _isometric(lat: np.ndarray) -> np.ndarray:
    """Mercator's northing, along which a rhumb line is straight."""
    return np.arcsinh(np.tan(lat))
