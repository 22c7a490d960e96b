"""The site, lead, run and period that a plot of forecasts shows. No default sees a score."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import site_dims, valid_time
from postcast.datasets.cases.roots import on_scale
from postcast.datasets.cases.sphere import on_sphere
from postcast.datasets.config.sources import ONLY_SITE
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units
from postcast.errors import PostcastError, suggest
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.trial import observations
from postcast.evaluation.comparing.verdict import lead_name
from postcast.evaluation.page import COLOURS
from postcast.evaluation.plots.canvas import colour
from postcast.evaluation.plots.maps import has_positions
from postcast.evaluation.plots.sources import (
    Observed,
    Source,
    chosen_model,
    named_forecasts,
    on_all_dims,
    on_cases_of,
    refuse_second_data,
    with_observed,
)
from postcast.options import parse_duration

_SHOWN = 60  # cases, unless a period is given
_TELLING = 0.9  # of the largest standard deviation that any lead has
_LONG_GAP = 20  # usual steps, such as the months between two winters


@dataclass(frozen=True)
class Site:
    """One model's forecasts at one site, in the quantity's own units, and their observations."""

    forecast: Forecast
    observed: xr.DataArray  #: NaN where there is none
    name: str
    colour: str

    def at_lead(self, lead: Any) -> Self:
        leads = self.observed["lead"].values
        if lead is None:
            return self._part(lead=self._telling_lead())
        lead = _plain(lead)
        wanted = pd.Timedelta(lead if isinstance(lead, np.timedelta64) else parse_duration(lead))
        if not len(found := np.flatnonzero(leads == wanted)):
            names = [lead_name(each).replace(" ", "") for each in np.sort(leads)]
            listed = ", ".join(names if len(names) <= 8 else [*names[:3], "…", names[-1]])
            raise PostcastError(f"there is no lead of {lead}; the forecast has {listed}")
        return self._part(lead=found[0])

    def of_run(self, time: Any) -> Self:
        times, leads = self.observed["time"].values, self._covered().sum("lead").values
        if time is None:
            run = len(leads) - 1 - int(leads[::-1].argmax())
        else:
            run = int(abs(times - (wanted := _instant(time))).argmin())
            if times[run] != wanted:
                nearest = moment(times[run])
                raise PostcastError(
                    f"there is no run of {moment(wanted)}; the nearest is {nearest}"
                )
        site = self._part(time=run, lead=np.argsort(self.observed["lead"].values))
        return site._kept("lead", np.flatnonzero(site._covered().values), "from that run")

    def between(self, start: Any, end: Any) -> Self:
        """At one lead, the cases valid in a period. A date includes its whole day."""
        valid = pd.DatetimeIndex(valid_time(self.observed).values)
        rows = pd.Series(np.arange(len(valid)), valid)
        ends = [e if e is None or _is_date(e) else _instant(e) for e in map(_plain, (start, end))]
        kept = rows[self._covered().values].loc[ends[0] : ends[1]].to_numpy()
        if start is None and len(kept) > 1:
            seen = kept[self.observed.notnull().values[kept]]
            kept = (kept[kept <= seen[-1]] if end is None and len(seen) > 1 else kept)[-_SHOWN:]
            steps = np.diff(valid.values[kept])
            stretches = np.split(kept, np.flatnonzero(steps > _LONG_GAP * np.median(steps)) + 1)
            kept = max(stretches[::-1], key=len)
        period = f"; its valid times run from {moment(valid[0])} to {moment(valid[-1])}"
        return self._kept("time", kept, f"for that lead and period{period}")

    def _telling_lead(self) -> int:
        covered, leads = self._covered(), self.observed["lead"].values
        values = pd.DataFrame(np.where(covered, self.observed, np.nan))
        if values.isna().all(axis=None) and self.forecast.kind != "categorical":
            values = pd.DataFrame(self.forecast.median().broadcast_like(covered).values)
        cases = values.count().to_numpy()
        cases = cases if cases.any() else covered.values.sum(axis=0)
        usable = cases >= cases.max() / 2
        ahead = usable & (leads > np.timedelta64(0))  # lead 0 is an analysis
        usable = ahead if ahead.any() else usable
        spread = np.nan_to_num(values.std().to_numpy())
        if not self.forecast.quantity.is_angle:
            usable &= spread >= _TELLING * spread[usable].max()
        return int(np.flatnonzero(usable)[leads[usable].argmin()])

    def _covered(self) -> xr.DataArray:
        covered = self.forecast.covered().variable.set_dims(self.observed.sizes)
        return self.observed.copy(data=covered.values)

    def _part(self, **positions: Any) -> Self:
        return replace(
            self, forecast=self.forecast.isel(positions), observed=self.observed.isel(positions)
        )

    def _kept(self, dim: str, positions: np.ndarray, which: str) -> Self:
        if not len(positions):
            raise PostcastError(f"{self.name or 'the site'} has no forecast {which}")
        return self._part(**{dim: positions})


def one_site(
    source: Source, data: Observed, model: str | None, station: Any, lat: Any, lon: Any
) -> Site:
    forecast, data, model, tint = _one_model(source, data, model)
    if not isinstance(source, Outcome):
        forecast = on_all_dims(forecast)
    if forecast.parameters["time"].dtype.kind != "M":
        raise PostcastError("this plot needs dates of the usual calendar along `time`")
    if isinstance(data, xr.Dataset) and "observation" not in data:
        data = None  # as for a forecast of the future
    sites = _site_labels(source.data if isinstance(source, Outcome) else forecast.parameters)
    if station is not None or lat is not None or lon is not None:
        flat = _find(sites, _plain(station), lat, lon)
    elif isinstance(source, Outcome):
        flat = int(source.board.by("site", "n").values.argmax())
    else:
        cases = forecast.covered() * 1
        if data is not None:
            cases = cases * (1 + on_cases_of(*with_observed(forecast, data)).notnull())
        flat = int(cases.sum(("time", "lead")).broadcast_like(sites).values.argmax())
    index = dict(zip(sites.dims, np.unravel_index(flat, sites.shape), strict=True))
    if isinstance(source, Outcome):  # its forecasts are paired with its data already
        place = {dim: sites[dim].values[i] for dim, i in index.items()}
        forecast = in_own_units(forecast.sel(place).compute())
        place |= {dim: forecast.parameters[dim].values for dim in ("time", "lead")}
        observed = observations(on_scale(source.data[["observation"]].sel(place).compute(), None))
    else:
        forecast = in_own_units(forecast.isel({dim: [i] for dim, i in index.items()}).compute())
        given = (forecast, xr.DataArray(np.nan)) if data is None else with_observed(forecast, data)
        first = dict.fromkeys(sites.dims, 0)
        forecast, observed = given[0].isel(first), on_cases_of(*given).compute().isel(first)
    where = site_in_words(sites, flat) if sites.dims else ""
    name = " at ".join(filter(None, [model, "" if where == ONLY_SITE else where]))
    return Site(forecast, observed, name, tint)


def _one_model(
    source: Source, data: Observed, model: str | None
) -> tuple[Forecast, Observed, str, str]:
    if isinstance(source, Outcome):
        refuse_second_data(data)
        kept = source.forecasts
        lost = "has no single forecast in this comparison; `forecasts` holds those that were kept"
        model = chosen_model(source, model, lambda name: None if name in kept else lost)
        return kept[model], source.data, model, colour(source.board, model)
    forecasts = named_forecasts(source)
    if model is not None and model not in forecasts:
        raise PostcastError(f"no model {model!r}; {suggest(model, forecasts)}")
    model = model or next(iter(forecasts))
    tint = COLOURS[list(forecasts).index(model) % len(COLOURS)]
    return forecasts[model], data, "" if isinstance(source, Forecast) else model, tint


def _site_labels(cases: xr.Dataset) -> xr.DataArray:
    """Zeros on the sites, with their coordinates."""
    dims = site_dims(cases)
    labels = {n: c.variable for n, c in cases.coords.items() if set(c.dims) <= set(dims)}
    return xr.DataArray(np.zeros([cases.sizes[dim] for dim in dims]), labels, dims)


def _find(sites: xr.DataArray, station: Any, lat: Any, lon: Any) -> int:
    if station is not None:
        if lat is not None or lon is not None:
            raise PostcastError("give either `station`, or `lat` and `lon`")
        if "station" not in sites.dims:
            remedy = "choose a point with `lat` and `lon`" if sites.dims else "leave `station` out"
            raise PostcastError(f"this forecast has no stations; {remedy}")
        keys = [key for key in ("station", "station_name") if key in sites.coords]
        labels = [str(label) for key in keys for label in np.ravel(sites[key].values)]
        if str(station) not in labels:
            raise PostcastError(f"no station {station!r}; {suggest(station, labels)}")
        return labels.index(str(station)) % sites.size
    if lat is None or lon is None:
        raise PostcastError("give both `lat` and `lon`")
    if not has_positions(sites):
        raise PostcastError("these sites have no `lat` and `lon`; choose one with `station`")
    places = (sites[name].broadcast_like(sites).values.ravel() for name in ("lat", "lon"))
    wanted = on_sphere(np.array([float(lat)]), np.array([float(lon)]))
    return int(np.nanargmin(((on_sphere(*places) - wanted) ** 2).sum(axis=-1)))


def site_name(sites: xr.DataArray, flat: int) -> str:
    """The site at this position of the flattened array."""
    index = np.unravel_index(flat, sites.shape)
    labels = [sites[dim].values[i] for dim, i in zip(sites.dims, index, strict=True)]
    if "station_name" in sites.coords:
        labels.append(np.ravel(sites["station_name"].values)[flat])
    if "lat" not in sites.dims:
        return " ".join(dict.fromkeys(filter(None, map(str, labels))))
    lat, lon = (round(float(label), 3) for label in labels)
    lon = round((lon + 180) % 360 - 180, 3)
    return f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}"


def site_in_words(sites: xr.DataArray, flat: int) -> str:
    """In a sentence, a bare number would not read as a name."""
    name = site_name(sites, flat)
    return f"station {name}" if name.isdigit() else name


def moment(time: Any) -> str:
    return f"{pd.Timestamp(np.asarray(time)[()]):%Y-%m-%d %H:%M}"


def _plain(label: Any) -> Any:
    """The value of a label that was taken from a coordinate, as in `data.lead[0]`."""
    return label.values[()] if isinstance(label, xr.DataArray) else label


def _is_date(time: Any) -> bool:
    """Whether this is text that names a year, a month or a day."""
    return isinstance(time, str) and len(time) <= 10 and bool(_instant(time))


def _instant(time: Any) -> np.datetime64:
    try:
        stamp = pd.Timestamp(_plain(time))
    except (TypeError, ValueError):
        stamp = pd.NaT
    if pd.isna(stamp) or isinstance(time, int | float):
        raise PostcastError(f'{time!r} is no time; write it as "2024-03-01" or "2024-03-01 12:00"')
    return (stamp.tz_convert(None) if stamp.tz else stamp).to_datetime64()
