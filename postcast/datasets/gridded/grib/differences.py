"""Messages of one variable that differ in a key are never merged: the error names the key."""

from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta

import numpy as np

from postcast.datasets.gridded.grib.choosing import Field
from postcast.datasets.gridded.grib.headers import Header, all_keys
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.notes import count, note
from postcast.errors import PostcastError

#: Kinds of data that together make one forecast, such as a control run and its members.
_PLAIN_DATA = ("an", "fc", "af", "cf", "pf", "cp", "ia", "missing", None)
_PRODUCT_KEYS = ("derivedForecast", "probabilityType", "percentileValue")
_SHOWN = 12


class MessagesDiffer(PostcastError):
    """Messages of one variable have several `values` of a `key`."""

    key: str
    values: list[str]


def one_quantity(fields: list[Field], selection: Selection) -> list[Field]:
    """The `fields` of one variable, checked to mean the same, and each of them once."""
    if any(field.meets_where for field in fields):
        fields = [field for field in fields if field.meets_where]
    headers = list(dict.fromkeys(field.header for field in fields))
    # An archive may pass from GRIB1 to GRIB2, which gives the same variable other keys.
    for edition in dict.fromkeys(header.keys["edition"] for header in headers):
        _check_keys([h for h in headers if h.keys["edition"] == edition], fields, selection)
    return _each_once(_one_step_range(fields, selection), selection)


def _check_keys(headers: list[Header], fields: list[Field], selection: Selection) -> None:
    def differs(key: str, among: Sequence[Header], by: Callable[[Header], object] | None) -> None:
        if len({by(h) if by else h.keys.get(key) for h in among}) > 1:
            values = [h.keys.get(key, "") for h in among]
            raise _ambiguous(fields[0], key, values, selection)

    differs("typeOfLevel", headers, lambda h: h.level_type)
    differs("dataType", headers, lambda h: (t := h.keys.get("dataType")) in _PLAIN_DATA or t)
    template = "productDefinitionTemplateNumber"
    differs(template, headers, lambda h: tuple(key in h.keys for key in _PRODUCT_KEYS))
    for key in ("centre", "derivedForecast", "probabilityType", "lowerLimit", "upperLimit"):
        differs(key, headers, None)
    # At step 0 a total is often marked as an instant.
    later = {field.header for field in fields if field.lead or field.header.window}
    differs("stepType", [header for header in headers if header in later], None)
    if headers[0].keys.get("shortName") == "unknown":
        for key in ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter"):
            differs(key, headers, None)


def _ambiguous(
    field: Field, key: str, values: Iterable[str], selection: Selection, more: str = ""
) -> PostcastError:
    found = [value for value in dict.fromkeys(values) if value]
    listed = ", ".join(found[:_SHOWN]) + (", ..." if len(found) > _SHOWN else "")
    remedy = f"`where: {{{key}: {found[0]}}}`"
    if field.is_extra or not selection.is_one_quantity:
        remedy = f"the name `{field.variable}:{key}={found[0]}`"
    elif key == "level":
        remedy = f"`level: {found[0]}`"
    error = MessagesDiffer(
        f"{field.file}: messages of {field.variable!r} differ in {key} ({listed}); choose one, "
        f"as {remedy}{more}"
    )
    error.key, error.values = key, found
    return error


def check_one_level(fields: list[Field], selection: Selection) -> None:
    levels = sorted({field.header.level for field in fields})
    if has_levels(fields):
        raise _ambiguous(fields[0], "level", (f"{level:g}" for level in levels), selection)


def has_levels(fields: list[Field]) -> bool:
    """Whether there are several levels of one kind. GRIB1 may call `surface` what is 2 m."""
    headers = {field.header for field in fields}
    return len({(h.level_type, h.level) for h in headers}) > len({h.level_type for h in headers})


def _one_step_range(fields: list[Field], selection: Selection) -> list[Field]:
    """Where several ranges end at one step, `period` may say which of them is meant."""
    windows: dict[int, set[int]] = {}
    for field in fields:
        windows.setdefault(field.lead, set()).add(field.header.window)
    lead = next((lead for lead, lengths in windows.items() if len(lengths) > 1), None)
    if lead is None:
        return fields
    period = selection.source.period
    seconds = period.total_seconds() if isinstance(period, timedelta) else None
    if kept := [f for f in fields if f.header.window == (f.lead if period == "run" else seconds)]:
        return kept
    lengths = sorted(windows[lead], reverse=True)
    ranges = [
        f"{(lead - n) / 3600:g}-{lead / 3600:g}" if n else f"{lead / 3600:g}" for n in lengths
    ]
    periods = [f"`period: {'run' if n == lead else f'{n / 3600:g}h'}`" for n in lengths if n]
    more = f", or for all steps {' or '.join(periods)}" if selection.is_one_quantity else ""
    raise _ambiguous(fields[0], "stepRange", ranges, selection, more)


def _each_once(fields: list[Field], selection: Selection) -> list[Field]:
    kept: dict[tuple[object, ...], Field] = {}
    levelled, choice = has_levels(fields), selection.source.duplicates
    for field in fields:
        header = field.header
        level = header.level if levelled else None
        slot = (field.run, field.lead, field.member or 0, level, header.keys.get("percentileValue"))
        if (earlier := kept.setdefault(slot, field)) is not field:
            _check_repeat(earlier, field, selection)
            kept[slot] = field if choice == "last" else earlier
    if repeats := len(fields) - len(kept):
        note(fields[0].file, f"dropped {count(repeats, 'repeated message')} of {field.variable!r}")
    return list(kept.values())


def _check_repeat(first: Field, second: Field, selection: Selection) -> None:
    """Two messages for one case must be copies, or `duplicates` must say which one counts."""
    if first.header is second.header and first.values is not None:
        assert second.values is not None
        if np.array_equal(first.values, second.values, equal_nan=True):
            return
    if first.file.exists() and second.file.exists():
        with first.message() as one, second.message() as other:
            if one.content() == other.content():
                return
            ours, theirs = all_keys(one), all_keys(other)
        if key := next((key for key in ours if ours[key] != theirs.get(key, ours[key])), None):
            raise _ambiguous(first, key, (ours[key], theirs[key]), selection)
    if selection.source.duplicates == "error":
        when = f"{np.datetime64(first.run, 's').astype('M8[m]')} + {first.lead / 3600:g}h"
        raise PostcastError(
            f"{second.file}: {first.variable!r} of {when} is also in {first.file.name}, with the "
            "same keys and different values; set `duplicates: last`, or if the files are members "
            "write {member} in `path`"
        )
