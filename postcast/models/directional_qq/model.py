"""`directional-qq`: a power law whose coefficients turn with the direction of the waves."""

import warnings
from typing import Annotated, Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import CASE, case_array, has_forecast, on_cases
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError, PostcastWarning
from postcast.models.base import Model, Portable, Settings
from postcast.models.directional_qq.law_module import PowerLawModule
from postcast.models.directional_qq.point import LawSettings, PointFit, Series, fit_points
from postcast.models.directional_qq.power_law import Calibration, PowerLaw, term_names
from postcast.models.directional_qq.sectors import centres
from postcast.models.keywords import takes

_BLOCK_VALUES, _BLOCK_STATIONS = 2**21, 512
_LAW = ("log_b", "c", "plain_log_b", "plain_c")


class DirectionalQQSettings(Settings, LawSettings):
    ridge: Annotated[float, Field(gt=0)] | None = None
    """The penalty on the harmonics. If not given, it is chosen by cross-validation."""
    min_cases: Annotated[int, Field(ge=10)] = 30
    """A site with fewer takes the law of all sites."""
    pooled: bool = False
    """Whether all sites share one law."""


class DirectionalQQ(Model):
    """Calibrates wave height by direction.

    Hs_cal = b(θ)·Hs^c(θ), fitted to overlapping sectors' quantiles, for each site and lead.

    θ is the variable `direction`, in degrees. Without it the law is the direction-free one. Each
    member of an ensemble is calibrated, and a single value gives a point forecast.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.DirectionalQQ().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "directional-qq"
    settings_class = DirectionalQQSettings
    settings: DirectionalQQSettings

    @takes(DirectionalQQSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def sitewise(self) -> bool:
        return not self.settings.pooled

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        origin, series = _origin(sample), _series(sample, 0.0)
        leads, members = sample.sizes["lead"], series.height.shape[-1]

        def together(values: np.ndarray) -> np.ndarray:
            """Time stays the outer axis, so that the validation folds are periods."""
            by_site = values.reshape(leads, sample.sizes["station"], sample.sizes["time"], -1)
            return by_site.swapaxes(1, 2).reshape(leads, -1, by_site.shape[-1])

        pooled = Series(
            together(series.height).reshape(leads, -1, members) - origin,
            together(series.direction)[..., 0],
            together(series.observed)[..., 0] - origin,
        )
        network = self._labelled(pooled, ("lead",), sample)
        network = network.rename({name: f"network_{name}" for name in network.data_vars})
        return network.assign(origin=origin)

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        if self.settings.pooled:
            return self._fit_network(data)
        size = data.sizes["time"] * data.sizes["lead"] * data.sizes.get("member", 1)
        step = max(1, min(_BLOCK_VALUES // size, _BLOCK_STATIONS // data.sizes["lead"]))
        blocks = (
            data.isel(station=slice(start, start + step))
            for start in range(0, data.sizes["station"], step)
        )
        origin = float(network["origin"])
        fits = [self._labelled(_series(b, origin), ("lead", "station"), b) for b in blocks]
        return xr.concat(fits, "station")

    def _labelled(self, series: Series, dims: tuple[str, ...], data: xr.Dataset) -> xr.Dataset:
        fit: PointFit = fit_points(series, self.settings, self.settings.ridge)
        cases, shape = series.paired.sum(1), [data.sizes[dim] for dim in dims]
        law, plain = fit.calibration.directional, fit.calibration.plain
        enough = np.where(cases >= self.settings.min_cases, 1, np.nan)
        return xr.Dataset(
            {
                "log_b": ((*dims, "term"), (law.log_b * enough[:, None]).reshape(*shape, -1)),
                "c": ((*dims, "term"), (law.c * enough[:, None]).reshape(*shape, -1)),
                "plain_log_b": (dims, (plain.log_b[:, 0] * enough).reshape(shape)),
                "plain_c": (dims, (plain.c[:, 0] * enough).reshape(shape)),
                "ridge": (dims, fit.ridge.reshape(shape)),
                "cases": (dims, cases.reshape(shape)),
                "sector_cases": ((*dims, "sector"), fit.count.reshape(*shape, -1)),
            },
            {
                **{dim: data[dim].values for dim in dims},
                "term": term_names(self.settings.resolved_harmonics),
                "sector": centres(self.settings.sectors),
            },
        )

    def calibration(
        self, leads: np.ndarray, stations: np.ndarray
    ) -> tuple[Calibration, np.ndarray]:
        """The laws of these leads and stations, flattened in that order, and their `Status`."""
        fitted = self.parameters.reindex(lead=leads)
        if "station" in fitted.dims:
            fitted = fitted.reindex(station=stations)
        everywhere = xr.DataArray(np.zeros(len(stations)), {"station": stations})
        own = fitted.get("plain_c", everywhere * np.nan).notnull()
        laws = [
            (fitted.get(name, everywhere).where(own, fitted[f"network_{name}"]) + everywhere)
            .transpose("lead", "station", ...)
            .values.reshape(len(leads) * len(stations), -1)
            for name in _LAW
        ]
        has_own = np.broadcast_to(own.transpose(..., "station"), (len(leads), len(stations)))
        status = np.where(has_own | self.settings.pooled, Status.OK, Status.POOLED)
        status[np.isnan(laws[-1]).reshape(status.shape)] = Status.NO_FIT
        return Calibration(PowerLaw(*laws[:2]), PowerLaw(*laws[2:])), status

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        if "direction" not in data and np.isfinite(self.parameters["network_ridge"]).any():
            warnings.warn(
                "directional-qq was fitted with a direction, but these data have no 'direction'; "
                "the direction-free law is used",
                PostcastWarning,
                stacklevel=3,
            )
        law, status = self.calibration(data["lead"].values, data["station"].values)
        origin, height = float(self.parameters["origin"]), _members(data)
        log_b, c = (
            factor.reshape(*height.shape[:-1], 1)
            for factor in law.factors(_direction(data).reshape(data.sizes["time"], -1))
        )
        values = origin + np.exp(log_b) * np.maximum(height - origin, 0) ** c
        if height.shape[-1] == 1:
            forecast = Forecast.point(on_cases(values[..., 0], data))
        else:
            members = on_cases(values, data, "member").assign_coords(member=data["member"].values)
            forecast = Forecast.ensemble(members)
        return forecast.with_status(xr.DataArray(status, dims=("lead", "station")))

    def _stations(self) -> np.ndarray:
        fitted = self.parameters
        return fitted["station"].values if "station" in fitted.dims else np.array(["all"])

    @property
    def module(self) -> PowerLawModule:
        """The fitted laws as a torch module, in the row order of `coefficient_table`."""
        law = self.calibration(self.parameters["lead"].values, self._stations())[0]
        return PowerLawModule(law, float(self.parameters["origin"])).to(self.settings.device)

    def portable(self) -> Portable:
        def inputs(data: xr.Dataset) -> dict[str, torch.Tensor]:
            lead = self.parameters.indexes["lead"].get_indexer(data["lead"].values)
            station = pd.Index(self._stations()).get_indexer(data["station"].values)
            station = station * (not self.settings.pooled)
            if min(lead.min(), station.min()) < 0:
                raise PostcastError("the exported law covers only the training sites and leads")
            height, row = _members(data), lead[:, None] * len(self._stations()) + station
            columns = np.broadcast_arrays(height, _direction(data)[..., None], row[..., None])
            return {name: torch.tensor(v.ravel()) for name, v in zip(example, columns, strict=True)}

        ones = torch.ones(2, dtype=torch.float64)
        example = {"height": ones, "direction": 90 * ones, "row": torch.zeros(2, dtype=torch.int64)}
        description = (
            "One entry for each case and member: its height, its direction in degrees or NaN, and "
            "the row of its lead and station in the table of coefficients."
        )
        return Portable(self.module.cpu(), inputs, ("calibrated",), description, example)

    def coefficient_table(self) -> pd.DataFrame:
        fitted, stations = self.parameters, self._stations()
        law, status = self.calibration(fitted["lead"].values, stations)
        hours = fitted["lead"].values / np.timedelta64(1, "h")
        table = {"lead_hours": np.repeat(hours, len(stations))}
        table["station"] = np.tile(stations, len(hours))
        for name, values in (("log_b", law.directional.log_b), ("c", law.directional.c)):
            table |= {
                f"{name}_{t}": v for t, v in zip(fitted["term"].values, values.T, strict=True)
            }
        table |= {"plain_log_b": law.plain.log_b[:, 0], "plain_c": law.plain.c[:, 0]}
        pooled = status.ravel() == Status.POOLED
        return pd.DataFrame(table).assign(origin=float(fitted["origin"]), pooled=pooled)

    def notes(self) -> list[str]:
        fitted, notes = self.parameters, []
        ridge = fitted.get("ridge", fitted["network_ridge"])
        own = fitted.get("plain_c", fitted["network_plain_c"]).notnull()
        if not fitted["network_sector_cases"].any():
            notes.append(
                "The data have no direction, so the calibration is the direction-free one."
            )
        elif flat := int((np.isinf(ridge) & own).sum()) * bool(self.settings.harmonics):
            notes.append(
                f"Direction did not help in cross-validation for {flat} of {own.size} fits, "
                "which are direction-free."
            )
        if lacking := int((~own).sum()):
            notes.append(
                f"{lacking} of {own.size} fits had too few positive cases (min_cases is "
                f"{self.settings.min_cases}); they use the law of all sites, where there is one."
            )
        if origin := float(fitted["origin"]):
            notes.append(f"The data go below zero, so the power law counts from {origin:.4g}.")
        return notes


def _members(data: xr.Dataset) -> np.ndarray:
    """The forecast on (time, lead, station, member); of a mean and sd, the mean."""
    if not has_forecast(data):
        raise PostcastError("directional-qq calibrates a forecast or hindcast; add 'forecasts'")
    if "forecast" not in data:
        return case_array(data["forecast_mean"], data)[..., None]
    sizes = {dim: data.sizes[dim] for dim in (*CASE, "member")}
    return np.asarray(data["forecast"].variable.set_dims(sizes).values, float)


def _direction(data: xr.Dataset) -> np.ndarray:
    """Degrees on (time, lead, station), NaN where unknown; of members, their circular mean."""
    if "direction" not in data:
        return np.full([data.sizes[dim] for dim in CASE], np.nan)
    direction = data["direction"]
    if str(direction.attrs.get("units", "")).lower().startswith("rad"):
        direction = direction * (180 / np.pi)
    if (outside := abs(direction) > 360.001).any():
        raise PostcastError(
            f"'direction' holds {direction.values[outside.values][0]:g}, which is no angle in "
            "degrees; if it is a missing code, declare it as one"
        )
    if "member" in direction.dims:
        angle = direction * (np.pi / 180)
        east, north = (xr.apply_ufunc(f, angle.compute()).mean("member") for f in (np.sin, np.cos))
        direction = xr.apply_ufunc(np.arctan2, east, north) * (180 / np.pi)
    return case_array(direction, data)


def _series(data: xr.Dataset, origin: float) -> Series:
    """One node for each lead and station."""
    times, height = data.sizes["time"], _members(data)
    return Series(
        height.reshape(times, -1, height.shape[-1]).swapaxes(0, 1) - origin,
        _direction(data).reshape(times, -1).T,
        case_array(data["observation"], data).reshape(times, -1).T - origin,
    )


def _origin(data: xr.Dataset) -> float:
    """Zero for a positive quantity. For any other, a value one range below the data."""
    values = np.concatenate([_members(data).ravel(), data["observation"].values.ravel()])
    values = values[np.isfinite(values)]
    return 0.0 if (values < 0).mean() < 0.01 else float(values.min() - np.ptp(values))
