"""Conversion between units of one kind. What cannot be converted is an error."""

import re
from datetime import timedelta
from functools import partial

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.unit_spellings import parse_units
from postcast.errors import PostcastError

GRAVITY = 9.80665
#: Powers by which two units may differ, and the constant that bridges them.
_BRIDGES = {(3, -1, 0, 0, 0): 1e-3, (-1, 0, 2, 0, 0): 1 / GRAVITY}  # water's density; gravity
#: What files put in the place of units, and what else headers hold in brackets.
_NO_UNITS = re.compile(
    r"[\W_]*|unknown|none|null|nan|n/?a|units?|(no|not) .*|\d{4,}.*|utc|local"
    r"|obs\w*|measured|station|synop|metar|forecast|fc|fcst|model|raw|mean|median|max|min|sd|avg"
    r"|(control|ctrl|member|ens\w*|run|day|lead|ecmwf|ifs|gfs|gefs|icon|era|hres|wrf)(\W.*|\d*)",
    re.IGNORECASE,
)
_RATE_REMEDY = ", writing a daily total as mm/day, or state `period` and `statistic`"
_FLOAT32 = float(np.finfo(np.float32).eps)


def stated_units(text: object) -> str | None:
    """`text` as units, known or not; None for a placeholder such as `unknown`, or a remark."""
    text = str(text or "").strip()
    return text if is_known(text) or not _NO_UNITS.fullmatch(text) else None


def is_known(units: str | None) -> bool:
    return bool(units) and parse_units(str(units)) is not None


def period_in(units: str | None) -> timedelta | None:
    """The period that units such as `mm/6h` spell out. `mm/h` is a rate over any period."""
    found = re.search(r"(?:/|per)[ (]*(\d+) ?([a-z]+)\)?$", units or "", re.IGNORECASE)
    if not found or not same_dimension(found[2], "s"):
        return None
    return timedelta(seconds=int(found[1]) * conversion(found[2], "s")[0]) or None


def same_dimension(first: str | None, second: str | None, and_size: bool = False) -> bool:
    """Whether two known units measure the same thing, as Pa and hPa do and mm and kg m-2 do not."""
    one, other = parse_units(str(first or "")), parse_units(str(second or ""))
    if one is None or other is None or one.powers != other.powers:
        return False
    return not and_size or bool(np.isclose(one.scale, other.scale, rtol=1e-9, atol=0))


def are_equal(first: str, second: str) -> bool:
    """Whether a value in the one is the same number in the other."""
    try:
        return conversion(first, second) == (1, 0)
    except PostcastError:
        return False


def conversion(source: str, target: str) -> tuple[float, float]:
    """The factor and the shift that turn a value in `source` into one in `target`."""
    old, new = parse_units(source), parse_units(target)
    if old is None or new is None:
        if source.lower().split() == target.lower().split():
            return 1.0, 0.0
        raise PostcastError(
            f"cannot convert {source!r} to {target!r}, because {target if old else source!r} is "
            "unknown; correct `units`, or state the same for both if they are equal"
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
            f"`units`{_RATE_REMEDY if rate else ''}"
        )
    factor, shift = old.scale * bridge / new.scale, (old.offset - new.offset) / new.scale
    return float(f"{factor:.15g}"), round(shift, 12)


def convert(values: xr.DataArray, units: str, difference: bool = False) -> xr.DataArray:
    """`values` in `units`; unchanged where they state none. A spread is a `difference`."""
    if not (source := stated_units(values.attrs.get("units"))):
        return values
    factor, shift = conversion(source, units)
    shift, attrs = 0.0 if difference else shift, {**values.attrs, "units": units}
    for bound in ("lower_bound", "upper_bound"):
        if bound in attrs and not isinstance(attrs[bound], str):
            attrs[bound] = attrs[bound] * factor + shift
    if shift:
        values = values if values.dtype.kind == "f" else values.astype(float)
        moved = partial(_shifted, factor=factor, shift=shift)
        values = xr.apply_ufunc(moved, values, dask="parallelized", output_dtypes=[values.dtype])
    elif factor != 1:
        values = values * factor
    return values.assign_attrs(attrs)


def _shifted(values: np.ndarray, factor: float, shift: float) -> np.ndarray:
    """values · factor + shift, in which 273.15 K stays exactly 0 °C, however it was stored.

    The rounding error of 273.15 is too large a part of a value near zero for the threshold rule.
    So a result that lies within that error of a number with two decimals becomes that number.
    """
    result = np.array(values, order="C")
    flat = result.reshape(-1)
    for part in (flat[start : start + 2**16] for start in range(0, flat.size, 2**16)):
        exact = part.astype(float) * factor + shift
        error = np.abs(part) * factor * np.where(part == part.astype(np.float32), _FLOAT32, 1e-13)
        with np.errstate(invalid="ignore"):
            part[:] = np.where(np.abs(exact - exact.round(2)) <= error, exact.round(2) + 0.0, exact)
    return result


def convert_dataset(data: xr.Dataset, units: str) -> xr.Dataset:
    """`data` with its forecasts and observations in `units`. Predictors stay as they are."""
    present = [name for name in CORE if name in data]
    stated = next(
        (u for name in present if (u := stated_units(data[name].attrs.get("units")))), None
    )
    if stated is None:
        return data
    labelled = {
        n: data[n].assign_attrs(units=stated_units(data[n].attrs.get("units")) or stated)
        for n in present
    }
    return data.assign({n: convert(v, units, n == "forecast_sd") for n, v in labelled.items()})
