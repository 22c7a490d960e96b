"""A simulated twin experiment: a hindcast whose error is known, one buoy, and sparse tracks.

The hindcast's heights are Weibull, so the GEV regimes of the calibration fit them only roughly.
The true sea is the hindcast under a smooth distortion that varies with direction and place.
"""

from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy.signal import lfilter
from scipy.special import log_ndtr

from postcast.applications.waves.data.series_file import write_series
from postcast.files import write_csv
from postcast.options import Options

_STEPS_A_YEAR = 2922  # three-hourly
_STORM = 6.5  # the exponential variate of a typical sector's top quantile, exceeded once in 700


class TwinSettings(Options):
    rows: Annotated[int, Field(ge=2, le=200)] = 10
    columns: Annotated[int, Field(ge=2, le=200)] = 14
    years: Annotated[int, Field(ge=1, le=100)] = 20
    tracks: Annotated[int, Field(ge=0, le=20)] = 3  #: ground tracks, each passed every third day
    noise: Annotated[float, Field(ge=0, le=1)] = 0.08  #: the instruments' relative error
    #: Whether the error fades towards the highest seas, or is one factor.
    fading: bool = True


class Twin:
    """The same `settings` and `seed` give the same sea, whichever times or nodes are asked for."""

    def __init__(self, settings: TwinSettings, seed: int = 0) -> None:
        self.settings, self.seed = settings, seed
        self.times = pd.date_range("1980-01-01", periods=settings.years * _STEPS_A_YEAR, freq="3h")
        self.lat = np.linspace(37, 41, settings.rows)
        self.lon = np.linspace(-1, 5, settings.columns)
        north, east = np.meshgrid(
            *(np.linspace(-1, 1, len(a)) for a in (self.lat, self.lon)), indexing="ij"
        )
        self.north, self.east = north.ravel().astype("f4"), east.ravel().astype("f4")

    @cached_property
    def _weather(self) -> np.ndarray:
        """Slow standard normal series: three for the sea's strength, and two for its direction."""
        noise = np.random.default_rng([self.seed, 0]).normal(size=(5, len(self.times)))
        return lfilter([np.sqrt(1 - 0.85**2)], [1, -0.85], noise).astype("f4")

    def _climate(self, direction: np.ndarray, node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Weibull scale and inverse shape: longer fetches raise the sea."""
        angle, north, east = np.radians(direction), self.north[node], self.east[node]
        fetch = -north * np.cos(angle) - east * np.sin(angle)
        scale = (1 + 0.15 * east) * (1 + 0.2 * np.cos(2 * angle - 1.2) + 0.15 * fetch)
        return scale, 0.72 + 0.06 * np.sin(angle) - 0.04 * east

    def hindcast(self, step: np.ndarray, node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Height and direction for time indices and nodes that broadcast."""
        common, by_north, by_east, u, v = self._weather[:, step]
        north, east = self.north[node], self.east[node]
        strength = (2 * common + north * by_north + east * by_east) / np.sqrt(
            4 + north**2 + east**2
        )
        direction = (
            np.degrees(np.arctan2(u + 0.4 * v + 0.2, v + 0.2)) + 12 * east - 8 * north
        ) % 360
        scale, power = self._climate(direction, node)
        return 0.15 + scale * (-log_ndtr(-strength)) ** power, direction

    def truth(self, height: np.ndarray, direction: np.ndarray, node: np.ndarray) -> np.ndarray:
        """The true sea. The hindcast is some 15 % too low, and most so from the north-east."""
        angle = np.radians(direction)
        error = 0.15 + 0.1 * np.cos(angle - 0.7) + 0.05 * np.sin(2 * angle) + 0.02 * self.east[node]
        if self.settings.fading:
            scale, power = self._climate(direction, node)
            usual, highest = 0.15 + scale, 0.15 + scale * _STORM**power
            error = error * np.log(highest / height) / np.log(highest / usual)
        return height * np.exp(error)

    def instruments(self) -> dict[str, pd.DataFrame]:
        """A buoy that works in the second half of the period, and the altimeter's passes."""
        rows, columns, steps = len(self.lat), len(self.lon), len(self.times)
        places = {
            "buoy": (
                np.arange(steps // 2, steps),
                np.array(rows * 2 // 3 * columns + columns * 3 // 4),
            )
        }
        if tracks := self.settings.tracks:
            track, row = np.indices((tracks, rows)).reshape(2, -1)
            slant = np.where(track % 2, 0.12, -0.12) * np.linspace(-1, 1, rows)[row]
            column = np.rint(((track + 0.5) / tracks + slant).clip(0, 1) * (columns - 1)).astype(
                int
            )
            passes = np.arange(0, steps - 25, 25)[:, None] + track * 7 % 25
            places["altimeter"] = (passes, row * columns + column)
        rng, tables = np.random.default_rng([self.seed, 1]), {}
        for name, place in places.items():
            step, node = (part.ravel() for part in np.broadcast_arrays(*place))
            true = self.truth(*self.hindcast(step, node), node)
            measured = true * (1 + self.settings.noise * rng.normal(size=len(step)))
            where = {"lat": self.lat[node // columns], "lon": self.lon[node % columns]}
            table = pd.DataFrame({"time": self.times[step], **where, "height": measured})
            tables[name] = table.round({"lat": 4, "lon": 4, "height": 2})
        return tables

    def write(self, folder: Path) -> tuple[Path, dict[str, Path]]:
        """Write the hindcast as NetCDF and each instrument as CSV, and give their paths."""

        def values(span: slice) -> dict[str, np.ndarray]:
            step, node = np.arange(span.start, span.stop)[:, None], np.arange(len(self.east))
            return dict(zip(("height", "direction"), self.hindcast(step, node), strict=True))

        coords = {"time": self.times, "lat": self.lat, "lon": self.lon}
        frame = xr.Dataset(coords=coords, attrs={"title": "A simulated wave hindcast"})
        write_series(frame, ("height", "direction"), values, folder / "hindcast.nc")
        paths = {}
        for name, table in self.instruments().items():
            paths[name] = folder / f"{name}.csv"
            write_csv(table, paths[name])
        return folder / "hindcast.nc", paths
