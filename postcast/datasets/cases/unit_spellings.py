"""Reading units as weather files spell them: `ms-1`, `kg/(m2 s)`, `mm/6h`, `(0 - 1)`, `CFS`.

General libraries read several of these as something else: `ms-1` as per millisecond, `C` as
coulomb and `mb` as millibarn.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Unit:
    """value * scale + offset is in SI, with these powers of m, kg, s, K and radian."""

    scale: float
    powers: tuple[float, ...] = (0, 0, 0, 0, 0)
    offset: float = 0.0

    def __mul__(self, other: "Unit") -> "Unit":
        powers = tuple(a + b for a, b in zip(self.powers, other.powers, strict=True))
        # Tenths of °C keep their zero; °C per hour is a difference, and has none.
        offset = 0.0 if any(self.powers) and any(other.powers) else self.offset + other.offset
        return Unit(self.scale * other.scale, powers, offset)

    def __pow__(self, power: float) -> "Unit":
        return (
            self if power == 1 else Unit(self.scale**power, tuple(p * power for p in self.powers))
        )


def _unit(scale: float, m: int = 0, kg: int = 0, s: int = 0, k: int = 0, angle: int = 0) -> Unit:
    return Unit(scale, (m, kg, s, k, angle))


def _by_name(defined: dict[str, Unit]) -> dict[str, Unit]:
    return {name: unit for names, unit in defined.items() for name in names.split()}


_KELVIN, _PASCAL = _unit(1, k=1), _unit(1, m=-1, kg=1, s=-2)
_WITH_PREFIXES = _by_name(
    {
        "m meter metre": _unit(1, m=1),
        "g gram": _unit(1e-3, kg=1),
        "s sec second": _unit(1, s=1),
        "l litre liter": _unit(1e-3, m=3),
        "n newton": _unit(1, m=1, kg=1, s=-2),
        "pa pascal": _PASCAL,
        "bar": Unit(1e5) * _PASCAL,
        "j joule": _unit(1, m=2, kg=1, s=-2),
        "w watt": _unit(1, m=2, kg=1, s=-3),
        "wh": _unit(3600, m=2, kg=1, s=-2),
        "cfs cusec": _unit(0.3048**3, m=3, s=-1),
    }
)
_NAMED = _WITH_PREFIXES | _by_name(
    {
        "k kelvin degk degkelvin": _KELVIN,
        "c degc celsius degcelsius centigrade degcentigrade oc": Unit(1, _KELVIN.powers, 273.15),
        "f degf fahrenheit degfahrenheit": Unit(5 / 9, _KELVIN.powers, 459.67 * 5 / 9),
        "gpm": _unit(1, m=1),
        "gpdm": _unit(10, m=1),
        "mm": _unit(1e-3, m=1),
        "in inch inches": _unit(0.0254, m=1),
        "ft foot feet": _unit(0.3048, m=1),
        "mi mile sm": _unit(1609.344, m=1),
        "nmi": _unit(1852, m=1),
        "min minute": _unit(60, s=1),
        "h hr hour": _unit(3600, s=1),
        "d day": _unit(86400, s=1),
        "week": _unit(7 * 86400, s=1),
        "yr year": _unit(365.25 * 86400, s=1),
        "kt kn knot": _unit(1852 / 3600, m=1, s=-1),
        "mps": _unit(1, m=1, s=-1),
        "kph kmh kmph": _unit(1 / 3.6, m=1, s=-1),
        "mph": _unit(0.44704, m=1, s=-1),
        "cms cumec": _unit(1, m=3, s=-1),
        "mb": Unit(100) * _PASCAL,
        "inhg": Unit(3386.389) * _PASCAL,
        "mmhg torr": Unit(133.322387) * _PASCAL,
        "atm": Unit(101325) * _PASCAL,
        "psi": Unit(6894.757293) * _PASCAL,
        "ly langley": _unit(41840, kg=1, s=-2),
        "fraction proportion dimensionless unitless": Unit(1),
        "okta octa eighth": Unit(1 / 8),
        "tenth": Unit(0.1),
        "% percent percentage pct hundredth": Unit(0.01),
        "ppm": Unit(1e-6),
        "ppb": Unit(1e-9),
        "deg degtrue degt": _unit(math.pi / 180, angle=1),
        "rad radian": _unit(1, angle=1),
    }
)
_PREFIXES = {
    name: 10.0**power
    for names, power in {
        "tera t": 12,
        "giga g": 9,
        "mega": 6,
        "kilo k": 3,
        "hecto h": 2,
        "deca deka da": 1,
        "deci d": -1,
        "centi c": -2,
        "milli m": -3,
        "micro u μ": -6,
        "nano": -9,
    }.items()
    for name in names.split()
}
#: Rewritten, in order, before the grammar applies.
_SPELLINGS = (
    (r"[${}]", ""),
    (r"^\(?0 ?(-|to|\.\.) ?1\)?$", "1"),
    (r"^\(?0 ?(-|to|\.\.) ?100\)?$|per cent", "%"),
    (r" of water.*| w\.?e\.?$| from (true )?north$", ""),
    (r"(°|\^o|\bdeg(rees?)?)[ _.]*", "deg"),
    (r"\b(cubic|cu\.?) +([a-z]+)", r"\2^3"),
    (r"\b(square|sq\.?) +([a-z]+)", r"\2^2"),
    (r"\b(mm|in) hg\b", r"\1hg"),
    (r"\bnautical mile", "nmi"),
    (r"\bstatute | of( an?)?(?= )", ""),
    (r"[ _]per[ _]", "/"),
    (r"^1/(10+|8) *(?=[a-z])", r"(1/\1) "),
    (r"\[", "("),
    (r"\]", ")"),
)
_FACTOR = re.compile(
    r"\s*(?:(?P<number>\d+(?:\.\d+)?(?:[eE][-+]?\d\d?)?)|(?P<name>[^\W\d_]+|%)|\()"
)
_POWER = re.compile(r"(?:\^|\*\*)(\()?(?P<power>[-+]?\d)(?(1)\))")
_BARE_POWER = re.compile(r"(?P<power>[-+]?\d)(?!\d)")
_OPERATOR = re.compile(r"\s*([/*.·⋅]?)\s*")
_LONGEST = 80


class _UnknownError(Exception):
    pass


@cache
def parse_units(text: str) -> Unit | None:
    """The unit that `text` spells, or None.

    >>> parse_units("kg/(m2 s)") == parse_units("kg m**-2 s**-1")
    True
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip().replace("−", "-")
    if root := re.fullmatch(r"sqrt\((.+)\)", text):
        inner = parse_units(root[1])
        return None if inner is None or inner.offset else inner**0.5
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text, flags=re.IGNORECASE)
    try:
        unit, end = _product(text[:_LONGEST].strip(), 0)
    except (_UnknownError, ArithmeticError):
        return None
    return unit if end == len(text.strip()) and 0 < unit.scale < math.inf else None


