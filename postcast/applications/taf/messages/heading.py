"""The opening words of a report: its kind, station, issue time and validity."""

import re
from typing import NamedTuple

from postcast.applications.taf.messages.reports import UnreadableError

NO_STATION = "ZZZZ"  # ICAO's indicator for an aerodrome that has none

_KEYWORDS = r"(?:(?:TAF|METAR|SPECI|AMD|COR|RTD|(?:CC|AA|RR)[A-Z]) ){0,5}"
_WIND = r"(?:\d{3}|VRB)\d\d"
_HEADING = re.compile(
    rf"(?P<before>{_KEYWORDS})"
    rf"(?:(?!NIL )(?P<station>[A-Z][A-Z\d]{{2,3}}) (?P<between>{_KEYWORDS}))?"
    rf"(?:(?P<issued>\d{{6}}|\d{{4}})Z (?P<after>{_KEYWORDS}))?"
    rf"(?:(?P<validity>\d{{4}}/\d{{4}}|\d{{6}}|\d{{4}}(?= {_WIND})) )?",
    re.ASCII,
)
# Words of a wrapped line that would pass for a station before a time.
_NO_STATIONS = {"PROB", "TEMP", "BECM", "NEXT", "AFT", "TIL", "TILL", "OBS", "RMK", "WND", "CNL"}


class Heading(NamedTuple):
    keywords: list[str]
    station: str
    issued: str | None  #: DDHHMM, or HHMM in the code before 1993
    validity: str | None  #: DDHH/DDHH, DDHHHH or HHHH; or a METAR's time that lacks its Z
    body: str

    @property
    def corrected(self) -> bool:
        return any(word == "COR" or word.startswith("CC") for word in self.keywords)

    @property
    def amended(self) -> bool:
        return any(word == "AMD" or word.startswith("AA") for word in self.keywords)

    @property
    def day(self) -> int | None:
        digits = self.issued or self.validity or ""
        return int(digits[:2]) if len(digits) > 4 else None


def normalise(text: str) -> str:
    """Upper case and single spaces, without the closing sign or a printed text's punctuation."""
    return " ".join(text.upper().replace(":", " ").split()).rstrip("=. ")


def read_heading(text: str) -> Heading:
    """Split normalised text into its heading and its body."""
    match = _HEADING.match(text + " ")
    assert match is not None  # every part is optional
    keywords = f"{match['before']}{match['between'] or ''}{match['after'] or ''}".split()
    station, issued, validity = match.group("station", "issued", "validity")
    body = text[match.end() :]
    if station is None and keywords and issued is None and len(validity or "") == 4:
        station = NO_STATION
    if station is None or station in _NO_STATIONS:
        raise UnreadableError("it does not begin with a station and a time")
    if issued is None and validity is None and not body.startswith("NIL"):
        raise UnreadableError("no time follows the station")
    return Heading(keywords, station, issued, validity, body)


def begins_report(line: str) -> bool:
    """Whether a line opens a report, as opposed to carrying one on."""
    text = normalise(line[:120])
    if text.startswith(("METAR ", "SPECI ", "TAF ")):
        return True
    try:
        heading = read_heading(text)
    except UnreadableError:
        return False
    # SKC 510005 is a sky and a turbulence group.
    return heading.issued is not None or (len(heading.station) == 4 and (heading.day or 0) <= 31)
