"""EMOS: fitted for each site and lead, for clusters or all sites, once or in rolling windows."""

import warnings
from copy import copy
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.datasets.cases.layout import CASE, CORE, on_cases, valid_time
from postcast.datasets.cases.sites import as_sites
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError, PostcastWarning
from postcast.models.base import Portable
from postcast.models.emos.fits import CHUNK, Fits, usable_cases
from postcast.models.emos.grouping import fit_groups, fit_sites, fit_windows, for_each_site
from postcast.models.emos.inputs import Design
from postcast.models.emos.module import EMOSModule
from postcast.models.emos.portable import portable
from postcast.models.emos.settings import EMOSSettings
from postcast.models.emos.site_clusters import cluster_stations
from postcast.models.features import feedback_in
from postcast.models.history import merge_history
from postcast.models.keywords import takes
from postcast.models.pooled_fallback import fallback_notes, in_force, with_coefficients
from postcast.models.regressors import look_back
from postcast.models.trainable import Trainable
from postcast.training.windows import still_needed

_FIT = ("lead", "station")


class EMOS(Trainable[EMOSModule]):
    """Ensemble model output statistics (Gneiting et al. 2005): N(a + b·x̄, c + d·S²) by default.

    The coefficients minimise the mean CRPS, with b, c, d ≥ 0.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.EMOS(window="60d").fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "emos"
    handles_angles = fits_by_hour = True
    settings_class = EMOSSettings
    settings: EMOSSettings

    @takes(EMOSSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return self.settings.window is not None or bool(self.settings.feedback)

    @property
    def sitewise(self) -> bool:
        return not (self.settings.pooled or self.settings.clusters)

    def _design(self, stored: xr.Dataset | None = None) -> Design:
        learned = (self.parameters if stored is None else stored).attrs["design"]
        return Design(self.settings.resolved(self.possible), **learned)

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        design = Design.learn(self.settings.resolved(self.possible), sample)
        design = replace(design, cases_in_job=self._cases_in_job)
        fits = fit_groups(design, sample, np.zeros(sample.sizes["station"], int))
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
            fits = fit_sites(design, data)
        else:
            network = self._fit_network(data)
            design = self._design(network)
            groups = np.zeros(data.sizes["station"], int)
            if self.settings.clusters:
                arrays = design.observations(data), design.inputs(data)[0], data["station"].values
                groups = cluster_stations(*arrays, self.settings.clusters, self.settings.seed)
                fits = fit_groups(design, data, groups)
            else:
                fits = Fits(
                    network["network_coefficients"].values[:, None],
                    network["network_cases"].values[:, None],
                    network["network_converged"].values[:, None],
                    np.asarray(network.get("network_bias", 0.0)),
                )
            fits = for_each_site(fits, groups)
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
        usable = usable_cases(design.arrays(past))
        span = past["lead"].values.max() + np.timedelta64(days + settings.delay)
        count = dates + max(settings.recent_errors, default=0)
        keep = still_needed(usable, past["time"].values, span, count)
        if feedback_in(settings.predictors):  # and the cases that their features look back on
            times = past["time"].values
            following = times[keep][np.searchsorted(times[keep], times)]
            keep = following - times <= look_back(past, settings.delay, settings.predictors)
        bounds = design.settings.bound_variables.values()
        names = dict.fromkeys([*CORE, *design.predictors, *settings.spread_predictors, *bounds])
        return past[[name for name in names if name in past]].isel(time=keep)

    def _in_force(self, leads: np.ndarray, stations: np.ndarray) -> xr.Dataset:
        """The coefficients of the training period at these labels, with the fallback applied."""
        return in_force(self.parameters, leads, stations, self.settings.pooled)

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
            coefficients, bias = own["coefficients"].values, np.asarray(own.get("bias", 0.0))
            if past is None:
                inputs = design.inputs(block)
            else:
                inputs = self._known_inputs(block, past)
                if self.settings.window is not None:
                    coefficients, bias = self._roll(block, past, own, status[..., part])
            if self.settings.station_bias:
                inputs.insert(equations.mean_terms - 1, bias)
            arrays = (torch.tensor(a, device=self.settings.device) for a in (coefficients, *inputs))
            for name, values in equations.parameters(*arrays).items():
                results[name][..., part] = values.cpu().numpy()
        if design.directions:
            return design.directions.forecast(data, **results).with_status(on_cases(status, data))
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
        if self.sitewise:
            past = past.sel(station=data["station"].values)
            groups = np.arange(past.sizes["station"])
        else:
            groups = self._in_force(data["lead"].values, past["station"].values)["cluster"].values
        return fit_windows(self._design(), data, past, groups, state, status)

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

    def _new_module(self) -> EMOSModule:
        if self._design().angles:
            raise PostcastError("an EMOS for directions has no module; read its `coefficients`")
        values = torch.tensor(self._current()["coefficients"].values, device=self.settings.device)
        return EMOSModule(values, self._design().equations)

    def _module_source(self) -> object:
        return super()._module_source() if self.settings.window is None else self.history

    def _with_weights(self, module: EMOSModule) -> xr.Dataset:
        own, given = self._design().equations, module.equations
        facts = ("names", "forecast_family", "log_link", "bounds")
        if any(getattr(own, fact) != getattr(given, fact) for fact in facts):
            raise PostcastError("the module has other equations; build it with `module.equations`")
        if self.settings.window is not None:
            warnings.warn(
                "an EMOS with a `window` is fitted anew for each forecast, so training its module "
                "changes none; leave `window` out",
                PostcastWarning,
                stacklevel=2,
            )
            return self.parameters
        trained = module.bounded().double().numpy(force=True)
        return with_coefficients(self.parameters, trained, self.settings.pooled)

    def inputs(self, data: xr.Dataset) -> list[np.ndarray]:
        """The arguments of `module` for the cases of `data`, each on (time, lead, station)."""
        cases, stored, design = self.prepare(data), self.parameters, self._design()
        if not all(cases.indexes[dim].equals(stored.indexes[dim]) for dim in _FIT):
            raise PostcastError(
                "the module needs the leads and sites of training, in the same order; select them"
            )
        waiting = copy(self).wait_for(cases)
        cases = self.safeguards.seen(cases)
        if self.settings.feedback:
            inputs = waiting._known_inputs(cases, merge_history(self.history, cases))
        else:
            inputs = design.inputs(cases)
        if self.settings.station_bias:
            bias = np.broadcast_to(self._current()["bias"].values, inputs[0].shape)
            inputs.insert(design.equations.mean_terms - 1, bias)
        return inputs

    def coefficient_table(self) -> pd.DataFrame:
        table = self.coefficients.to_dataframe().reset_index()
        table.insert(0, "lead_hours", table.pop("lead") / pd.Timedelta(hours=1))
        return table

    def portable(self) -> Portable | None:
        if self._design().angles:
            return None
        if self.settings.feedback:
            return None  # these inputs come from observations, not from the forecast
        return portable(self._design(), self._current(), self.parameters.attrs["members"])

    def notes(self) -> list[str]:
        stored = self.parameters
        status = self._in_force(stored["lead"].values, stored["station"].values)["status"].values
        own = fallback_notes(status, self._design().min_cases, self.settings.iterations)
        return super().notes() + own
