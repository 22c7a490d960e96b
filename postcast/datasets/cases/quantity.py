"""The quantity rule: what a variable's numbers mean, in one description.

It lives in the variable's attributes, and so travels through Datasets and files. Pairing,
predicting, scoring and plotting read it with `Quantity.of` or `target`, and keep no copy.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from math import inf
from typing import Any, Literal, Self, cast

import xarray as xr

from postcast.datasets.cases.kinds import KINDS, Kind, kind_from_metadata, suits
from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.names import kind_from_names
from postcast.datasets.cases.units import conversion, same_dimension
from postcast.errors import PostcastError, suggest
from postcast.options import format_duration, parse_duration

Statistic = Literal["sum", "mean", "min", "max"]
#: `run` is since the start of the model's run; the others are periods of the calendar.
Period = timedelta | Literal["run", "month", "season", "year"]
#: A number in the variable's units, or the name of a variable such as `clear_sky`.
Bound = float | str

NAMED_PERIODS = ("run", "month", "season", "year")
_CELL_METHODS: dict[Statistic, str] = {
    "sum": "sum",
    "mean": "mean",
    "min": "minimum",
    "max": "maximum",
}
#: `source_name` is the column or variable that a reader took the values from.
_NAME_ATTRS = ("standard_name", "long_name", "source_name", "GRIB_name", "GRIB_shortName")
_OWN_ATTRS = ("quantity", "units", "period", "lower_bound", "upper_bound", "transform")


@dataclass(frozen=True)
class Quantity:
    """What a variable is. None stands for "not stated".

    Each value is the `statistic` over the `period` that ends at its valid time, or else an
    instant. `lower` and `upper` replace the bounds that the `kind` implies. With `transform`,
    the values are square roots, and `units` and bounds are those of the roots.

    >>> Quantity("humidity", units="1").bounds
    (0.0, 1.0)
    """

    kind: str | None = None
    units: str | None = None
    period: Period | None = None
    statistic: Statistic | None = None
    lower: Bound | None = None
    upper: Bound | None = None
    transform: Literal["sqrt"] | None = None

    def __post_init__(self) -> None:
        if self.kind is not None and self.kind not in KINDS:
            raise PostcastError(f"unknown quantity {self.kind!r}; {suggest(self.kind, KINDS)}")

    @classmethod
    def of(cls, values: xr.DataArray | xr.Variable) -> Self:
        """What a variable's attributes state. Its kind may also follow from its names or units."""
        stated = cls.from_attrs(values.attrs)
        if stated.kind is not None:
            return stated
        kind, _ = kind_and_reason([values.attrs], [getattr(values, "name", None)], stated.units)
        return replace(stated, kind=kind)

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> Self:
        """From postcast's attributes, and from those of CF where they say the same."""
        kind, units = attrs.get("quantity"), str(attrs.get("units") or "")
        return cls(
            kind if isinstance(kind, str) and kind in KINDS else kind_from_metadata(attrs),
            units or None,
            _period(attrs.get("period")),
            _statistic(attrs.get("cell_methods")),
            _bound(attrs.get("lower_bound")),
            _bound(attrs.get("upper_bound")),
            "sqrt" if str(attrs.get("transform")) == "sqrt" or units.startswith("sqrt(") else None,
        )

    def to_attrs(self) -> dict[str, Any]:
        """Plain values, for NetCDF attributes and JSON alike."""
        period = format_duration(self.period) if isinstance(self.period, timedelta) else self.period
        stated = (self.kind, self.units, period, self.lower, self.upper, self.transform)
        attrs: dict[str, Any] = dict(zip(_OWN_ATTRS, stated, strict=True))
        if self.statistic:
            attrs["cell_methods"] = f"time: {_CELL_METHODS[self.statistic]}"
        return {name: value for name, value in attrs.items() if value is not None}

    def on(self, values: xr.DataArray) -> xr.DataArray:
        """`values` with this description in place of their own. No number changes."""
        others = {k: v for k, v in values.attrs.items() if k not in (*_OWN_ATTRS, "cell_methods")}
        return values.drop_attrs(deep=False).assign_attrs(others | self.to_attrs())

    def filled_from(self, other: "Quantity") -> Self:
        """This description, with what it leaves unstated taken from `other`."""
        if self.units and other.units:
            other = other.in_units(self.units) if _convertible(other.units, self.units) else other
        unstated = [f.name for f in fields(self) if getattr(self, f.name) is None]
        return replace(self, **{name: getattr(other, name) for name in unstated})

    def in_units(self, units: str) -> Self:
        """The description of the same values after their conversion to `units`."""
        factor, shift = conversion(self.units, units) if self.units else (1.0, 0.0)
        lower, upper = (
            b if b is None or isinstance(b, str) else b * factor + shift
            for b in (self.lower, self.upper)
        )
        return replace(self, units=units, lower=lower, upper=upper)

    def rooted(self) -> Self:
        """The description of the values' square roots."""
        lower, upper = (max(float(bound), 0.0) ** 0.5 for bound in self.bounds)
        units = self.units and f"sqrt({self.units})"
        top = None if upper == inf else upper
        return replace(self, units=units, lower=lower, upper=top, transform="sqrt")

    def in_own_units(self) -> Self:
        """The description of the quantity itself, if this is one of its square roots."""
        if self.transform is None:
            return self
        lower, upper = (b**2 if isinstance(b, float) else b for b in (self.lower, self.upper))
        units = self.units and re.sub(r"^sqrt\((.*)\)$", r"\1", self.units)
        return replace(self, units=units, lower=lower, upper=upper, transform=None)

    @property
    def period_in_words(self) -> str:
        """Such as "the sum over 6h"."""
        span = format_duration(self.period) if isinstance(self.period, timedelta) else self.period
        over = "" if span is None else f" over {'the ' if span in NAMED_PERIODS else ''}{span}"
        return f"the {self.statistic or 'value'}{over}"

    @property
    def is_angle(self) -> bool:
        return self.kind == "direction"

    @property
    def full_turn(self) -> float:
        """For an angle: 360 in degrees, which is assumed where no units are stated."""
        return self._from_kind(360.0, 360.0)

    @property
    def turn(self) -> float | None:
        """`full_turn` for an angle, and None for any other quantity."""
        return self.full_turn if self.is_angle else None

    @property
    def bounds(self) -> tuple[Bound, Bound]:
        """The least and greatest possible value; infinite where there is none, or none is known."""
        lower, upper = self._kind.bounds
        return (
            self._from_kind(lower, 0.0 if lower == 0 else -inf)
            if self.lower is None
            else self.lower,
            self._from_kind(upper, inf) if self.upper is None else self.upper,
        )

    @property
    def physical_range(self) -> tuple[float, float]:
        """Limits well beyond any record on Earth, outside which a reading is a mistake."""
        low, high = self._kind.physical_range
        return self._from_kind(low, 0.0 if low == 0 else -inf), self._from_kind(high, inf)

    @property
    def _kind(self) -> Kind:
        return KINDS[self.kind or "other"]

    def _from_kind(self, value: float, otherwise: float) -> float:
        """A value of the kind's table in these units, if they are known."""
        if not (self.units and self._kind.units and _convertible(self._kind.units, self.units)):
            return otherwise
        factor, shift = conversion(self._kind.units, self.units)
        return value * factor + shift


