"""Finding the header among a table's first rows: below titles and comments, above units."""

import re
from collections import Counter
from dataclasses import dataclass, field

from postcast.datasets.tables.numbers import MISSING_WORDS
from postcast.errors import PostcastError

Record = tuple[int, list[str]]  #: a line number and that line's cells
SAMPLE = 600  #: rows within which the header must lie
MAX_COLUMNS = 100_000
_VALUE = re.compile(
    r"[-+−(]?[.,]?\d([\d.,:/'\s+TZ-]|[eEdD][-+]?\d)*\)?(\s?[A-Z]{2,4})?"
    r"|(\d\d?[-\s./]*[A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d\d?,)[-\s./]*\d{2,4}([\s:T].*)?"
    r"|([^\W\d]+\.?,? )?(\d\d?\S{0,2} (de )?[^\W\d]{3,10}\.? (del? )?\d{4}|\d+([-/.]\d+){2})( .*)?"
)
_MARKED = re.compile(r"[<>≤≥~NSEW]?\s?[-+−]?\d+([.,]\d+)?\s?[°*?]?\s?[NSEW]?")  # <0.1, 33.5°S
_UNIT = re.compile(
    r"[\[(].*[\])]|-|%|°.*|deg.*|units?|[kcf]|[mck]?m|m/s|m s-1|km/h|kts?|[hk]?pa|[hs]|hours?"
    r"|utc|gmt|y{2,4}\W?mm.*|dd\W?mm.*|yr|mo|dy|hr|mn|text|1|"
)
_USUAL = re.compile(r"date|time|station|obs|lead|lat|lon|name|value|forecast|member|fecha|datum")


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int  #: 0 where the table has none
    first_line: int  #: of the data
    units: list[str] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)  #: lines between the header and the data
    clock: int | None = None  #: a column without a name, which belongs to the date before it
    lower: list[str] = field(default_factory=list)  #: where two rows were joined, the second


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(("#", "//")) and first.lower().strip() not in MISSING_WORDS


def find_header(records: list[Record], name: str, line: int | None) -> Header:
    """The header of `records`, none of them empty. `line` is its number, if the user gave it."""
    rows = [(number, cells) for number, cells in records if not is_comment(cells)]
    if not rows:
        raise PostcastError(f"{name}: the file holds no table; check the export")
    width = usual_width([cells for _, cells in rows])
    if width > MAX_COLUMNS:
        raise PostcastError(f"{name}: more than {MAX_COLUMNS:,} columns; use a long table")
    numeric = _value_columns([cells for _, cells in rows if len(cells) == width][-40:])
    if line is None:
        line = _likeliest(records, width, numeric)
    if not line:
        first = next((n for n, c in rows if len(c) == width and _values(c, numeric)), rows[0][0])
        return Header([str(i + 1) for i in range(width)], 0, first)
    if (names := dict(records).get(line)) is None:
        raise PostcastError(f"{name}: line {line} holds no column names; correct `header`")
    names, lower = _uncommented(names, width), list[str]()
    if both := _two_rows(rows, line, width, numeric):
        line, names, lower = both
    body = [cells for number, cells in rows if number > line and len(cells) == width]
    clock = _clock_column(body) if len(names) == width - 1 else None
    if clock is not None:
        names = [*names[:clock], "", *names[clock:]]
    elif len(names) == width - 1 and _are_row_numbers([cells[0] for cells in body]):
        names = ["rownames", *names]  # R and pandas leave them without a heading
    units: list[str] = []
    skipped = []
    below = [(number, cells) for number, cells in records if number > line]
    for number, cells in below[:3]:
        is_rule = all(re.fullmatch(r"[-=_:\s]*", cell) for cell in cells)
        wordy = numeric and not _values(cells, numeric) and _words(cells, numeric)
        wordy = wordy and not any(
            _MARKED.fullmatch(c.strip()) for i, c in enumerate(cells) if i in numeric
        )
        if not (is_rule or wordy or is_comment(cells) or _are_units(cells)):
            break
        if not is_rule and not units and len(cells) >= len(names):
            units = [cell.strip(" []()") for cell in _uncommented(cells, width)]
        skipped.append(number)
    first = below[len(skipped)][0] if len(below) > len(skipped) else records[-1][0] + 1
    return Header(names, line, first, units, skipped, clock, lower)


