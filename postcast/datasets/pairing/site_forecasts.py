"""The forecasts as one variable at the sites: read, interpolated, and wind put together."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from postcast.datasets.cases.groups import with_groups
from postcast.datasets.cases.layout import CORE, site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.recognition import with_target
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.sources import ForecastSource, ObservationSource
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.gridded.interpolation import Locator, at_sites, is_on_a_grid
from postcast.datasets.notes import collecting
from postcast.datasets.pairing.forecast_files import ForecastFiles, read_forecasts
from postcast.datasets.pairing.heights import GROUND, ground_in_file, names_a_file
from postcast.datasets.pairing.periods.forecast import forecast_period
from postcast.datasets.pairing.wind import GRID_NORTH, component, wind
from postcast.errors import PostcastError

_WIND_KEYS = ("u", "v", "value", "members")


@dataclass(frozen=True)
class SiteReader:
    """Reads forecasts, and takes those on a grid at `sites`. `kind` is the key `quantity`."""

    file: str
    sites: xr.Dataset | None = None
    kind: str | None = None
    chunks: Any = None
    is_new: bool = False
    chosen: Callable[[xr.Dataset], xr.Dataset] = lambda sites: sites  #: applies `stations`

    def read(
        self, source: ForecastSource, observed: ObservationSource | None, has_period: bool
    ) -> tuple[ForecastFiles, xr.DataArray | None]:
        """The forecasts, and the model's ground height if `source` names it.

        `observed` describes observations in the same files. `has_period` says whether the
        observations state one, for which the leads before a fixed `lead` are needed too.
        """
        files, ground = self._with_ground(source, observed)
        has_period = has_period or bool(source.period or forecast_period(files.data).period)
        if has_period and source.fixed_lead and gridded_format(self.file):
            with collecting(), suppress(PostcastError):
                every = self._with_ground(source.model_copy(update={"lead": None}), observed)
                if every[0].data.sizes["lead"] > 1:
                    files, ground = replace(every[0], source=files.source), every[1]
        files = replace(files, data=with_groups(files.data, source.groups, strict=not self.is_new))
        if self.kind == "direction":
            data = with_target(files.data, Quantity(self.kind))
            files = replace(files, data=data)
        return files, ground

    def _with_ground(
        self, source: ForecastSource, observed: ObservationSource | None
    ) -> tuple[ForecastFiles, xr.DataArray | None]:
        name = source.orography
        if name is None:
            return self._wind_or_value(source, observed), None
        if names_a_file(name) and not self.is_new:
            files = self._wind_or_value(source, observed)
            return files, ground_in_file(source, site_labels(files.data))
        try:
            wanted = {"predictors": (*source.predictors, name)}
            files = self._wind_or_value(source.model_copy(update=wanted), observed)
        except PostcastError:
            if not self.is_new or self.sites is None or GROUND not in self.sites.coords:
                raise
            files = self._wind_or_value(source, observed)  # the model remembers the heights
            labels = {dim: files.data[dim].values for dim in site_dims(self.sites)}
            return files, self.sites[GROUND].reset_coords(drop=True).reindex(labels)
        read_as = name if name in files.data else str(list(files.data.data_vars)[-1])
        data = files.data if name in source.predictors else files.data.drop_vars(read_as)
        settled = files.source.model_copy(update={"predictors": source.predictors})
        return replace(files, data=data, source=settled), files.data[read_as]

    def _wind_or_value(
        self, source: ForecastSource, observed: ObservationSource | None
    ) -> ForecastFiles:
        if not (source.u or (observed and observed.u)):
            return self._at_sites(source, observed)
        # Components are interpolated first, so that a wind is a vector between grid points too.
        east, north = (
            self._at_sites(
                component(source, which), observed and component(observed, which), bool(source.u)
            )
            for which in "uv"
        )
        data, series = east.data, east.series
        if source.u:
            u, v = data["forecast"], north.data["forecast"]
            if u.sizes.get("member") != v.sizes.get("member"):
                raise PostcastError(f"{self.file}: `u` and `v` differ in their number of members")
            v = v.assign_coords(member=u["member"]) if "member" in u.indexes else v
            data = data.assign(forecast=wind(u, v.reindex_like(u), self.kind, self.file))
        if observed and observed.u and "observation" in data:
            parts = data["observation"], north.data["observation"].reindex_like(data)
            data = data.assign(observation=wind(*parts, self.kind, self.file))
        if observed and observed.u and series is not None and north.series is not None:
            series = wind(series, north.series, self.kind, self.file)
        return replace(
            east,
            data=data.drop_vars(GRID_NORTH, errors="ignore"),
            series=series,
            source=east.source.model_copy(update={k: getattr(source, k) for k in _WIND_KEYS}),
            observed=east.observed and (observed or east.observed),
        )

    def _at_sites(
        self, source: ForecastSource, observed: ObservationSource | None, is_component: bool = False
    ) -> ForecastFiles:
        sites, is_angle = self.sites, self.kind == "direction" and not is_component
        if sites is not None and "station" in sites.dims:
            with suppress(PostcastError):  # forecasts at stations may have others than `sites`
                sites = self.chosen(sites)
        files = read_forecasts(source, observed, self.chunks, self.is_new, sites, is_angle)
        if self.sites is None or not (files.at_sites or is_on_a_grid(files.data, self.sites)):
            return files
        sites = self.chosen(self.sites)
        if files.at_sites:
            return files
        angles = (*CORE, "direction") if is_angle else ("direction",)
        data = at_sites(files.data, Locator(sites, files.source.interpolation, angles), self.file)
        return replace(files, data=data, at_sites=True)
