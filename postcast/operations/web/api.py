"""The JSON and CSV endpoints. Each request reads one consistent state of the archive."""

import re
import time as clock
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import AfterValidator, BeforeValidator

from postcast.files import csv_text
from postcast.operations.archive import listings, queries
from postcast.operations.archive.database import about, reading
from postcast.operations.archive.domains import Domain, all_domains, find_domains
from postcast.operations.archive.health import health
from postcast.operations.archive.issues import event_label, issues_between, named
from postcast.operations.archive.times import EARLIEST, LATEST, second_of
from postcast.operations.archive.verification import station_scores, validation
from postcast.operations.web import schemas
from postcast.operations.web.background import coasts_around

DESCRIPTION = (
    "Read-only access to a forecast archive. Times are in UTC and leads in hours. A table is an "
    "object of equally long columns, with null for a missing value."
)
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Problem, "description": description}
    for status, description in (
        (404, "The archive has no such thing"),
        (422, "A parameter is malformed"),
        (503, "The archive is busy or damaged"),
    )
}
router = APIRouter(prefix="/api", responses=_PROBLEMS)


class CSVResponse(Response):
    media_type = "text/csv"


def _end_of_day(text: Any) -> Any:
    return f"{text}T23:59:59" if re.fullmatch(r"\d{4}-\d\d-\d\d", str(text)) else text


def _in_range(time: datetime) -> datetime:
    if not 1000 <= time.year < 9000:
        raise ValueError("the year is out of range")
    return time


_Moment = Annotated[datetime, AfterValidator(_in_range)]
_Until = Annotated[_Moment, BeforeValidator(_end_of_day)]
Time = Annotated[
    _Until | None,
    Query(description="Take the last issue by this time or day. Default: the latest."),
]
Lead = Annotated[
    float | None, Query(allow_inf_nan=False, description="In hours. Default: the shortest.")
]
AnyLead = Annotated[
    float | None, Query(allow_inf_nan=False, description="In hours. Default: all together.")
]
StationId = Annotated[str, Query(description="As in the station column of /api/map.")]
Season = Annotated[str, Query(description="all, DJF, MAM, JJA, SON, or one such as 2015-JJA.")]
Threshold = Annotated[
    Annotated[str, AfterValidator(event_label)] | None,
    Query(description="The event: a number for a value above it, or such as <0 or >p95."),
]


@dataclass
class Choice:
    """The domains that a request is about."""

    request: Request
    variable: Annotated[str | None, Query(description="Default: the first.")] = None
    domain: Annotated[str | None, Query(description="Default: all of the variable's.")] = None

    @contextmanager
    def domains(self) -> Iterator[list[Domain]]:
        with reading(self.request.app.state.archive) as db:
            yield find_domains(db, self.variable, self.domain)


@dataclass
class WideChoice(Choice):
    """The same, where no choice stands for the whole archive."""

    variable: Annotated[str | None, Query(description="Default: all.")] = None

    @contextmanager
    def domains(self) -> Iterator[list[Domain]]:
        with reading(self.request.app.state.archive) as db:
            is_all = self.variable is None and self.domain is None
            yield all_domains(db) if is_all else find_domains(db, self.variable, self.domain)


Chosen = Annotated[Choice, Depends()]
AnyChosen = Annotated[WideChoice, Depends()]


def _second(time: datetime | None) -> int | None:
    return None if time is None else second_of(time)


