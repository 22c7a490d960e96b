"""The few keys that a table needs when a provider's profile describes it."""

import re
from typing import Any

import numpy as np

from postcast.datasets.config.sources import ForecastSource, ObservationSource
from postcast.datasets.inspection.guess import NO_LEAD, Guess
from postcast.datasets.providers.profile import VALUE_KEYS, Profile
from postcast.datasets.tables import Table, usual_names
from postcast.datasets.tables.provided.applying import provided
from postcast.datasets.tables.provided.recognition import variables_in, with_names

_FORECAST = re.compile(r"^m_?\d+$|(?<![a-z])(fc|fcst|forecast|ens|member|mbr)(?![a-z])", re.I)


def provider_guess(
    table: Table,
    profile: Profile,
    given: dict[str, Any],
    observed: str | None,
    role: str | None,
    like: Guess | None,
) -> Guess:
    """`like` is the guess for the forecasts, whose quantity the observations should have."""
    is_forecast = (role or profile.holds) == "forecasts"
    result = Guess({"provider": profile.name, **given}, is_forecast=is_forecast)
    if is_forecast and role is None:
        result.observed = observed or profile.observed or table.usual(*usual_names.OBSERVATION)
    names = variables_in(with_names(table, profile), profile)
    names = [name for name in names if name != result.observed]
    if names and not given.keys() & {*VALUE_KEYS, "variable", "u"}:
        ranked = sorted(names, key=lambda name: _rank(table, profile, name, like))
        if len(names) > 1 or not profile.long:
            result.keys["value"] = ranked[0]
        if len(names) > 1:
            result.reasons["value"] = "one of the file's variables; check that it is the one"
    chosen = result.keys.get("value") or (names[0] if len(names) == 1 else None)
    result.unused = [name for name in names if name != chosen]
    result.spare = [] if profile.long else result.unused
    result.described = profile.variable(chosen or "")
    section = ForecastSource if is_forecast else ObservationSource
    found = provided([table], section.parse({"path": table.name, **result.keys}, "inspect"))
    source, first = found.source, found.tables[0]
    if source.station and source.station in first:
        result.stations = first.labels(source.station)[1].tolist()
    if isinstance(source, ForecastSource) and not (source.lead or source.issue_time):
        result.keys["lead"], result.reasons["lead"] = "0h", NO_LEAD
    return result


def has_added_forecasts(table: Table, profile: Profile, given: dict[str, Any]) -> bool:
    """Whether someone has put forecasts beside a provider's observations."""
    return profile.holds == "observations" and (
        bool(given.keys() & {"members", "mean"}) or any(map(_FORECAST.search, table.columns))
    )


def _rank(table: Table, profile: Profile, name: str, like: Guess | None) -> tuple[bool, ...]:
    """Low for a variable that has values, and is what the forecasts are."""
    own, wanted = profile.variable(name), like and like.described
    is_empty = name in table and bool(np.isin(table.labels(name)[1], ["", *own.missing]).all())
    if not wanted or not wanted.quantity:
        return (is_empty,)
    return own.quantity != wanted.quantity, is_empty, own.statistic != wanted.statistic
