"""The `bayesian-emos` method."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.groups import departure_names
from postcast.datasets.cases.layout import on_cases
from postcast.distributions.forecast import Forecast, Status
from postcast.models import regressors
from postcast.models.base import Model
from postcast.models.bayesian_emos import fitting
from postcast.models.bayesian_emos.predictive import Predictive, quadrature
from postcast.models.bayesian_emos.problem import Problem, learn_scaling
from postcast.models.bayesian_emos.settings import BayesianEMOSSettings
from postcast.models.emos.family import FAMILIES
from postcast.models.features import feedback_in
from postcast.models.keywords import takes
from postcast.models.site_table import site_table
from postcast.training.pooling import Prior, SiteCases
from postcast.training.windows import still_needed

_SITE = ("lead", "station")
_SQUARE = ("coefficient", "other_coefficient")
_BLOCK = 2**18  # cases forecast at a time


class BayesianEMOS(Model):
    """EMOS whose coefficients at each site scatter about those of the network.

    A short record is drawn toward the network, a new station gets the network's prior, and the
    uncertainty in the coefficients widens the forecast.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.BayesianEMOS(steps=20).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "bayesian-emos"
    fits_by_hour = True
    settings_class = BayesianEMOSSettings
    settings: BayesianEMOSSettings

    @takes(BayesianEMOSSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return self.settings.window is not None or bool(feedback_in(self.settings.predictors))

    @property
    def _resolved(self) -> BayesianEMOSSettings:
        return self.settings.resolved(self.possible)

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        settings = self.settings
        own = [regressors.BIAS, regressors.MEAN, *departure_names(data)]
        names = regressors.resolve(own, settings.predictors, data)
        known = regressors.reduced(data, names)
        raw = regressors.gather(known, known, names, settings.delay)
        problem = Problem(self._resolved, learn_scaling(raw, names, data["lead"].values))
        cases, _ = problem.cases(raw)
        size = len(names) + 2
        mean = np.full((*cases.y.shape[:2], size), np.nan)
        covariance = np.full((*mean.shape, size), np.nan)
        parts = list(fitting.posterior(problem, cases, np.argsort(data["station"].values)))
        for sites, part in parts:
            mean[:, sites.cpu().numpy()] = part.sites.cpu().numpy()
            covariance[:, sites.cpu().numpy()] = part.marginal_covariance.cpu().numpy()
        shared = parts[0][1]
        return problem.scaling.assign(
            site_mean=((*_SITE, "coefficient"), mean),
            site_covariance=((*_SITE, *_SQUARE), covariance),
            network_mean=(("lead", "coefficient"), shared.network.cpu().numpy()),
            network_covariance=(("lead", *_SQUARE), shared.network_covariance.cpu().numpy()),
            scatter=(("lead", "coefficient"), shared.scatter.cpu().numpy()),
            converged=("lead", np.all([p.converged.cpu().numpy() for _, p in parts], axis=0)),
            cases=(_SITE, cases.present.sum(-1).long().cpu().numpy()),
        ).assign_coords(station=data["station"].values, coefficient=[*names, "log_c", "log_d"])

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        settings = self.settings
        known = regressors.reduced(past, self.parameters["regressor"].values.tolist())
        window, time = settings.window or 0, past["time"].values
        days, dates = (window, 0) if isinstance(window, timedelta) else (timedelta(0), window)
        state = self._state(past["lead"].values, past["station"].values)
        dated = self._cases(state, known, known)[0].present.any(1).T.cpu().numpy()
        back = regressors.look_back(past, settings.delay, settings.predictors)
        needed = still_needed(dated, time, back + np.timedelta64(days), dates)
        following = time[needed][np.searchsorted(time[needed], time)]
        return known.isel(time=following - time <= back)

    def _state(self, leads: np.ndarray, stations: np.ndarray) -> xr.Dataset:
        """The training period's posterior at these labels. A site without cases gets the prior."""
        stored = self.parameters
        nearest = regressors.nearest_leads(stored["cases"].sum("station"), leads)
        state = stored.isel(lead=nearest).reindex(station=stations, fill_value={"cases": 0})
        own = state["cases"] > 0
        prior = state["network_covariance"] + state["scatter"] ** 2 * xr.Variable(
            _SQUARE, np.eye(state.sizes["coefficient"])
        )
        status = np.where(state["converged"].values, Status.OK, Status.NOT_CONVERGED)[:, None]
        exact = (state["lead"].values == leads)[:, None]
        return state.assign(
            site_mean=state["site_mean"].where(own, state["network_mean"]),
            site_covariance=state["site_covariance"].where(own, prior),
            status=(_SITE, np.where(own.values & exact, status, Status.POOLED)),
        ).assign_coords(lead=leads)

    def _cases(
        self, state: xr.Dataset, cases: xr.Dataset, past: xr.Dataset | None
    ) -> tuple[SiteCases, np.ndarray]:
        problem = Problem(self._resolved, state)
        return problem.cases(regressors.gather(cases, past, problem.names, self.settings.delay))

    def _predictive(self, state: xr.Dataset, *index: slice | None) -> Predictive:
        problem = Problem(self._resolved, state)
        mean, covariance = (state[name].values[index] for name in ("site_mean", "site_covariance"))
        return Predictive(
            problem.tensor(mean), problem.tensor(covariance), self.settings.components
        )

    @property
    def module(self) -> Predictive:
        """The training period's posterior on (lead, station), in the model's scaled units."""
        return self._predictive(self._state(*(self.parameters[dim].values for dim in _SITE)))

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        settings, state = self._resolved, self._state(data["lead"].values, data["station"].values)
        names = state["regressor"].values.tolist()
        cases, complete = self._cases(state, regressors.reduced(data, names), past)
        mean, sd = np.empty(cases.y.shape), np.empty((*cases.y.shape, settings.components))
        status = np.repeat(state["status"].values[..., None], data.sizes["time"], axis=-1)
        size = max(1, _BLOCK // cases.y[:, 0].numel())
        for block in (slice(at, at + size) for at in range(0, data.sizes["station"], size)):
            own = cases.take(slice(None), block)
            made = self._predictive(state, slice(None), block, None)(
                own.design, own.offset, own.spread
            )
            mean[:, block], sd[:, block] = (values.cpu().numpy() for values in made)
        if settings.window is not None:
            assert past is not None
            self._roll(data, past, cases, (mean, sd, status))
        unit = state.attrs["unit"]
        mean = np.where(complete, np.moveaxis(mean, 2, 0) * unit, np.nan)
        scale = np.moveaxis(sd, 2, 0) * (unit / FAMILIES[settings.family].sd_per_scale)
        given = {"loc": on_cases(mean, data), "scale": on_cases(scale, data, "component")}
        if settings.components == 1:
            given["scale"], family = given["scale"].squeeze("component"), settings.family
        else:
            weights = xr.DataArray(quadrature(settings.components)[1], dims="component")
            given["component_weights"], family = weights, f"mixture:{settings.family}"
        forecast = Forecast.parametric(family, **given, **settings.bounds())
        return forecast.with_status(on_cases(np.moveaxis(status, 2, 0), data))

    def _roll(
        self, data: xr.Dataset, past: xr.Dataset, cases: SiteCases, made: tuple[np.ndarray, ...]
    ) -> None:
        """Replace the means, deviations and statuses in `made` by those from each window.

        A trained site with no case in its window keeps the training period's forecast.
        """
        leads, issue = data["lead"].values, data["time"].values
        state = self._state(leads, past["station"].values)
        problem = Problem(self._resolved, state)
        known = regressors.reduced(past.sel(lead=leads), problem.names)
        earlier, _ = self._cases(state, known, past)
        place = past.indexes["station"].get_indexer(data.indexes["station"])
        centre, scatter = (problem.tensor(state[n].values) for n in ("network_mean", "scatter"))
        trained = Prior(centre, problem.prior().width, scatter)
        status = made[2]
        status[status != Status.POOLED] = Status.SHORT_WINDOW
        batches = fitting.windows(problem, earlier, trained, past["time"].values, issue)
        for i, rows, found, counts in batches:
            theta, doubt = (
                v[:, place].transpose(0, 1) for v in (found.sites, found.marginal_covariance)
            )
            inputs = (v[i][:, rows] for v in (cases.design, cases.offset, cases.spread))
            mean, sd = Predictive(theta, doubt, self.settings.components)(*inputs)
            own = counts[:, place].T.cpu().numpy() > 0
            outcome = np.where(found.converged.cpu().numpy(), Status.OK, Status.NOT_CONVERGED)
            new = (mean.cpu().numpy(), sd.cpu().numpy(), np.where(own, outcome, Status.POOLED))
            site, column = np.nonzero(own | (status[i][:, rows] == Status.POOLED))
            for old, values in zip(made, new, strict=True):
                old[i, site, rows[column]] = values[site, column]

    @property
    def coefficients(self) -> xr.Dataset:
        """The training period's posterior means of a, b, c, d, and the deviations of a and b.

        As in EMOS, the mean is a + b·x̄ + Σ bᵢ·xᵢ and the variance c + d·S².
        """
        state = self._state(*(self.parameters[dim].values for dim in _SITE))
        unit, names = state.attrs["unit"], state["regressor"].values.tolist()
        mean, covariance = state["site_mean"].values, state["site_covariance"].values
        identity = np.repeat(np.eye(len(names))[:, None], state.sizes["lead"], axis=1)
        convert = unit * regressors.in_own_units(identity, state)
        values = np.einsum("ilj,lsj->ils", convert, mean[..., :-2])
        values[1] += 1
        variances = np.einsum("ilj,lsjk,ilk->ils", convert, covariance[..., :-2, :-2], convert)
        labels = ["a", "b", *(f"b_{name}" for name in names[2:])]
        c, d = np.exp(mean + covariance.diagonal(0, -2, -1) / 2)[..., -2:].transpose(2, 0, 1)
        columns = {
            **dict(zip(labels, values, strict=True)),
            "c": c * unit**2,
            "d": d * unit**2 / state.attrs["spread_unit"],
            **{f"{label}_sd": sd for label, sd in zip(labels, np.sqrt(variances), strict=True)},
            "cases": state["cases"].values,
        }
        labelled = {dim: state[dim].values for dim in _SITE}
        return xr.Dataset({name: (_SITE, column) for name, column in columns.items()}, labelled)

    def coefficient_table(self) -> pd.DataFrame:
        return site_table(self.coefficients, self.training.sites)

    def notes(self) -> list[str]:
        notes, stored = super().notes(), self.parameters
        if failed := int((~stored["converged"].astype(bool)).sum()):
            remedy = "; raise draws" if self.settings.inference == "nuts" else ""
            notes.append(f"Inference did not converge for {failed} of the leads{remedy}.")
        if empty := int((stored["cases"] == 0).sum()):
            notes.append(
                f"{empty:,} pairs of site and lead have no training case and use the prior."
            )
        return notes