def _two_rows(
    rows: list[Record], line: int, width: int, numeric: list[int]
) -> tuple[int, list[str], list[str]] | None:
    """A header with headings over groups of columns: its last line, names, and lower row.

    Rows are joined only where the one at `line` leaves names empty or repeats them.
    """
    lines = {number: [c.strip() for c in cells] for number, cells in rows[:SAMPLE] if cells}
    own = lines.get(line, [])
    if len(own) != width or (all(own) and len(set(own)) == width) or not numeric:
        return None

    def is_names(number: int) -> bool:
        cells = lines.get(number, [])
        if len(cells) != width or not any(cells[1:]) or _are_units(cells):
            return False
        numbered = not cells[0] and all(re.fullmatch(r"\d{0,3}", cell) for cell in cells)
        return not _values(cells, numeric) or (numbered and len(set(own)) < width)

    top = next((n for n in (line, line - 1) if is_names(n) and is_names(n + 1)), None)
    if top is None:
        return None
    upper, lower, heading, names = lines[top], lines[top + 1], "", []
    for above, below in zip(upper, lower, strict=True):
        heading = above or (heading if below else "")  # a merged cell is written once
        names.append(f"{heading} {below}".strip() if heading != below else below)
    third = lines.get(top + 2, [])
    if any(third) and not any(third[i] for i in numeric if i < len(third) and names[i]):
        is_index = len(third) == width and not any(map(_is_value, third))
        if is_index:  # pandas puts the names of the index on a line of their own
            return top + 2, [a or b for a, b in zip(third, names, strict=True)], lower
    return top + 1, names, lower


def _clock_column(rows: list[list[str]]) -> int | None:
    """Where splitting at spaces has parted a time of day from its date."""
    for i, cells in enumerate(zip(*rows[-20:], strict=True)):
        if i and all(re.fullmatch(r"\d\d?:\d\d\S*", cell) for cell in cells):
            return i
    return None


def _are_row_numbers(cells: list[str]) -> bool:
    return bool(cells) and any(
        cells == [str(start + i) for i in range(len(cells))] for start in (0, 1)
    )


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells among the last rows, which lie below any preamble."""
    last = rows[-40:]
    worded = [i for i, c in enumerate(last) if len(c) > 1 and not any(map(_is_value, c[:24]))]
    below = last[worded[0] :] if worded and worded[0] < len(last) - 1 and len(rows) < 40 else last
    with_digits = [cells for cells in below if re.search(r"\d", "".join(cells))]
    counts = Counter(map(len, reversed(with_digits or rows[-40:])))
    tabular = [cells for cells in with_digits if len(cells) > 1 and any(map(_is_value, cells))]
    if tabular and (counts.most_common(1)[0][0] > 1 or len(tabular) * 8 >= len(with_digits)):
        counts = Counter(map(len, reversed(tabular)))
    most = max(counts.values())
    tied = [width for width, number in counts.items() if number == most]
    return next((len(cells) for cells in rows if len(cells) in tied), tied[0])


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell.strip()))


def _is_word(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS and not _is_value(cell)


def _value_columns(rows: list[list[str]]) -> list[int]:
    """Some of the columns that hold numbers or dates."""
    columns = list(zip(*(cells[:24] for cells in rows), strict=True))
    return [
        i
        for i, cells in enumerate(columns)
        if any(map(_is_value, cells[-3:]))
        and sum(map(_is_value, cells)) >= min(sum(map(_is_word, cells[-8:])), len(cells) / 4)
    ]


def _values(cells: list[str], numeric: list[int]) -> int:
    return sum(_is_value(cells[i]) for i in numeric if i < len(cells))


def _words(cells: list[str], numeric: list[int]) -> int:
    return sum(_is_word(cells[i]) for i in numeric if i < len(cells))


def _are_units(cells: list[str]) -> bool:
    filled = [cell.strip().lower() for cell in cells if cell.strip() not in ("", "-", "1")]
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return known > len(filled) / 2 and not any(map(_is_value, filled))


def _uncommented(cells: list[str], width: int) -> list[str]:
    first = cells[0].strip().lstrip("#/").strip() if is_comment(cells) else cells[0]
    if not first and is_comment(cells) and len(cells) > width:
        return cells[1:]
    return [first, *cells[1:]]


def _likeliest(records: list[Record], width: int, numeric: list[int]) -> int:
    """Of the rows above the data, the one that looks most like names; 0 if none does."""
    best, line, run = (0.0, 0, 0), 0, 0
    for number, cells in records:
        comment = is_comment(cells)
        cells = _uncommented(cells, width)
        values, words = _values(cells, numeric), _words(cells, numeric)
        if not comment and values * 2 > len(numeric) and not words and len(cells) >= width:
            if (run := run + 1) == 3 or (line and best[0] >= 0.9 * width and best[1]):
                break
            continue
        below_data, run = run > 0, 0
        names = {cell.strip() for cell in cells} - {""}
        if not width - 1 <= len(cells) or len(names) > width or (numeric and not words):
            continue
        usual = sum(bool(_USUAL.search(cell.lower())) for cell in cells[:50] if len(cell) < 25)
        if len(names) * 2 < width and not usual:
            continue
        if width > 1 and len(names) == 1:
            continue  # a title
        if values and not usual and (below_data or _is_value(cells[numeric[0]])):
            continue  # data with a word among them
        fit = len(names) - 1.5 * comment - 0.3 * (len(cells) != width)
        fit -= width / 2 * (_are_units(cells) or (values > 0 and not usual))
        score = (fit + 0.75 * min(usual, 3), usual, number if numeric else -number)
        if score > best or not line:
            best, line = score, number
        if not numeric and not comment and len(names) == width:
            break
    return line
