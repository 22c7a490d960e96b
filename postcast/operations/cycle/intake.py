"""What a run brings, put on the domain's sites: new stations, and observations by valid time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import site_dims, valid_time
from postcast.datasets.cases.sites import as_stations, site_labels
from postcast.datasets.notes import refuse
from postcast.errors import PostcastError, blaming
from postcast.inference.own_units import Scale, source_keys
from postcast.inference.recent import paired_as_trained
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.observations import Intake, Report, take_observed
from postcast.operations.archive.times import EARLIEST, LATEST, seconds
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.period import Period
from postcast.options import parse_duration
from postcast.training.as_of import observed_series

_DAY = 86400
#: Observations from this long before the first forecast are kept, to be shown and corrected.
_PRELUDE = np.timedelta64(60, "D")


def positions_of(data: xr.Dataset, sites: pd.DataFrame) -> np.ndarray:
    return sites.index.get_indexer(data["station"].values.astype(str))


def take_sites(
    domain: Domain, model: Model, cases: xr.Dataset | None, places: pd.DataFrame | None
) -> pd.DataFrame:
    """Register the sites of the model and of `cases`. Returns all of the domain's."""
    on_grid = site_dims(model.training.sites) == ("lat", "lon")
    found = _places(as_stations(model.training.sites), on_grid)
    if cases is not None:
        found = _overlaid(found, _places(cases, on_grid))
    if places is not None:
        found = _overlaid(found, places[places.index.isin(found.index)])
    return domain.add_sites(found)


def _overlaid(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    order = old.index.append(new.index.difference(old.index, sort=False))
    return new.combine_first(old).reindex(order)


def _places(stations: xr.Dataset, on_grid: bool) -> pd.DataFrame:
    names = {"station_name": "name", "lat": "lat", "lon": "lon", "elevation": "elevation"}
    columns = {
        key: stations[name].values
        for name, key in names.items()
        if name in stations.coords and stations[name].dims == ("station",)
    }
    places = pd.DataFrame(columns, stations["station"].values.astype(str))
    if on_grid and "lat" in places:
        degrees = "{:g}°".format
        places["name"] = places["lat"].map(degrees) + ", " + places["lon"].map(degrees)
    if "name" in places:
        places["name"] = places["name"].astype(object).where(places["name"] != "")
    return places


def take_observations(
    domain: Domain,
    model: Model,
    inputs: Inputs,
    cases: xr.Dataset | None,
    sites: pd.DataFrame,
    period: Period,
) -> Intake:
    """Store those of `cases`, and over them those of each file in turn."""
    parts = [("", cases)] if cases is not None and "observation" in cases else []
    if inputs.series:
        hours, frame = _valid_hours(domain, model, cases), _site_frame(model, inputs.data, sites)
        reader = inputs.reader or model
        for file, each in inputs.series:
            try:
                with blaming(file):
                    parts.append((file, _matched(reader, frame, hours, each, file)))
            except PostcastError as error:
                refuse(error)
            else:
                model.wait_for(parts[-1][1])
    start = model.training.end if period.since is None else min(period.since, model.training.end)
    reports, scale, future = [], Scale(model), 0
    pruned = domain.fact("pruned_before") or EARLIEST
    for file, part in parts:
        valid, series = observed_series(part)
        rows, positions = period.reaches(valid), positions_of(part, sites)
        # A daily value may bear a stamp that is hours away when it comes.
        ahead = rows & (seconds(valid) > period.now + _DAY)
        future += int(np.isfinite(series[ahead]).sum())
        rows &= ~ahead & (seconds(valid) >= pruned)
        if "embedding" not in source_keys(model):  # whose lags may reach back for years
            rows &= valid > start - _PRELUDE
        values = np.full((rows.sum(), len(sites)), np.nan)
        values[:, positions[positions >= 0]] = series[np.ix_(rows, positions >= 0)]
        reports.append(Report(file, seconds(valid[rows]), scale.to_own(values)))
    return replace(take_observed(domain, reports), future=future)


def observed_until(domain: Domain, inputs: Inputs, period: Period) -> int | None:
    """The time of the newest observation that is stored, or that came in a file of its own."""
    query = "SELECT max(valid) FROM observations WHERE domain = ? AND valid <= ?"
    newest = [domain.db.execute(query, (domain.id, period.now)).fetchone()[0]]
    for _, series in inputs.series:
        sites = series.notnull().sum(set(series.dims) - {"time"}).values
        times = seconds(series["time"])[(sites > 0) & (sites >= sites.max() / 2)]
        newest += times[times <= period.now].tolist()
    return max((time for time in newest if time is not None), default=None)


def _valid_hours(domain: Domain, model: Model, cases: xr.Dataset | None) -> np.ndarray:
    """The times of day, in seconds, at which this domain's forecasts are valid."""
    valid = [seconds([model.training.end])]
    if cases is not None:
        valid.append(seconds(valid_time(cases)).ravel())
    if (last := domain.issued_before(LATEST)) is not None:
        query = "SELECT DISTINCT time + lead FROM forecasts WHERE domain = ? AND time > ?"
        valid += domain.db.execute(query, (domain.id, last - 60 * _DAY)).fetchall()
    return np.unique(np.concatenate(valid) % _DAY)


def _site_frame(model: Model, data: xr.Dataset | None, sites: pd.DataFrame) -> xr.Dataset:
    if site_dims(model.training.sites) == ("lat", "lon"):
        own = data is not None and site_dims(data) == ("lat", "lon")
        return site_labels(data) if data is not None and own else model.training.sites
    placed = {k: ("station", sites[k].to_numpy()) for k in ("lat", "lon") if sites[k].notna().any()}
    return xr.Dataset(coords={"station": sites.index.to_numpy(str), **placed})


def _matched(
    reader: Model, frame: xr.Dataset, hours: np.ndarray, series: xr.DataArray, file: str
) -> xr.Dataset:
    """`series` at every valid time that it may verify, by the rules that `read` follows."""
    tolerance = source_keys(reader).get("observations", {}).get("tolerance")
    times, reach = series["time"].values, np.timedelta64(parse_duration(tolerance or 0), "us")
    # A local date may be paired with a valid time on the UTC day before or after.
    margin = 1 + int(np.ceil(reach / np.timedelta64(1, "D")))
    days = np.unique(np.unique(times.astype("M8[D]"))[:, None] + np.arange(-margin, margin + 1))
    valid = (days[:, None] + hours.astype("m8[s]")).ravel().astype(times.dtype)
    frame = frame.assign_coords(time=valid, lead=np.zeros(1, "m8[ns]"))
    return as_stations(paired_as_trained(reader, frame, series, file))
