"""Columns that can be no observation, and those that may be one."""

import re

import numpy as np
import pandas as pd

from postcast.datasets.tables.table import without_units

_FLAGS = "flags?|qc|qa|qf|qn|quality|qualitaet|calidad|status|code|codigo|source|attributes|type"
_POSITIONS = "lat|latitude|lon|long|longitude|elev|elv|elevation|alt|altitude|easting|northing"
_IDS = "id|sid|wmo|wban|usaf|index|idx|row|unnamed|station|stn|site|datum|date|time|timestamp"
_LAST_WORD = re.compile(rf"({_FLAGS}|{_POSITIONS}|{_IDS}|count|nr|no|number|lvl|lead)")
_FIRST_WORD = re.compile(rf"({_FLAGS}|id|unnamed)")
_NOT_AN_ID = {"station", "stn", "site", "long", "index"}  # as in t_station or uv_index
_MODEL_OUTPUT = re.compile(
    r"control|cntrl|ctrl|ctl|hres|det|deterministic|oper|fc|fcst|forecast|model|member|mbr"
    r"|ens|ensemble|median|climo?|climatology"
)
_MEASURED = re.compile(
    r"obs|meas|truth|actual|beob|gauge|buoy|synop|metar|verif|target|label|error|residual|bias"
    r"|(?<![a-z])(next|present|mess|real|true|station|insitu|err|y)(?![a-z])"
)
_EXPLAINS_TOO_MUCH = 0.8  # correlation with the forecast's error; other forecasts stay far below


def words(column: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", without_units(column))
    return re.findall(r"[^\W\d_]+", spaced.lower())


def is_label(column: str, values: np.ndarray) -> bool:
    """Whether a numeric column is a flag, a position, an id or a count of the rows."""
    named = words(column) or [""]
    is_plain = not column[-1].isdigit() and (len(named) == 1 or named[-1] not in _NOT_AN_ID)
    if is_plain and _LAST_WORD.fullmatch(named[-1]):
        return True
    if _FIRST_WORD.fullmatch(named[0]) or re.match("Q_[A-Z]{2}$", column):
        return True
    counts_rows = len(values) > 20 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counts_rows) and not _MEASURED.search(column.lower())


def is_model_output(column: str) -> bool:
    """Whether its name shows a column to be a control run or another forecast."""
    is_control = re.search(r"(?<![a-z])(cf|(ge)?c0+)$", without_units(column).lower())
    return bool(is_control) or any(map(_MODEL_OUTPUT.fullmatch, words(column)))


def named_like_an_observation(column: str, observed: str | None, forecast: str) -> bool:
    """By a usual word, or by the word that tells the observation's name from the forecast's."""
    own = words(column)
    if _MEASURED.search(" ".join(own)):
        return True
    truth, ahead = words(observed or ""), words(forecast)
    marks = set(truth) - set(ahead) if set(truth) & set(ahead) else set()
    return bool(marks & set(own)) and not is_model_output(column)


def knows_the_error(column: pd.Series, forecast: pd.Series, observed: pd.Series) -> bool:
    """Whether a column explains nearly all that the forecast leaves, as only a measurement does."""
    known = pd.concat([column, forecast, observed], axis=1).dropna().to_numpy()
    if len(known) < 20:
        return False
    design = np.column_stack([np.ones(len(known)), known[:, 1]])
    left = known[:, ::2] - design @ np.linalg.lstsq(design, known[:, ::2])[0]
    sizes = np.linalg.norm(left, axis=0)
    if (sizes <= 1e-9 * np.linalg.norm(known[:, ::2], axis=0)).any():
        return False
    return bool(abs(left[:, 0] @ left[:, 1]) > _EXPLAINS_TOO_MUCH * sizes.prod())
