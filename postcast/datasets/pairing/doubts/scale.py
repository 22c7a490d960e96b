"""A factor or an offset between forecasts and observations that is typical of other units."""

import math
from itertools import permutations

import numpy as np

from postcast.datasets.cases.units import conversion, same_dimension
from postcast.datasets.pairing.doubts.sample import Doubt, Sample

_SCALES = {"K": "kelvin", "degC": "°C", "degF": "°F"}
_WIND = {1.944: "knots and m/s", 2.237: "mph and m/s", 3.6: "km/h and m/s", 1.852: "km/h and knots"}
_TENTHS = {10: "tenths and whole units"}
_SHARES = {100: "percent and fractions", 8: "oktas and fractions", 12.5: "percent and oktas"}
#: For each kind, the factors between its usual units. The larger numbers are named first.
_FACTORS: dict[str | None, dict[float, str]] = {
    "temperature": _TENTHS | {100: "hundredths and whole units"},
    "precipitation": _TENTHS
    | {25.4: "mm and inches", 1000: "mm and metres", 3600: "mm/h and mm/s"}
    | {86400: "mm/day and mm/s", 4: "sums over 24 and 6 hours, which `period` states"},
    "wind_speed": _WIND | _TENTHS | {19.44: "tenths of a knot and m/s"},
    "humidity": _TENTHS | {100: _SHARES[100]},
    "cloud_cover": _SHARES | {10: "percent and tenths"},
    "radiation": _TENTHS
    | {1000: "W and kW", 3600: "J in an hour and W", 86400: "J in a day and W"},
    "power": {100: _SHARES[100], 1000: "kW and MW, or W and kW"},
    "wave_height": _TENTHS | {3.281: "feet and metres", 100: "cm and metres"},
    "visibility": {1000: "metres and km", 1609: "metres and miles"},
    "discharge": {35.31: "cubic feet and cubic metres", 1000: "litres and cubic metres"},
    "pressure": _TENTHS | {100: "Pa and hPa", 33.86: "hPa and inches of mercury"},
    "direction": {10: "degrees and tens of degrees", 57.3: "degrees and radians"},
}
_FACTORS[None] = _WIND | _TENTHS | {25.4: "mm and inches", 100: _SHARES[100], 1000: "mm and metres"}
#: No model is wrong by this factor, so it is a doubt whatever the units might be.
_NO_BIAS = 5.0
_FEW, _ENOUGH = 8, 30  # values other than 0, for a large factor and for a small one


def units_doubt(sample: Sample) -> Doubt | None:
    paired = np.isfinite(sample.member) & np.isfinite(sample.observed)
    forecast, observed = sample.member[paired], sample.observed[paired]
    if not len(forecast):
        return None
    whole = _temperature_scales(forecast, observed, sample) or _factor(forecast, observed, sample)
    if sample.quantity.is_angle:
        return whole or _opposite(forecast, observed, sample.quantity.full_turn)
    return whole or _at_some_sites(sample, paired)


def _temperature_scales(forecast: np.ndarray, observed: np.ndarray, sample: Sample) -> Doubt | None:
    if sample.quantity.kind not in (None, "temperature") or not (
        units := _likely_scales(forecast, observed, sample.quantity.kind is not None)
    ):
        return None
    sides = [
        f"`units: {new}` under {side}"
        for side, new, stated in zip(
            ("forecasts", "observations"), units, sample.units, strict=True
        )
        if not same_dimension(stated, new) or conversion(str(stated), new) != (1, 0)
    ]
    # Forecasts with units were converted to those of the observations, which hides their own.
    if all(sample.units) and len(sides) == 1 and sides[0].endswith("forecasts"):
        sides = ["the right `units` under forecasts or observations"]
    said = (
        f"the forecasts look like {_SCALES[units[0]]} and the observations like {_SCALES[units[1]]}"
    )
    return Doubt("units", f"{said}; write {' and '.join(sides)}", units)


