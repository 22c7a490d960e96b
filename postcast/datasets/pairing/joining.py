"""Forecasts, fields and observations, joined in time and at the sites."""

from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import Labelled, site_dims
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.in_memory import held
from postcast.datasets.config.sources import ONLY_SITE, ObservationSource, find_files
from postcast.datasets.gridded.fields import read_fields
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.gridded.to_cases import select_leads
from postcast.datasets.notes import note
from postcast.datasets.pairing.describing import with_bound_variables
from postcast.datasets.pairing.doubts import with_shift_between
from postcast.datasets.pairing.heights import at_site_heights
from postcast.datasets.pairing.matching import with_observations
from postcast.datasets.pairing.observations import read_as_stamped
from postcast.datasets.pairing.periods.observed import at_valid_times, lead_from_fields, with_period
from postcast.datasets.pairing.periods.pairs import Pairs, without_stamp_attrs
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.datasets.pairing.places import as_sites, read_places, with_places
from postcast.datasets.pairing.site_forecasts import SiteReader
from postcast.errors import PostcastError, suggest


def _first(paths: Any) -> str:
    """The first file, or the data that stand in its place."""
    return next(iter(held(paths)), None) or str(find_files(paths)[0])


class Joining:
    """Reads the sources into cases. Afterwards `keys`, `sites` and `schedule` hold what it settled.

    For a new file, `sites` and `schedule` are given, and are those of the model.
    """

    def __init__(
        self,
        experiment: Experiment,
        sites: xr.Dataset | None = None,
        is_new: bool = False,
        schedule: Schedule | None = None,
    ) -> None:
        self.sites, self.is_new, self.schedule = sites, is_new, schedule
        self.places = read_places(_first(experiment.places)) if experiment.places else None
        self.keys = with_bound_variables(experiment)
        first = experiment.forecasts or experiment.fields or experiment.observations
        if first is None or not first.path:
            raise PostcastError(
                "no data are named; give `forecasts`, `fields` or `observations` a path"
            )
        self.file = _first(first.path)

    def cases(self) -> xr.Dataset:
        keys, observed = self.keys, self._observed_source()
        series, file = None, self.file
        if observed and observed.path:
            file = _first(observed.path)
            series = read_as_stamped(observed, keys.chunks, keys.forecasts, kind=keys.quantity)
            series = self._listed(series)
        data = ground = None
        fields = read_fields(keys.fields) if keys.fields else None
        if keys.forecasts:
            data, series, ground = self._forecasts(series, file)
        elif series is not None and observed is not None:
            series = self._without_forecasts(series, observed, fields, file)
        if fields is not None:
            data = self._with_fields(data, fields)
        if series is not None:
            data = self._with_observations(data, series, file)
        assert data is not None
        if keys.forecasts and ground is not None:
            data = at_site_heights(data, ground, keys.forecasts.lapse_rate or 0, self.file)
            self.sites = self.sites if self.is_new else site_labels(data)
        return without_stamp_attrs(data)

    def _observed_source(self) -> ObservationSource | None:
        forecasts, observed = self.keys.forecasts, self.keys.observations
        if not observed or observed.path:
            return observed
        if not forecasts:
            raise PostcastError(
                "observations: without `forecasts`, they need a `path` of their own"
            )
        # Times or stations of their own make the observations a table of their own.
        own = observed.valid_time not in ((), forecasts.valid_time) or observed.where
        if own or observed.station not in (None, forecasts.station):
            return observed.model_copy(update={"path": forecasts.path})
        return observed

    def _forecasts(
        self, series: xr.DataArray | None, observed_file: str
    ) -> tuple[xr.Dataset, xr.DataArray | None, xr.DataArray | None]:
        """The cases, the observations still to be matched, and the model's ground height."""
        keys, sites = self.keys, self._wanted_sites(series)
        assert keys.forecasts is not None
        reader = SiteReader(self.file, sites, keys.quantity, keys.chunks, self.is_new, self._chosen)
        beside = keys.observations if series is None else None
        stated = keys.observations and (keys.observations.period or keys.observations.statistic)
        has_period = bool(
            self.schedule or stated or (series is not None and "period" in series.attrs)
        )
        files, ground = reader.read(keys.forecasts, beside, has_period)
        data = files.data
        if files.at_sites:
            self.sites = site_labels(data)
        else:
            data = self._placed(data)
        series = series if files.series is None else files.series
        pairs = Pairs(data, series, keys.observations or files.observed, self.schedule)
        pairs = pairs.on_one_period(files.source, (self.file, observed_file))
        self.keys = keys.model_copy(
            update={"forecasts": files.source, "observations": pairs.observed}
        )
        self.schedule, data = pairs.schedule, pairs.data
        if (
            (lead := files.source.fixed_lead)
            and gridded_format(self.file)
            and data.sizes["lead"] > 1
        ):
            data = select_leads(data, [lead], self.file)  # the others made up its period
        if keys.leads and not (self.is_new and not data.indexes["lead"].isin(keys.leads).any()):
            present = [lead for lead in keys.leads if lead in data.indexes["lead"]]
            data = select_leads(data, present if self.is_new else keys.leads, self.file)
        if ground is not None and "station" in ground.indexes:
            ground = ground.sel(station=data["station"].values)
        return data, pairs.series, ground

    def _wanted_sites(self, series: xr.DataArray | None) -> xr.Dataset | None:
        """Where a grid is to be taken: at the observed stations, or else at those listed."""
        if self.places is not None and (series is None or "station" not in series.dims):
            return as_sites(self.places, str(self.keys.places))
        return self.sites if series is None else site_labels(series.to_dataset())

    def _placed(self, data: xr.Dataset) -> xr.Dataset:
        """Forecasts at stations of their own, with what a model or the list knows of those."""
        if self.sites is not None and site_dims(self.sites) == site_dims(data):
            known = self.sites.reset_coords()
            known = known.reindex({dim: data[dim].values for dim in site_dims(data)})
            lacking = [c for c in known.data_vars if c not in data.coords and c != "station_name"]
            data = data.assign_coords({c: known[c].variable for c in lacking})
        data = data if ONLY_SITE in data.get("station", ()) else self._chosen(data)
        if self.places is not None:
            data = self._listed(data)
            self.sites = site_labels(data)
        return data

    def _listed(self, data: Labelled) -> Labelled:
        if self.places is None or "station" not in data.dims:
            return data
        if ONLY_SITE in data["station"] and len(self.places) > 1:
            return data  # it takes the position of the observed station
        return with_places(data, self.places, str(self.keys.places))

    def _without_forecasts(
        self,
        series: xr.DataArray,
        observed: ObservationSource,
        fields: xr.Dataset | None,
        file: str,
    ) -> xr.DataArray:
        """A day's fields go with the period that starts on that day, which sets their lead."""
        observed, keys = with_period(observed, series, file), self.keys
        settled: dict[str, Any] = {"observations": observed}
        series = at_valid_times(series, observed, file)
        if fields is not None and not keys.leads:
            settled["leads"] = lead_from_fields(fields, series, observed.timezone, file)
        self.keys = keys.model_copy(update=settled)
        return series

    def _with_observations(
        self, data: xr.Dataset | None, series: xr.DataArray, file: str
    ) -> xr.Dataset:
        forecasts, observed = self.keys.forecasts, self.keys.observations
        if data is None:
            data = xr.Dataset(coords={"time": series["time"].values, "lead": self._leads()})
        if not site_dims(data) and self.places is not None and "station" not in series.dims:
            data = data.assign_coords(self._chosen(as_sites(self.places, file)).coords)
        elif not site_dims(data) or ONLY_SITE in data.get("station", ()):
            series = self._chosen(series)
        placed, tolerance = "lat" in data.coords, observed.tolerance if observed else None
        if any(values.attrs.get("leads_in") == "months" for values in data.data_vars.values()):
            tolerance = tolerance or timedelta(days=3)  # such leads have the months' mean length
        zone = forecasts.timezone if forecasts else None
        data = with_observations(data, series, file, tolerance, zone)
        if forecasts and not placed and "lat" in data.coords:
            self.sites = site_labels(data)
        return data if self.is_new or self.keys.aggregate else with_shift_between(data, series)

    def _with_fields(self, data: xr.Dataset | None, fields: xr.Dataset) -> xr.Dataset:
        if "lead" in fields.coords and "lead" not in fields.dims:
            analysis = not fields["lead"].values
            fields = fields.drop_vars("lead") if analysis else fields.expand_dims("lead")
        if data is None and "lead" not in fields.dims:
            return fields.assign_coords(lead=self._leads())
        if data is None:
            return select_leads(fields, self.keys.leads, self.file) if self.keys.leads else fields
        if not fields.indexes["time"].isin(data.indexes["time"]).any():
            raise PostcastError(f"{self.file}: no field falls on an issue time; check `hours`")
        if "member" in fields.dims:
            fields = fields.mean("member", keep_attrs=True)
            note(None, "Beside the forecasts, the fields were averaged over their members")
        if taken := set(fields.data_vars) & set(data.variables):
            raise PostcastError(f"{self.file}: {taken.pop()!r} is also a field's name; rename one")
        axes = {dim: data[dim].values for dim in ("time", "lead") if dim in fields.dims}
        return data.assign(fields.reindex(axes).data_vars)

    def _leads(self) -> np.ndarray:
        return np.unique(np.array(self.keys.leads or [0], "timedelta64[ns]"))

    def _chosen(self, data: Labelled) -> Labelled:
        """The stations that `stations` names."""
        if not self.keys.stations:
            return data
        if "station" not in data.dims:
            raise PostcastError(f"{self.file}: a grid has no stations; remove `stations`")
        ids = data["station"].values.astype(str)
        kept = np.isin(ids, self.keys.stations)
        for pattern in set(self.keys.stations) - set(ids):
            matches = np.array([fnmatchcase(station, pattern) for station in ids])
            if not matches.any() and not self.is_new:
                raise PostcastError(f"{self.file}: no station {pattern!r}; {suggest(pattern, ids)}")
            kept |= matches
        if not kept.any():
            raise PostcastError(f"{self.file}: it has none of the model's stations; check the ids")
        return data.isel(station=kept)
