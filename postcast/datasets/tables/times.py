"""Dates and times as people write them, to UTC. Every function works on distinct texts."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from postcast.datasets.config.table_format import TableFormat, time_zone
from postcast.datasets.tables.numbers import MISSING_WORDS, BadCell
from postcast.datasets.tables.zones import ZONES
from postcast.errors import PostcastError

NAT = np.datetime64("NaT", "ns")
_YEARS = (1678, 2261)  # what nanoseconds can hold
_MONTHS = (
    "jan ene gen|feb fev fév|mar mär mrz mrt maa|apr abr avr|may mai mag mei|jun juin giu|"
    "jul juil lug|aug ago aoû|sep set|oct okt ott out|nov|dec dez dic déc"
)
_MONTH = {n: str(i) for i, names in enumerate(_MONTHS.split("|"), 1) for n in names.split()}
_CLOCK = (
    r"(?:(?:[t_:-]|,? +)(?P<H>\d\d?)(?:[:.h]?(?P<M>\d\d)(?:[:.]?(?P<S>\d\d(?:[.,]\d+)?))?)?h?"
    r" ?(?P<half>[ap]\.?m\.?)?)? ?(?P<zone>[a-z]{1,4})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?$"
)
#: How weekdays start in English, German, Spanish, French, Italian, Dutch and Portuguese.
_DAYS = (
    "mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|ju|vi|sá|me|je|ve|gi|wo|vr|za|zo|seg|ter|qua|qui|sex"
)
_WEEKDAY = rf"^(?:(?:{_DAYS})[\pL-]*\.?,? (?:den )?)?"
_DATES = (
    r"(?P<y>\d{4})[-/. 年] ?(?P<m>\d\d?|\pL{3,10})[-/. 月] ?(?P<d>\d\d?)日?",
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<y>\d{4}|\d\d)",
    r"(?P<d>\d\d?)(?:st|nd|rd|th|er|o|°)?[-/. ]*(?P<m>\pL{3,10})[-/., ]*(?P<y>\d{4}|\d\d)",
    r"(?P<m>\pL{3,9})[-/. ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4})",
)
_PATTERNS = (*(_WEEKDAY + date + _CLOCK for date in _DATES), r"^(?P<y>\d{4})-(?P<m>\d\d)$")
_PARTS = ("y", "m", "d", "a", "b", "mark", "H", "M", "S", "half", "zone", "offset")
_NO_DATE = "is no date; correct it, or set `date_format`, such as %d%m%Y"
_NAMED_FORMATS = {"excel": "days since 1899-12-30", "unix": "seconds since 1970-01-01"}


@dataclass
class Times:
    values: np.ndarray
    day_first: bool | None = None  #: where the texts themselves showed it
    doubts: list[str] = field(default_factory=list)
    are_dates: bool = False  #: none has a time of day


def parse_time(text: str) -> np.datetime64:
    """One time, as a config file or a command line gives it."""
    try:
        time = parse_times(pa.array([text]), TableFormat()).values[0]
    except BadCell:
        time = NAT
    if np.isnat(time):
        raise PostcastError(f"{text!r} is no date, or could be two; write it as YYYY-MM-DD")
    return time


def parse_times(written: pa.Array, format: TableFormat) -> Times:
    """Distinct texts as datetime64[ns] in UTC, with NaT for the missing."""
    texts = pc.utf8_trim_whitespace(written)
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pa.array([unicodedata.normalize("NFKC", t) for t in texts.to_pylist()], texts.type)
    words = pa.array([*MISSING_WORDS, "-9999", *map(str.lower, format.missing)], texts.type)
    present = pc.invert(pc.is_in(pc.utf8_lower(texts), words))
    values = np.full(len(texts), NAT)
    texts, written = texts.filter(present), written.filter(present)
    if not len(texts):
        return Times(values)
    try:
        times, zoned = _parse(texts, format)
    except _Unreadable as error:
        raise BadCell(written[error.index].as_py(), error.problem) from None
    are_dates = all_midnight(times.values) and not zoned.any() and not _has_clock(texts, format)
    if format.timezone and not zoned.all():
        times.values[~zoned] = from_local(times.values[~zoned], format.timezone, times.doubts)
    values[present.to_numpy(zero_copy_only=False)] = times.values
    return Times(values, times.day_first, times.doubts, are_dates)


def all_midnight(times: np.ndarray) -> bool:
    return bool(((times == times.astype("datetime64[D]")) | np.isnat(times)).all())


def _has_clock(texts: pa.Array, format: TableFormat) -> bool:
    """Whether times that all fall on midnight say so."""
    if format.date_format:
        return bool(re.search("%[HIT]|^(hour|minute|second|milli)", format.date_format))
    return bool(_matches(texts, r"\d:\d\d|^\d{10}|[Tt_ ]00(00)*h?$|[Tt_ ]24(00)*h?$").any())


def from_local(times: np.ndarray, zone: str, doubts: list[str]) -> np.ndarray:
    local = pd.DatetimeIndex(times).tz_localize(time_zone(zone), ambiguous="NaT", nonexistent="NaT")
    if len(lost := times[local.isna() & ~np.isnat(times)]):
        doubts.append(
            f"times that occur twice or never in {zone}, such as {pd.Timestamp(lost[0])}, count as "
            "missing; write them with their offset to keep them"
        )
    return local.tz_convert("UTC").tz_localize(None).to_numpy("datetime64[ns]")


class _Unreadable(Exception):
    def __init__(self, where: np.ndarray, problem: str = _NO_DATE) -> None:
        self.index, self.problem = int(np.argmax(where)), problem


def _parse(texts: pa.Array, format: TableFormat) -> tuple[Times, np.ndarray]:
    """The times, and which of them stated their zone."""
    nowhere = np.zeros(len(texts), bool)
    if format.date_format:
        return _by_format(texts, _NAMED_FORMATS.get(format.date_format, format.date_format))
    if re.match(r"\d{4}-\d\d-\d\d", texts[0].as_py()):
        try:
            # Not to nanoseconds at once: older versions of Arrow wrap the year 0202 around.
            return Times(_in_range(texts.cast(pa.timestamp("us")).to_numpy(False))), nowhere
        except pa.ArrowInvalid:
            pass
    if _matches(texts, r"^-?\d+(\.\d*)?([eE]\+?\d\d?)?$").all():
        numbers = texts.cast(pa.float64()).to_numpy()
        if (unix := _unix(numbers)) is not None:
            return Times(unix), ~nowhere
        if (short := np.abs(numbers) < 1e6).any():
            raise _Unreadable(
                short,
                "could be a date in several ways; set `date_format` to excel (a spreadsheet's "
                "serial number), to `days since 1985-01-01` or to a form such as %y%m%d",
            )
    texts = pc.replace_substring_regex(texts, r"^(\d{8,14})\.0*$", r"\1")
    texts = pc.replace_substring_regex(texts, r"^(\d{8})(\d\d|\d{4}|\d{6})([zZ]?)$", r"\1t\2\3")
    texts = pc.replace_substring_regex(pc.utf8_lower(texts), " (del?|of|a las|um|à|at) ", " ")
    return _by_parts(_split(texts), format)


def _matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _unix(numbers: np.ndarray) -> np.ndarray | None:
    """Time since 1970, unless most of the numbers spell dates such as 2004010100."""
    digits = len(f"{np.abs(numbers).max():.0f}")
    if digits in (10, 12, 14):
        hours = numbers // 10 ** (digits - 10)
        year, month, day, hour = hours // 1e6, hours // 1e4 % 100, hours // 100 % 100, hours % 100
        spelled = (year >= 1850) & (year <= 2200) & (month >= 1) & (month <= 12) & (day <= 31)
        if np.mean(spelled & (day >= 1) & (hour <= 24)) >= 0.5 or digits == 14:
            return None
        if digits == 10 and np.mean(numbers > 1.95e9) > 0.5 and np.any(numbers % 60):
            return None  # more likely 2004023100, mistyped, than a time after 2031
    if digits < 9 or (digits < 11 and np.mean(np.abs(numbers) < 1e8) > 0.9):
        return None
    spelled = (numbers > 19e6) & (numbers < 21e6)
    if spelled.any() and not np.any((numbers > 21e6) & (numbers < 1e8)):
        raise _Unreadable(spelled, "looks like a date among seconds since 1970; use one form")
    per_second = 10 ** (3 * max(0, (digits - 9) // 3))
    return _since(numbers / per_second, np.datetime64("1970-01-01"))


def _since(seconds: np.ndarray, origin: np.datetime64, decimals: int = 3) -> np.ndarray:
    if (wild := ~(np.abs(seconds) < 1e12)).any():
        raise _Unreadable(wild)
    steps = np.rint(np.round(seconds, decimals) * 1e3).astype("timedelta64[ms]")
    return _in_range(origin + steps)


def _in_range(times: np.ndarray) -> np.ndarray:
    year = times.astype("datetime64[Y]").astype(np.int64) + 1970
    if (outside := (year < _YEARS[0]) | (year > _YEARS[1])).any():
        raise _Unreadable(outside)
    return times.astype("datetime64[ns]")


def _by_format(texts: pa.Array, form: str) -> tuple[Times, np.ndarray]:
    misfit = f"does not fit the `date_format` {form!r}; correct one of them"
    series = texts.to_pandas()
    if since := re.fullmatch(r"(day|hour|minute|second|millisecond)s? since (.+)", form):
        numbers = pd.to_numeric(series.str.replace(",", "."), errors="coerce").to_numpy(float)
        if np.isnan(numbers).any():
            raise _Unreadable(np.isnan(numbers), misfit)
        size = pd.Timedelta(1, since[1]).total_seconds()
        origin = since[2].strip()
        start = np.datetime64(origin) if re.fullmatch(r"0\d{3}-01-01", origin) else None
        start = parse_time(origin).astype("datetime64[ms]") if start is None else start
        values = _since(numbers * size, start, 0 if size > 1 else 3)
        return Times(values), np.full(len(texts), origin.startswith("1970"))
    try:
        parsed = pd.to_datetime(series, format=form, errors="coerce", utc=True)
    except (ValueError, re.error):
        raise _Unreadable(np.ones(1), misfit) from None
    if parsed.isna().any():
        raise _Unreadable(parsed.isna().to_numpy(), misfit)
    values = _in_range(parsed.dt.tz_localize(None).to_numpy())
    return Times(values), np.full(len(texts), "%z" in form.lower())


def _split(texts: pa.Array) -> dict[str, pa.Array]:
    """Year, month and the other parts of each text, by the first pattern that fits it."""
    parts = dict.fromkeys(_PARTS, pa.repeat(pa.scalar("", texts.type), len(texts)))
    done = np.zeros(len(texts), bool)
    for pattern in _PATTERNS:
        found = pc.extract_regex(texts, pattern)
        fits = found.is_valid().to_numpy(zero_copy_only=False) & ~done
        for part in found.type if fits.any() else ():
            parts[part.name] = pc.if_else(fits, found.field(part.name), parts[part.name])
        if (done := done | fits).all():
            return parts
    raise _Unreadable(~done)


def _each(texts: pa.Array, convert: Callable[[str], float]) -> np.ndarray:
    """`convert` for each distinct text, as floats."""
    encoded = texts.dictionary_encode()
    values = [convert(text) for text in encoded.dictionary.to_pylist()]
    return np.array(values, float)[encoded.indices.to_numpy()]


def _number(text: str) -> float:
    text = _MONTH.get(text[:4]) or _MONTH.get(text[:3]) or text
    return np.nan if text[:1].isalpha() else float(text.replace(",", ".") or -1)


def _by_parts(parts: dict[str, pa.Array], format: TableFormat) -> tuple[Times, np.ndarray]:
    year, month, day, a, b = (_each(parts[name], _number) for name in "ymdab")
    hour, minute, second = (np.maximum(_each(parts[name], _number), 0) for name in "HMS")
    result = Times(np.empty(0))
    if (either := a >= 0).any():
        marks = set(parts["mark"].unique().to_pylist()) - {""}
        if "-" in marks and (year[either] < 100).any():
            problem = "could start with the year or end with it; set `date_format`, as %d-%m-%y"
            raise _Unreadable(either & (year < 100), problem)
        day_first = format.day_first
        if day_first is None:
            day_first = result.day_first = _day_comes_first(a, b, marks)
        day = np.where(either, b if day_first is False else a, day)
        month = np.where(either, a if day_first is False else b, month)
        if (month > 12).any():
            raise _Unreadable(month > 12, "has no such month; correct it, or change `day_first`")
    if (short := _each(parts["y"], len) == 2).any():
        year = np.where(short, year + np.where(year < 69, 2000, 1900), year)
        result.doubts.append("years of two digits were read as 1969 to 2068; see `date_format`")
    half = _each(parts["half"], lambda text: {"": -1, "a": 0, "p": 12}[text[:1]])
    wrong = (half >= 0) & (hour > 12)
    hour = np.where(half >= 0, hour % 12 + half, hour)
    seconds = hour * 3600 + minute * 60 + second
    wrong |= ~((month >= 1) & (month <= 12)) | (minute > 59) | (second >= 61) | (seconds > 86400)
    months = ((year - 1970) * 12 + np.nan_to_num(month) - 1).astype(int).astype("datetime64[M]")
    dates = months + (np.where(day < 0, 1, day) - 1).astype("timedelta64[D]")
    if (wrong := wrong | (dates.astype("datetime64[M]") != months)).any():
        raise _Unreadable(wrong)
    east = _each(parts["zone"], lambda text: ZONES.get(text, np.nan) * 3600)
    offset = _each(parts["offset"], lambda text: _offset(text) if text else 0)
    if np.isnan(offset).any():
        raise _Unreadable(np.isnan(offset))
    if np.isnan(east).any() and not format.timezone:
        raise _Unreadable(np.isnan(east), "has a zone that is unknown or ambiguous; set `timezone`")
    zoned = (_each(parts["zone"], len) + _each(parts["offset"], len) > 0) & ~np.isnan(east)
    shift = np.rint((seconds - np.nan_to_num(east) - offset) * 1e6).astype("timedelta64[us]")
    result.values = _in_range(dates + shift)
    return result, zoned


def _offset(text: str) -> float:
    try:
        return pd.Timedelta(time_zone(text).utcoffset(None)).total_seconds()
    except ValueError:
        return np.nan


def _day_comes_first(a: np.ndarray, b: np.ndarray, marks: set[str]) -> bool | None:
    """From numbers above 12, or from points, which only day-first countries write."""
    if (a > 12).any() and (b > 12).any():
        rarer = a > 12 if np.sum(a > 12) < np.sum(b > 12) else b > 12
        raise _Unreadable(rarer, "puts day and month in another order than other rows; use one")
    if (a > 12).any() or (b > 12).any():
        return bool((a > 12).any())
    if marks == {"."}:
        return True
    if (a != b).any():
        problem = "could be day or month first; set `day_first: true` or `day_first: false`"
        raise _Unreadable(a != b, problem)
    return None
