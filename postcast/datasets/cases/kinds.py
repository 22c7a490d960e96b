"""The kinds of quantity that postcast knows: their bounds, their extremes and their CF names."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from postcast.datasets.cases.units import is_known, same_dimension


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


#: Units of the same dimension as any of these suit a kind, beside its own.
_ALSO_IN = {
    "precipitation": ("kg m-2", "mm/h", "kg m-2 s-1"),
    "radiation": ("J m-2",),
    "power": ("J", "1"),
    "discharge": ("m3", "mm", "mm/d"),
    "temperature": ("degrees",),
}
#: What units suggest where no name does, if the values agree.
_BY_UNITS = {
    "precipitation": ("mm", "kg m-2", "in", "mm/h", "mm/d", "mm/3h", "mm/6h", "kg m-2 s-1"),
    "wind_speed": ("m/s", "kt", "km/h", "mph"),
    "radiation": ("W m-2", "J m-2", "MJ m-2", "J cm-2", "kWh m-2"),
    "power": ("W", "kW", "MW", "GW"),
    "discharge": ("m3/s", "cfs"),
    "cloud_cover": ("okta",),
}


def suits(kind: str, units: str | None) -> bool:
    """Whether a quantity of this kind can be in `units`. Unknown units rule nothing out."""
    own = KINDS[kind].units
    if own is None or not is_known(units):
        return True
    return any(same_dimension(units, usual) for usual in (own, *_ALSO_IN.get(kind, ())))


def kind_by_units(units: str | None) -> str | None:
    """The kind that is most often measured in these very units."""
    for kind, usual in _BY_UNITS.items():
        if any(same_dimension(units, each, and_size=True) for each in usual):
            return kind
    return None


def kind_from_metadata(attrs: Mapping[Any, Any]) -> str | None:
    """The kind that a variable's CF name states."""
    return _BY_STANDARD_NAME.get(str(attrs.get("standard_name")))
