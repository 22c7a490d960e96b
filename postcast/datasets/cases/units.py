"""Units as weather files spell them, and conversion between those of one kind."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE
from postcast.errors import PostcastError

GRAVITY = 9.80665


@dataclass(frozen=True)
class _Unit:
    """value * scale + offset is in SI, with these powers of metre, kilogram, second and so on."""

    scale: float
    powers: tuple[float, ...]
    offset: float = 0.0


def _unit(scale: float, m: int = 0, kg: int = 0, s: int = 0, k: int = 0, angle: int = 0) -> _Unit:
    return _Unit(scale, (m, kg, s, k, angle))


_KELVIN = _unit(1, k=1)
_DEFINED = {
    "k kelvin degk": _KELVIN,
    "c degc celsius degcelsius centigrade oc": _Unit(1, _KELVIN.powers, 273.15),
    "f degf fahrenheit degfahrenheit": _Unit(5 / 9, _KELVIN.powers, 459.67 * 5 / 9),
    "m meter metre gpm": _unit(1, m=1),
    "mm millimeter millimetre": _unit(1e-3, m=1),
    "cm centimeter centimetre": _unit(1e-2, m=1),
    "km kilometer kilometre": _unit(1e3, m=1),
    "dam": _unit(10, m=1),
    "in inch inches": _unit(0.0254, m=1),
    "ft foot feet": _unit(0.3048, m=1),
    "mi mile": _unit(1609.344, m=1),
    "nmi": _unit(1852, m=1),
    "l litre liter": _unit(1e-3, m=3),
    "kg": _unit(1, kg=1),
    "g": _unit(1e-3, kg=1),
    "s sec second": _unit(1, s=1),
    "min minute": _unit(60, s=1),
    "h hr hour": _unit(3600, s=1),
    "d day": _unit(86400, s=1),
    "kt kn knot": _unit(1852 / 3600, m=1, s=-1),
    "mps": _unit(1, m=1, s=-1),
    "kph kmh": _unit(1 / 3.6, m=1, s=-1),
    "mph": _unit(0.44704, m=1, s=-1),
    "pa pascal": _unit(1, m=-1, kg=1, s=-2),
    "hpa hectopascal mb mbar millibar": _unit(100, m=-1, kg=1, s=-2),
    "kpa": _unit(1e3, m=-1, kg=1, s=-2),
    "inhg": _unit(3386.389, m=-1, kg=1, s=-2),
    "j joule": _unit(1, m=2, kg=1, s=-2),
    "w watt": _unit(1, m=2, kg=1, s=-3),
    "% percent": _unit(0.01),
    "fraction": _unit(1),
    "okta octa": _unit(1 / 8),
    "deg degtrue degt": _unit(np.pi / 180, angle=1),
    "rad radian": _unit(1, angle=1),
}
_NAMED = {name: unit for names, unit in _DEFINED.items() for name in names.split()}
_TERM = re.compile(r"\s*(?P<op>[/.*·]?)\s*(?P<name>[a-z%]+)(?:\^|\*\*)?(?P<power>[-+]?\d)?\s*")
#: Powers by which two units may differ, and the constant that bridges them.
_BRIDGES = {(3, -1, 0, 0, 0): 1e-3, (-1, 0, 2, 0, 0): 1 / GRAVITY}  # water's density; gravity


@cache
def _parse(text: str) -> _Unit | None:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip().replace("−", "-")
    if root := re.fullmatch(r"sqrt\((.+)\)", text):
        inner = _parse(root[1])
        if inner is None or inner.offset:
            return None
        return _Unit(inner.scale**0.5, tuple(power / 2 for power in inner.powers))
    text = re.sub(r"(°|\^o|deg(rees?)?)[ _.]*", "deg", re.sub(r"[${}]", "", text))
    text = re.sub(r" of water.*", "", text).replace(" per ", "/")
    factor = re.match(r"\d+(\.\d+)?(e-?\d\d?)?\s*", text)
    scale, rest = (float(factor[0]), text[factor.end() :]) if factor else (1.0, text)
    terms = list(_TERM.finditer(rest))
    if not text or not scale or "".join(term[0] for term in terms) != rest:
        return None
    powers, offset = np.zeros(5), 0.0
    for term in terms:
        name = term["name"]
        unit = _NAMED.get(name) or (_NAMED.get(name.removesuffix("s")) if len(name) > 2 else None)
        if unit is None:
            return None
        power = int(term["power"] or 1) * (-1 if term["op"] == "/" else 1)
        scale, powers = scale * unit.scale**power, powers + np.multiply(unit.powers, power)
        offset = unit.offset if len(terms) == 1 and power == 1 else 0.0
    return _Unit(scale, tuple(powers), offset)


def is_known(units: str | None) -> bool:
    return bool(units) and _parse(str(units)) is not None


def same_dimension(first: str | None, second: str | None, and_size: bool = False) -> bool:
    """Whether two known units measure the same thing, as Pa and hPa do and mm and kg m-2 do not."""
    one, other = _parse(str(first or "")), _parse(str(second or ""))
    if one is None or other is None or one.powers != other.powers:
        return False
    return not and_size or bool(np.isclose(one.scale, other.scale, rtol=1e-9, atol=0))


def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and the shift that turn a value in `source` into one in `target`."""
    if source.strip().lower() == target.strip().lower():
        return 1.0, 0.0
    old, new = _parse(source), _parse(target)
    if old is None or new is None:
        raise PostcastError(
            f"cannot convert {source!r} to {target!r}, because {target if old else source!r} is "
            "unknown; state the same `units` for both"
        )
    change = np.subtract(new.powers, old.powers)
    bridges = {(0,) * 5: 1.0, **_BRIDGES}
    if tuple(change) in bridges:
        bridge = bridges[tuple(change)]
    elif tuple(-change) in bridges:
        bridge = 1 / bridges[tuple(-change)]
    else:
        rate = abs(change[2]) == 1
        raise PostcastError(
            f"cannot convert {source!r} to {target!r}, which measure different things; correct "
            f"`units`{', writing a daily total as mm/day' if rate else ''}"
        )
    factor, shift = old.scale * bridge / new.scale, (old.offset - new.offset) / new.scale
    return float(f"{factor:.15g}"), round(shift, 12)


def convert(values: xr.DataArray, units: str, difference: bool = False) -> xr.DataArray:
    """`values` in `units`; unchanged where they state none. A spread is a `difference`."""
    if not (source := values.attrs.get("units")):
        return values
    factor, shift = conversion(str(source), units)
    shift = 0.0 if difference else shift
    converted = values if (factor, shift) == (1, 0) else values * factor + shift
    return converted.assign_attrs({**values.attrs, "units": units})


def convert_dataset(data: xr.Dataset, units: str) -> xr.Dataset:
    """`data` with its forecasts and observations in `units`. Predictors stay as they are."""
    present = [name for name in CORE if name in data]
    stated = next((u for name in present if (u := data[name].attrs.get("units"))), None)
    if stated is None:
        return data
    labelled = {
        n: data[n].assign_attrs(units=data[n].attrs.get("units") or stated) for n in present
    }
    return data.assign({n: convert(v, units, n == "forecast_sd") for n, v in labelled.items()})
