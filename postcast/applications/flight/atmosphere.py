"""The International Standard Atmosphere, up to 32 km."""

from typing import Any

import numpy as np

GAS_CONSTANT = 287.05  # J/(kg K), of dry air
_HEAT_RATIO = 1.4
_GRAVITY = 9.80665
CEILING = 32_000.0
_HEIGHTS = np.array([-2000.0, 0.0, 11_000.0, 20_000.0, CEILING])
_TEMPERATURES = np.array([301.15, 288.15, 216.65, 216.65, 228.65])


def standard_temperature(altitude: Any) -> np.ndarray:
    """Kelvin at an altitude in metres."""
    return np.interp(altitude, _HEIGHTS, _TEMPERATURES)


def pressure_altitude(hectopascals: Any) -> np.ndarray:
    """The altitude in metres at which the standard atmosphere has this pressure."""
    pressure, scale = np.asarray(hectopascals, float), GAS_CONSTANT / _GRAVITY
    low = 288.15 / 0.0065 * (1 - (pressure / 1013.25) ** (0.0065 * scale))
    middle = 11_000 + 216.65 * scale * np.log(226.32 / pressure)
    high = 20_000 + 216.65 / 0.001 * ((54.749 / pressure) ** (0.001 * scale) - 1)
    return np.select([pressure >= 226.32, pressure >= 54.749], [low, middle], high)


def speed_of_sound(kelvin: Any) -> Any:
    """√(γRT) in m/s, of an array or a tensor."""
    return (_HEAT_RATIO * GAS_CONSTANT * kelvin) ** 0.5
