"""A time that is spread over several columns, joined into one text for each row."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from postcast.datasets.tables import usual_names
from postcast.datasets.tables.numbers import MISSING_WORDS


def joined_times(names: Sequence[str], cells: Sequence[np.ndarray]) -> pd.Series:
    """From a date and a clock, or from a date's parts in any order. `names` are in lower case."""
    parts = [pd.Series(texts, dtype="str").str.removesuffix(".0") for texts in cells]
    absent = np.any([part.str.lower().isin(MISSING_WORDS) for part in parts], axis=0)
    if absent.all():
        return pd.Series([""] * len(absent))
    date, clock = _date(names, [part[~absent] for part in parts])
    if len(clock) == 1 and clock[0].str.fullmatch(r"\d{3,4}").any():
        clock = [clock[0].str.zfill(4)]  # 0, 30 and 630 are 00:00, 00:30 and 06:30
    for mark, part in zip(" ::", clock, strict=False):
        date = date + mark + part.str.zfill(2)
    return date.reindex(parts[0].index, fill_value="")


def _date(names: Sequence[str], parts: list[pd.Series]) -> tuple[pd.Series, list[pd.Series]]:
    """The date, and the columns that are left for the clock."""
    is_year = [bool(part.str.fullmatch(r"[12]\d{3}").all()) for part in parts[:3]]
    if not any(is_year) or not parts[0].str.fullmatch(r"\d{1,4}|[^\W\d]+\.?").all():
        return parts[0].str.removesuffix(" 00:00:00"), parts[1:]
    at = is_year.index(True)
    year, rest = parts[at], [i for i in range(len(parts)) if i != at]
    second = parts[rest[0]]
    if _counts_days_of_year(names[rest[0]], second, is_alone=len(rest) == 1):
        return _from_day_of_year(year, second), [parts[i] for i in rest[1:]]
    if len(rest) == 1:
        return year + "-" + second.str.zfill(2) + "-01", []
    one, other = (parts[i].str.zfill(2) for i in rest[:2])
    clock = [parts[i] for i in rest[2:]]
    _, months, days, *_ = usual_names.DATE_PARTS
    if names[rest[0]] in days or names[rest[1]] in months or _is_worded(other):
        return year + "-" + other + "-" + one, clock
    if at == 0 or names[rest[0]] in months or names[rest[1]] in days or _is_worded(one):
        return year + "-" + one + "-" + other, clock
    return one + "/" + other + "/" + year, clock  # the values decide, or else `day_first`


def _is_worded(part: pd.Series) -> bool:
    return bool(re.match(r"[^\W\d]", part.iloc[0]))


def _counts_days_of_year(name: str, part: pd.Series, is_alone: bool) -> bool:
    if name in usual_names.DAY_OF_YEAR or name in usual_names.DATE_PARTS[1]:
        return name in usual_names.DAY_OF_YEAR
    beyond = pd.to_numeric(part, errors="coerce") > 31
    return beyond.nunique() > 1 or beyond.all() or (is_alone and name in usual_names.DATE_PARTS[2])


def _from_day_of_year(year: pd.Series, day: pd.Series) -> pd.Series:
    """ISO dates. A day that its year lacks stays as it is written, so that it is refused."""
    written = year + " day " + day
    dates = pd.to_datetime(written, format="%Y day %j", errors="coerce").dt.strftime("%Y-%m-%d")
    return dates.where(dates.str[:4] == year, written)
