"""Decoding a TAF, in today's code, that used until 2008, and that used until 1993."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from postcast.applications.taf.messages.conditions import gather
from postcast.applications.taf.messages.heading import Heading
from postcast.applications.taf.messages.plain_language import forecast_tokens, is_reportable
from postcast.applications.taf.messages.reports import Group, Taf, Temperature, UnreadableError
from postcast.applications.taf.messages.times import (
    DAY,
    HOUR,
    nearest_date,
    nearest_time,
    next_time,
)
from postcast.applications.taf.messages.tokens import Kind, Token

Period = tuple[datetime, datetime]

LONGEST_VALIDITY = 48 * HOUR
# An amendment may repeat a change group that began before the amendment's own validity.
_EARLIEST_CHANGE = 12 * HOUR
# In New Zealand's form the wind aloft comes last, with change groups of its own.
_WIND_ALOFT = re.compile(r"\d ?FT WIND\b")
_CANCELLED = re.compile(r"CNL|CNCL|FCST CNCLD")
_NIL = re.compile(r"NIL|FCST NOT AVBL")
_HOURS = re.compile(r"(?:[01]\d|2[0-4]){1,2}", re.ASCII)
# Times that follow no indicator, and an FM with a digit lost, still end the group before them.
_BROKEN_OPENING = re.compile(r"FM[\dO]*Z?|BEC[A-Z]*|TEMP\w*|PROB\w*")


@dataclass
class _Draft:
    """The tokens of one group. `indicator` is None for a group whose opening is unreadable."""

    indicator: str | None
    opening: list[str] = field(default_factory=list)
    probability: int | None = None
    time: str | None = None
    tokens: list[Token] = field(default_factory=list)

    @property
    def bare(self) -> bool:
        return self.time is None and not self.tokens

    @property
    def text(self) -> str:
        stated = (token.text for token in self.tokens if token.kind is not Kind.REMARK)
        return " ".join([*self.opening, *stated])


def decode_taf(text: str, heading: Heading, near: datetime) -> Taf:
    body = heading.body
    cancelled = _CANCELLED.match(body) is not None
    empty = cancelled or _NIL.match(body) is not None
    issued = None
    if heading.issued:
        locate = nearest_date if len(heading.issued) == 6 else nearest_time
        issued = locate(heading.issued, near)
    if heading.validity:
        start, end = _validity(heading.validity, issued, near)
    elif empty:
        start = end = issued or near
    else:
        raise UnreadableError("it has no period of validity")

    groups: list[Group] = []
    temperatures: list[Temperature] = []
    unread: list[str] = []
    periods_compulsory = len(heading.validity or "") == 6
    aloft = False
    for draft in [] if empty else _drafts(forecast_tokens(body), periods_compulsory, (start, end)):
        stated = []
        for token in draft.tokens:
            if token.kind is not Kind.FORECAST_TEMPERATURE:
                stated.append(token)
            elif temperature := _temperature(token, start, end):
                temperatures.append(temperature)
            else:
                unread.append(token.text)
        draft.tokens = stated
        follows_aloft, aloft = aloft, aloft or _WIND_ALOFT.search(draft.text) is not None
        try:
            period = _period(draft, start, end)
        except UnreadableError:
            unread.append(draft.text)
            continue
        assert draft.indicator is not None
        skipped: list[str] = []
        conditions = gather(stated, skipped, complete=draft.indicator in ("", "FM"))
        wind, *others = map(bool, conditions)
        if draft.indicator and not any(others):
            wordy = skipped and not wind and (conditions.weather is None or draft.indicator == "FM")
            if wordy or (wind and follows_aloft):
                unread.append(draft.text)
                continue
        unread += skipped
        groups.append(Group(draft.indicator, period, conditions, draft.text, draft.probability))
    if groups and not any(groups[0].conditions):
        raise UnreadableError("it holds no readable opening forecast")
    return Taf(
        heading.station,
        issued or start,
        start,
        end,
        text,
        tuple(groups),
        tuple(temperatures),
        heading.amended,
        heading.corrected,
        cancelled,
        tuple(unread),
        "/" in (heading.validity or ""),
    )


def _validity(digits: str, issued: datetime | None, near: datetime) -> Period:
    if len(digits) > 4:
        start = nearest_date(digits[:4], issued or near)
    elif issued:
        start = next_time(digits[:2], issued - _EARLIEST_CHANGE)
    else:
        start = nearest_time(digits[:2], near)
    end = nearest_date(digits[5:], start) if "/" in digits else next_time(digits[-2:], start + HOUR)
    if not start < end <= start + LONGEST_VALIDITY:
        raise UnreadableError(f"the validity {digits} is not a period of 1 to 48 hours")
    if issued and abs(start - issued) > LONGEST_VALIDITY:
        raise UnreadableError(f"the validity {digits} is days away from the issue time")
    return start, end


def _drafts(tokens: list[Token], periods_compulsory: bool, validity: Period) -> list[_Draft]:
    drafts = [_Draft("")]
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        text, kind, value = token
        draft = drafts[-1]
        awaiting = draft.bare and draft.indicator != ""
        if kind is Kind.CHANGE and awaiting and draft.indicator == "PROB":
            draft.indicator = text
        elif kind is Kind.PROBABILITY and awaiting and draft.probability is None:
            draft.probability = value
        elif kind is Kind.CHANGE:
            drafts.append(_Draft(text))
        elif kind is Kind.PROBABILITY:
            drafts.append(_Draft("PROB", probability=value))
        elif kind is Kind.FROM:
            drafts.append(_Draft("FM", time=value))
        elif awaiting and (kind is Kind.PERIOD or _hours(text, following, periods_compulsory)):
            draft.time = text
        elif kind is Kind.PERIOD and _two_visibilities(token, draft, validity):
            draft.tokens.append(Token(text, Kind.UNKNOWN))
            continue
        elif kind is Kind.PERIOD and _continues(draft):
            drafts.append(_Draft(draft.indicator, draft.opening[:-1], draft.probability, text))
        elif kind is Kind.PERIOD or (kind is Kind.UNKNOWN and _BROKEN_OPENING.fullmatch(text)):
            drafts.append(_Draft(None))
        else:
            if awaiting and text[0].isdigit() and (kind is Kind.UNKNOWN or text[4:5] == "/"):
                # A mistyped period must not turn into a change for the whole validity.
                draft.indicator = None
            draft.tokens.append(token)
            continue
        drafts[-1].opening.append(text)
    return drafts


def _two_visibilities(token: Token, draft: _Draft, validity: Period) -> bool:
    """Whether digits such as 3000/1500, which follow no indicator, are metres and not a period."""
    if not all(map(is_reportable, token.value)):
        return False
    if all(earlier.kind is Kind.WIND for earlier in draft.tokens):
        return True
    try:
        _period(_Draft("TEMPO", time=token.text), *validity)
    except UnreadableError:
        return True
    return False


def _continues(draft: _Draft) -> bool:
    """Whether a further period falls under this group's PROB, and follows no damaged indicator."""
    if draft.probability is None or draft.time is None or not draft.tokens:
        return False
    return draft.tokens[-1].kind not in (Kind.UNKNOWN, Kind.REMARK)


