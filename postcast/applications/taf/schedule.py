"""Which groups of a TAF speak for an element at each time.

A group that does not state the element is absent from that element's schedule, which is how it
inherits: the last group that did state it stays in force.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from postcast.applications.taf.elements import Element
from postcast.applications.taf.messages.reports import Group, Taf
from postcast.applications.taf.profile import Profile

LASTING = ("", "FM", "BECMG", "GRADU", "RAPID")


class Fluctuation(NamedTuple):
    """A TEMPO or INTER group. PROB alone, if probable enough to count, is read as TEMPO."""

    group: int
    start: datetime
    end: datetime
    frequent: bool  #: INTER
    timed: bool  #: the group gave its period
    optional: bool = False  #: it may happen, and need not
    unlimited: bool = False  #: PROB alone may fill its whole period


@dataclass(frozen=True)
class Schedule:
    values: list[Any]  #: the element in each group of the TAF
    changes: list[datetime]
    in_force: list[tuple[int, ...]]  #: the prevailing groups from each change to the next
    fluctuations: list[Fluctuation]

    def prevailing(self, times: Sequence[datetime]) -> list[tuple[int, ...]]:
        """One group at each time, or the old and the new during a gradual change (§4)."""
        return [self.in_force[bisect_right(self.changes, time) - 1] for time in times]

    def possible(self, start: datetime, end: datetime) -> list[int]:
        """Every group that applies at some time from `start` to just before `end`."""
        groups: list[int] = []
        for place in range(bisect_right(self.changes, start) - 1, len(self.changes)):
            if self.changes[place] >= end:
                break
            groups += self.in_force[place]
        return groups + [f.group for f in self.fluctuations if f.start < end and start < f.end]


def counts(group: Group, min_probability: float) -> bool:
    """Improbable groups are dropped (§10), and so is a lasting change without a time (§4)."""
    if group.probability is not None and group.probability < min_probability:
        return False
    return group.period is not None or group.indicator not in LASTING


def is_used(group: Group, profile: Profile) -> bool:
    """Whether a group can judge a report under this profile."""
    allowed = profile.improbable == "allowed" and group.indicator not in LASTING
    return allowed or counts(group, profile.min_probability)


def schedule(taf: Taf, element: Element[Any], min_probability: float) -> Schedule:
    values = [element.value(group.conditions) for group in taf.groups]
    lasting, fluctuations = [], []
    current = element.profile.fluctuations == "current"
    for number, group in enumerate(taf.groups):
        if getattr(group.conditions, element.field) is None:
            continue
        optional = not counts(group, min_probability)
        if optional and not is_used(group, element.profile):
            continue
        start, end = group.period or (taf.start, taf.end)
        if group.indicator in LASTING:
            lasting.append((max(start, taf.start), number, max(end, taf.start)))
        elif values[number] is not None:
            frequent = group.indicator == "INTER" and not current
            unlimited = group.indicator == "PROB" and (current or optional)
            timed = group.period is not None
            fluctuations.append(
                Fluctuation(number, start, end, frequent, timed, optional, unlimited)
            )
        elif current and element.name == "direction":
            # A temporary VRB has no value, and allows any direction.
            unlimited = group.indicator == "PROB"
            fluctuations.append(Fluctuation(number, start, end, False, True, True, unlimited))
    lasting.sort()

    changes = sorted({taf.start, *(time for start, _, end in lasting for time in (start, end))})
    in_force = []
    for time in changes:
        groups: tuple[int, ...] = ()
        for start, number, end in lasting:
            if start > time:
                break
            groups = (number,) if end <= time else (*groups, number)
        in_force.append(groups)

    # TEMPO 18020KT over 18008KT is a forecast about the speed alone (§2).
    steady = Schedule(values, changes, in_force, [])
    differing = [
        fluctuation
        for fluctuation in fluctuations
        if {values[g] for g in steady.possible(max(fluctuation.start, taf.start), fluctuation.end)}
        != {values[fluctuation.group]}
    ]
    return Schedule(values, changes, in_force, differing)
