"""Which columns of a table hold the forecast, judged by their names and their values."""

import re
from fnmatch import filter as matching
from glob import escape
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.config.table_format import listed
from postcast.datasets.tables import Table, usual_names

_NUMBERED = re.compile(r"(\D.*?|)(\d+)(\D*)")
_MEMBER = re.compile(r"^[mef]\W*_?$|mem|mbr|ens|forc|fc|pert", re.IGNORECASE)
_MEAN = re.compile(r"mean|average|avg|mittel", re.IGNORECASE)
_SPREADS = ("sd", "std", "stdev", "stddev", "spread", "sprd", "sigma")
#: What tells one variable, level or lead from another in a column's name.
_VARIABLE = re.compile(
    r"(?<![a-z])(?:[tduv]d?\d+m?|t[dxn]|t?_?(?:max|min)|temp\w*?|dew\w*?|apparent|sst|skt|soil|rh"
    r"|wind|gusts?|rain|snow|prec\w*?|tp|cp|(?:lead|day|step|lag)_?\d+|\d+[hdm]|\(.*\))(?![a-z])"
)
Candidate = tuple[dict[str, Any], pd.Series]  #: keys, and the mean that they give


def named_ensemble(table: Table, values: pd.DataFrame, truth: pd.Series | None) -> dict[str, Any]:
    """Keys for numbered members, or for a mean and its sd; of several, those closest to `truth`.

    The members of other centres that forecast the same variable are kept too.
    """
    numbered = _numbered_members(table, values)
    candidates = [*numbered, *_means(table, values)]
    if (best := _closest(candidates, values, truth)) is None:
        return {}
    if best >= len(numbered):
        return candidates[best][0]
    centres = [c for c in numbered if c is numbered[best] or _is_a_centre(c, numbered[best], truth)]
    members = [name for keys, _ in centres for name in listed(keys["members"])]
    if len(centres) == 1 and (control := _control(str(numbered[best][1].name), values)):
        members.insert(0, control)
    return {"members": members[0] if len(members) == 1 else members}


def _closest(
    candidates: list[Candidate], values: pd.DataFrame, truth: pd.Series | None
) -> int | None:
    if truth is None or not candidates:
        return 0 if candidates else None
    errors = distances(pd.DataFrame({i: mean for i, (_, mean) in enumerate(candidates)}), truth)
    if len(close := errors.index[errors <= 1.05 * errors.min()]):
        return int(min(close))
    # Forecasts in other units, or without skill: trust the names if no column fits.
    return None if len(distances(values, truth)) else 0


def _is_a_centre(other: Candidate, best: Candidate, truth: pd.Series | None) -> bool:
    """Whether `other` forecasts what `best` does: by its name, and by values that move alike."""
    own, wanted = other[1], best[1]
    if len({frozenset(_VARIABLE.findall(str(mean.name).lower())) for mean in (own, wanted)}) > 1:
        return False
    with np.errstate(all="ignore"):
        size = (wanted if truth is None else truth).std()
        alike = own.corr(wanted) > 0.4 and 0.5 < own.std() / wanted.std() < 2
    return bool(alike and abs((own - wanted).mean()) < 3 * size)


def _control(stem: str, values: pd.DataFrame) -> str | None:
    """The column that is named as the members are, without "member" and a number."""
    bare = re.sub(r"[\W_]?(member|mbr|mem)[\W_]?#", "", stem, flags=re.IGNORECASE)
    return bare if bare in values else None


def _numbered_members(table: Table, values: pd.DataFrame) -> list[Candidate]:
    groups: dict[tuple[str, str], list[str]] = {}
    for column in values:
        if numbered := _NUMBERED.fullmatch(column):
            groups.setdefault((numbered[1], numbered[3]), []).append(column)
    found = []
    for (stem, end), columns in sorted(groups.items(), key=lambda group: -len(group[1])):
        alike = _MEMBER.search(stem) or len(distances(values[columns], values[columns[0]])) > 1
        is_window = _MEAN.search(stem) and not _MEMBER.search(stem)  # as in rain_mean0612
        if len(columns) > 1 and alike and not (is_window and _means(table, values)):
            pattern = f"{escape(stem)}[0-9]*{escape(end)}"
            members = pattern if matching(table.columns, pattern) == columns else columns
            found.append(
                ({"members": members}, values[columns].mean(axis=1).rename(f"{stem}#{end}"))
            )
    return found


def _means(table: Table, values: pd.DataFrame) -> list[Candidate]:
    return [
        ({"mean": column, "sd": spread}, values[column])
        for column in filter(_MEAN.search, values.columns)
        if column == (whole := column.rstrip("0123456789")) or whole not in values
        if (spread := table.usual(*(_MEAN.sub(word, column) for word in _SPREADS)))
    ]


def likeliest_models(table: Table, values: pd.DataFrame, truth: pd.Series | None) -> list[str]:
    """The column called a forecast; or else those that follow `truth` about equally well."""
    if (named := table.usual(*usual_names.FORECAST)) in values:
        return [str(named)]
    errors = distances(values, values.iloc[:, 0] if truth is None else truth)
    if truth is not None:
        errors = errors[errors <= 1.5 * errors.min()]
        if len(errors) == 2 and errors.iloc[1] > 1.15 * errors.iloc[0]:
            errors = errors[:1]  # a lone runner-up is more often a predictor than a model
    return [column for column in values if column in errors] or [values.columns[0]]


def distances(values: pd.DataFrame, truth: pd.Series) -> pd.Series:
    """The mean distance from `truth` of the columns that resemble it, nearest first."""
    if values.empty or truth.count() < 3:
        return pd.Series(dtype=float)
    with np.errstate(all="ignore"):
        errors = values.sub(truth, axis=0)
        if truth.std() < 30:  # it may be a temperature, in kelvin on one side only
            errors -= np.round(errors.median() / 273.15).clip(-1, 1) * 273.15
        distance, ratio = errors.abs().mean(), values.std() / truth.std()
        follows = values.corrwith(truth) > 0.2
    return distance[follows & ratio.between(0.25, 4) & (distance < 3 * truth.std())].sort_values()
