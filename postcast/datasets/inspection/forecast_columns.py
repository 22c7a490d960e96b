"""Which columns of a table hold the forecast, judged by their names and their values."""

import re
from fnmatch import filter as matching
from glob import escape
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.tables import Table, usual_names

_NUMBERED = re.compile(r"(\D.*?|)(\d+)(\D*)")
_MEMBER = re.compile(r"^[mef]\W*_?$|mem|mbr|ens|forc|fc|pert", re.IGNORECASE)
_MEAN = re.compile(r"mean|average|avg|mittel", re.IGNORECASE)
_SPREADS = ("sd", "std", "stdev", "stddev", "spread", "sigma")


def named_ensemble(table: Table, values: pd.DataFrame, truth: pd.Series | None) -> dict[str, Any]:
    """Keys for numbered members, or for a mean and its sd; of several, those closest to `truth`."""
    candidates = [*_numbered_members(table, values), *_means(table, values)]
    if truth is None or not candidates:
        return candidates[0][0] if candidates else {}
    errors = distances(pd.DataFrame({i: mean for i, (_, mean) in enumerate(candidates)}), truth)
    if len(close := errors.index[errors <= 1.05 * errors.min()]):
        return candidates[min(close)][0]
    # Forecasts in other units, or without skill: trust the names if no column fits.
    return {} if len(distances(values, truth)) else candidates[0][0]


def _numbered_members(table: Table, values: pd.DataFrame) -> list[tuple[dict[str, Any], pd.Series]]:
    groups: dict[tuple[str, str], list[str]] = {}
    for column in values:
        if numbered := _NUMBERED.fullmatch(column):
            groups.setdefault((numbered[1], numbered[3]), []).append(column)
    found = []
    for (stem, end), columns in sorted(groups.items(), key=lambda group: -len(group[1])):
        alike = _MEMBER.search(stem) or len(distances(values[columns], values[columns[0]])) > 1
        if len(columns) > 1 and alike:
            pattern = f"{escape(stem)}[0-9]*{escape(end)}"
            members = pattern if matching(table.columns, pattern) == columns else columns
            found.append(({"members": members}, values[columns].mean(axis=1)))
    return found


def _means(table: Table, values: pd.DataFrame) -> list[tuple[dict[str, Any], pd.Series]]:
    return [
        ({"mean": column, "sd": spread}, values[column])
        for column in filter(_MEAN.search, values.columns)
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
