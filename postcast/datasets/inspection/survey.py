"""What a Dataset holds, and what in it deserves a second look."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import (
    CASE,
    case_array,
    has_forecast,
    moments,
    units_of,
    valid_time,
)
from postcast.datasets.cases.series import usual_step
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.notes import count
from postcast.datasets.pairing.doubts import find_doubts
from postcast.options import format_duration

_FAR = 15  # robust standard deviations
_STUCK = 20  # equal values in a row


def survey(data: xr.Dataset) -> dict[str, Any]:
    """Sites, period, leads, members, gaps and suspect values, as plain values."""
    stations, valid = as_stations(data), valid_time(data).values
    quantities = {}
    if has_forecast(data):
        quantities["forecast"] = case_array(moments(stations)[0], stations)
    if "observation" in data:
        quantities["observation"] = case_array(stations["observation"], stations)
    filled = np.any([np.isfinite(values).any(axis=-1) for values in quantities.values()], axis=0)
    valid = valid[filled] if filled.any() else valid  # rows by valid time leave corners empty
    doubts = [doubt.text for doubt in find_doubts(data)]
    notes = data.attrs.get("notes", "").splitlines()
    return {
        "stations": data["station"].values.tolist() if "station" in data.dims else [],
        "grid": {dim: data.sizes[dim] for dim in ("lat", "lon") if dim in data.dims},
        "times": data.sizes["time"],
        "valid_from": _shown(valid.min()),
        "valid_to": _shown(valid.max()),
        "lead_hours": (data["lead"].values / np.timedelta64(1, "h")).tolist(),
        "members": data.sizes.get("member", 0),
        "units": units_of(data),
        **_gaps(data["time"].values),
        "values": {name: _statistics(values) for name, values in quantities.items()},
        "doubts": doubts,
        "suspect": _suspects(quantities, stations),
        "notes": [line for line in notes if not any(doubt in line for doubt in doubts)],
    }


def _shown(time: Any) -> str:
    text = f"{pd.Timestamp(time):%Y-%m-%d %H:%M}" if isinstance(time, np.datetime64) else str(time)
    return text.removesuffix(" 00:00")


def _gaps(times: np.ndarray) -> dict[str, Any]:
    if len(times) < 2:
        return {"step": None, "gaps": 0, "longest_gap": None}
    step, spans = usual_step(times), np.diff(times).astype("timedelta64[us]")
    gaps, at = np.count_nonzero(spans > 1.5 * step), int(spans.argmax())
    longest = [_shown(times[at]), _shown(times[at + 1])] if gaps else None
    return {"step": format_duration(pd.Timedelta(step)), "gaps": int(gaps), "longest_gap": longest}


def _statistics(values: np.ndarray) -> dict[str, float]:
    present = values[np.isfinite(values)]
    low, mean, high = (
        (present.min(), present.mean(), present.max()) if len(present) else [np.nan] * 3
    )
    missing = 1 - len(present) / values.size
    return {"min": float(low), "mean": float(mean), "max": float(high), "missing": missing}


def _suspects(quantities: dict[str, np.ndarray], data: xr.Dataset) -> list[str]:
    def case(flat: Any) -> str:
        time, lead, station = np.unravel_index(flat, [data.sizes[dim] for dim in CASE])
        site = data.isel(station=station)
        on_a_grid = data["station"].dtype.kind == "i"
        place = f"lat {site['lat']:g}, lon {site['lon']:g}" if on_a_grid else site["station"].item()
        return f"{_shown(valid_time(data).values[time, lead])} at {place}"

    found = []
    for name, values in quantities.items():
        present = values[np.isfinite(values)]
        if not len(present):
            found.append(f"every {name} is missing")
            continue
        low, high = np.quantile(present, [0.002, 0.998])
        beyond = np.nan_to_num(np.maximum(low - values, values - high))
        if high > low and (far := beyond > 2 * (high - low)).any():
            worst = beyond.argmax()
            example = f"such as {values.flat[worst]:g} on {case(worst)}"
            found.append(f"{count(far.sum(), name)} far from all others, {example}")
        if len(values) > _STUCK:  # zeros are no sign, since dry spells are long
            same = np.cumsum((values[1:] == values[:-1]) & (values[1:] != 0), axis=0)
            stuck = same[_STUCK - 1 :] - same[: 1 - _STUCK] == _STUCK - 1
            if stuck.any():
                where = case(stuck.argmax())
                found.append(
                    f"the {name} stays the same {_STUCK} times running, from about {where}"
                )
    if len(quantities) == 2:
        errors = quantities["forecast"] - quantities["observation"]
        if np.isfinite(errors).any():
            errors = np.abs(errors - np.nanmedian(errors))
            scale = np.nanquantile(errors, 0.95) / 1.96
            if scale > 0 and (far := errors > _FAR * scale).any():
                worst = np.nanargmax(errors)
                pair = " against ".join(
                    f"{values.flat[worst]:.4g}" for values in quantities.values()
                )
                cases = count(far.sum(), "case")
                found.append(f"{cases} with a gross error, such as {pair} on {case(worst)}")
    return found
