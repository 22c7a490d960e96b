"""Judging one element of one TAF against the reports of its period."""

from collections.abc import Callable, Sequence
from datetime import datetime
from enum import IntEnum
from typing import Any, NamedTuple

from postcast.applications.taf.elements import Element
from postcast.applications.taf.quotas import Claim, claims, settle
from postcast.applications.taf.schedule import Schedule


class Verdict(IntEnum):
    RIGHT = 0
    WRONG = 1
    #: Taken by a TEMPO or INTER group that happened too seldom.
    SHORTFALL = 2
    NOT_OBSERVED = 3
    NOT_FORECAST = 4
    #: Neither right nor wrong by itself: a SPECI, or a report in a TAF judged as one case.
    EVIDENCE = 5


class Mark(NamedTuple):
    """What became of one report, and the groups that it was judged by."""

    verdict: Verdict
    groups: tuple[int, ...] = ()


class Series(NamedTuple):
    """One element in the reports of a period."""

    start: datetime
    end: datetime
    times: Sequence[datetime]
    values: Sequence[Any]
    counted: Sequence[bool]  #: False for a SPECI that is only evidence


class Judgement(NamedTuple):
    marks: list[Mark]
    #: For an element that is one case a TAF: whether it was right, or None if it was not judged.
    whole: bool | None = None


Rule = Callable[[Element[Any], Schedule, Series], Judgement]

_NOT_OBSERVED, _NOT_FORECAST = Mark(Verdict.NOT_OBSERVED), Mark(Verdict.NOT_FORECAST)
_EVIDENCE = Mark(Verdict.EVIDENCE)


def _compare(
    element: Element[Any], schedule: Schedule, series: Series, judges: Sequence[tuple[int, ...]]
) -> list[Mark]:
    """Each report against its `judges`, the groups of which it must agree with one."""
    marks = []
    known: dict[tuple[tuple[int, ...], Any], Mark] = {}
    for groups, observed, counted in zip(judges, series.values, series.counted, strict=True):
        if observed is None:
            marks.append(_NOT_OBSERVED)
        elif not counted:
            marks.append(_EVIDENCE)
        elif mark := known.get((groups, observed)):
            marks.append(mark)
        else:
            mark = known[groups, observed] = _mark(element, schedule.values, groups, observed)
            marks.append(mark)
    return marks


def _mark(element: Element[Any], values: list[Any], groups: tuple[int, ...], observed: Any) -> Mark:
    if not groups or any(values[group] is None for group in groups):
        return _NOT_FORECAST
    for group in groups:
        if element.agrees(values[group], observed):
            return Mark(Verdict.RIGHT, (group,))
    return Mark(Verdict.WRONG, groups)


def each_report(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """Every METAR is a case, for the prevailing forecast or for one fluctuation (§1 to §4)."""
    marks = _compare(element, schedule, series, schedule.prevailing(series.times))
    demands: list[Claim] = []
    for group, start, end, frequent, _ in schedule.fluctuations:
        hits: list[int] = []
        misses: list[int] = []
        witnessed = False
        for place, (time, observed) in enumerate(zip(series.times, series.values, strict=True)):
            if observed is None or not start <= time < end:
                continue
            agrees = element.agrees(schedule.values[group], observed)
            if marks[place].verdict <= Verdict.WRONG:
                (hits if agrees else misses).append(place)
            elif agrees and marks[place].verdict is Verdict.EVIDENCE:
                marks[place], witnessed = Mark(Verdict.EVIDENCE, (group,)), True
        # A TEMPO lasts under an hour at a time, so a SPECI may be all that shows it.
        if hits or frequent or not witnessed:
            demands += claims(group, hits, misses, element.profile.quota, frequent=frequent)
    if demands:
        wrong = [mark.verdict is Verdict.WRONG for mark in marks]
        for place, claim in settle(demands, wrong).items():
            marks[place] = Mark(Verdict.RIGHT if claim.right else Verdict.SHORTFALL, (claim.group,))
    return Judgement(marks)


def occurrence(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """One case: precipitation was forecast and seen at least once, or neither (§5)."""
    groups = sorted(set(schedule.possible(series.start, series.end)))
    wet = tuple(group for group in groups if schedule.values[group])
    if not groups or all(observed is None for observed in series.values):
        return Judgement([_NOT_FORECAST if not groups else _NOT_OBSERVED] * len(series.times))
    right = bool(wet) == any(series.values)
    deciding = Mark(Verdict.RIGHT if right else Verdict.WRONG, wet)
    marks = []
    for observed, prevailing in zip(series.values, schedule.prevailing(series.times), strict=True):
        if observed is None:
            marks.append(_NOT_OBSERVED)
        elif not wet:
            marks.append(Mark(Verdict.WRONG if observed else Verdict.RIGHT, prevailing))
        else:
            marks.append(deciding if observed or not right else _EVIDENCE)
    return Judgement(marks, right)


def every_interval(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """One case (§6): each METAR must agree with the group of its interval.

    A fluctuation without a period need only happen once, and frees the prevailing forecast.
    """
    untimed = [f.group for f in schedule.fluctuations if not f.timed]
    timed = [f for f in schedule.fluctuations if f.timed]
    judges = [
        tuple(f.group for f in timed if f.start <= time < f.end) or (() if untimed else prevailing)
        for time, prevailing in zip(series.times, schedule.prevailing(series.times), strict=True)
    ]
    marks = _compare(element, schedule, series, judges)
    observed = [place for place, value in enumerate(series.values) if value is not None]
    if untimed:
        marks = [_EVIDENCE if mark is _NOT_FORECAST else mark for mark in marks]
    for group in untimed:
        seen = [p for p in observed if element.agrees(schedule.values[group], series.values[p])]
        for place in seen:
            marks[place] = Mark(Verdict.RIGHT, (group,))
        if observed and not seen:
            spare = next((p for p in observed if marks[p].verdict is Verdict.EVIDENCE), observed[0])
            marks[spare] = Mark(Verdict.SHORTFALL, (group,))
            break
    verdicts = {mark.verdict for mark in marks if mark.verdict <= Verdict.SHORTFALL}
    return Judgement(marks, verdicts == {Verdict.RIGHT} if verdicts else None)


def rule_for(element: Element[Any]) -> Rule:
    if element.name == "precipitation":
        return occurrence
    if element.name == "visibility" and element.profile.visibility.cases == "taf":
        return every_interval
    return each_report
