"""One reading of an experiment: forecasts, fields and observations, joined on one scale."""

import json
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.cases.groups import with_groups
from postcast.datasets.cases.layout import CORE, Labelled, conform, site_dims, units_of
from postcast.datasets.cases.series import aggregate
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.experiment import SECTIONS, Experiment
from postcast.datasets.config.sources import ONLY_SITE, ObservationSource, find_files
from postcast.datasets.gridded.fields import read_fields
from postcast.datasets.gridded.interpolation import interpolate
from postcast.datasets.gridded.to_cases import select_leads
from postcast.datasets.notes import collecting, note
from postcast.datasets.pairing import rescaling as scales
from postcast.datasets.pairing.describing import described, with_bound_variables
from postcast.datasets.pairing.forecast_files import read_forecasts
from postcast.datasets.pairing.matching import with_observations
from postcast.datasets.pairing.observations import read_observations
from postcast.errors import PostcastError, suggest

#: The keys that shape the data, and so must hold for new files too.
_REMEMBERED = {*SECTIONS, "leads", "stations", "transform", "thresholds", "aggregate", "embedding"}
_REMEMBERED |= {"quantity", "lower", "upper"}
_ORDER = ("time", "lead", "station", "lat", "lon", "member")


class Reader:
    """One reading. For a new file, `sites` and `units` are those that the model was fitted on."""

    def __init__(
        self,
        experiment: Experiment,
        sites: xr.Dataset | None = None,
        units: str | None = None,
        is_new: bool = False,
    ) -> None:
        self.sites, self.units, self.is_new = sites, units, is_new
        self.keys = with_bound_variables(experiment)
        first = experiment.forecasts or experiment.fields or experiment.observations
        if first is None or not first.path:
            raise PostcastError(
                "no data are named; give `forecasts`, `fields` or `observations` a path"
            )
        self.file = str(find_files(first.path)[0])

    def read(self) -> xr.Dataset:
        with collecting() as notes:
            data = self._cases()
            attrs = {
                key: data.attrs[key]
                for key in ("thresholds", "transform", "embedding", "notes")
                if key in data.attrs
            }
            data = conform(data).drop_attrs(deep=False).assign_attrs(attrs)
            data = data.transpose(*_ORDER, ..., missing_dims="ignore")
            data = self._rescaled(self._in_memory_or_chunks(data))
        thresholds = np.array(self.keys.thresholds, float)
        if len(thresholds):
            thresholds = np.sqrt(thresholds) if self.keys.transform else thresholds
        else:
            thresholds = np.atleast_1d(attrs.get("thresholds", thresholds))
        if self.keys.embedding:
            data.attrs["embedding"] = self.keys.embedding.model_dump_json()
        return data.assign_attrs(
            thresholds=thresholds.tolist(),
            postcast_source=self._remembered(data),
            notes="\n".join(dict.fromkeys([*str(attrs.get("notes", "")).splitlines(), *notes])),
        )

    def _cases(self) -> xr.Dataset:
        keys, observed = self.keys, self.keys.observations
        if observed and not observed.path and keys.forecasts:
            # Times or stations of their own make the observations a table of their own.
            own = observed.valid_time not in ((), keys.forecasts.valid_time) or observed.where
            if own or observed.station not in (None, keys.forecasts.station):
                observed = observed.model_copy(update={"path": keys.forecasts.path})
        elif observed and not observed.path:
            raise PostcastError(
                "observations: without `forecasts`, they need a `path` of their own"
            )
        series = None
        if observed and observed.path:
            series = read_observations(observed, keys.chunks, keys.forecasts)
        data = self._forecasts(series) if keys.forecasts else None
        if keys.fields:
            data = self._with_fields(data, read_fields(keys.fields))
        if series is None or observed is None:
            assert data is not None
            return data
        if data is None:
            data = xr.Dataset(coords={"time": series["time"].values, "lead": self._leads()})
        if not site_dims(data) or ONLY_SITE in data.get("station", ()):
            series = self._chosen(series)
        placed = "lat" in data.coords
        data = with_observations(
            data, series, str(find_files(observed.path)[0]), observed.tolerance
        )
        if keys.forecasts and not placed and "lat" in data.coords:
            self.sites = site_labels(data)
        return data

    def _forecasts(self, series: xr.DataArray | None) -> xr.Dataset:
        keys = self.keys
        assert keys.forecasts is not None
        observed = keys.observations if series is None else None
        files = read_forecasts(keys.forecasts, observed, keys.chunks, self.is_new)
        settled: dict[str, Any] = {"forecasts": files.source}
        if keys.observations is None:
            settled["observations"] = files.observed
        self.keys, data = keys.model_copy(update=settled), files.data
        data = with_groups(data, files.source.groups, strict=not self.is_new)
        if keys.leads and not (self.is_new and not data.indexes["lead"].isin(keys.leads).any()):
            present = [lead for lead in keys.leads if lead in data.indexes["lead"]]
            data = select_leads(data, present if self.is_new else keys.leads, self.file)
        sites = self.sites if series is None else site_labels(series.to_dataset())
        if sites is not None and _needs_interpolation(data, sites):
            self.sites = sites = self._chosen(sites)
            how = keys.forecasts.interpolation if site_dims(data) != ("station",) else "nearest"
            note(self.file, f"interpolated to the observed sites ({how})")
            return interpolate(data, sites, how == "nearest", self.file)
        if self.sites is not None and site_dims(self.sites) == site_dims(data) == ("station",):
            places = self.sites.reset_coords().reindex(station=data["station"].values)
            lacking = [
                c for c in ("lat", "lon", "elevation") if c in places and c not in data.coords
            ]
            data = data.assign_coords({c: places[c].variable for c in lacking})
        return data if ONLY_SITE in data.get("station", ()) else self._chosen(data)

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

    def _in_memory_or_chunks(self, data: xr.Dataset) -> xr.Dataset:
        chunks = self.keys.chunks
        if chunks is None:
            try:
                data = data.load()
            except (OSError, RuntimeError) as error:
                raise PostcastError(
                    f"{self.file}: damaged values ({error}); copy it again"
                ) from None
            except MemoryError:
                raise PostcastError(f"{self.file}: too large for memory; set `chunks`") from None
            data.close()
            return data.drop_encoding()
        for dim in () if isinstance(chunks, str) else chunks:
            if dim not in (*data.dims, *_ORDER):
                raise PostcastError(f"chunks: no dimension {dim!r}; {suggest(dim, data.dims)}")
        first = next((data[name] for name in CORE if name in data), None)
        if first is None or not first.chunks:
            return in_chunks(data, chunks).drop_encoding()
        blocks = dict(first.chunksizes)
        alike = {
            n: v.chunk({d: blocks.get(d, -1) for d in v.dims}) for n, v in data.data_vars.items()
        }
        return data.assign(alike).drop_encoding()

    def _rescaled(self, data: xr.Dataset) -> xr.Dataset:
        keys, rooted = self.keys, data.attrs.get("transform") == "sqrt"
        if rooted:  # a saved Dataset
            self.keys = keys = keys.model_copy(update={"transform": "sqrt"})
        else:
            data = scales.in_one_unit(data, self.file, self.units)
            self.units = units_of(data)
            scales.flag_kelvin(data, self.file)
        data = described(data, keys, self.file)
        if keys.aggregate:
            data = aggregate(data, keys.aggregate.period, keys.aggregate.coverage)
        if keys.transform and not rooted:
            data = scales.square_roots(data, self.file)
        return scales.without_zero_spread(data, self.file) if keys.drop_zero_spread else data

    def _remembered(self, data: xr.Dataset) -> str:
        """The keys as JSON, with what `read_like` needs beside them, and without any path."""
        hidden = {section: {"path", "other_model"} for section in SECTIONS}
        keys = self.keys.model_dump(
            mode="json", include=_REMEMBERED, exclude=hidden, exclude_defaults=True
        )
        observed: ObservationSource | None = self.keys.observations
        if observed and observed.path:
            keys["observations_apart"] = True
        if self.units:
            keys["units"] = self.units
        if self.sites is not None:
            keys["sites"] = {name: c.values.tolist() for name, c in self.sites.coords.items()}
        return json.dumps(keys)


def _needs_interpolation(data: xr.Dataset, sites: xr.Dataset) -> bool:
    """Whether the forecasts lie on a grid, regular or not, other than the observed sites."""
    if site_dims(data) == ("station",):
        return bool(data["station"].attrs.get("grid_points")) and not (
            "station" in sites.dims and np.array_equal(data["station"], sites["station"])
        )
    if site_dims(sites) == ("station",):
        return True

    def points(axis: xr.DataArray) -> np.ndarray:
        return np.round(axis.values.astype(float), 3) % 360

    return not all(np.isin(points(data[a]), points(sites[a])).all() for a in ("lat", "lon"))
