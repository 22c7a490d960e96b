"""Category tables for visibility and ceiling, after Mahringer (2008).

A TAF gives a range for each hour. Its highest value is set against the highest observed in that
hour, and its lowest against the lowest.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.elements import CloudHeight, HorizontalVisibility, ScaledElement
from postcast.applications.taf.messages.times import HOUR
from postcast.applications.taf.profile import Profile
from postcast.applications.taf.schedule import schedule
from postcast.applications.taf.selection import Term
from postcast.evaluation.scores.contingency import gerrity, hanssen_kuipers, heidke

EXTREMES = ("lowest", "highest")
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
        #: hours by (extreme, forecast, persistence or None, observed)
        self.hours: Counter[tuple[int, int, int | None, int]] = Counter()

    def add(self, term: Term, reference: Term | None) -> None:
        # Every group widens the range, however improbable.
        plan = schedule(term.taf, self.element, min_probability=0)
        categories = [value and bisect_right(self.edges, value.typical) for value in plan.values]
        persisted = reference and self.element.value(reference.taf.groups[0].conditions)
        rival = bisect_right(self.edges, persisted.typical) if persisted else None
        hour = term.start.replace(minute=0) + (HOUR if term.start.minute else 0 * HOUR)
        while (following := hour + HOUR) <= term.end:
            if observed := self.observed.get(hour):
                forecast = [categories[group] for group in plan.possible(hour, following)]
                if forecast and None not in forecast:
                    self.hours[0, min(forecast), rival, observed[0]] += 1
                    self.hours[1, max(forecast), rival, observed[1]] += 1
            hour = following

    def tables(self, airport: str) -> Iterator[CategoryTable]:
        size = len(self.edges) + 1
        counts, persistence = np.zeros((2, len(EXTREMES), size, size), int)
        for (extreme, forecast, rival, observed), hours in self.hours.items():
            counts[extreme, forecast, observed] += hours
            if rival is not None:
                persistence[extreme, rival, observed] += hours
        labels = _labels(self.edges, self.element.unit)
        for end, *tables in zip(EXTREMES, counts, persistence, strict=True):
            if tables[0].any():
                yield CategoryTable(airport, self.name, end, labels, *tables)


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
