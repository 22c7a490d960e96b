"""Cutting a report into tokens, and what each token means by itself.

A pattern must match a whole token, so the runway state `R09/290050` is never taken for a wind.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from postcast.applications.taf.messages.reports import Layer, Sky, Visibility, Wind

METRES_IN_A_MILE = 1609.344
TEN_KILOMETRES_OR_MORE = Visibility(10_000, "above")
_KNOTS = {"KT": 1.0, "KTS": 1.0, "MPS": 3600 / 1852, "KMH": 1000 / 1852, "KPH": 1000 / 1852}
_OCTAS = {"FEW": 1, "SCT": 3, "BKN": 5, "OVC": 8}
_GENUS = "(?:CI|CC|CS|AC|AS|NS|SC|ST|CU|CB)"
_PHENOMENA = (
    "(?:MI|PR|BC|DR|BL|SH|TS|FZ|XX|VC|DZ|RA|SN|SG|IC|PL|PE|GR|GS|UP"
    "|BR|FG|FU|VA|DU|SA|HZ|PY|PO|SQ|FC|SS|DS){1,6}"
)
_COLOUR = r"(?:BLACK)?(?:BLU\+?|WHT|GRN|YLO[12]?|AMB|RED)"


class Kind(Enum):
    WIND = auto()
    VISIBILITY = auto()
    CAVOK = auto()
    WEATHER = auto()
    LAYER = auto()
    CLEAR = auto()
    TEMPERATURE = auto()
    PRESSURE = auto()
    FORECAST_TEMPERATURE = auto()
    CHANGE = auto()
    FROM = auto()
    PROBABILITY = auto()
    PERIOD = auto()
    TREND = auto()  #: a word that only a METAR's trend has, or a military colour state
    REMARK = auto()  #: a set phrase on amendments or the watch, which says nothing of the weather
    UNVERIFIED = auto()  #: understood, and of no use to verification
    UNKNOWN = auto()


class Token(NamedTuple):
    text: str
    kind: Kind
    value: Any = None  #: None where slashes say that the element is missing


class _ImpossibleError(Exception):
    """The token has the right shape and a value that cannot be."""


def _wind(match: re.Match[str]) -> Wind | None:
    direction, speed, gust, unit = match.groups()
    degrees = int(direction) if direction.isdigit() else None
    if degrees is not None and (degrees > 360 or (degrees % 10 and not unit)):
        raise _ImpossibleError
    if "/" in speed:
        return None
    knots = _KNOTS[unit or "KT"]
    return Wind(degrees, int(speed) * knots, int(gust) * knots if gust else None)


def _metres(match: re.Match[str]) -> Visibility:
    if match[1] == "9999":
        return TEN_KILOMETRES_OR_MORE
    return Visibility(50, "below") if match[1] == "0000" else Visibility(int(match[1]))


def _miles(match: re.Match[str]) -> Visibility:
    sign, whole, numerator, denominator = match.groups()
    miles = float(whole or 0)
    if numerator:
        if int(numerator) >= int(denominator):
            raise _ImpossibleError
        miles += int(numerator) / int(denominator)
    bound: Literal["", "above", "below"] = "above" if sign == "P" else "below" if sign else ""
    return Visibility(miles * METRES_IN_A_MILE, bound)


def _feet(hundreds: str | None) -> int | None:
    return 100 * int(hundreds) if hundreds and hundreds.isdigit() else None


def _celsius(text: str) -> int:
    return int(text.replace("M", "-"))


_RULES: list[tuple[Kind, str, Callable[[re.Match[str]], Any] | None]] = [
    (Kind.WIND, r"(\d{3}|VRB|///)P?(\d{2,3}|//)(?:GP?(\d{2,3}))?(KTS?|MPS|KMH|KPH)", _wind),
    (Kind.WIND, r"(\d{3}|VRB)(\d\d)(?:[G/](\d\d))?(KT)?", _wind),
    (Kind.VISIBILITY, r"(\d{4})(?:NDV|M|[NS]?[EW]?)", _metres),
    (Kind.VISIBILITY, r"([PM])?(\d{1,3})()()SM", _miles),
    # Canada writes one and a half miles as 11/2SM.
    (Kind.VISIBILITY, r"([PM])?(?:(\d) ?)?(\d)/(2|4|8|16)SM", _miles),
    (Kind.VISIBILITY, r"(\d\d?)KM", lambda m: Visibility(1000 * int(m[1]))),
    (Kind.VISIBILITY, r"////(?:SM|NDV)?", None),
    (Kind.CAVOK, "CAVOK", None),
    (
        Kind.LAYER,
        r"(FEW|SCT|BKN|OVC|///)(\d{3}|///)(?:CB|TCU|///)?",
        lambda m: Layer(_OCTAS.get(m[1]), _feet(m[2])),
    ),
    (
        Kind.LAYER,
        rf"([1-9]){_GENUS}{{1,2}}(\d{{3}}|///)",
        lambda m: Layer(min(int(m[1]), 8), _feet(m[2]), m[1] == "9"),
    ),
    (
        Kind.LAYER,
        r"(?:VV|9//)(\d{3}|///?)|SKY ?OBS(?:CURED)?",
        lambda m: Layer(8, _feet(m[1]), True),
    ),
    (Kind.LAYER, r"///(?:CB|TCU)", lambda m: Layer(None, None)),
    (Kind.CLEAR, r"SKC|CLR|NCD|SKY ?CLEAR", lambda m: Sky()),
    (Kind.CLEAR, "NSC", lambda m: Sky(partial=True)),
    (Kind.WEATHER, "NSW|WXNIL", lambda m: ()),
    (Kind.WEATHER, "//", None),
    # Until 1993 the letters followed their number in the synoptic code, as in 10BR.
    (
        Kind.WEATHER,
        rf"(?:\d\d)?(?!VC$)([+-]?{_PHENOMENA}(?:/[+-]?{_PHENOMENA}){{0,3}})",
        lambda m: tuple(m[1].split("/")),
    ),
    (Kind.TEMPERATURE, r"([M-]?\d\d)/(?:[M-]?\d\d|//|XX|M)?", lambda m: _celsius(m[1])),
    (Kind.TEMPERATURE, r"///(?:M?\d\d|//)", None),
    (Kind.PRESSURE, r"[QA](?:\d{4}|////)", None),
    (
        Kind.FORECAST_TEMPERATURE,
        r"T[XN]?(M?\d\d)/(\d\d|\d{4})Z",
        lambda m: (_celsius(m[1]), m[2]),
    ),
    (Kind.CHANGE, "BECMG|TEMPO|INTER|GRADU|RAPID", None),
    (Kind.FROM, r"FM(\d{6}|\d{4}|\d\d)Z?", lambda m: m[1]),
    (Kind.PROBABILITY, r"PROB(\d\d)", lambda m: int(m[1])),
    (Kind.PERIOD, r"([0-3]\d[0-2]\d)/([0-3]\d[0-2]\d)", lambda m: m.groups()),
    (Kind.TREND, rf"NOSIG|(?:{_COLOUR}){{1,2}}", None),
    (
        Kind.UNVERIFIED,
        "|".join(
            [
                r"\d{3}V\d{3}",  # extremes of wind direction
                r"R(?:\d\d[LCR]?|//)?/[\dA-Z/]{0,16}",  # a runway's visual range or state
                r"SNOCLO|\d\d(?:[\d/]{6}|CLRD[\d/]{2})",  # its state, in the older form
                rf"(?:\d\d)?RE(?:{_PHENOMENA}|//)",  # recent weather
                r"WS(?:\d{3}/\d{5,6}KT|CONDS)?|ALL|R(?:WY)?\d\d[LCR]?|RWY",  # wind shear
                r"W(?:M?\d\d|//)/[SH][\d/]{1,3}",  # state of the sea
                r"RF[\d/]{2}[./][\d/]/[\d/]{3}[./][\d/]",  # Australian rainfall
                r"QNH\d{4}(?:INS)?|[56]\d[\d/]{4}|F[NS]\d{5}",  # military: icing, turbulence
                r"AUTO|RTD|CB|TCU|M|\$",
            ]
        ),
        None,
    ),
]
_PATTERNS = [(kind, re.compile(text, re.ASCII).fullmatch, read) for kind, text, read in _RULES]
_GLUED = re.compile(r"\b(BECMG|TEMPO|INTER|GRADU|PROB[1-9]0)(?=\d{4}|TEMPO|INTER)", re.ASCII)
_GLUED_BEHIND = re.compile(
    r"(?<=[A-Z\d/])(?=(?:BECMG|TEMPO|GRADU|(?<!\bW)INTER)(?![A-Z])|PROB[1-9]0|FM\d{6}\b)", re.ASCII
)


@lru_cache(maxsize=1 << 16)
def classify(text: str) -> Token:
    """The meaning of one token. An archive repeats a few thousand tokens, hence the cache."""
    for kind, fullmatch, read in _PATTERNS:
        if match := fullmatch(text):
            try:
                return Token(text, kind, read(match) if read else None)
            except _ImpossibleError:
                break
    return Token(text, Kind.UNKNOWN)


def tokenise(text: str) -> list[Token]:
    """The tokens of a report's body, with glued groups parted and split ones joined."""
    tokens = [classify(word) for word in text.split()]
    if any(token.kind is Kind.UNKNOWN for token in tokens):
        tokens = list(map(classify, _GLUED.sub(r"\1 ", _GLUED_BEHIND.sub(" ", text)).split()))
    whole: list[Token] = []
    place = 0
    while place < len(tokens):
        token, used = tokens[place], 1
        if token.kind is Kind.UNKNOWN:
            # The longest split group is a cloud layer in octas: 4 CU SC 020.
            for count in (4, 3, 2):
                if joined := _join(tokens[place : place + count], count):
                    token, used = joined, count
                    break
            else:
                if joined := _join([*whole[-1:], token], 2):
                    token = joined
                    whole.pop()
        whole.append(token)
        place += used
    return whole


def _join(pieces: list[Token], count: int) -> Token | None:
    if len(pieces) < count:
        return None
    words = [piece.text for piece in pieces]
    spaced = classify(" ".join(words))
    if spaced.kind is not Kind.UNKNOWN:
        return spaced
    joined = classify("".join(words))
    if joined.kind is Kind.UNKNOWN or (count > 2 and joined.kind is not Kind.LAYER):
        return None
    # Two runs of digits make a plausible wind or visibility too easily.
    digits_meet = words[0][-1].isdigit() and words[1][0].isdigit()
    if digits_meet and joined.kind not in (Kind.PRESSURE, Kind.PERIOD):
        return None
    # Skipping what looks like a runway group must not swallow a group that was understood.
    if joined.kind is Kind.UNVERIFIED and not words[0].startswith("QNH"):
        return None
    return joined