def _csv(columns: dict[str, Any], *name: object) -> CSVResponse:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", " ".join(map(str, name))).strip("-")[:100]
    headers = {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
    return CSVResponse(csv_text(pd.DataFrame(columns)), headers=headers)


@router.get("/catalogue", response_model=schemas.Catalogue)
def catalogue(request: Request) -> Response:
    """The variables, with their domains, period, leads, thresholds and seasons."""
    with reading(request.app.state.archive) as db:
        return JSONResponse(queries.catalogue(db))


@router.get("/outline", response_model=list[list[tuple[float, float]]])
def outline(request: Request) -> Response:
    """The coasts or borders of the map, as lines of longitude and latitude."""
    with reading(request.app.state.archive) as db:
        return JSONResponse(about(db, "outline") or [])


@router.get("/coasts", response_model=schemas.Coasts)
def coasts(chosen: Chosen) -> Response:
    """The coasts and borders around the sites. There are none without the `maps` extra."""
    with chosen.domains() as domains:
        return JSONResponse(coasts_around(domains))


@router.get("/health", response_model=schemas.Health)
def state(request: Request) -> Response:
    """Whether each domain's feeds are current, its last run went well, and it still has skill."""
    with reading(request.app.state.archive) as db:
        return JSONResponse(health(db, int(clock.time())))


@router.get("/warnings", response_model=schemas.Warnings)
def warnings(chosen: AnyChosen, time: Time = None) -> Response:
    """The warnings of each domain's last run, the likeliest first."""
    with chosen.domains() as domains:
        rules = {name: None for domain in domains for name in domain.fact("warning_rules") or ()}
        found = listings.warnings_at(domains, _second(time))
    return JSONResponse({"rules": list(rules), "warnings": found})


@router.get("/warnings.csv", response_class=CSVResponse)
def warnings_csv(chosen: AnyChosen, time: Time = None) -> Response:
    """The same, with a row for each warning and site."""
    with chosen.domains() as domains:
        return _csv(listings.warnings_at(domains, _second(time)), "warnings")


@router.get("/records", response_model=schemas.Records)
def records(chosen: AnyChosen) -> Response:
    """The flagged observations, and all that was held back, set aside or withdrawn."""
    with chosen.domains() as domains:
        return JSONResponse({name: table(domains) for name, table in listings.RECORDS.items()})


@router.get("/meteogram", response_model=schemas.Meteogram)
def meteogram(chosen: AnyChosen, station: StationId, time: Time = None) -> Response:
    """One site's last forecast of every variable. The chosen variable or domain comes first."""
    with chosen.domains() as domains:
        return JSONResponse(queries.meteogram(domains, station, _second(time)))


@router.get("/map", response_model=schemas.Map)
def site_map(chosen: Chosen, time: Time = None, lead: Lead = None) -> Response:
    """Every site's forecast at one issue time and lead, and what was then observed."""
    with chosen.domains() as domains:
        return JSONResponse(queries.map_at(domains, _second(time), lead))


@router.get("/map.csv", response_class=CSVResponse)
def site_map_csv(chosen: Chosen, time: Time = None, lead: Lead = None) -> Response:
    """The same, with a row for each site."""
    with chosen.domains() as domains:
        found = queries.map_at(domains, _second(time), lead)
    case = {key: found[key] for key in ("time", "lead", "valid_time")}
    return _csv(case | found["sites"], "map", found["variable"], found["time"][:13], found["lead"])


@router.get("/station", response_model=schemas.Station)
def station(
    chosen: Chosen,
    station: StationId,
    time: Time = None,
    lead: Lead = None,
    count: Annotated[int, Query(ge=1, le=5000, description="Issue times in the history.")] = 30,
) -> Response:
    """One site: its forecast at all leads, its past forecasts at one lead, and its scores."""
    with chosen.domains() as domains:
        domain, position, place = queries.find_station(domains, station)
        when = queries.issue_time(domains, _second(time)), queries.find_lead(domains, lead)
        names = {"variable": domain.variable, "units": domain.units, "domain": domain.name}
        found = queries.station_at(domain, position, *when, count)
        scores = station_scores(domain, position)
    return JSONResponse({**names, "station": station, **place, **found, "scores": scores})


@router.get("/station.csv", response_class=CSVResponse)
def station_csv(
    chosen: Chosen,
    station: StationId,
    since: Annotated[_Moment | None, Query(alias="from", description="First issue time.")] = None,
    until: Annotated[_Until | None, Query(description="Last issue time, or its day.")] = None,
) -> Response:
    """One site's forecasts and observations, with a row for each issue time and lead."""
    with chosen.domains() as domains:
        domain, position, _ = queries.find_station(domains, station)
        first = EARLIEST if since is None else second_of(since)
        issues = issues_between(domain, first, LATEST if until is None else second_of(until))
        table = queries.station_table(domain, position, issues)
    names = {"domain": domain.name, "station": station}
    return _csv(names | table, "station", domain.variable, station)


@router.get("/validation", response_model=schemas.Validation)
def scores(
    chosen: Chosen, season: Season = "all", lead: AnyLead = None, threshold: Threshold = None
) -> Response:
    """Scores by season, lead and site, with an event's reliability, ROC and value curves."""
    with chosen.domains() as domains:
        return JSONResponse(validation(domains, season, lead, threshold))


@router.get("/validation.csv", response_class=CSVResponse)
def scores_csv(
    chosen: Chosen, season: Season = "all", lead: AnyLead = None, threshold: Threshold = None
) -> Response:
    """The scores, with a row for each site."""
    with chosen.domains() as domains:
        found = validation(domains, season, lead, threshold)
    case = {key: found[key] for key in ("season", "lead")}
    event = {"threshold": found["threshold"] and named("", found["threshold"])}
    return _csv(case | event | found["sites"], "scores", found["variable"], season)
