"""The groups of a multi-model ensemble: which centre's model each member comes from.

A Dataset carries them as the coordinate `group` along `member`.
"""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import DEPARTURE, moments
from postcast.errors import PostcastError, suggest

#: Each group's members by name, or patterns that match them.
Groups = Mapping[str, Sequence[str]]
REST = "rest"  #: the group of the members that no pattern matches


def member_names(data: xr.Dataset) -> list[str]:
    if "forecast" not in data:
        raise PostcastError("groups need the members, but the data hold only their mean")
    return [str(name) for name in data["member"].values]


def match_groups(patterns: Groups, members: list[str], strict: bool = True) -> dict[str, list[str]]:
    """Each member in the first group that matches it. Unless `strict`, a group may be absent.

    >>> match_groups({"ecmwf": ["EC_*"]}, ["EC_1", "EC_2", "icon"])
    {'ecmwf': ['EC_1', 'EC_2'], 'rest': ['icon']}
    """
    groups, left = {}, members
    for name, given in patterns.items():
        if found := [m for m in left if any(m == p or fnmatchcase(m, p) for p in given)]:
            groups[name] = found
        elif strict:
            hint = suggest(given[0], left) if given and left else "give it members of its own"
            raise PostcastError(f"group {name!r} matches no member; {hint}")
        left = [member for member in left if member not in found]
    if left:
        groups[REST] = groups.get(REST, []) + left
    return groups


def with_groups(data: xr.Dataset, patterns: Groups, strict: bool = True) -> xr.Dataset:
    """`data` with the coordinate `group`. Without patterns it stays as it is."""
    if not patterns:
        return data
    members = member_names(data)
    groups = match_groups(patterns, members, strict)
    group_of = {member: name for name, own in groups.items() for member in own}
    return data.assign_coords(group=("member", np.array([group_of[m] for m in members], str)))


def groups_of(data: xr.Dataset) -> dict[str, list[str]]:
    """The members of each group that `data` carries; empty if it carries none."""
    if "forecast" not in data or "group" not in data.coords or data["group"].dims != ("member",):
        return {}
    groups: dict[str, list[str]] = {}
    for member, name in zip(member_names(data), data["group"].values, strict=True):
        groups.setdefault(name if isinstance(name, str) else REST, []).append(member)
    return {str(name): members for name, members in groups.items()}


def departure_names(data: xr.Dataset) -> list[str]:
    """The variables, made by `Model`, that hold a group's mean less that of all groups."""
    return [str(name) for name in data.data_vars if str(name).startswith(DEPARTURE)]


def group_moments(data: xr.Dataset, groups: Groups) -> tuple[xr.DataArray, xr.DataArray]:
    """Each group's mean and standard deviation, along `group`; NaN where it has no member.

    `groups` is what `groups_of` gave for the training data. A member that has joined since
    counts for the group that `data` gives it.
    """
    names, stated = member_names(data), groups_of(data)
    known = {member for members in groups.values() for member in members}
    members = data[["forecast"]].drop_vars("group", errors="ignore")
    parts = []
    for name, own in groups.items():
        joined = [member for member in stated.get(name, []) if member not in known]
        chosen = np.flatnonzero(np.isin(names, [*own, *joined]))
        group = members.isel(member=chosen) if len(chosen) else members.isel(member=[0]) * np.nan
        parts.append(moments(group))
    labels = xr.Variable("group", np.array(list(groups), str))
    mean, sd = (
        xr.concat(part, labels).transpose(..., "group") for part in zip(*parts, strict=True)
    )
    return mean, sd
