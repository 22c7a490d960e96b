"""Judging one element of one TAF against the reports of its period."""

from collections.abc import Callable, Sequence
from datetime import datetime
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

from postcast.applications.taf.elements import Element, Falling
from postcast.applications.taf.quotas import Claim, claims, quota, settle
from postcast.applications.taf.schedule import Fluctuation, Schedule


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
    if element.profile.transitions == "between":
        for old, new in pairwise(groups):
            if element.between(values[old], values[new], observed):
                return Mark(Verdict.RIGHT, (old, new))
    return Mark(Verdict.WRONG, groups)


def each_report(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """Every METAR is a case, for the prevailing forecast or for one fluctuation (§1 to §4)."""
    marks = _compare(element, schedule, series, schedule.prevailing(series.times))
    demands: list[Claim] = []
    for fluctuation in schedule.fluctuations:
        demands += _demands(element, schedule.values[fluctuation.group], fluctuation, series, marks)
    if demands:
        wrong = [mark.verdict is Verdict.WRONG for mark in marks]
        for place, claim in settle(demands, wrong).items():
            marks[place] = Mark(Verdict.RIGHT if claim.right else Verdict.SHORTFALL, (claim.group,))
    return Judgement(marks)


def _demands(
    element: Element[Any], value: Any, fluctuation: Fluctuation, series: Series, marks: list[Mark]
) -> list[Claim]:
    """What one fluctuation takes from the prevailing forecast. It marks a SPECI that shows it."""
    group, profile = fluctuation.group, element.profile
    current = profile.fluctuations == "current"
    hits: list[int] = []
    misses: list[int] = []
    witnessed, reports = False, 0
    for place, (time, observed) in enumerate(zip(series.times, series.values, strict=True)):
        if not fluctuation.start <= time < fluctuation.end:
            continue
        reports += series.counted[place]
        if observed is None:
            continue
        agrees, verdict = value is None or element.agrees(value, observed), marks[place].verdict
        if verdict <= Verdict.WRONG:
            (hits if agrees else misses).append(place)
        elif agrees and (verdict is Verdict.EVIDENCE or current):
            marks[place], witnessed = Mark(Verdict.EVIDENCE, (group,)), True
    if hits and (current or fluctuation.optional):
        most = reports if fluctuation.unlimited else quota(reports, profile.quota)
        return [Claim(group, hits, min(len(hits), most), True)]
    # A TEMPO lasts under an hour at a time, so a SPECI may be all that shows it.
    if fluctuation.optional or (witnessed and not hits and not fluctuation.frequent):
        return []
    return claims(group, hits, misses, profile.quota, frequent=fluctuation.frequent)


def occurrence(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """One case: precipitation was forecast and seen at least once, or neither (§5)."""
    groups = sorted(set(schedule.possible(series.start, series.end)))
    wet = tuple(group for group in groups if schedule.values[group])
    if not groups or all(observed is None for observed in series.values):
        return Judgement([_NOT_FORECAST if not groups else _NOT_OBSERVED] * len(series.times))
    if not any(series.values):
        wet = _promised(element, schedule, series, wet)
    right = any(series.values) if wet else Falling.SIGNIFICANT not in series.values
    deciding = Mark(Verdict.RIGHT if right else Verdict.WRONG, wet)
    marks = []
    for observed, prevailing in zip(series.values, schedule.prevailing(series.times), strict=True):
        if observed is None:
            marks.append(_NOT_OBSERVED)
        elif not wet:
            missed = observed is Falling.SIGNIFICANT
            dry = tuple(group for group in prevailing if not schedule.values[group])
            marks.append(Mark(Verdict.WRONG if missed else Verdict.RIGHT, dry))
        else:
            marks.append(deciding if observed or not right else _EVIDENCE)
    return Judgement(marks, right)


def _promised(
    element: Element[Any], schedule: Schedule, series: Series, wet: tuple[int, ...]
) -> tuple[int, ...]:
    """The `wet` groups that are wrong if nothing falls.

    A change that was still under way at every report need not have begun, or may have ended.
    """
    excused = {f.group for f in schedule.fluctuations if f.optional}
    if element.profile.transitions == "between":
        settled = [own for own in schedule.prevailing(series.times) if set(own) <= set(wet)]
        excused |= set(wet).difference(*settled, (f.group for f in schedule.fluctuations))
    return tuple(group for group in wet if group not in excused)


def every_interval(element: Element[Any], schedule: Schedule, series: Series) -> Judgement:
    """One case (§6): each METAR must agree with the group of its interval.

    A fluctuation without a period need only happen once, and frees the prevailing forecast.
    """
    untimed = [f.group for f in schedule.fluctuations if not f.timed and not f.optional]
    timed = [f for f in schedule.fluctuations if f.timed and not f.optional]
    judges = [
        tuple(f.group for f in timed if f.start <= time < f.end) or (() if untimed else prevailing)
        for time, prevailing in zip(series.times, schedule.prevailing(series.times), strict=True)
    ]
    marks = _compare(element, schedule, series, judges)
    observed = [place for place, value in enumerate(series.values) if value is not None]
    for group, start, end, *_ in (f for f in schedule.fluctuations if f.optional):
        for place in observed:
            if marks[place].verdict is Verdict.WRONG and start <= series.times[place] < end:
                shown = element.agrees(schedule.values[group], series.values[place])
                marks[place] = Mark(Verdict.RIGHT, (group,)) if shown else marks[place]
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
