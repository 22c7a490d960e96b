"""The threshold rule: which values make an event such as `>1`, `<=0` or `>p95` happen.

A value that equals a threshold to seven digits counts as equal to it. Files hold 0.1 as float32,
or as an integer times a scale factor, and either lies a little beside the 0.1 that a user writes.
The rule ignores the values' type, so it still holds after they have been cast or converted.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
import xarray as xr
from pydantic import BeforeValidator

from postcast.errors import PostcastError

Relation = Literal[">", ">=", "<", "<="]

_RELATIVE = 2.0**-22  # two steps of float32: a rounded scale factor, and a rounded product
_ABSOLUTE = 1e-12  # what unpacking in double precision leaves of a zero
_TEXT = re.compile(r"(?P<relation>[<>]=?)?\s*(?P<percentile>p)?(?P<value>[-+\d.e]+)")


def tie_margin(level: Any) -> Any:
    """How far from `level` a value still equals it. For numbers, arrays and tensors."""
    return abs(level).clip(max=1e300) * _RELATIVE + _ABSOLUTE


@dataclass(frozen=True)
class Threshold:
    """An event: a value stands in `relation` to `value`, or to that `percentile` of its site.

    >>> frost = Threshold.parse("<0")
    >>> frost.label, frost.happened(np.array([-1.0, 0.0, np.nan]))
    ('<0', array([ 1.,  0., nan]))
    >>> Threshold.parse(0.1).happened(np.float32([0.1, 0.2]))
    array([0., 1.])
    """

    value: float
    relation: Relation = ">"
    percentile: bool = False

    @classmethod
    def parse(cls, written: Any) -> Self:
        """From a number, which means "above it", or from text such as `<=0` or `>p95`."""
        if isinstance(written, cls):
            return written
        text = str(written).strip().lower().replace("≥", ">=").replace("≤", "<=").replace("−", "-")
        match = _TEXT.fullmatch(text)
        try:
            value = float(match["value"]) if match else math.nan
        except ValueError:
            value = math.nan
        if match is None or not math.isfinite(value):
            raise PostcastError(
                f'{written!r} is no threshold; write a number, or in quotes "<0", "<=0", ">=1" or '
                '">p95"'
            )
        if match["percentile"] and not 0 < value < 100:
            raise PostcastError(f"{written!r}: a percentile lies between 0 and 100, as in >p95")
        return cls(value + 0.0, cast(Relation, match["relation"] or ">"), bool(match["percentile"]))

    @property
    def label(self) -> str:
        """As it ends a metric's name: `>1`, `<=0`, `>p95`. `parse` reads it back."""
        return f"{self.relation}{'p' if self.percentile else ''}{self.value:.15g}"

    @property
    def written(self) -> float | str:
        """As configs and files hold it: a number for "above a value", otherwise the label."""
        return self.value if self.relation == ">" and not self.percentile else self.label

    @property
    def below(self) -> bool:
        """Whether low values make the event happen."""
        return self.relation in ("<", "<=")

    @property
    def ties_are_high(self) -> bool:
        """Whether a value equal to the level goes with those above it."""
        return self.relation in (">=", "<")

    def in_words(self, units: str | None = None) -> str:
        """Such as "at or above 1 mm"."""
        side = {">": "above", ">=": "at or above", "<": "below", "<=": "at or below"}[self.relation]
        if self.percentile:
            return f"{side} the site's {self.value:g} % quantile"
        return f"{side} {self.value:.15g} {units or ''}".rstrip()

    def rooted(self) -> Self:
        """The same event, for values on the square-root scale."""
        if self.percentile:
            return self
        if self.value < 0:
            raise PostcastError("a negative threshold has no square root; remove it or `transform`")
        return replace(self, value=math.sqrt(self.value))

    def squared(self) -> Self:
        """The inverse of `rooted`."""
        return self if self.percentile else replace(self, value=float(f"{self.value**2:.13g}"))

    def level(self, past: xr.DataArray | None = None) -> xr.DataArray:
        """The value to compare with. A percentile is that of each site's `past` observations."""
        if not self.percentile:
            return xr.DataArray(self.value)
        if past is None:
            raise PostcastError(
                f"{self.label} needs each site's past observations; write the threshold as a value"
            )
        return site_percentile(past, self.value)

    def cut(self, level: Any = None) -> Any:
        """The number that parts high values, which lie above it, from low ones."""
        level = self.level().values if level is None else level
        level = level.astype(float) if isinstance(level, xr.DataArray) else np.asarray(level, float)
        return level - tie_margin(level) if self.ties_are_high else level + tie_margin(level)

    def happened(self, values: Any, level: Any = None) -> Any:
        """1 where `values` make the event happen, 0 where not, NaN where either side is missing.

        `values` is an array or a DataArray. `level` is needed for a percentile.
        """
        cut = self.cut(level)
        values = values if isinstance(values, xr.DataArray) else np.asarray(values, float)
        with xr.set_options(keep_attrs=False):
            hit = values <= cut if self.below else values > cut
            return xr.where(np.isnan(values) | np.isnan(cut), np.nan, hit)


