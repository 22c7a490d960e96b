"""What the values of GRIB messages are: their names, their units and the period they cover."""

import re
from collections.abc import Mapping
from typing import Any

from postcast.datasets.cases.quantity import Quantity, Statistic
from postcast.datasets.gridded.conventions.time_bounds import described_windows
from postcast.datasets.gridded.grib.headers import Header

_STATISTICS: dict[str, Statistic] = {"accum": "sum", "avg": "mean", "max": "max", "min": "min"}
#: NCEP marks these as means over their step range, though they are its extremes.
_EXTREMES: dict[str, Statistic] = {"tmax": "max", "tmin": "min"}
#: ECMWF totals these since the start of the run, and marks them as instants in GRIB1.
_SINCE_THE_START = (
    "tp cp lsp sf csf lsf ro sro ssro e pev es smlt sund ssrd strd ssr str ssrc strc ssrdc strdc "
    "tsr ttr tsrc ttrc tisr fdir cdir dsrp uvb par sshf slhf ewss nsss"
)
_MONTHLY: dict[str, Statistic] = {"fcmean": "mean", "fcmax": "max", "fcmin": "min"}
_COMPONENT = re.compile(r"(?<![a-z])([uv])[ -](wind )?comp|(east|north)ward wind", re.I)


def stated_attrs(header: Header) -> dict[str, Any]:
    keys = {key: value for key, value in header.keys.items() if value not in ("unknown", "~")}
    if "probabilityType" in keys:
        return {"units": "%", "quantity": "other", "long_name": f"Probability: {keys.get('name')}"}
    attrs = {
        "units": keys.get("units"),
        "long_name": keys.get("name"),
        "standard_name": keys.get("cfName"),
        "GRIB_shortName": keys.get("shortName"),
    }
    return {name: value for name, value in attrs.items() if value}


def is_wind_component(attrs: Mapping[Any, Any]) -> bool:
    return bool(_COMPONENT.search(str(attrs.get("long_name"))))


def along_the_grid(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The CF name of a wind component that follows the grid's axes."""
    found = _COMPONENT.search(str(attrs.get("long_name")))
    is_x = found is not None and found[0].lower().startswith(("u", "east"))
    return {"standard_name": "x_wind" if is_x else "y_wind"}


def period_attrs(keys: Mapping[str, str], windows: Mapping[int, int]) -> dict[str, Any]:
    """The description of a variable from its GRIB `keys` and the length of each lead's step range.

    Leads and `windows` are in seconds.
    """
    name, step_type = keys.get("shortName", ""), keys.get("stepType", "instant")
    is_instant = not any(windows.values())
    if is_instant and (statistic := _MONTHLY.get(keys.get("dataType", ""))):
        return Quantity(period="month", statistic=statistic).to_attrs()
    if is_instant:
        is_total = (
            keys.get("centre") == "ecmf" and name in _SINCE_THE_START.split() and any(windows)
        )
        return Quantity(period="run", statistic="sum").to_attrs() if is_total else {}
    if (statistic := _EXTREMES.get(name) or _STATISTICS.get(step_type)) is None:
        return {}
    return described_windows(windows, statistic)


def period_attrs_without_ranges(keys: Mapping[str, str], leads: list[int]) -> dict[str, Any]:
    """The same where only the ends of the steps are known, and at most one `stepRange`."""
    hours = re.fullmatch(r"(\d+)-(\d+)", keys.get("stepRange", ""))
    if hours and leads == [3600 * int(hours[2])]:
        return period_attrs(keys, {leads[0]: leads[0] - 3600 * int(hours[1])})
    statistic = _STATISTICS.get(keys.get("stepType", ""))
    # ECMWF's reanalyses total each hour by itself, in runs of up to 18 hours.
    may_be_known = statistic is None or (statistic == "sum" and max(leads) > 18 * 3600)
    if may_be_known and (known := period_attrs(keys, dict.fromkeys(leads, 0))):
        return known
    return Quantity(statistic=_EXTREMES.get(keys.get("shortName", ""), statistic)).to_attrs()
