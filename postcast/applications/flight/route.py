"""A route, and its file: a table of `name,lat,lon`."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from postcast.applications.flight.degrees import is_charted, parse_degrees
from postcast.applications.flight.legs import Leg, Waypoint
from postcast.datasets.cases.units import conversion
from postcast.datasets.tables import Table, read_table
from postcast.errors import PostcastError, PostcastWarning, blaming
from postcast.files import PathLike

_HEADERS = {
    "name": ("name", "waypoint", "city", "id"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "mach": ("mach",),
    "altitude": ("altitude", "altitude_m", "alt"),
    "path": ("path",),
}
_LOWEST_CRUISE = 500  # metres


@dataclass(frozen=True)
class Route:
    """Legs flown one after another, without climb, descent or turns."""

    legs: tuple[Leg, ...]

    @classmethod
    def through(
        cls,
        waypoints: Sequence[tuple[str, float, float]],
        mach: Any,
        altitude: Any,
        path: str | Sequence[str] = "rhumb",
    ) -> Self:
        """From (name, lat, lon) rows. The other arguments have one value, or one for each leg."""
        points = [Waypoint(str(name), float(lat), float(lon)) for name, lat, lon in waypoints]
        if (count := len(points) - 1) < 1:
            raise PostcastError(f"a route needs two waypoints or more, and this has {len(points)}")
        settings = []
        for name, given in {"mach": mach, "altitude": altitude, "path": path}.items():
            if np.size(given) not in (1, count):
                raise PostcastError(f"give one {name}, or one for each of the {count} legs")
            settings.append(np.broadcast_to(given, count).tolist())
        rows = zip(range(1, count + 1), points, points[1:], *settings, strict=False)
        return cls(tuple(Leg(*row) for row in rows))

    def __str__(self) -> str:
        return f"{self.legs[0].start.name} to {self.legs[-1].end.name}"

    def reversed(self) -> Self:
        """The way back. Each leg keeps its Mach number, altitude and path."""
        back = enumerate(self.legs[::-1], 1)
        legs = tuple(replace(leg, number=n, start=leg.end, end=leg.start) for n, leg in back)
        return replace(self, legs=legs)

    @property
    def still_air_seconds(self) -> float:
        return sum(leg.still_air_seconds for leg in self.legs)

    def tracks(self, count: int = 200) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes on (leg, count). Longitudes run on without a jump."""
        lat, lon, _ = np.stack([leg.at(np.linspace(0, 1, count)) for leg in self.legs], axis=1)
        return lat, np.unwrap(lon.ravel(), period=360).reshape(lon.shape)

    def table(self) -> pd.DataFrame:
        """A row for each leg. The course is in degrees from north, at the leg's start."""
        return pd.DataFrame(
            {
                "from": leg.start.name,
                "to": leg.end.name,
                "path": leg.path,
                "km": leg.distance / 1000,
                "course": leg.course,
                "mach": leg.mach,
                "altitude": leg.altitude,
                "still_air_seconds": leg.still_air_seconds,
            }
            for leg in self.legs
        )


def read_route(
    file: PathLike,
    mach: float | None = None,
    altitude: float | None = None,
    path: str = "rhumb",
    **format: Any,
) -> Route:
    """A table with a row for each waypoint.

    The optional columns `mach`, `altitude` and `path` hold for the leg that starts at their row.
    The arguments fill what they leave empty. `format` holds keys of `read_table`, as `encoding`.
    """
    try:
        return _route_of(read_table(file, **format), mach, altitude, path)
    except PostcastError as error:  # a waypoint cannot be missing
        raise PostcastError(str(error).replace(", or list it under `missing`", "")) from None


def _route_of(table: Table, mach: float | None, altitude: float | None, path: str) -> Route:
    file = table.name
    found = _find_columns(table)

    def words(key: str) -> Sequence[str]:
        return list(table.text(found[key])) if key in found else [""] * len(table)

    # Degrees and Mach numbers have no thousands, so a mark in them is the decimal one.
    marks = {",", "."} & set("".join([*words("lat"), *words("lon"), *words("mach")]))
    if len(marks) == 1:
        table.format = table.format.model_copy(update={"decimal": marks.pop()})

    def numbers(key: str) -> np.ndarray:
        if key not in found:
            return np.full(len(table), np.nan)
        if key in ("lat", "lon") and any(map(is_charted, words(key))):
            return _charted_degrees(table, found[key], key)
        values = table.numbers(found[key], codes=False)  # -99.9 is a longitude
        units = table.stated_units.get(found[key])
        return values * conversion(units, "m")[0] if key == "altitude" and units else values

    def setting(key: str, default: float | None) -> np.ndarray:
        values = numbers(key)[:-1]
        values = values if default is None else np.where(np.isnan(values), default, values)
        if (unset := np.isnan(values)).any():
            raise PostcastError(
                f"{file}: the leg from {names[unset.argmax()]} has no {key}; give --{key}, or a "
                f"column `{key}`"
            )
        return values

    names = [name or f"waypoint {n}" for n, name in enumerate(words("name"), 1)]
    lat, lon = numbers("lat"), numbers("lon")
    if (unplaced := np.isnan(lat + lon)).any():
        row = int(unplaced.argmax())
        raise PostcastError(
            f"{file}: {table.place(row)}: {names[row]} lacks its lat or lon; give both, in degrees"
        )
    paths = [re.sub("[ _]", "-", word.lower()) or path for word in words("path")[:-1]]
    settings = setting("mach", mach), setting("altitude", altitude), paths
    if ((settings[1] > 0) & (settings[1] < _LOWEST_CRUISE)).any():
        warnings.warn(
            f"{file}: an altitude is under {_LOWEST_CRUISE} m; give metres, not kilometres or a "
            "flight level",
            PostcastWarning,
            stacklevel=3,
        )
    with blaming(file):
        return Route.through(list(zip(names, lat, lon, strict=True)), *settings)


def _charted_degrees(table: Table, column: str, axis: str) -> np.ndarray:
    texts = table.text(column)
    degrees = [parse_degrees(text, axis) if text else np.nan for text in texts]
    if None in degrees:
        row = degrees.index(None)
        example = "52.52 or 52°31'N" if axis == "lat" else "-3.7 or 3°42'W"
        raise PostcastError(
            f"{table.name}: {table.place(row)}: {texts[row]!r:.40} is no {axis}; write {example}"
        )
    return np.array(degrees)


def _find_columns(table: Table) -> dict[str, str]:
    found = {key: name for key, usual in _HEADERS.items() if (name := table.usual(*usual))}
    if lacking := [key for key in ("lat", "lon") if key not in found]:
        raise PostcastError(
            f"{table.name}: no column {lacking[0]!r} among {', '.join(table.columns[:8])}; a "
            "route's header is name,lat,lon"
        )
    if re.search(r"\d", first := table.stated_units.get(found["lat"], "")):
        # The table reader takes a first row without a plain number for a row of units.
        raise PostcastError(
            f"{table.name}: the first waypoint's lat, {first!r:.40}, is no number like those below "
            "it; write all in the same form"
        )
    others = [column for column in dict.fromkeys(table.columns) if column not in found.values()]
    if unused := [column for column in others if table.text(column).any()]:
        warnings.warn(
            f"{table.name}: not used: {', '.join(unused[:8])}; a route's columns are "
            f"{', '.join(_HEADERS)}",
            PostcastWarning,
            stacklevel=3,
        )
    return found
