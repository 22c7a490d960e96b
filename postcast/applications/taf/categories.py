"""Category tables for visibility and ceiling, after Mahringer (2008).

A TAF gives a range for each hour. Its highest value is set against the highest observed in that
hour, and its lowest against the lowest.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.counts import LEADS, lead_of
from postcast.applications.taf.elements import CloudHeight, HorizontalVisibility, ScaledElement
from postcast.applications.taf.intervals import interval
from postcast.applications.taf.messages.times import HOUR
from postcast.applications.taf.profile import Profile
from postcast.applications.taf.schedule import schedule
from postcast.applications.taf.selection import Term
from postcast.evaluation.scores.contingency import gerrity, hanssen_kuipers, heidke

EXTREMES = ("lowest", "highest")
_CELL = ("extreme", "day", "lead", "forecast", "persistence", "observed")
Range = tuple[int, int]


@dataclass(frozen=True)
class CategoryTable:
    """Hours by forecast category (rows) and observed category (columns), both ascending."""

    airport: str
    quantity: str
    extreme: str
    labels: list[str]
    counts: np.ndarray
    persistence: np.ndarray  #: lacks the hours of TAFs that no recent report preceded
    #: The hours by `day`, `lead`, `forecast`, `persistence` (−1 for none) and `observed`.
    cells: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def by_lead(self) -> dict[str, "CategoryTable"]:
        """The table of each block of leads that has any hours."""
        return {
            lead: _table(self.airport, self.quantity, self.extreme, self.labels, cells)
            for place, lead in enumerate(LEADS)
            if len(cells := self.cells[self.cells["lead"] == place])
        }

    def daily(self) -> np.ndarray:
        """The counts on (day, forecast, observed)."""
        days, day = np.unique(self.cells["day"], return_inverse=True)
        counts = np.zeros((len(days), *self.counts.shape))
        np.add.at(
            counts, (day, self.cells["forecast"], self.cells["observed"]), self.cells["hours"]
        )
        return counts


def _table(
    airport: str, quantity: str, extreme: str, labels: list[str], cells: pd.DataFrame
) -> CategoryTable:
    counts = np.zeros((2, len(labels), len(labels)), int)
    for table, rows in zip(counts, ("forecast", "persistence"), strict=True):
        known = cells[cells[rows] >= 0]
        np.add.at(table, (known[rows], known["observed"]), known["hours"])
    return CategoryTable(airport, quantity, extreme, labels, counts[0], counts[1], cells)


def _labels(edges: Sequence[float], unit: str) -> list[str]:
    inner = (f"{low:g}–{high:g}" for low, high in pairwise(edges))
    return [f"{text} {unit}" for text in (f"under {edges[0]:g}", *inner, f"from {edges[-1]:g}")]


class _Quantity:
    def __init__(
        self, name: str, element: ScaledElement, edges: Sequence[float], airport: Airport
    ) -> None:
        self.name, self.element, self.edges = name, element, edges
        self.observed: dict[datetime, Range] = {}
        for metar in airport.metars:
            if (value := element.value(metar.conditions)) is not None:
                hour, category = metar.time.replace(minute=0), bisect_right(edges, value.typical)
                low, high = self.observed.get(hour, (category, category))
                self.observed[hour] = min(low, category), max(high, category)
        self.hours: Counter[tuple[int, ...]] = Counter()  #: by `_CELL`

    def add(self, term: Term, reference: Term | None) -> None:
        # Every group widens the range, however improbable.
        plan = schedule(term.taf, self.element, min_probability=0)
        categories = [value and bisect_right(self.edges, value.typical) for value in plan.values]
        persisted = reference and self.element.value(reference.taf.groups[0].conditions)
        rival = bisect_right(self.edges, persisted.typical) if persisted else -1
        hour = term.start.replace(minute=0) + (HOUR if term.start.minute else 0 * HOUR)
        while (following := hour + HOUR) <= term.end:
            if observed := self.observed.get(hour):
                forecast = [categories[group] for group in plan.possible(hour, following)]
                if forecast and None not in forecast:
                    day, lead = term.day.toordinal(), lead_of(term, hour)
                    self.hours[0, day, lead, min(forecast), rival, observed[0]] += 1
                    self.hours[1, day, lead, max(forecast), rival, observed[1]] += 1
            hour = following

    def tables(self, airport: str) -> Iterator[CategoryTable]:
        rows = [(*cell, hours) for cell, hours in self.hours.items()]
        cells = pd.DataFrame(rows, columns=[*_CELL, "hours"], dtype="int32")
        labels = _labels(self.edges, self.element.unit)
        for place, extreme in enumerate(EXTREMES):
            if len(own := cells[cells["extreme"] == place]):
                yield _table(airport, self.name, extreme, labels, own)


def category_tables(
    station: str, airport: Airport, terms: Sequence[tuple[Term, Term | None]]
) -> Iterator[CategoryTable]:
    """The tables of one airport, from each TAF's term and that of its persistence forecast."""
    profile = airport.profile
    quantities = (
        ("visibility", HorizontalVisibility(profile), profile.visibility.categories),
        ("ceiling", CloudHeight(_with_ceiling(profile)), profile.cloud_height.categories),
    )
    for name, element, edges in quantities:
        quantity = _Quantity(name, element, edges, airport)
        for term, reference in terms:
            quantity.add(term, reference)
        yield from quantity.tables(station)


def _with_ceiling(profile: Profile) -> Profile:
    rule = profile.cloud_height
    changes = {"layer": "ceiling", "top": max(rule.top, rule.categories[-1])}
    return profile.model_copy(update={"cloud_height": rule.model_copy(update=changes)})


def category_scores(tables: Sequence[CategoryTable]) -> pd.DataFrame:
    """One row a table. Persistence's scores are over the hours that have a persistence forecast."""
    scores = {"gerrity": gerrity, "heidke": heidke, "peirce": hanssen_kuipers}
    rows = [
        [
            *(table.airport, table.quantity, table.extreme, int(table.counts.sum())),
            *(float(score(table.counts)) for score in scores.values()),
            *(float(score(table.persistence)) for score in scores.values()),
        ]
        for table in tables
    ]
    names = [*scores, *(f"persistence_{name}" for name in scores)]
    return pd.DataFrame(rows, columns=["airport", "quantity", "extreme", "hours", *names])


def scores_with_intervals(tables: Sequence[CategoryTable]) -> pd.DataFrame:
    """`category_scores`, and the 95 % limits of Gerrity's score."""
    limits = [interval(table.daily(), gerrity) for table in tables]
    names = ["gerrity_low", "gerrity_high"]
    return category_scores(tables).join(pd.DataFrame(limits, columns=names, dtype=float))


def category_scores_by_lead(tables: Sequence[CategoryTable]) -> pd.DataFrame:
    """One row for each table and block of leads."""
    parts = [part for table in tables for part in table.by_lead().items()]
    scores = scores_with_intervals([table for _, table in parts])
    scores.insert(3, "lead", [lead for lead, _ in parts])
    return scores