def _product(text: str, at: int) -> tuple[Unit, int]:
    """All that follows a slash divides, up to a `*`: `kg/m2 s` and `mm/6h` are meant so."""
    (unit, at), sign = _factor(text, at), 1
    while (operator := _OPERATOR.match(text, at)) and text[operator.end() :][:1] not in ("", ")"):
        sign = {"/": -1, "*": 1}.get(operator[1], sign)
        factor, at = _factor(text, operator.end())
        unit = unit * factor**sign
    return unit, len(text) - len(text[at:].lstrip())


def _factor(text: str, at: int) -> tuple[Unit, int]:
    if not (found := _FACTOR.match(text, at)):
        raise _UnknownError
    unit, at = Unit(float(found["number"] or 1)), found.end()
    if not found["number"] and not found["name"]:
        unit, at = _product(text, at)
        if text[at : at + 1] != ")":
            raise _UnknownError
        at += 1
    raised = _POWER.match(text, at) or (None if found["number"] else _BARE_POWER.match(text, at))
    power, at = (int(raised["power"]), raised.end()) if raised else (1, at)
    if found["name"] and text[at : at + 1].isdigit():
        raise _UnknownError  # a name such as m10
    return _named(found["name"], power) if found["name"] else unit**power, at


def _named(name: str, power: int) -> Unit:
    """A negative power may belong to the second of two names that touch, as in `Wm-2`."""
    whole = _single(name)
    if power < 0 and (whole is None or name.lower() in ("ms", "cms", "kmh", "kgs", "mms", "fts")):
        for cut in range(len(name) - 1, 0, -1):
            if (first := _single(name[:cut])) and (second := _single(name[cut:])):
                return first * second**power
    if whole is None:
        raise _UnknownError
    return whole**power


def _single(name: str) -> Unit | None:
    """Case counts only where it tells mW from MW."""
    lower = name.lower()
    for word in (lower, lower.removesuffix("s")) if len(lower) > 2 else (lower,):
        if word in _NAMED:
            return _NAMED[word]
        for prefix, factor in _PREFIXES.items():
            if word.startswith(prefix) and (base := word.removeprefix(prefix)) in _WITH_PREFIXES:
                if base == "s" and prefix != "m":
                    continue  # ds, hs and ts are names of variables
                is_energy = base in ("w", "wh", "j")
                is_mega = name[1].islower() if is_energy and name[0] == "m" else name[0] == "M"
                if prefix == "m" and is_mega and (is_energy or base in ("pa", "l")):
                    factor = 1e6
                return Unit(factor) * _WITH_PREFIXES[base]
    return None
