"""Finding the reports in Ogimet dumps, NOAA cycle files, WMO bulletins and plain lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from postcast.applications.taf.messages.heading import begins_report
from postcast.applications.taf.messages.tokens import Kind, tokenise

_STAMP = re.compile(
    r"(?:[A-Z][A-Z\d]{3}[,;\t])?((?:19|20)\d\d)[-/,]?(\d\d)[-/,]?(\d\d)"
    r"(?:[ T,]{0,3}(\d\d)[:,]?(\d\d)(?::?\d\d)?(?:Z| UTC|\+00:00)?)?"
    r"(?: (?:AMM?ENDMENT|CORRECTION)$)?(?:[\s,;]+|$)",
    re.ASCII | re.IGNORECASE,
)
_BULLETIN = re.compile(r"(?:SA|SP|FC|FT)[A-Z]{2}\d{0,2} [A-Z]{4} (\d{6})(?: ([A-Z]{3}))?", re.ASCII)
_BULLETIN_KINDS = {"SA": "METAR", "SP": "SPECI", "FC": "TAF", "FT": "TAF"}
_KEYWORDS = re.compile(r"(?:TAF|METAR|SPECI)(?: AMD| COR)?")
# A sequence number, a product's identifier, and the teleprinter's start and end of message.
_ENVELOPE = re.compile(r"\d{3}|\d{5}|(?:TAF|MTR)[A-Z\d]{3}|ZCZC.{0,20}|NNNN", re.ASCII)
_RUNWAY_STATE = re.compile(r"\d{8}(?: [A-Z]|$)")
_ISSUE_TIME = re.compile(r"\d{6}Z")
_NEXT_REPORT = re.compile(r"(?=(?:METAR|SPECI|TAF) (?:AMD |COR )?[A-Z][A-Z\d]{3} \d{6}Z)")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}[mK]")
_END_OF_BULLETIN = "\x03"
_TYPOGRAPHY = {
    **{code: " " for code in range(32) if chr(code) not in "\t\n\x03"},
    **dict.fromkeys(map(ord, '"“”\ufeff\u200b\u00ad')),
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "‐‑–—−"), "-"),
}


class RawReport(NamedTuple):
    """The text of a report and what its file says about it."""

    text: str
    place: str  #: such as "line 12"
    stamp: datetime | None = None
    bulletin_time: str = ""  #: DDHHMM
    announced: str = ""  #: keywords that a bulletin gives for all its reports


@dataclass
class _Context:
    """What the lines so far say about the next report."""

    stamp: datetime | None = None
    date: datetime | None = None  #: a date on a line of its own holds until the next one
    bulletin_time: str = ""
    bulletin_keywords: str = ""
    keywords: str = ""
    lines: list[str] = field(default_factory=list)
    first_line: int = 0

    def close(self) -> Iterator[RawReport]:
        if self.lines:
            text, place = " ".join(self.lines), f"line {self.first_line}"
            announced = self.keywords or self.bulletin_keywords
            yield RawReport(text, place, self.stamp or self.date, self.bulletin_time, announced)
            self.lines, self.stamp, self.keywords = [], None, ""

    def leave_bulletin(self) -> None:
        self.bulletin_time = self.bulletin_keywords = ""


def plain_characters(text: str) -> str:
    """Text without control characters, quotes, or the dashes of a word processor."""
    return _TERMINAL_COLOUR.sub("", text).translate(_TYPOGRAPHY)


def split_reports(text: str) -> Iterator[RawReport]:
    """Every report in `text`, and every stray line, which will then fail to decode."""
    context = _Context()
    for number, line in enumerate(plain_characters(text).split("\n"), start=1):
        if line.lstrip().startswith("#"):
            continue
        for count, piece in enumerate(_pieces(line)):
            if count:
                yield from context.close()
            if piece.lstrip().startswith("#"):
                break
            if piece.strip():
                yield from _take(piece, number, context)
        if _END_OF_BULLETIN in line:
            context.leave_bulletin()
    yield from context.close()


def _pieces(line: str) -> list[str]:
    """A line cut wherever a report ends, also where the next one follows with no sign."""
    if first := _ISSUE_TIME.search(line):
        line = line[: first.end()] + _NEXT_REPORT.sub("=", line[first.end() :])
    return line.replace(_END_OF_BULLETIN, "=").split("=")


def _take(piece: str, number: int, context: _Context) -> Iterator[RawReport]:
    line = piece.strip()
    stamp, rest = split_stamp(line)
    # A wrapped line may begin with a runway state, whose eight digits can pass for a date.
    if stamp and (not context.lines or not _RUNWAY_STATE.match(line) or begins_report(rest)):
        yield from context.close()
        context.leave_bulletin()
        if not rest and len(line) <= len("2024-01-31"):
            context.date = stamp
        context.stamp, line = stamp, rest
        if not line:
            return
    words = " ".join(line.upper().split())
    if bulletin := _BULLETIN.fullmatch(words):
        yield from context.close()
        revision = {"AA": " AMD", "CC": " COR"}.get((bulletin[2] or "")[:2], "")
        context.bulletin_time = bulletin[1]
        context.bulletin_keywords = _BULLETIN_KINDS[words[:2]] + revision
    elif _KEYWORDS.fullmatch(words):
        yield from context.close()
        if not context.bulletin_time:
            context.keywords = words
        elif not context.bulletin_keywords.startswith(words):
            context.bulletin_keywords = words
    elif _ENVELOPE.fullmatch(words) and not (context.lines and piece[0].isspace()):
        if words == "NNNN":
            yield from context.close()
            context.leave_bulletin()
        elif context.lines and len(words) == len("10206"):
            context.lines.append(line)
    elif context.lines and not begins_report(line) and _carries_on(piece, words, context):
        context.lines.append(line)
    else:
        yield from context.close()
        context.lines, context.first_line = [line], number


def split_stamp(line: str) -> tuple[datetime | None, str]:
    """The date and time that open a line, if any, and the rest of the line."""
    if match := _STAMP.match(line):
        year, month, day, hour, minute = (int(digits or 0) for digits in match.groups())
        try:
            return datetime(year, month, day, hour, minute), line[match.end() :]
        except ValueError:
            pass
    return None, line


def _carries_on(piece: str, words: str, context: _Context) -> bool:
    if piece[0].isspace() or context.bulletin_time or words.startswith(("RMK", "AMD ")):
        return True
    return tokenise(words[:40])[0].kind is not Kind.UNKNOWN
