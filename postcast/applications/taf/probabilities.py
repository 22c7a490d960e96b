"""PROB groups as probability forecasts: how often did what they name happen in their period?"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.elements import Element, ScaledElement, Speed
from postcast.applications.taf.intervals import share_interval
from postcast.applications.taf.schedule import schedule
from postcast.applications.taf.selection import Term

WHOLE_GROUP = "whole_group"


class Chance(NamedTuple):
    """One element that one PROB group changes, or all of them in one and the same report."""

    airport: str
    day: date
    element: str
    probability: float
    happened: bool


def chances(airport: Airport, term: Term) -> Iterator[Chance]:
    """The outcome of each PROB group whose period holds a report. SPECIs count."""
    for number, group in enumerate(term.taf.groups):
        if group.probability is None:
            continue
        start, end = group.period or (term.start, term.end)
        start, end = max(start, term.start), min(end, term.end)
        shown = {
            element.name: seen
            for element in airport.elements
            if (seen := _shown(airport, element, term._replace(start=start, end=end), number))
        }
        outcomes = {name: any(seen) for name, seen in shown.items()}
        if shown:
            outcomes[WHOLE_GROUP] = any(map(all, zip(*shown.values(), strict=True)))
        for name, happened in outcomes.items():
            yield Chance(term.taf.station, term.day, name, group.probability / 100, happened)


def _shown(airport: Airport, element: Element[Any], term: Term, group: int) -> list[bool]:
    """For each report, whether it shows the group's value. Empty if there is nothing to show."""
    plan = schedule(term.taf, element, min_probability=100)
    value, series = plan.values[group], airport.series(element, term.start, term.end)
    usual = [
        [plan.values[own] for own in groups if plan.values[own] is not None]
        for groups in plan.prevailing(series.times)
    ]
    if value is None or all(observed is None for observed in series.values):
        return []
    if all(states and element.agrees(states[-1], value) for states in usual):
        return []
    # Fog that is thicker than forecast is the fog that was forecast.
    ordered = isinstance(element, ScaledElement | Speed)

    def shows(observed: Any, states: list[Any]) -> bool:
        if observed is None or element.agrees(value, observed):
            return observed is not None
        differing = [state for state in states if not element.agrees(state, value)]
        return ordered and any(
            element.between(state, observed, value) and not element.between(state, value, observed)
            for state in differing
        )

    return list(map(shows, series.values, usual))


def probability_scores(outcomes: Sequence[Chance]) -> pd.DataFrame:
    """For each stated probability and element: the observed `frequency`, and the Brier score."""
    rows = []
    table = pd.DataFrame(outcomes, columns=list(Chance._fields))
    for (probability, element), own in table.groupby(["probability", "element"]):
        happened = own["happened"].astype(float)
        limits = share_interval(happened, pd.Series(1, own.index), own["day"])
        brier = ((own["probability"] - happened) ** 2).mean()
        rows.append(
            [probability, element, len(own), int(happened.sum()), happened.mean(), *limits, brier]
        )
    names = ["probability", "element", "groups", "happened", "frequency", "low", "high", "brier"]
    return pd.DataFrame(rows, columns=names)
