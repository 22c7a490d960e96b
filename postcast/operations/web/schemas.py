"""The answers of the API, as the OpenAPI document describes them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Table = dict[str, list[Any]]
Numbers = dict[str, float | None]
_PRODUCTS = (
    "mean, sd, the quantiles q0.05 to q0.95, p>T or p<T for each event, raw (the uncorrected "
    "mean), status, observed, flag (why it is suspect), crps and in_training"
)
_SCORES = "n, crps, bias, rmse, mae, coverage80, raw_mae, mae_skill"


def _table(description: str) -> Any:
    return Field(description=f"Columns: {description}.")


class Answer(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Problem(Answer):
    detail: Annotated[str, Field(description="What is wrong, and the remedy.")]


class DomainEntry(Answer):
    name: str
    sites: int
    method: str
    trained_until: datetime


class VariableEntry(Answer):
    name: str
    units: str | None
    first: Annotated[datetime | None, Field(description="The first issue time.")]
    last: Annotated[datetime | None, Field(description="The last issue time.")]
    leads: Annotated[list[float], Field(description="In hours.")]
    thresholds: list[str]
    seasons: Annotated[list[str], Field(description="Those with verified forecasts.")]
    domains: list[DomainEntry]


class Catalogue(Answer):
    title: str | None
    timezone: Annotated[str | None, Field(description="Of the page's meteogram.")]
    runs: Annotated[int, Field(description="How many runs have changed the archive.")]
    updated: Annotated[datetime | None, Field(description="When the last of them ended.")]
    variables: list[VariableEntry]


class OfVariable(Answer):
    variable: str
    units: str | None


class Map(OfVariable):
    time: Annotated[datetime, Field(description="The issue time that was found.")]
    lead: float
    valid_time: datetime
    previous: Annotated[datetime | None, Field(description="The issue time before.")]
    next: Annotated[datetime | None, Field(description="The issue time after.")]
    sites: Annotated[Table, _table(f"domain, station, name, lat, lon, elevation, {_PRODUCTS}")]


class Station(OfVariable):
    domain: str
    station: str
    name: str | None
    lat: float | None
    lon: float | None
    elevation: float | None
    time: Annotated[datetime, Field(description="The issue time that was found.")]
    lead: float
    forecast: Annotated[Table, _table(f"for each lead, time, lead, valid_time, {_PRODUCTS}")]
    observations: Annotated[Table, _table("valid_time, observed and flag, from five days before")]
    history: Annotated[Table, _table("as in forecast, for the issue times up to this one")]
    scores: Annotated[
        Table, _table(f"lead, {_SCORES}, and n_event>T, base_rate>T, brier>T and bss>T")
    ]


class Curves(Answer):
    reliability: Annotated[Table, _table("probability, frequency and n, in ten bins")]
    decomposition: Annotated[Numbers, Field(description="The three terms of the Brier score.")]
    roc: Annotated[Table, _table("cutoff, hit_rate and false_alarm_rate")]
    value: Annotated[
        Table, _table("cost_loss, envelope (the best cutoff) and face_value (cutoff = cost_loss)")
    ]


class Validation(OfVariable):
    season: str
    lead: float | None
    threshold: str | None
    scores: Annotated[
        Numbers, Field(description=f"{_SCORES}, n_event, base_rate, brier, bss and roc_area.")
    ]
    by_season: Annotated[Table, _table("season and the scores, at this lead")]
    by_lead: Annotated[Table, _table("lead and the scores, in this season")]
    sites: Annotated[Table, _table("domain, station, its place and its scores")]
    curves: Curves | None


class Coasts(Answer):
    coasts: Annotated[list[list[tuple[float, float]]], Field(description="Longitude, latitude.")]
    borders: list[list[tuple[float, float]]]


class DomainHealth(Answer):
    """A domain whose first run failed has `problems` alone."""

    problems: list[str]
    newest_forecast: datetime | None = None
    newest_observation: datetime | None = None
    stale_forecasts: bool = False
    stale_observations: bool = False
    lost_skill: bool = False
    recent_skill: Annotated[Numbers | None, Field(description="cases, crps, mae, raw_mae.")] = None
    flagged: Annotated[int, Field(description="Observations of the last 14 days.")] = 0
    held_back: int = 0
    files_set_aside: int = 0


class Health(Answer):
    healthy: Annotated[bool, Field(description="Whether no domain has a problem.")]
    time: datetime
    domains: dict[str, DomainHealth]


class Warnings(Answer):
    rules: Annotated[list[str], Field(description="The names of those in the cycle file.")]
    warnings: Annotated[
        Table,
        _table(
            "warning, station, name, probability, event, time (of issue), lead and valid_time "
            "(where it is likeliest), variable, domain, lat and lon"
        ),
    ]


class Records(Answer):
    flags: Annotated[Table, _table("domain, station, valid_time, observed, reason and remark")]
    held_back: Annotated[Table, _table("domain, time and reason")]
    set_aside: Annotated[Table, _table("domain, file and problem")]
    withdrawals: Annotated[Table, _table("domain, time, lead, sites, withdrawn and reason")]


class Panel(OfVariable):
    domain: str
    time: Annotated[datetime, Field(description="The issue time that was found.")]
    forecast: Annotated[Table, _table("as in /api/station")]
    observations: Annotated[Table, _table("as in /api/station")]


class Meteogram(Answer):
    station: str
    name: str | None
    lat: float | None
    lon: float | None
    elevation: float | None
    variables: list[Panel]