def _hours(text: str, following: Token | None, compulsory: bool) -> bool:
    """Whether the digits after an indicator are hours (TEMPO 0002) or metres (TEMPO 0800)."""
    if not _HOURS.fullmatch(text):
        return False
    if compulsory or len(text) == 2 or not text.endswith("00"):
        return True
    return following is not None and following.kind in (Kind.WIND, Kind.VISIBILITY, Kind.CAVOK)


def _period(draft: _Draft, start: datetime, end: datetime) -> Period | None:
    digits = draft.time
    if draft.indicator is None:
        raise UnreadableError("no indicator")
    if digits is None:
        return None if draft.indicator else (start, start)
    if "/" in digits:
        first, last = nearest_date(digits[:4], start), nearest_date(digits[5:], start)
    elif len(digits) == 6:
        first = last = nearest_date(digits, start)
    elif draft.indicator == "FM":
        first = last = next_time(digits, start)
    else:
        first = next_time(digits[:2], start)
        last = next_time(digits[-2:], first)
        if first == last and draft.indicator in ("TEMPO", "INTER", "PROB"):
            last += DAY if len(digits) == 4 and end - start >= DAY else HOUR
        if first >= end and last - DAY > start:
            first, last = first - DAY, last - DAY
    if not start - _EARLIEST_CHANGE <= first <= min(last, end):
        raise UnreadableError("outside the validity")
    return first, last


def _temperature(token: Token, start: datetime, end: datetime) -> Temperature | None:
    celsius, digits = token.value
    try:
        time = nearest_date(digits, start) if len(digits) == 4 else next_time(digits, start)
    except UnreadableError:
        return None
    return Temperature(celsius, time, token.text) if start - DAY <= time <= end + DAY else None
