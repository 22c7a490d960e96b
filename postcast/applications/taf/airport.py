"""One airport's observations, and the judging of its TAFs and of persistence against them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

from postcast.applications.taf.elements import Element, elements
from postcast.applications.taf.messages.reports import Group, Metar, Taf, Temperature
from postcast.applications.taf.messages.times import DAY, HOUR
from postcast.applications.taf.profile import Profile
from postcast.applications.taf.rules import Judgement, Series, rule_for
from postcast.applications.taf.schedule import Schedule, schedule
from postcast.applications.taf.selection import Term

OLDEST_PERSISTENCE = 3 * HOUR
TEMPERATURE_WINDOW = timedelta(minutes=30)


class TemperatureCheck(NamedTuple):
    forecast: Temperature
    observed: Metar
    right: bool
    persistence_right: bool | None


@dataclass(frozen=True)
class Judged:
    """A TAF or a persistence forecast, element by element."""

    schedules: dict[str, Schedule]
    judgements: dict[str, Judgement]


class Airport:
    def __init__(self, metars: list[Metar], profile: Profile) -> None:
        self.metars, self.profile = metars, profile
        self.elements = elements(profile)
        self.times = [metar.time for metar in metars]
        self.counted = [not metar.special or profile.specis == "cases" for metar in metars]
        self.values = {
            element.name: [element.value(metar.conditions) for metar in metars]
            for element in self.elements
        }

    @cached_property
    def _with_temperature(self) -> list[Metar]:
        return [metar for metar in self.metars if metar.temperature is not None]

    def between(self, start: datetime, end: datetime) -> slice:
        return slice(bisect_left(self.times, start), bisect_left(self.times, end))

    def series(self, element: Element[Any], start: datetime, end: datetime) -> Series:
        span = self.between(start, end)
        values = self.values[element.name]
        return Series(start, end, self.times[span], values[span], self.counted[span])

    def hours(self, term: Term) -> tuple[int, int]:
        """The hours of the term that hold a counted report, and all its hours."""
        span = self.between(term.start, term.end)
        # Counted back from the end, because an amendment starts at any minute.
        last = term.end - timedelta(seconds=1)
        reports = zip(self.times[span], self.counted[span], strict=True)
        covered = {(last - time) // HOUR for time, counted in reports if counted}
        return len(covered), max(len(covered), (term.end - term.start) // HOUR, 1)

    def judge(self, term: Term) -> Judged:
        schedules, judgements = {}, {}
        for element in self.elements:
            plan = schedules[element.name] = schedule(
                term.taf, element, self.profile.min_probability
            )
            series = self.series(element, term.start, term.end)
            judgements[element.name] = rule_for(element)(element, plan, series)
        return Judged(schedules, judgements)

    def persistence(self, term: Term) -> Term | None:
        """The last report known at the issue time, as a TAF without change groups."""
        taf = term.taf
        known = min(bisect_right(self.times, taf.issued), bisect_left(self.times, term.start))
        if not known or taf.issued - self.times[known - 1] > OLDEST_PERSISTENCE:
            return None
        last = self.metars[known - 1]
        group = Group("", (taf.start, taf.start), last.conditions, last.text)
        return term._replace(taf=Taf(taf.station, taf.issued, taf.start, taf.end, "", (group,)))

    def check_temperatures(self, term: Term) -> list[TemperatureCheck]:
        """Each TX and TN against the nearest report. Persistence is the last day's at that hour."""
        checks = []
        within = self.profile.temperature.within
        for forecast in term.taf.temperatures:
            if not term.start <= forecast.time <= term.end:
                continue
            observed = _nearest(self._with_temperature, forecast.time)
            if observed is None or observed.temperature is None:
                continue
            days = (forecast.time + TEMPERATURE_WINDOW - term.taf.issued) // DAY + 1
            before = _nearest(self._with_temperature, forecast.time - days * DAY)
            persisted = None
            if before is not None and before.temperature is not None:
                persisted = abs(before.temperature - observed.temperature) <= within
            right = abs(forecast.celsius - observed.temperature) <= within
            checks.append(TemperatureCheck(forecast, observed, right, persisted))
        return checks


def _nearest(metars: Sequence[Metar], time: datetime) -> Metar | None:
    place = bisect_left(metars, time, key=lambda metar: metar.time)
    around = metars[max(place - 1, 0) : place + 1]
    best = min(around, key=lambda metar: abs(metar.time - time), default=None)
    return best if best and abs(best.time - time) <= TEMPERATURE_WINDOW else None
