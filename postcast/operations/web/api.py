"""The JSON and CSV endpoints. Each request reads one consistent state of the archive."""

import re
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
from postcast.operations.archive import queries
from postcast.operations.archive.database import about, reading
from postcast.operations.archive.domains import Domain, find_domains
from postcast.operations.archive.issues import issues_between
from postcast.operations.archive.times import EARLIEST, LATEST, second_of
from postcast.operations.archive.verification import station_scores, validation
from postcast.operations.web import schemas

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
    float | None, Query(allow_inf_nan=False, description="The event: a value above this.")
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


Chosen = Annotated[Choice, Depends()]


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
    event = {"threshold": found["threshold"] and f">{found['threshold']}"}
    return _csv(case | event | found["sites"], "scores", found["variable"], season)