def _likely_scales(
    forecast: np.ndarray, observed: np.ndarray, is_temperature: bool
) -> tuple[str, str] | None:
    """The scales under which both sides are air temperatures, and far closer than they are now."""
    levels = np.linspace(0.05, 0.95, 10)
    own, theirs = np.quantile(forecast, levels), np.quantile(observed, levels)
    best, least = None, np.abs(own - theirs).mean() / 3
    for units in permutations(_SCALES, 2):
        (a, b), (c, d) = (conversion(each, "degC") for each in units)
        first, second = a * own + b, c * theirs + d
        apart = np.abs(first - second).mean()
        if max(np.abs(first).max(), np.abs(second).max()) > 90 or apart > 25:
            continue
        stretch = np.ptp(first) / np.ptp(second)
        if len(forecast) >= _FEW and (stretch > 4 or stretch < 1 / 4):
            continue
        if "K" not in units:  # a bias moves the values, and only a scale also stretches them
            signed = is_temperature or min(own[0], theirs[0]) != 0
            if len(forecast) < _FEW or not (signed and 0.7 < stretch < 1 / 0.7 and apart < 12):
                continue
        if (remaining := apart / max(a, c)) < least:
            best, least = (units[0], units[1]), remaining
    return best


def _factor(forecast: np.ndarray, observed: np.ndarray, sample: Sample) -> Doubt | None:
    kind, values = sample.quantity.kind, min(map(np.count_nonzero, (forecast, observed)))
    ratio, stretch = _ratios(forecast, observed)
    size = max(ratio, 1 / ratio)
    if values < (_FEW if size > 8 else _ENOUGH) or not math.isfinite(size):
        return None
    is_rain = kind == "precipitation" or (kind is None and np.mean(observed == 0) > 0.1)
    if _apart(stretch, ratio) > (2.5 if is_rain or size > 8 else 1.5) and np.ptp(observed):
        return None  # an offset, which leaves the spread as it was
    # Models do have a bias as large as the small factors, and stated units are seldom wrong.
    within = 1.12 if all(sample.units) else 1.25
    if size > _NO_BIAS:
        within = 3.3 if is_rain else 1.6  # rain may be three times too much besides
    factors = _FACTORS["precipitation"] if is_rain and kind else _FACTORS.get(kind, _FACTORS[None])
    near = sorted((_apart(size, f), name) for f, name in factors.items() if f > 3.7 or not is_rain)
    names = [name for apart, name in near[:3] if apart < within]
    if not names and size < _NO_BIAS:
        return None
    sides = ("forecasts", "observations")[:: 1 if ratio > 1 else -1]
    like = f"as between {', or '.join(names)}" if names else "which suggests other units or periods"
    times = f"{size:,.0f}" if size >= 10 else f"{size:.1f}"
    said = f"the {sides[0]} are {times} times the {sides[1]}, {like}"
    hint = (
        f", writing tenths as 0.1 {sample.quantity.units or 'mm'}"
        if names and "tenths" in names[0]
        else ""
    )
    return Doubt("units", f"{said}; state the right `units` on both sides{hint}")


def _ratios(forecast: np.ndarray, observed: np.ndarray) -> tuple[float, float]:
    """Of the sizes and of the spreads, without the extremes, which may be codes."""
    first, second = (np.clip(v, *np.quantile(v, [0.002, 0.998])) for v in (forecast, observed))
    return np.abs(first).mean() / np.abs(second).mean(), first.std() / second.std()


def _apart(first: float, second: float) -> float:
    return max(first / second, second / first)


def _opposite(forecast: np.ndarray, observed: np.ndarray, turn: float) -> Doubt | None:
    error = np.exp(2j * np.pi * (forecast - observed) / turn).mean()
    if len(forecast) < _ENOUGH or error.real > -0.4 or abs(error.imag) > 0.6 * -error.real:
        return None
    return Doubt(
        "units",
        "the forecasts point the opposite way to the observations, as directions `to` and `from` "
        "do; turn one side by 180°, or give the wind as `u` and `v`",
    )


def _at_some_sites(sample: Sample, paired: np.ndarray) -> Doubt | None:
    """A network may join stations that report temperatures on different scales."""
    if sample.quantity.kind != "temperature" or len(sample.sites) < 2:
        return None
    counts = paired.sum(axis=(0, 1))
    bias = np.where(paired, sample.member - sample.observed, 0).sum(axis=(0, 1)) / counts
    found = {}
    for site in np.flatnonzero((counts >= _ENOUGH) & (np.abs(bias) > 15)):
        forecast, observed = (
            v[..., site][paired[..., site]] for v in (sample.member, sample.observed)
        )
        if units := _likely_scales(forecast, observed, True):
            found[str(sample.sites[site])] = units[1]
    if not found:
        return None
    return Doubt(
        "units",
        f"the observations of {', '.join(list(found)[:3])} look like "
        f"{_SCALES[next(iter(found.values()))]}, unlike the others; convert them, since `units` "
        "holds for all stations, or leave them out with `stations`",
    )
