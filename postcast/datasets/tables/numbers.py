"""Numbers as they are written around the world, and the codes that stand for "missing"."""

import re
import unicodedata
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from postcast.datasets.config.table_format import TableFormat

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "n/d", "nan", "-nan", "nat", "null", "none", "<na>", "\\n", "missing"}
    | {"m", "mm", "-", "--", "---", "–", "—", ".", "?", "*", "**", "***", "****", "/", "//", "///"}
    | {"////", "#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
#: Missing wherever they lie below a column's other values.
CODES = (-999999, -99999, -32768, -32767, -9999.99, -9999.9, -9999, -999.99, -999.9, -999)
#: Missing where they lie far below them: a heat flux or a wind in knots can be -99.9.
NEAR_CODES = (-99.99, -99.9)
#: Refused where they lie far from the other values, until the user says which they are.
DOUBTFUL_CODES = (-99, -888, -8888, 99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 32767, 99999, 999999)
FILL = 1e19  #: NetCDF's and CMIP's fill values lie beyond

#: Too little to measure: English, Spanish (inapreciable) and German words, or "below 0.x".
_TRACE = r"^(t|tr\.?|traces?|trazas?|ip|sp\.?|spur(en)?|[<≤] ?0?[.,]\d+)$"
_GROUPS = r"[1-9]\d{{0,2}}({0}\d{{3}})"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 and 1.234
_WRITTEN_WITH = {
    mark: rf"^[-+]?(\d*{own}\d*([eE][-+]?\d+)?|{groups}+{own}\d*|{groups}{{2,}})$"
    for mark, own, groups in (
        (".", r"\.", _GROUPS.format(",")),
        (",", ",", _GROUPS.format(r"\.")),
    )
}


class BadCell(Exception):
    """The text of a cell, and what is wrong with it. The Table adds the place."""

    def __init__(self, text: str, problem: str) -> None:
        self.text, self.problem = text, problem


def is_trace(cell: str) -> bool:
    return bool(re.match(_TRACE, cell.strip(), re.IGNORECASE))


def decimal_marks(cells: pa.Array) -> set[str]:
    """The decimal marks that some of `cells` show beyond doubt."""
    cells = pc.replace_substring_regex(cells, r"^\s+|\s+$|\d+[ '\x{a0}\x{202f}]", "")
    certain = cells.filter(
        pc.and_not(pc.match_substring_regex(cells, r"\d"), pc.match_substring_regex(cells, _EITHER))
    )
    return {
        mark
        for mark, pattern in _WRITTEN_WITH.items()
        if pc.any(pc.match_substring_regex(certain, pattern)).as_py()
    }


def parse_numbers(
    cells: pa.ChunkedArray,
    format: TableFormat,
    marks_elsewhere: Callable[[], set[str]],
    say: Callable[[str, bool], None],
) -> np.ndarray:
    """Text as floats. `marks_elsewhere` gives the decimal marks of the whole table.

    `say` is told what was assumed, and whether that deserves a warning.
    """
    decimal: str | None = format.decimal
    missing = format.missing
    if decimal == "." or (decimal is None and "," not in marks_elsewhere()):
        if (values := _floats(cells)) is not None:
            return values
        trimmed = pc.ascii_trim_whitespace(cells)
        absent = pc.is_in(trimmed, pa.array(["", "NA", "MM", "null", *missing], cells.type))
        if (values := _floats(pc.if_else(absent, None, trimmed))) is not None:
            return values
    encoded = pc.dictionary_encode(cells.fill_null("")).combine_chunks()
    written = encoded.dictionary
    plain = _tidied(written, missing)
    traces = pc.match_substring_regex(plain, _TRACE, ignore_case=True).fill_null(False)
    if pc.any(traces).as_py():
        say(f"read {plain.filter(traces)[0].as_py()!r} as a trace, {format.trace:g}", False)
        plain = pc.if_else(traces, "0", plain)
    if len(bracketed := written.filter(pc.match_substring_regex(written, r"^\s*\([-+−]?\d"))):
        example = bracketed[0].as_py().strip()
        say(f"{example} was read as an estimate; if brackets mean a minus, write one", True)
    doubtful = pc.match_substring_regex(plain, _EITHER).fill_null(False)
    if decimal is None and pc.any(doubtful).as_py():
        example = plain.filter(doubtful)[0].as_py()
        marks = decimal_marks(plain)
        if not marks:
            marks = marks_elsewhere() or ({"."} if "." in example else set())
            # A latitude of 52.135 among decimal commas must not become 52135.
            marks = set() if marks == {","} and "." in example else marks
            marks = {"."} if len(marks) == 2 and "." in example else marks
        if len(marks) != 1:
            raise BadCell(
                written.filter(doubtful)[0].as_py(),
                'may have a decimal mark or a thousands mark; set `decimal: ","` or `decimal: "."`',
            )
        decimal = marks.pop()
    commas, points = (pc.match_substring_regex(plain, _WRITTEN_WITH[mark]) for mark in ",.")
    by_comma = pc.if_else(doubtful, decimal == ",", commas)
    as_comma = pc.replace_substring(pc.replace_substring(plain, ".", ""), ",", ".")
    as_point = pc.if_else(pc.or_(points, doubtful), pc.replace_substring(plain, ",", ""), plain)
    final = pc.if_else(by_comma, as_comma, as_point)
    if (values := _floats(final)) is None:
        number = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)$"
        text = written[max(0, pc.index(pc.match_substring_regex(final, number), False).as_py())]
        raise BadCell(text.as_py(), "is no number; correct it, or list it under `missing`")
    values[traces.to_numpy(zero_copy_only=False)] = format.trace
    return values[encoded.indices.to_numpy()]