def kind_and_reason(
    attrs: Sequence[Mapping[Any, Any]], names: Iterable[object], units: str | None
) -> tuple[str | None, str | None]:
    """The kind that CF names, other names or the units tell without the values, and which did."""
    for each in attrs:
        if kind := kind_from_metadata(each):
            return kind, f"the standard name {each['standard_name']!r}"
    for name in (*(each.get(key) for key in _NAME_ATTRS for each in attrs), *names):
        if (named := kind_from_names([name])) and suits(named[0], units):
            return named[0], f"the name {named[1]!r}"
    for kind in ("temperature", "direction", "pressure"):
        if same_dimension(units, KINDS[kind].units):
            return kind, f"the units {units!r}"
    return None, None


def target(data: xr.Dataset) -> Quantity:
    """What a Dataset predicts. The observations define it; the forecasts fill in the rest."""
    found = Quantity(transform="sqrt" if str(data.attrs.get("transform")) == "sqrt" else None)
    for name in ("observation", *CORE[:2]):
        if name in data:
            found = found.filled_from(Quantity.of(data[name]))
    stated = (data[name].attrs.get("quantity") for name in ("observation", *CORE) if name in data)
    return replace(found, kind=next((kind for kind in stated if kind in KINDS), found.kind))


def _convertible(source: str, units: str) -> bool:
    try:
        conversion(source, units)
    except PostcastError:
        return False
    return True


def _period(text: Any) -> Period | None:
    if not isinstance(text, str) or text in NAMED_PERIODS:
        return cast(Period, text) if isinstance(text, str) else None
    try:
        return parse_duration(text)
    except PostcastError:
        return None  # another program's attribute of that name, such as "1991-2020"


def _statistic(cell_methods: Any) -> Statistic | None:
    """The last method along a time axis, as in `area: mean time: maximum`."""
    words = str(cell_methods or "").replace(":", ": ").split()
    named = {method: statistic for statistic, method in _CELL_METHODS.items()}
    found, in_time = None, False
    for word in words:
        if word.endswith(":"):
            in_time |= any(axis in word.lower() for axis in ("time", "lead", "step", "period"))
        else:
            found, in_time = named.get(word) if in_time else found, False
    return found


def _bound(value: Any) -> Bound | None:
    return value if value is None or isinstance(value, str) else float(value)
