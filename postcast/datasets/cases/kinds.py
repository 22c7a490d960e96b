"""The kinds of quantity that postcast knows: their bounds, their extremes and their CF names."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any


@dataclass(frozen=True)
class Kind:
    """`bounds` and `physical_range` are in `units`."""

    units: str | None = None
    bounds: tuple[float, float] = (-inf, inf)
    physical_range: tuple[float, float] = (-inf, inf)
    standard_names: tuple[str, ...] = ()


_AMOUNT = (0.0, inf)
KINDS = {
    "temperature": Kind(
        "degC",
        physical_range=(-110, 100),
        standard_names=(
            "air_temperature",
            "dew_point_temperature",
            "surface_temperature",
            "sea_surface_temperature",
        ),
    ),
    "precipitation": Kind(
        "mm",
        _AMOUNT,
        (0, 30_000),  # above the wettest year on record, so that it holds for any period
        (
            "precipitation_amount",
            "precipitation_flux",
            "lwe_thickness_of_precipitation_amount",
            "lwe_precipitation_rate",
            "rainfall_amount",
            "thickness_of_rainfall_amount",
        ),
    ),
    "wind_speed": Kind("m/s", _AMOUNT, (0, 150), ("wind_speed", "wind_speed_of_gust")),
    "direction": Kind(
        "degrees",
        physical_range=(-360, 360),
        standard_names=(
            "wind_from_direction",
            "wind_to_direction",
            "sea_surface_wave_from_direction",
            "sea_surface_wave_to_direction",
        ),
    ),
    "humidity": Kind("%", (0, 100), (0, 110), ("relative_humidity",)),
    "cloud_cover": Kind("%", (0, 100), (0, 100), ("cloud_area_fraction",)),
    "radiation": Kind(
        "W m-2", _AMOUNT, (-50, 2200), ("surface_downwelling_shortwave_flux_in_air",)
    ),
    "power": Kind("W", _AMOUNT),
    "wave_height": Kind("m", _AMOUNT, (0, 40), ("sea_surface_wave_significant_height",)),
    "visibility": Kind("m", _AMOUNT, (0, 500_000), ("visibility_in_air",)),
    "discharge": Kind(
        "m3 s-1", _AMOUNT, standard_names=("water_volume_transport_in_river_channel",)
    ),
    "pressure": Kind(
        "hPa",
        physical_range=(0, 1150),
        standard_names=("air_pressure", "air_pressure_at_mean_sea_level", "surface_air_pressure"),
    ),
    "other": Kind(),
}
_BY_STANDARD_NAME = {name: key for key, kind in KINDS.items() for name in kind.standard_names}


def kind_from_metadata(attrs: Mapping[Any, Any]) -> str | None:
    """The kind that a variable's CF name states."""
    return _BY_STANDARD_NAME.get(str(attrs.get("standard_name")))
