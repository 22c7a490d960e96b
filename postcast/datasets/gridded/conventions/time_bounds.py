"""CF's bounds of time and `cell_methods`, as the period and statistic that a variable covers."""

import json
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Period, Quantity, Statistic
from postcast.datasets.cases.units import same_dimension
from postcast.datasets.gridded.labels import as_leads
from postcast.datasets.notes import note
from postcast.options import format_duration, parse_duration

#: A coordinate that carries the length of each period, in seconds, while the axes are arranged.
WINDOW = "period_length"
_DAY = 86400
_CALENDAR: dict[Period, tuple[int, int]] = {
    "month": (28, 31),
    "season": (89, 92),
    "year": (360, 366),
}  # days

Windows = Mapping[int, int]  #: for each lead, the length of the period that ends there; seconds


def bounds_of(data: xr.Dataset, name: Hashable) -> xr.Variable | None:
    values = data.variables[name]
    bounds = data.variables.get(values.attrs.get("bounds") or values.encoding.get("bounds"))
    if bounds is None or bounds.ndim != values.ndim + 1 or bounds.size != 2 * values.size:
        return None
    return bounds.transpose(*values.dims, ...)


def statistic_of(values: xr.DataArray) -> Statistic | None:
    """Without `cell_methods`, CF takes an amount to be the sum over its cell."""
    stated = Quantity.of(values)
    is_amount = any(same_dimension(stated.units, units) for units in ("mm", "kg m-2"))
    if "cell_methods" not in values.attrs and stated.kind == "precipitation" and is_amount:
        return "sum"
    return stated.statistic


def stamped_at_ends(
    data: xr.Dataset, times: Iterable[Hashable], lead: Hashable | None, as_dates: bool
) -> xr.Dataset:
    """`data` with its valid `times` and its `lead` at the ends of their bounds, and a `WINDOW`.

    With `as_dates`, periods of whole days are named by their first, as a table would name them.
    """
    coords: dict[Hashable, Any] = {}
    for name in (*times, *([lead] if lead else [])):
        if (bounds := bounds_of(data, name)) is None:
            continue
        own, edges = data.variables[name], bounds.values
        if name == lead and edges.dtype.kind != "m":
            edges = as_leads(xr.DataArray(edges, attrs=own.attrs), "")
        elif edges.dtype.kind not in "MmO":
            continue
        start, end = edges.min(axis=-1), edges.max(axis=-1)
        seconds = np.rint(np.asarray(end - start).astype("m8[ms]") / np.timedelta64(1, "s"))
        if not (seconds > 0).any():
            continue
        if edges.dtype.kind == "M":  # some files end a day at 23:59:59
            short = np.isin(seconds % 3600, (3540, 3599))
            seconds = np.where(short, np.ceil(seconds / 3600) * 3600, seconds)
            end = start + seconds.astype("m8[s]")
        is_date = as_dates and lead is None and _are_whole_days(start, seconds)
        coords[name] = (own.dims, start if is_date else end, own.attrs)
        coords[WINDOW] = (own.dims, seconds, {"plain_dates": "UTC"} if is_date else {})
        if lead and name != lead and bounds_of(data, lead) is None and edges.dtype.kind == "M":
            coords |= _moved_lead(data, lead, np.asarray(end - own.values))
    return data.assign_coords(coords)


def _moved_lead(data: xr.Dataset, lead: Hashable, moves: np.ndarray) -> dict[Hashable, Any]:
    """A lead without bounds of its own moves with the valid time."""
    own = data[lead]
    moves = moves if moves.shape == own.shape else moves.ravel()[0]
    return {lead: (own.dims, as_leads(own, "") + moves, own.attrs)}


def _are_whole_days(start: np.ndarray, seconds: np.ndarray) -> bool:
    dates = xr.DataArray(np.ravel(start)).dt
    return not ((seconds % _DAY).any() or dates.hour.any() or dates.minute.any())


def with_periods(data: xr.Dataset, file: str) -> xr.Dataset:
    """Turn the `WINDOW` of a Dataset on the data model's axes into its variables' description."""
    if WINDOW not in data.coords:
        return data
    window, data = data[WINDOW], data.drop_vars(WINDOW)
    described = {}
    for name, values in data.data_vars.items():
        if statistic := statistic_of(values):
            attrs = _period_attrs(window, statistic)
            if not attrs:
                said = f"the periods of {name!r} differ in length; state one with `period`"
                note(file, said, warn=True)
            described[name] = values.assign_attrs(attrs | window.attrs)
    return data.assign(described)


def _period_attrs(window: xr.DataArray, statistic: Statistic) -> dict[str, Any]:
    lengths = window.values[np.isfinite(window.values)]
    for name, (least, most) in _CALENDAR.items():
        is_in_step = len(np.unique(lengths)) > 1 or "lead" not in window.coords or name == "month"
        if is_in_step and ((lengths >= least * _DAY) & (lengths <= most * _DAY)).all():
            return Quantity(period=name, statistic=statistic).to_attrs()
    if "lead" not in window.coords:
        is_even = len(np.unique(lengths)) == 1
        return described_windows({0: int(lengths[0])}, statistic) if is_even else {}
    leads, windows = xr.broadcast(window["lead"] / np.timedelta64(1, "s"), window)
    pairs = np.stack([leads.values.ravel(), windows.transpose(*leads.dims).values.ravel()], 1)
    pairs = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0).astype(int).tolist()
    return described_windows(dict(pairs), statistic) if len(dict(pairs)) == len(pairs) else {}


def described_windows(windows: Windows, statistic: Statistic | None) -> dict[str, Any]:
    """One `period`, which may be the run, or `period_by_lead` where the lengths differ."""
    lengths = {lead: window for lead, window in windows.items() if window}
    from_start = all(lead == window for lead, window in lengths.items())
    if from_start and (len(lengths) > 1 or (statistic == "sum" and len(windows) > 1)):
        return Quantity(period="run", statistic=statistic).to_attrs()
    if len(set(lengths.values())) == 1:
        period = timedelta(seconds=next(iter(lengths.values())))
        return Quantity(period=period, statistic=statistic).to_attrs()
    by_lead = {
        format_duration(timedelta(seconds=lead)): format_duration(timedelta(seconds=window))
        for lead, window in sorted(lengths.items())
    }
    return Quantity(statistic=statistic).to_attrs() | {"period_by_lead": json.dumps(by_lead)}


def stated_windows(values: xr.DataArray) -> Windows | None:
    """The reverse of `described_windows`, or None where a variable states no such thing."""
    if by_lead := values.attrs.get("period_by_lead"):
        pairs = (map(parse_duration, pair) for pair in json.loads(by_lead).items())
        return {int(lead.total_seconds()): int(length.total_seconds()) for lead, length in pairs}
    period = Quantity.from_attrs(values.attrs).period
    if "lead" not in values.coords or not (period == "run" or isinstance(period, timedelta)):
        return None
    leads = np.ravel(values["lead"].values).astype("m8[s]").astype(int).tolist()
    return {n: int(period.total_seconds()) if isinstance(period, timedelta) else n for n in leads}
