"""The source keys that a profile fills in. The user's own always win."""

from typing import Any, TypeVar

from postcast.datasets.config.sources import ForecastSource, Source
from postcast.datasets.config.table_format import TableFormat, listed
from postcast.datasets.providers.catalogue import profiles
from postcast.datasets.providers.profile import LABEL_KEYS, VALUE_KEYS, Profile
from postcast.datasets.tables import Table
from postcast.datasets.tables.provided.recognition import column_like, columns_like

S = TypeVar("S", bound=Source)
_TIMES = ("lead", "valid_time", "issue_time")  # any two give the third


def with_format_keys(source: S) -> S:
    """With the delimiter, header and so on of the provider named, which opening a file needs."""
    layouts = profiles(source.provider) if source.provider else ()
    keys = {
        key: value
        for key, value in (layouts[0].keys.items() if layouts else ())
        if key in TableFormat.model_fields and all(p.keys.get(key) == value for p in layouts)
    }
    return filled(source, keys)


def label_keys(table: Table, profile: Profile, source: Source) -> dict[str, Any]:
    """The profile's keys but for the values, with the columns as this table spells them."""
    keys = {key: value for key, value in profile.keys.items() if key not in VALUE_KEYS}
    for key in LABEL_KEYS:
        if key in keys:
            found = [column_like(table, str(name)) for name in listed(keys[key])]
            if all(found):
                keys[key] = found if key.endswith("_time") else found[0]
            elif key not in _TIMES:
                del keys[key]
    given = [key for key in _TIMES if getattr(source, key, None)]
    taken = {table.usual(name) for key in given for name in listed(getattr(source, key))}
    for key in _TIMES:
        if key in keys and key not in given:
            is_full = len(given) == 2 and isinstance(source, ForecastSource)
            if is_full or taken & set(listed(keys[key])):
                del keys[key]
            elif hasattr(source, key):
                given.append(key)
    return keys


def value_keys(table: Table, profile: Profile) -> dict[str, Any]:
    """The first kind of forecast that the profile names and the table has."""
    if members := [p for p in listed(profile.keys.get("members", [])) if columns_like(table, p)]:
        return {"members": members}
    found = {key: column_like(table, profile.keys.get(key)) for key in VALUE_KEYS[1:]}
    return {k: c for k, c in found.items() if c and (k == "value" or not found["value"])}


def filled(source: S, keys: dict[str, Any]) -> S:
    """`source` with those of `keys` that it has and leaves open. Lists of codes and rows join."""
    keys = {key: value for key, value in keys.items() if key in type(source).model_fields}
    checked = ForecastSource.parse({"path": "any", "value": "any", **keys}, "provider")
    update = {}
    for key in keys:
        own, theirs = getattr(source, key), getattr(checked, key)
        if key in ("missing", "not_missing"):
            update[key] = tuple(dict.fromkeys(own + theirs))
        elif key == "where":
            update[key] = theirs | own
        elif key not in source.model_fields_set or own in (None, ()):
            update[key] = theirs
    return source.model_copy(update=update)
