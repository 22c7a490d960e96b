"""EMOS: fitted for each site and lead, for clusters or all sites, once or in rolling windows."""

from datetime import timedelta

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.datasets.layout import CASE, CORE, on_cases, valid_time
from postcast.datasets.sites import as_sites
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models.base import Model, Portable
from postcast.models.emos.clusters import cluster_stations
from postcast.models.emos.fits import (
    CHUNK,
    Fits,
    fit_columns,
    fit_slices,
    problems_at_a_time,
    usable_cases,
)
from postcast.models.emos.inputs import Design
from postcast.models.emos.module import EMOSModule
from postcast.models.emos.portable import portable
from postcast.models.emos.settings import EMOSSettings
from postcast.models.history import merge_history
from postcast.models.regressors import LATEST, look_back
from postcast.training.windows import CaseList, still_needed

_FIT = ("lead", "station")


class EMOS(Model):
    """Ensemble model output statistics (Gneiting et al. 2005): N(a + b·x̄, c + d·S²) by default.

    The coefficients minimise the mean CRPS, with b, c, d ≥ 0. `EMOSSettings` lists the options.
    """

    method = "emos"
    settings_class = EMOSSettings
    settings: EMOSSettings

    @property
    def adaptive(self) -> bool:
        return self.settings.window is not None or bool(self.settings.feedback)

    @property
    def sitewise(self) -> bool:
        return not (self.settings.pooled or self.settings.clusters)

    def _design(self, stored: xr.Dataset | None = None) -> Design:
        return Design(
            self.settings, **(self.parameters if stored is None else stored).attrs["design"]
        )

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        design = Design.learn(self.settings, sample)
        fits = _fit_groups(design, sample, np.zeros(sample.sizes["station"], int))
        members = [str(m) for m in sample["member"].values] if "forecast" in sample else []
        variables = {
            "network_coefficients": (("lead", "coefficient"), fits.coefficients[:, 0]),
            "network_cases": ("lead", fits.cases[:, 0]),
            "network_converged": ("lead", fits.converged[:, 0]),
        }
        if self.settings.station_bias:
            variables["network_bias"] = (_FIT, fits.bias)
        coords = {"lead": sample["lead"].variable, "coefficient": design.equations.names}
        return xr.Dataset(variables, coords, {"design": design.stored(), "members": members})

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        extra = {}
        if self.sitewise:
            design = self._design(network)
            fits = _fit_sites(design, data)
        else:
            network = self._fit_network(data)
            design = self._design(network)
            groups = np.zeros(data.sizes["station"], int)
            if self.settings.clusters:
                arrays = design.observations(data), design.inputs(data)[0], data["station"].values
                groups = cluster_stations(*arrays, self.settings.clusters, self.settings.seed)
                fits = _fit_groups(design, data, groups)
            else:
                shared = (network[f"network_{n}"] for n in ("coefficients", "cases", "converged"))
                bias = network.get("network_bias", np.empty(0))
                fits = Fits(*(part.values[:, None] for part in shared), np.asarray(bias))
            fits = _for_each_site(fits, groups)
            extra = {"cluster": ("station", groups), **network.data_vars.variables}
            if self.settings.station_bias:
                extra["bias"] = (_FIT, fits.bias)
        variables = {
            "coefficients": ((*_FIT, "coefficient"), fits.coefficients),
            "cases": (_FIT, fits.cases),
            "converged": (_FIT, fits.converged),
            **extra,
        }
        return xr.Dataset(variables, network.coords, network.attrs).assign_coords(
            station=data["station"].variable
        )

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        settings, design = self.settings, self._design()
        window = settings.window or 0
        days, dates = (window, 0) if isinstance(window, timedelta) else (timedelta(0), window)
        usable = usable_cases([design.observations(past), *design.inputs(past)])
        span = past["lead"].values.max() + np.timedelta64(days + settings.delay)
        count = dates + max(settings.recent_errors, default=0)
        keep = still_needed(usable, past["time"].values, span, count)
        if LATEST in settings.predictors:  # and the cases that hold their latest observations
            times = past["time"].values
            following = times[keep][np.searchsorted(times[keep], times)]
            keep = following - times <= look_back(past, settings.delay)
        names = dict.fromkeys([*CORE, *design.predictors, *settings.spread_predictors])
        return past[[name for name in names if name in past]].isel(time=keep)

    def _in_force(self, leads: np.ndarray, stations: np.ndarray) -> xr.Dataset:
        """The coefficients of the training period at these labels, with the fallback applied."""
        stored = self.parameters
        if not np.isin(leads, stored["lead"].values).any():
            hours = ", ".join(f"{h:g}" for h in stored["lead"].values / np.timedelta64(1, "h"))
            raise PostcastError(f"the model was fitted for leads of {hours} h; give one of those")
        fills = {"converged": False, "network_converged": False, "cases": 0, "network_cases": 0}
        fills |= {"cluster": 0 if self.settings.pooled else -1, "bias": 0, "network_bias": 0}
        state = stored.reindex(lead=leads, station=stations, fill_value=fills, copy=False)
        own = np.isfinite(state["coefficients"].values[..., 0])
        for name in ("coefficients", "converged", "bias"):
            if name in state and not own.all():
                state[name] = state[name].where(xr.Variable(_FIT, own), state[f"network_{name}"])
        status = np.where(own | self.settings.pooled, Status.OK, Status.POOLED)
        status = np.where(state["converged"], status, Status.NOT_CONVERGED)
        status = np.where(np.isnan(state["coefficients"].values[..., 0]), Status.NO_FIT, status)
        return state.assign(status=(_FIT, status.astype(np.int8)))

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        design, shape = self._design(), tuple(data.sizes[dim] for dim in CASE)
        equations = design.equations
        state = self._in_force(data["lead"].values, data["station"].values)
        status = np.broadcast_to(state["status"].values, shape).copy()
        results = {n: np.empty(shape) for n in ("loc", "scale", *["shape"] * equations.has_shape)}
        step = max(1, CHUNK // (shape[0] * shape[1] * len(equations.names)))
        step = step if past is None or self.sitewise else shape[2]
        for start in range(0, shape[2], step):
            part = slice(start, start + step)
            block, own = data.isel(station=part), state.isel(station=part)
            coefficients, bias = own["coefficients"].values, own.get("bias")
            if past is None:
                inputs = design.inputs(block)
            else:
                inputs = self._known_inputs(block, past)
                if self.settings.window is not None:
                    coefficients, bias = self._roll(block, past, own, status[..., part])
            if self.settings.station_bias:
                inputs.insert(equations.mean_terms - 1, np.asarray(bias))
            arrays = (torch.tensor(a, device=self.settings.device) for a in (coefficients, *inputs))
            for name, values in equations.parameters(*arrays).items():
                results[name][..., part] = values.cpu().numpy()
        labelled = {name: on_cases(values, data) for name, values in results.items()}
        forecast = Forecast.parametric(equations.forecast_family, **labelled, **equations.bounds)
        return forecast.with_status(on_cases(status, data))

    def _known_inputs(self, data: xr.Dataset, past: xr.Dataset) -> list[np.ndarray]:
        design = self._design()
        inputs = design.inputs(merge_history(None, data))
        if count := len(self.settings.feedback):
            stop = design.equations.mean_terms - self.settings.station_bias
            own = past.sel(station=data["station"].values)
            cases = np.ix_(*(own.indexes[d].get_indexer(data.indexes[d]) for d in CASE[:2]))
            inputs[stop - count : stop] = [
                x[cases] for x in design.inputs(own)[stop - count : stop]
            ]
        return inputs

    def _roll(
        self, data: xr.Dataset, past: xr.Dataset, state: xr.Dataset, status: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and station biases for every case, each from its own window.

        Where a window is too short, those of `state` stay. `status` is filled in.
        """
        design, settings = self._design(), self.settings
        assert settings.window is not None
        if self.sitewise:
            past = past.sel(station=data["station"].values)
            groups = np.arange(past.sizes["station"])
        else:
            groups = self._in_force(data["lead"].values, past["station"].values)["cluster"].values
        place = past.indexes["station"].get_indexer(data.indexes["station"])
        arrays = [design.observations(past), *design.inputs(past)]
        usable, issue = usable_cases(arrays), data["time"].values
        coefficients = np.repeat(state["coefficients"].values[None], len(issue), axis=0)
        bias = np.zeros(status.shape) + np.asarray(state.get("bias", 0.0))
        for i, lead in enumerate(data["lead"].values):
            at = past.indexes["lead"].get_loc(lead)
            cases = CaseList.of(usable[:, at], groups)
            start, stop = cases.windows(
                settings.window, past["time"].values, issue, lead, settings.delay
            )
            listed = [array[cases.time, at, cases.site] for array in arrays]
            fits = fit_slices(design, listed, cases.site, len(groups), start.ravel(), stop.ravel())
            problem = groups[place] * len(issue) + np.arange(len(issue))[:, None]
            fitted = (groups[place] >= 0) & np.isfinite(fits.coefficients[problem, 0])
            coefficients[:, i][fitted] = fits.coefficients[problem[fitted]]
            if settings.station_bias:
                bias[:, i][fitted] = fits.bias[problem, place][fitted]
            otherwise = np.where(status[:, i] == Status.OK, Status.SHORT_WINDOW, status[:, i])
            outcome = np.where(fits.converged[problem], Status.OK, Status.NOT_CONVERGED)
            status[:, i] = np.where(fitted, outcome, otherwise)
        return coefficients, bias

    def _current(self) -> xr.Dataset:
        """What the next forecast would use: for a rolling model, its latest window."""
        stored = self.parameters
        state = self._in_force(stored["lead"].values, stored["station"].values)
        if self.history is None or self.settings.window is None:
            return state
        past = self.history.reindex(lead=state["lead"].values)
        observed = past["observation"].notnull().any("station")
        if not observed.any():
            return state
        latest = valid_time(past).values[observed.transpose("time", "lead").values].max()
        issue = latest + np.timedelta64(self.settings.delay) + np.timedelta64(1, "s")
        status = state["status"].values[None].copy()
        cases = xr.Dataset(coords={"time": [issue], **{dim: state[dim].values for dim in _FIT}})
        coefficients, bias = self._roll(cases, past, state, status)
        state = state.assign(
            coefficients=state["coefficients"].copy(data=coefficients[0]), status=(_FIT, status[0])
        )
        return state.assign(bias=(_FIT, bias[0])) if self.settings.station_bias else state

    @property
    def coefficients(self) -> xr.Dataset:
        """`a`, `b`, `c`, `d` and any others by lead and site, with the facts of each fit.

        `cases` counts the site's (or its group's) training cases. `pooled` marks the sites that
        fall back on the fit over all sites. A rolling model gives its latest window.
        """
        state = self._current()
        table = state["coefficients"].to_dataset("coefficient")
        table = table.assign(
            cases=state["cases"],
            converged=~state["status"].isin([Status.NOT_CONVERGED, Status.NO_FIT]),
            pooled=state["status"] == Status.POOLED,
        )
        if self.settings.clusters:
            table["cluster"] = state["cluster"]
        if self.settings.station_bias:
            table["station_bias"] = state["bias"]
        return as_sites(table.drop_attrs(deep=False), self.training.sites)

    @property
    def module(self) -> EMOSModule:
        """A trainable copy of the fitted equations, with coefficients on (lead, station)."""
        values = torch.tensor(self._current()["coefficients"].values, device=self.settings.device)
        return EMOSModule(values, self._design().equations)

    def coefficient_table(self) -> pd.DataFrame:
        table = self.coefficients.to_dataframe().reset_index()
        table.insert(0, "lead_hours", table.pop("lead") / pd.Timedelta(hours=1))
        return table

    def portable(self) -> Portable | None:
        if self.settings.feedback:
            return None  # these inputs come from observations, not from the forecast
        return portable(self._design(), self._current(), self.parameters.attrs["members"])

    def notes(self) -> list[str]:
        stored = self.parameters
        status = self._in_force(stored["lead"].values, stored["station"].values)["status"].values
        least = self._design().min_cases
        reasons = {
            Status.POOLED: f"have under {least} training cases and use the fit over all sites",
            Status.NOT_CONVERGED: f"did not converge in {self.settings.iterations} iterations",
            Status.NO_FIT: f"have no fit: all sites together have under {least} training cases",
        }
        return [
            f"{count:,} of {status.size:,} pairs of site and lead {reason}."
            for flag, reason in reasons.items()
            if (count := int((status == flag).sum()))
        ]


def _fit_sites(design: Design, data: xr.Dataset) -> Fits:
    """One fit for each (lead, station), a bounded number of stations at a time."""
    times, leads, sites = (data.sizes[dim] for dim in CASE)
    size = len(design.equations.names)
    result = Fits(
        np.empty((leads, sites, size)),
        np.empty((leads, sites), np.int64),
        np.empty((leads, sites), bool),
        np.empty(0),
    )
    blocks = -(-sites // max(1, problems_at_a_time(times, size - 1) // leads))
    step = -(-sites // blocks)
    for start in range(0, sites, step):
        part = slice(start, start + step)
        block = data if blocks == 1 else data.isel(station=part)
        fits = fit_columns(design, [design.observations(block), *design.inputs(block)])
        result.coefficients[:, part] = fits.coefficients.reshape(leads, -1, size)
        result.cases[:, part] = fits.cases.reshape(leads, -1)
        result.converged[:, part] = fits.converged.reshape(leads, -1)
    return result


def _fit_groups(design: Design, data: xr.Dataset, groups: np.ndarray) -> Fits:
    """One fit for each (lead, group of stations), with any station biases on (lead, station)."""
    arrays = [design.observations(data), *design.inputs(data)]
    usable, count = usable_cases(arrays), max(1, groups.max() + 1)
    times, leads, sites = usable.shape
    # Every lead's stations are groups of their own, so that all leads share one batch.
    of_column = np.where(groups >= 0, np.arange(leads)[:, None] * count + groups, -1).ravel()
    cases = CaseList.of(usable.reshape(times, -1), of_column, leads * count)
    listed = [array.reshape(times, -1)[cases.time, cases.site] for array in arrays]
    fits = fit_slices(design, listed, cases.site % sites, sites, *cases.whole())
    return Fits(
        fits.coefficients.reshape(leads, count, -1),
        fits.cases.reshape(leads, count),
        fits.converged.reshape(leads, count),
        fits.bias.reshape(leads, count, fits.bias.shape[1]).sum(axis=1),
    )


def _for_each_site(fits: Fits, groups: np.ndarray) -> Fits:
    grouped = groups >= 0
    coefficients = np.where(grouped[:, None], fits.coefficients[:, groups], np.nan)
    return Fits(coefficients, fits.cases[:, groups] * grouped, fits.converged[:, groups], fits.bias)
