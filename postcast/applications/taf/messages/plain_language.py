"""Telling a group's code from the plain language around it.

Offices append words and numbers, as in `2000FT WIND 24035KT QNH MNM 1008`, and some of those look
like a wind or a visibility. A damaged token, by contrast, must cost nothing but itself.
"""

import re
from collections.abc import Iterator

from postcast.applications.taf.messages.tokens import Kind, Token, classify, tokenise

#: The order in which the code states the elements.
_PLACE = {
    Kind.WIND: 0,
    Kind.VISIBILITY: 1,
    Kind.CAVOK: 1,
    Kind.WEATHER: 2,
    Kind.LAYER: 3,
    Kind.CLEAR: 3,
}
_SKY = _PLACE[Kind.LAYER]
# Words after which a value is not the aerodrome's wind or visibility.
_LABEL = re.compile(r"\d+FT|QNH|QFE|MNM|MAX|TURB|ICING|ICE|BLW|ABV|AFT|TILL?|ALOFT|UPPER")
_SET_PHRASE = (
    r"(?:AMD|COR|LAST|NXT|AUTOMATED|LIMITED)"
    r"(?: (?:NOT|SKED|LTD|TO|CLD|VIS|AND|WIND|NO|AMDS?|AFT|AFTER|NEXT|FCST|BY|OBS|SENSORS?|METWATCH"
    r"|TILL?|\d\dZ|\d{4,6}Z?|\d{4}/\d{4})(?!\S))*"
)
_REMARKS = re.compile(rf"(?<!\S)(?:({_SET_PHRASE})|(WND \S+(?: AFT \d+)?))(?!\S)", re.ASCII)
_RMK = re.compile(r"(?<!\S)RMK\b")
_OPENINGS = (Kind.CHANGE, Kind.FROM, Kind.PROBABILITY)


def forecast_tokens(body: str) -> list[Token]:
    """The tokens of a TAF, with each remark as one token.

    After RMK only TX and TN are read. A remark that holds a change group counts as not understood.
    """
    code, *remarks = _RMK.split(body, maxsplit=1)
    tokens: list[Token] = []
    place = 0
    for match in _REMARKS.finditer(code):
        tokens += tokenise(code[place : match.start()])
        tokens.append(Token(match[0], Kind.REMARK if match[1] else Kind.UNKNOWN))
        place = match.end()
    tokens += tokenise(code[place:])
    for remark in remarks:
        words = list(map(classify, remark.split()))
        tokens.append(Token("RMK", Kind.REMARK))
        tokens += [word for word in words if word.kind is Kind.FORECAST_TEMPERATURE]
        if any(word.kind in _OPENINGS for word in words):
            tokens.append(Token(f"RMK{remark}", Kind.UNKNOWN))
    return tokens


def is_reportable(digits: str) -> bool:
    """Whether four digits can be a visibility, which is coded in steps. 1008 is a pressure."""
    return digits == "9999" or int(digits) % (25 if digits < "0800" else 50) == 0


def trusted(tokens: list[Token], *, complete: bool) -> Iterator[Token]:
    """One group's tokens, in which whatever belongs to plain language is marked as unknown.

    After one unknown token the elements must keep the code's order. After a remark, a label such
    as QNH, or a phrase, nothing more is read. A `complete` group is read on until it has its sky.
    """
    reached, doubt, ended, before = -1, False, False, None
    for token in tokens:
        text, kind, _ = token
        if kind is Kind.REMARK:
            ended = True
            continue
        if kind is Kind.UNKNOWN:
            phrase = before is not None and (before.isalpha() or text.isalpha())
            if _LABEL.fullmatch(text) or phrase:
                ended = ended or not complete or reached == _SKY
            doubt, before = True, text
        else:
            if (place := _PLACE.get(kind)) is not None:
                labelled = before is not None and _LABEL.fullmatch(before) and place < 2
                bare = kind is Kind.VISIBILITY and text.isdigit()
                odd = bare and (doubt or reached > place) and not is_reportable(text)
                if ended or labelled or odd or (doubt and place < reached):
                    token = Token(text, Kind.UNKNOWN)
                else:
                    reached = max(reached, _SKY if kind is Kind.CAVOK else place)
            # Australia lists further pressures after the first: Q 1012 1011 1000.
            ended = ended or (kind is Kind.PRESSURE and not complete)
            before = None
        yield token