def category_edges(thresholds: Any) -> tuple[float, ...]:
    """Edges for a model of categories, in which a value on an edge belongs below it."""
    return tuple(
        float(t.value - 2 * tie_margin(np.float64(t.value))) if t.ties_are_high else t.value
        for t in parse_thresholds(thresholds)
        if not t.percentile
    )


def snapped(values: np.ndarray, levels: Iterable[float]) -> np.ndarray:
    """`values`, with those that equal one of `levels` set to it, so that `>` keeps the rule."""
    for level in levels:
        values = np.where(np.abs(values - level) <= tie_margin(np.float64(level)), level, values)
    return values


def site_percentile(past: xr.DataArray, percent: float) -> xr.DataArray:
    """Each site's percentile of observations on (time, lead, *site).

    A site with none takes the median of the others' percentiles.
    """
    dims = [dim for dim in ("time", "lead") if dim in past.dims]
    once = None
    if len(dims) == 2:
        # Several runs forecast one valid time, and its observation must count once.
        valid = (past["time"] + past["lead"]).transpose(*dims).values.ravel()
        once = np.unique(valid, return_inverse=True)[1]

    def percentile(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(*values.shape[: values.ndim - len(dims)], -1).astype(float)
        if once is not None:
            order = np.argsort(once, kind="stable")
            starts = np.flatnonzero(np.diff(once[order], prepend=-1))
            rows = np.fmax.reduceat(rows[..., order], starts, axis=-1)
        rows.sort(axis=-1)
        rank = (np.isfinite(rows).sum(-1, keepdims=True) - 1).clip(min=0) * percent / 100
        low, high = (np.take_along_axis(rows, f(rank).astype(int), -1) for f in (np.floor, np.ceil))
        return (low + (high - low) * (rank % 1))[..., 0]

    levels = xr.apply_ufunc(
        percentile,
        past,
        input_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    ).compute()
    return levels.fillna(levels.median()) if levels.notnull().any() else levels


def parse_thresholds(written: Any) -> tuple[Threshold, ...]:
    """One threshold or several, as a config, a flag or an attribute holds them; each once."""
    several = isinstance(written, Iterable) and not isinstance(written, str)
    if isinstance(written, np.ndarray):
        written = list(written.ravel())
    given = written if several else () if written is None else [written]
    return tuple(dict.fromkeys(map(Threshold.parse, given)))


def as_written(thresholds: Any) -> tuple[float | str, ...]:
    return tuple(threshold.written for threshold in parse_thresholds(thresholds))


def as_attribute(thresholds: Any) -> list[float] | list[str]:
    """For NetCDF, which cannot mix numbers with text: numbers if they say it all, else labels."""
    parsed = parse_thresholds(thresholds)
    if all(isinstance(threshold.written, float) for threshold in parsed):
        return [threshold.value for threshold in parsed]
    return [threshold.label for threshold in parsed]


#: For options: checked thresholds, held as `Threshold.written`.
Thresholds = Annotated[tuple[float | str, ...], BeforeValidator(as_written)]
