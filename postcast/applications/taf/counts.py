"""Counting one TAF's cases, whole and by lead, beside those of persistence."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

from postcast.applications.taf.airport import Airport, Judged, TemperatureCheck
from postcast.applications.taf.elements import Element
from postcast.applications.taf.messages.times import HOUR
from postcast.applications.taf.rules import Verdict, each_report, rule_for
from postcast.applications.taf.selection import Term

WHOLE = "all"
_LEAD_EDGES = (0, 3, 6, 12, 18, 24)  # hours after the issue time
LEADS = (*(f"{a}–{b} h" for a, b in pairwise(_LEAD_EDGES)), f"{_LEAD_EDGES[-1]}+ h")
_RIGHT = {Verdict.RIGHT: True, Verdict.WRONG: False, Verdict.SHORTFALL: False}

#: Whether the TAF and persistence were right in one case; None where one was not judged.
Case = tuple[bool | None, bool | None]


class Tally(NamedTuple):
    element: str
    lead: str
    cases: int
    correct: int
    paired: int  #: cases in which persistence was judged too
    paired_correct: int
    persistence_correct: int


def _tally(element: str, lead: str, cases: Iterable[Case]) -> Tally:
    judged = [(ours, theirs) for ours, theirs in cases if ours is not None]
    paired = [(ours, theirs) for ours, theirs in judged if theirs is not None]
    return Tally(
        element,
        lead,
        len(judged),
        sum(ours for ours, _ in judged),
        len(paired),
        sum(ours for ours, _ in paired),
        sum(theirs for _, theirs in paired),
    )


def lead_of(term: Term, time: datetime) -> int:
    """The place in `LEADS` of a time in the term."""
    return bisect_right(_LEAD_EDGES, (time - term.taf.issued) / HOUR) - 1


def _blocks(term: Term) -> list[tuple[str, datetime, datetime]]:
    edges = [min(max(term.taf.issued + h * HOUR, term.start), term.end) for h in _LEAD_EDGES]
    spans = zip(LEADS, pairwise([*edges, term.end]), strict=True)
    return [(lead, start, end) for lead, (start, end) in spans if start < end]


def tally_elements(
    airport: Airport, term: Term, judged: Judged, reference: Judged | None
) -> Iterator[Tally]:
    blocks = _blocks(term)
    first = airport.between(term.start, term.end).start
    for element in airport.elements:
        name = element.name
        ours = judged.judgements[name]
        theirs = reference.judgements[name] if reference else None
        if rule_for(element) is each_report:
            right = [_RIGHT.get(mark.verdict) for mark in ours.marks]
            rival = [_RIGHT.get(m.verdict) for m in theirs.marks] if theirs else [None] * len(right)
            cases = list(zip(right, rival, strict=True))
            yield _tally(name, WHOLE, cases)
            for lead, start, end in blocks:
                span = airport.between(start, end)
                yield _tally(name, lead, cases[span.start - first : span.stop - first])
        else:
            yield _tally(name, WHOLE, [(ours.whole, theirs.whole if theirs else None)])
            for lead, start, end in blocks:
                yield _tally(
                    name, lead, [_one_case(airport, element, judged, reference, start, end)]
                )


def _one_case(
    airport: Airport,
    element: Element[Any],
    judged: Judged,
    reference: Judged | None,
    start: datetime,
    end: datetime,
) -> Case:
    """A whole TAF has no lead, so each block of leads is judged as if it were the TAF."""
    rule, series = rule_for(element), airport.series(element, start, end)
    ours = rule(element, judged.schedules[element.name], series).whole
    return ours, rule(
        element, reference.schedules[element.name], series
    ).whole if reference else None


def tally_temperatures(term: Term, checks: list[TemperatureCheck]) -> Iterator[Tally]:
    cases = [(check.right, check.persistence_right) for check in checks]
    yield _tally("temperature", WHOLE, cases)
    for check, case in zip(checks, cases, strict=True):
        yield _tally("temperature", LEADS[lead_of(term, check.forecast.time)], [case])
