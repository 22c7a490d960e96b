"""Simulated weather on an invented island, for the demonstration archive.

Smooth patterns drift across a network of stations. The forecasts see them through a bias at each
station and an error that grows with the lead, and their members agree too well.
"""

import numpy as np
import xarray as xr

_CENTRE, _RADIUS = (42.0, -24.0), (1.5, 3.2)  # latitude and longitude, in open ocean
_WAVES = 12


def _coast(angle: np.ndarray) -> np.ndarray:
    """The distance from the centre to the coast, as a share of `_RADIUS`."""
    bays = ((2, 0.1, 0.8), (3, 0.13, 2.0), (5, 0.07, 0.3), (9, 0.035, 1.0), (17, 0.015, 0.0))
    return 1 + sum(size * np.sin(k * angle + phase) for k, size, phase in bays) + 0 * angle


def _degrees(distance: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lat = _CENTRE[0] + _RADIUS[0] * distance * np.sin(angle)
    return lat.round(3), (_CENTRE[1] + _RADIUS[1] * distance * np.cos(angle)).round(3)


def coastline() -> list[list[list[float]]]:
    """One ring of longitudes and latitudes."""
    angle = np.linspace(0, 2 * np.pi, 241)
    return [np.column_stack(_degrees(_coast(angle), angle)[::-1]).tolist()]


def simulate(
    days: int, stations: int = 80, leads: int = 5, members: int = 8, seed: int = 0
) -> dict[str, xr.Dataset]:
    """`temperature` and `rain` in the data model, issued daily from 2023 for `leads` days ahead."""
    random = np.random.default_rng(seed)
    # A sunflower's spiral spaces the stations evenly.
    angle = 2.39996 * np.arange(stations) + random.normal(0, 0.05, stations)
    inland = 0.93 * np.sqrt((np.arange(stations) + 0.5) / stations)
    lat, lon = _degrees(inland * _coast(angle), angle)
    elevation = (1100 * (1 - inland) * random.uniform(0.5, 1.2, stations)).round()
    north, east = (lat - _CENTRE[0]) / _RADIUS[0], (lon - _CENTRE[1]) / _RADIUS[1]
    phase = random.normal(0, 1.1, (_WAVES, 2)) @ [north, east] + random.uniform(0, 7, (_WAVES, 1))
    waves = np.sqrt(2 / _WAVES) * np.cos(phase)
    ahead = np.arange(1, leads + 1)
    valid = np.arange(days)[:, None] + ahead

    def weather() -> tuple[np.ndarray, np.ndarray]:
        """Standard normal anomalies: observed (time, lead, station), and forecast by member."""
        state = random.normal(size=(days + leads, _WAVES))
        for day in range(1, len(state)):
            state[day] = 0.7 * state[day - 1] + 0.71 * state[day]
        doubt = (0.15 + 0.11 * ahead[:, None]) * random.uniform(0.6, 1.4, (days, 1, 1))
        error = doubt * random.normal(size=(days, leads, _WAVES))
        centre = (np.sqrt(1 - doubt.clip(max=0.95) ** 2) * state[valid] + error) @ waves
        spread = 0.5 * doubt[..., None] * random.normal(size=(days, leads, stations, members))
        local = 0.2 * random.normal(size=(len(state), stations))
        return (state @ waves + local)[valid], centre[..., None] + spread

    winter = np.cos(2 * np.pi * (valid - 25) / 365.25)[..., None]
    mild, lapse = 17 - 7 * winter - 1.5 * north, -0.0065 * elevation
    observed, forecast = weather()
    bias = 0.5 * lapse + random.normal(-0.5, 0.7, stations) + 0.8 * winter
    temperature = mild + lapse + 3 * observed, (mild + bias)[..., None] + 3 * forecast
    wet = 0.35 * winter - 0.25 * east + elevation / 2500 - 0.3
    observed, forecast = weather()
    rain = (
        7 * (wet + observed).clip(min=0) ** 1.5,
        5 * (wet[..., None] + 0.3 + forecast).clip(min=0) ** 1.5,
    )

    cases, digits = ("time", "lead", "station"), len(str(stations))
    coords = {
        "time": (np.datetime64("2023-01-01") + np.arange(days)).astype("M8[ns]"),
        "lead": ahead.astype("m8[D]").astype("m8[ns]"),
        "station": [f"S{k + 1:0{digits}}" for k in range(stations)],
        "member": np.arange(members),
        **{"lat": ("station", lat), "lon": ("station", lon), "elevation": ("station", elevation)},
    }
    return {
        name: xr.Dataset(
            {
                "observation": (cases, observed.round(1), {"units": units}),
                "forecast": ((*cases, "member"), forecast, {"units": units}),
            },
            coords,
            {"notes": "These data are simulated."},
        )
        for name, units, (observed, forecast) in (
            ("temperature", "degC", temperature),
            ("rain", "mm", rain),
        )
    }