def _floats(cells: pa.Array | pa.ChunkedArray) -> np.ndarray | None:
    """Plain numbers, or None. Arrow converts the blocks of a long column on all its threads."""
    blocks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]

    def converted(block: pa.Array) -> np.ndarray:
        return block.cast(pa.float64()).to_numpy(zero_copy_only=False)

    try:
        if len(blocks) < 2 or pa.cpu_count() < 2:
            return np.concatenate([np.empty(0), *map(converted, blocks)])
        with ThreadPoolExecutor(pa.cpu_count()) as threads:
            return np.concatenate(list(threads.map(converted, blocks)))
    except pa.ArrowInvalid:
        return None


def _tidied(cells: pa.Array, missing: Collection[str]) -> pa.Array:
    """Null for the missing; ASCII digits and signs; no spaces or apostrophes between thousands."""
    cells = pc.utf8_trim_whitespace(cells)
    words = pa.array([*MISSING_WORDS, *(word.lower() for word in missing)], cells.type)
    cells = pc.if_else(pc.is_in(pc.utf8_lower(cells), words), None, cells)
    odd = pc.match_substring_regex(cells, r"[^-+.,\deE]|-$").fill_null(False)
    respelled = [_respelled(text) for text in cells.filter(odd).to_pylist()]
    return pc.replace_with_mask(cells, odd, pa.array(respelled, cells.type))


def _respelled(text: str) -> str:
    text = re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"^\(([-+]?[\d.,' ]+)\)$", r"\1", text)
    text = re.sub(r"^([\d.,' ]+)-$", r"-\1", text)
    if re.fullmatch(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?", text):
        text = re.sub("[ '’]", "", text)
        text += "0" if re.search("[.,]", text) else ""
    return re.sub(r"(?<=\d)[dD](?=[-+]\d+$)", "e", text)  # Fortran's exponent


def find_codes(values: np.ndarray, real: Collection[float]) -> tuple[list[float], float | None]:
    """The missing codes in a column, and one value that may be such a code."""
    codes: list[float] = []
    low, high = _extremes(values)
    if low > -99 and high < 99:
        return codes, None

    def among(value: float, candidates: tuple[float, ...]) -> bool:
        return value not in real and any(abs(value - c) < 1e-7 * abs(c) for c in candidates)

    while high > FILL or low < -FILL or among(low, CODES):
        code = high if high > FILL else low
        rest = values[values != code]
        low, high = _extremes(rest)
        if abs(code) < FILL and low < code / 2 and low - code < 0.1 * (high - low):
            return codes, None  # the lowest of many such values, as in a column of depths
        codes.append(code)
        values = rest
    for edge in (low, high):
        if not among(edge, NEAR_CODES + DOUBTFUL_CODES):
            continue
        rest = values[values != edge]
        least, most = _extremes(rest)
        gap, span = min(abs(edge - least), abs(edge - most)), most - least
        if among(edge, NEAR_CODES):
            if least < edge / 2 and gap < 0.3 * span:
                if gap < 0.05 * span:
                    continue
                return codes, edge
            codes.append(edge)
            values = rest
        elif gap > max(span, abs(edge) / 3) or (gap > span / 4 and _piles_up(values, edge)):
            return codes, edge
    return codes, None


def _piles_up(values: np.ndarray, edge: float) -> bool:
    """Whether `edge` recurs though nothing else comes near it."""
    return int(np.count_nonzero(values == edge)) > 2 and not np.any(
        (values != edge) & (np.abs(values - edge) < abs(edge) / 4)
    )


def _extremes(values: np.ndarray) -> tuple[float, float]:
    if not len(values):
        return np.nan, np.nan
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
