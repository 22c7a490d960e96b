"""Which reports count: repeats, corrections, cancellations, amendments and SPECIs.

Every choice rests on the reports' content, never on their order in the files.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from postcast.applications.taf.messages.reports import Metar, Taf
from postcast.applications.taf.profile import Profile


class Term(NamedTuple):
    """A TAF and the half-open period over which it is judged."""

    taf: Taf
    start: datetime
    end: datetime

    @property
    def day(self) -> date:
        """The day under which the bootstrap draws this TAF."""
        return self.start.date()


def select_metars(metars: Iterable[Metar], profile: Profile, left: Counter[str]) -> list[Metar]:
    """One airport's reports in order, one to a time. `left` counts the others by reason."""

    def preference(metar: Metar) -> tuple[object, ...]:
        stated = sum(part is not None for part in (*metar.conditions, metar.temperature))
        return metar.corrected, not metar.special, stated, -len(metar.unread), metar.text

    usable = []
    for metar in metars:
        if metar.nil:
            left["NIL"] += 1
        elif metar.special and profile.specis == "ignore":
            left["SPECI, ignored by the profile"] += 1
        else:
            usable.append(metar)
    chosen = []
    for _, same_time in groupby(sorted(usable, key=attrgetter("time")), attrgetter("time")):
        *others, best = sorted(same_time, key=preference)
        chosen.append(best)
        for other in others:
            same = (other.conditions, other.temperature) == (best.conditions, best.temperature)
            left[_reason(same, best.corrected)] += 1
    return chosen


def _reason(same: bool, corrected: bool) -> str:
    if same:
        return "repeat"
    return "replaced by a correction" if corrected else "differs from another of the same time"


def select_tafs(tafs: Iterable[Taf], profile: Profile, left: Counter[str]) -> list[Term]:
    """One airport's TAFs in order of issue. `left` counts the others by reason."""
    forecasts, cancellations = [], set()
    for taf in tafs:
        if taf.groups:
            forecasts.append(taf)
        else:
            left["NIL" if taf.nil else "cancellation"] += 1
            if taf.cancelled:
                cancellations.add((taf.issued, taf.start, taf.end))
    forecasts = _without_corrected(_without_repeats(forecasts, left), left)
    if profile.amendments == "ignore":
        left["amendment, ignored by the profile"] += sum(taf.amended for taf in forecasts)
        forecasts = [taf for taf in forecasts if not taf.amended]

    # What may end a TAF early: (issue time, when it takes effect, end of the validity it names).
    enders: list[tuple[datetime, datetime, datetime | None]] = [
        (issued, max(issued, start), end if start < end else None)
        for issued, start, end in cancellations
    ]
    if profile.amendments == "supersede":
        enders += [(taf.issued, max(taf.issued, taf.start), None) for taf in forecasts]
    enders.sort(key=lambda ender: ender[0])
    issues = [ender[0] for ender in enders]
    terms = []
    for taf in forecasts:
        later = enders[bisect_right(issues, taf.issued) : bisect_right(issues, taf.end)]
        start = max(taf.start, taf.issued)
        end = min([taf.end, *(effect for _, effect, named in later if named in (None, taf.end))])
        if start < end:
            terms.append(Term(taf, start, end))
        else:
            left["never in force"] += 1
    return terms


def _without_repeats(tafs: list[Taf], left: Counter[str]) -> list[Taf]:
    def content(taf: Taf) -> list[object]:
        groups = [(g.indicator, g.probability, g.period, g.conditions) for g in taf.groups]
        return [groups, taf.temperatures]

    # A short and a long TAF may share an issue time, and are two forecasts.
    identity = attrgetter("issued", "start", "end")
    chosen = []
    for _, versions in groupby(sorted(tafs, key=identity), identity):
        *others, best = sorted(
            versions, key=lambda t: (t.corrected, t.amended, -len(t.unread), len(t.text), t.text)
        )
        chosen.append(best)
        left.update(_reason(content(other) == content(best), best.corrected) for other in others)
    return chosen


def _without_corrected(tafs: list[Taf], left: Counter[str]) -> list[Taf]:
    """A correction with a later issue time replaces the last TAF of the same validity."""
    latest: dict[tuple[datetime, datetime], int] = {}
    replaced = set()
    for place, taf in enumerate(tafs):
        validity = taf.start, taf.end
        if taf.corrected and validity in latest:
            replaced.add(latest[validity])
        latest[validity] = place
    left["replaced by a correction"] += len(replaced)
    return [taf for place, taf in enumerate(tafs) if place not in replaced]
