"""The elements of a forecast: how each is measured, and when an observation agrees with it."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from postcast.applications.taf.messages.reports import Conditions, Layer, Sky, Visibility, Wind
from postcast.applications.taf.profile import Profile, ScaledRule

V = TypeVar("V")

PARTIAL_SKY_TOP = 5000  #: feet; NSC and CAVOK vouch for the sky below this
_BROKEN = 5  # octas
_CATEGORY_OF_OCTAS = (0, 1, 1, 2, 2, 3, 3, 3, 4)
_CATEGORIES = ("none", "FEW", "SCT", "BKN", "OVC")
_ROUNDING = 1e-6  # converted units must not lose a value that lies exactly on a limit


class Element(ABC, Generic[V]):
    name: ClassVar[str]
    field: ClassVar[str]  #: the part of `Conditions` that states it

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def value(self, conditions: Conditions) -> V | None:
        """None if the element is not stated, or is stated in a way that cannot be judged."""
        stated = getattr(conditions, self.field)
        return None if stated is None else self._measure(stated)

    @abstractmethod
    def _measure(self, stated: Any) -> V | None: ...

    def agrees(self, forecast: V, observed: V) -> bool:
        return forecast == observed

    def between(self, old: V, new: V, observed: V) -> bool:
        """Whether `observed` lies on the way from one state to another, or agrees with either."""
        return self.agrees(old, observed) or self.agrees(new, observed)

    @abstractmethod
    def describe(self, value: V) -> str: ...

    def describe_accepted(self, forecast: V) -> str:
        return self.describe(forecast)


class Bearing(NamedTuple):
    degrees: int | None  #: None in a calm
    light: bool  #: a calm is within the tolerance of this wind's speed


def _turn(first: int, second: int) -> int:
    return min(abs(first - second), 360 - abs(first - second))


class Direction(Element[Bearing]):
    """A calm agrees with a wind whose speed tolerance holds zero (§7). VRB is not judged (§9)."""

    name, field = "direction", "wind"

    def _measure(self, stated: Wind) -> Bearing | None:
        if stated.speed == 0:
            return Bearing(None, True)
        if stated.direction is None:
            return None
        return Bearing(stated.direction % 360, stated.speed <= self.profile.speed.within)

    def agrees(self, forecast: Bearing, observed: Bearing) -> bool:
        if forecast.degrees is None or observed.degrees is None:
            return forecast.light and observed.light
        return _turn(forecast.degrees, observed.degrees) <= self.profile.direction.within

    def between(self, old: Bearing, new: Bearing, observed: Bearing) -> bool:
        """The wind turns the shorter way."""
        if super().between(old, new, observed):
            return True
        first, last, seen = old.degrees, new.degrees, observed.degrees
        if first is None or last is None or seen is None:
            return False
        return _turn(first, seen) + _turn(seen, last) == _turn(first, last)

    def describe(self, value: Bearing) -> str:
        return "calm" if value.degrees is None else f"{value.degrees or 360:03d}°"

    def describe_accepted(self, forecast: Bearing) -> str:
        if forecast.degrees is None:
            return f"any wind up to {self.profile.speed.within:g} kt"
        calm = " or calm" if forecast.light else ""
        return f"{self.describe(forecast)} ± {self.profile.direction.within:g}°{calm}"


class Speed(Element[float]):
    name, field = "speed", "wind"

    def _measure(self, stated: Wind) -> float:
        return stated.speed

    def agrees(self, forecast: float, observed: float) -> bool:
        return abs(forecast - observed) <= self.profile.speed.within + _ROUNDING

    def between(self, old: float, new: float, observed: float) -> bool:
        return min(old, new) <= observed <= max(old, new) or super().between(old, new, observed)

    def describe(self, value: float) -> str:
        return f"{round(value, 1):g} kt"

    def describe_accepted(self, forecast: float) -> str:
        return f"{round(forecast, 1):g} ± {self.profile.speed.within:g} kt"


class Span(NamedTuple):
    """A value, or all that a bound such as 9999 leaves open."""

    low: float
    high: float

    @property
    def typical(self) -> float:
        """A value inside the span, to put it in a category."""
        return self.high - _ROUNDING if self.low == 0 < self.high < math.inf else self.low


class ScaledElement(Element[Span]):
    unit: ClassVar[str]

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.rule: ScaledRule = getattr(profile, self.name)

    def _accepted(self, forecast: Span) -> Span:
        low, high = forecast
        if high < math.inf:
            high += self.rule.margin(high)
        return Span(max(low - self.rule.margin(low), 0), high)

    def agrees(self, forecast: Span, observed: Span) -> bool:
        if forecast == observed:
            return True
        low, high = self._accepted(forecast)
        return observed.high >= low - _ROUNDING and observed.low <= high + _ROUNDING

    def between(self, old: Span, new: Span, observed: Span) -> bool:
        inside = observed.high >= min(old.low, new.low) and observed.low <= max(old.high, new.high)
        return inside or super().between(old, new, observed)

    def describe(self, value: Span) -> str:
        if value.high == math.inf:
            return f"{value.low:,.0f} {self.unit} or more"
        if value.low == value.high:
            return f"{value.low:,.0f} {self.unit}"
        return f"{value.low:,.0f} to {value.high:,.0f} {self.unit}"

    def describe_accepted(self, forecast: Span) -> str:
        return self.describe(self._accepted(forecast))


class HorizontalVisibility(ScaledElement):
    name, field, unit = "visibility", "visibility", "m"

    def _measure(self, stated: Visibility) -> Span:
        metres, bound = stated
        return Span(0 if bound == "below" else metres, math.inf if bound == "above" else metres)


class CloudHeight(ScaledElement):
    """The base of the ceiling or of the lowest layer. "None" is a lower bound, like 9999."""

    name, field, unit = "cloud_height", "sky", "ft"

    def _measure(self, stated: Sky) -> Span | None:
        rule = self.profile.cloud_height
        if stated.partial:
            return Span(min(PARTIAL_SKY_TOP, rule.top), math.inf)
        least = _BROKEN if rule.layer == "ceiling" else 1
        for octas, base, obscured in _upward(stated):
            if obscured and base is None and rule.obscured:
                return Span(0, rule.obscured)
            if (octas or _BROKEN) < least:
                continue
            if base is not None and base > rule.top:
                break
            return None if base is None or (octas or 1) < least else Span(base, base)
        return Span(rule.top, math.inf)


def _upward(sky: Sky) -> list[Layer]:
    """Layers from the lowest. One without a base keeps the place that the report gave it."""
    if any(layer.base is None for layer in sky.layers):
        return list(sky.layers)
    return sorted(sky.layers, key=lambda layer: layer.base or 0)


class Cover(NamedTuple):
    low: int  #: category of the low cloud: 0 for none to 4 for overcast
    broken_near: bool  #: BKN or OVC from the top of the low class to 5,000 ft
    broken: bool | None  #: the same up to the profile's top; None for NSC and CAVOK


class CloudAmount(Element[Cover]):
    """Layers of one height class are added up (§8)."""

    name, field = "cloud_amount", "sky"

    def octas(self, sky: Sky, bottom: float, top: float) -> int:
        """The cover by layers with bases from `bottom` to just under `top` feet."""
        amounts = [octas or 0 for octas, base, _ in sky.layers if bottom <= (base or 0) < top]
        if self.profile.cloud_amount.layers == "largest":
            return max(amounts, default=0)
        return min(sum(amounts), 8)

    def _measure(self, stated: Sky) -> Cover | None:
        rule = self.profile.cloud_amount
        for octas, base, obscured in stated.layers:
            if (base is None and not obscured) or (octas is None and (base or 0) <= rule.top):
                return None
        top = rule.top + 1
        return Cover(
            _CATEGORY_OF_OCTAS[self.octas(stated, 0, rule.low)],
            self.octas(stated, rule.low, min(PARTIAL_SKY_TOP, top)) >= _BROKEN,
            None if stated.partial else self.octas(stated, rule.low, top) >= _BROKEN,
        )

    def agrees(self, forecast: Cover, observed: Cover) -> bool:
        if abs(forecast.low - observed.low) > self.profile.cloud_amount.within:
            return False
        if forecast.broken is None or observed.broken is None:
            return forecast.broken_near == observed.broken_near
        return forecast.broken == observed.broken

    def between(self, old: Cover, new: Cover, observed: Cover) -> bool:
        """A layer that rises or sinks passes through the upper class on its way."""
        least, most = sorted((old.low, new.low))
        low = min(max(observed.low, least), most)
        if least < _CATEGORY_OF_OCTAS[_BROKEN] <= most or old.broken_near != new.broken_near:
            return abs(low - observed.low) <= self.profile.cloud_amount.within
        return super().between(old._replace(low=low), new._replace(low=low), observed)

    def _words(self, low: str, value: Cover) -> str:
        rule = self.profile.cloud_amount
        top = min(PARTIAL_SKY_TOP, rule.top) if value.broken is None else rule.top
        above = "BKN/OVC" if value.broken else "no BKN/OVC"
        return f"{low} below {rule.low:,.0f} ft and {above} from there to {top:,.0f} ft"

    def describe(self, value: Cover) -> str:
        return self._words(_CATEGORIES[value.low], value)

    def describe_accepted(self, forecast: Cover) -> str:
        within = self.profile.cloud_amount.within
        accepted = _CATEGORIES[max(forecast.low - within, 0) : forecast.low + within + 1]
        return self._words("/".join(accepted), forecast)


class Falling(IntEnum):
    NOTHING = 0
    #: Light, in a visibility so good that a TAF need not mention it.
    SLIGHT = 1
    SIGNIFICANT = 2


class Precipitation(Element[Falling]):
    """Whether anything falls at the aerodrome: not in its vicinity, and not blowing snow."""

    name, field = "precipitation", "weather"

    def value(self, conditions: Conditions) -> Falling | None:
        value, limit = super().value(conditions), self.profile.precipitation.light_up_to
        if not value or limit is None:
            return value
        if conditions.visibility and conditions.visibility.metres <= limit:
            return value
        # Freezing precipitation and thunderstorms are coded however light they are.
        significant = tuple(
            code
            for code in conditions.weather or ()
            if not code.startswith("-") or "FZ" in code or "TS" in code
        )
        return self._measure(significant) or Falling.SLIGHT

    def _measure(self, stated: tuple[str, ...]) -> Falling:
        falls = any(self._falls(code.lstrip("+-")) for code in stated)
        return Falling.SIGNIFICANT if falls else Falling.NOTHING

    def agrees(self, forecast: Falling, observed: Falling) -> bool:
        return bool(forecast) == bool(observed)

    def _falls(self, code: str) -> bool:
        # Automatic stations write VCTSRA for rain here and thunder nearby.
        code = code.replace("VCTS", "TS").replace("PE", "PL")
        if "VC" in code:
            return False
        if code in ("SH", "XXSH"):
            return True
        pairs = [code[place : place + 2] for place in range(0, len(code), 2)]
        return any(
            pair in self.profile.precipitation.types and before not in ("BL", "DR")
            for before, pair in zip(["", *pairs], pairs, strict=False)
        )

    def describe(self, value: Falling) -> str:
        return ("no precipitation", "light, in good visibility", "precipitation")[value]

    def describe_accepted(self, forecast: Falling) -> str:
        return "precipitation" if forecast else "no precipitation"


def elements(profile: Profile) -> list[Element[Any]]:
    """All but temperature, which a TAF gives for single times and not by group."""
    kinds = (Direction, Speed, HorizontalVisibility, Precipitation, CloudAmount, CloudHeight)
    return [kind(profile) for kind in kinds]
