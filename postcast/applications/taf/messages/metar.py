"""Decoding the observation in a METAR or SPECI. Its trend and remarks are left aside."""

from datetime import datetime

from postcast.applications.taf.messages.conditions import gather
from postcast.applications.taf.messages.heading import Heading
from postcast.applications.taf.messages.reports import Conditions, Metar, UnreadableError
from postcast.applications.taf.messages.times import nearest_date, nearest_time
from postcast.applications.taf.messages.tokens import Kind, Token, tokenise

_TREND = (Kind.TREND, Kind.CHANGE, Kind.FROM, Kind.PROBABILITY)
_UNVERIFIED = (Kind.UNVERIFIED, Kind.PRESSURE)


def decode_metar(text: str, heading: Heading, near: datetime) -> Metar:
    digits = heading.issued or heading.validity
    if digits is None:
        time = near
    elif "/" in digits:
        raise UnreadableError("a METAR has a time, not a period")
    else:
        time = nearest_date(digits, near) if len(digits) == 6 else nearest_time(digits, near)
    special, corrected = "SPECI" in heading.keywords, heading.corrected
    body = heading.body.partition("RMK")[0].removeprefix("AUTO ")
    if body.startswith("NIL"):
        return Metar(heading.station, time, text, Conditions(), None, special, corrected, nil=True)

    observed: list[Token] = []
    unread = [heading.validity] if heading.issued and heading.validity else []
    temperature, closed = None, False
    for token in tokenise(body):
        if token.kind in _TREND:
            break
        if token.kind is Kind.TEMPERATURE and temperature is None:
            temperature = token.value
        elif token.text == "COR":
            corrected = True
        elif not closed:
            observed.append(token)
        elif token.kind not in _UNVERIFIED:
            # Weather that follows the pressure is a remark or a trend without its keyword.
            unread.append(token.text)
        closed = closed or token.kind is Kind.PRESSURE
    conditions = gather(observed, unread, complete=True)
    if conditions.visibility is None and conditions.sky is None and not conditions.weather:
        # A station that reports neither has no weather sensor, so its silence is not "dry".
        conditions = conditions._replace(weather=None)
    if conditions == Conditions() and temperature is None and (unread or not observed):
        raise UnreadableError("it holds no readable observation")
    return Metar(
        heading.station, time, text, conditions, temperature, special, corrected, False, (*unread,)
    )
