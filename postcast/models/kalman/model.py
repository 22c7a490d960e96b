"""The `kalman` method: tuning, forecasts under the as-of rule, and the state between runs."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.datasets.cases.layout import CASE, on_cases
from postcast.datasets.cases.sites import as_sites
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastWarning
from postcast.models import regressors
from postcast.models.base import Model
from postcast.models.history import merge_history
from postcast.models.kalman import checkpoint
from postcast.models.kalman.filter import KalmanFilter, State
from postcast.models.kalman.network import Network, learn_network
from postcast.models.kalman.settings import KalmanSettings
from postcast.models.keywords import takes
from postcast.models.site_table import site_table

_PRIOR_CASES = 20  # the weight, in cases, of the network's error size in each site's own


class Kalman(Model):
    """A Kalman filter that learns each site's error from day to day.

    observation − forecast = h′β + noise, with coefficients β that drift at each site and lead. The
    forecast is normal, and its variance includes the uncertainty in β. The history holds the state
    as it was `revision` ago and the cases since, which are replayed: that is how repeated, late and
    corrected observations leave the same result as one long run.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.Kalman().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "kalman"
    fits_by_hour = True
    settings_class = KalmanSettings
    settings: KalmanSettings

    @takes(KalmanSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return True

    @property
    def sitewise(self) -> bool:
        return True

    @property
    def module(self) -> KalmanFilter:
        """The tuned filters, for series on (lead, 1, station)."""
        network = self._network(self.parameters["lead"].values)
        return network.runner.module(network.noise)

    def _network(self, leads: np.ndarray) -> Network:
        return Network(self.parameters, self.settings, leads)

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        return learn_network(sample, self.settings)

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        """Each site's factor on all variances. It widens forecasts and leaves the gain alone."""
        shared = Network(network, self.settings, data["lead"].values)
        counts, squares = [], []
        for block in shared.blocks(data):
            past = regressors.reduced(data.isel(station=block), shared.names)
            for error, variance in shared.runner.hindcasts(shared.noise, shared.record(past, past)):
                surprise = (error**2 / variance).squeeze(-2)
                counts.append(surprise.isfinite().sum(0))
                squares.append(surprise.nan_to_num(0.0, 0.0).sum(0))
        count, square = (torch.cat(each, -1).cpu().numpy() for each in (counts, squares))
        factor = (square + _PRIOR_CASES) / (count + _PRIOR_CASES)
        if self.settings.tuning == "none" or self.settings.adaptive_variance:
            factor = np.ones_like(factor)
        dims = ("lead", "station")
        return xr.Dataset(
            {"variance_factor": (dims, factor), "cases": (dims, count)},
            {"regressor": shared.names, **{dim: data[dim].values for dim in dims}},
            network.attrs,
        )

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        """Move the checkpoint up to the cases that can no longer change, and keep the rest."""
        network, settings = self._network(past["lead"].values), self.settings
        time, longest = past["time"].values, past["lead"].values.max()
        wait = longest + np.timedelta64(settings.delay)
        settled = time[time < time[-1] - wait - np.timedelta64(settings.revision)]
        saved = checkpoint.through_times(past)
        if not len(settled) or (saved > settled[-1]).any():
            return xr.merge([regressors.reduced(past, network.names), checkpoint.stored(past)])
        # The cases after the checkpoint look this far back for their latest observation.
        keep = time >= settled[-1] - regressors.look_back(past, settings.delay, network.names)
        pieces = []
        for block in network.blocks(past):
            part = past.isel(station=block)
            cases = regressors.reduced(part, network.names)
            record = network.record(cases, cases).times(slice(len(settled)))
            last = network.runner.module(network.noise).prior(record.error.shape[1:])
            for series, start, rows in self._starts(part):
                own = network.runner.states(network.noise, record.times(rows), start).at(-1)
                chosen = torch.as_tensor(series[:, None], device=settings.device)
                last = State(*(torch.where(chosen, a, b) for a, b in zip(own, last, strict=True)))
            state = checkpoint.checkpoint_of(last, settled[-1])
            pieces.append(cases.isel(time=keep).assign(state))
        return xr.concat(pieces, "station")

    def _starts(
        self, past: xr.Dataset
    ) -> Iterator[tuple[np.ndarray, tuple[State, np.datetime64] | None, slice]]:
        """Groups of series (lead, station), the state that each resumes from, and its new cases."""
        through = checkpoint.through_times(past)
        if (fresh := np.isnat(through)).any():
            yield fresh, None, slice(None)
        for time in np.unique(through[~fresh]):
            rows = slice(np.searchsorted(past["time"].values, time, side="right"), None)
            yield through == time, (checkpoint.state_of(past, self.settings.device), time), rows

    def _follow(self, data: xr.Dataset, past: xr.Dataset, detail: bool) -> dict[str, np.ndarray]:
        """Forecasts for `data`, each from the newest state that was known at its issue time."""
        leads = data["lead"].values
        network = self._network(leads)
        runner, noise = network.runner, network.noise
        usable = runner.last_usable(data["time"].values)[..., None]
        pieces: list[dict[str, np.ndarray]] = []
        for block in network.blocks(past, data.sizes["station"]):
            cases = regressors.reduced(data.isel(station=block), network.names)
            own = past.sel(station=cases["station"].values)
            known = regressors.reduced(own, network.names)
            before, now = network.record(known.sel(lead=leads), known), network.record(cases, known)
            own = own.sel(lead=leads)
            # A forecast from before the checkpoint replays the caller's data from the prior.
            resumes = usable >= checkpoint.through_times(own)
            runs: list[Any] = [] if resumes.all() else [(~resumes, None, slice(None))]
            runs += [(resumes & series, *rest) for series, *rest in self._starts(own) if rest[0]]
            found: dict[str, np.ndarray] = {}
            for chosen, start, rows in (run for run in runs if run[0].any()):
                made = runner.forecast(noise, before.times(rows), now, start)
                for name in made._fields if detail else ("mean", "variance"):
                    values = getattr(made, name).squeeze(-2).cpu().numpy()
                    found[name] = np.where(chosen, values, found.get(name, np.nan))
            found["mean"] += regressors.raw_mean(cases)
            if detail:
                found["design"] = now.design.squeeze(-2).cpu().numpy()
            pieces.append(found)
        result = {name: np.concatenate([p[name] for p in pieces], -1) for name in pieces[0]}
        result["variance"] *= self._at_sites("variance_factor", data, 1.0)
        return result

    def _at_sites(self, name: str, data: xr.Dataset, otherwise: float) -> np.ndarray:
        labels = {dim: data[dim].values for dim in ("lead", "station")}
        return self.parameters[name].reindex(labels, fill_value=otherwise).transpose(*labels).values

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        assert past is not None
        made = self._follow(data, past, detail=False)
        tuned = self._network(data["lead"].values).tuned
        status = np.where(tuned["converged"].values, Status.OK, Status.NOT_CONVERGED)[:, None]
        status = np.where(self._at_sites("cases", data, 0) == 0, Status.POOLED, status)
        scale = np.where(np.isnan(made["mean"]), np.nan, np.sqrt(made["variance"]))
        family = "normal" if self.settings.family == "auto" else self.settings.family
        bounds = (
            {} if family == "normal" else {"lower": -np.inf, "upper": np.inf}
        )  # Model sets them
        forecast = Forecast.parametric(
            family, loc=on_cases(made["mean"], data), scale=on_cases(scale, data), **bounds
        )
        return forecast.with_status(xr.DataArray(status, dims=("lead", "station")))

    def trace(self, data: xr.Dataset, times: Any = None) -> xr.Dataset:
        """What lay behind each forecast of `data`, or those issued at `times`.

        `coefficients` multiply the standardised predictors. Their `contributions` add up to the
        correction of the raw forecast. `innovation` is the forecast's error, observed minus
        forecast, in its own standard deviations.
        """
        stations = self.safeguards.seen(self.prepare(data))
        past = merge_history(self.history, stations)
        cases = stations if times is None else stations.sel(time=np.atleast_1d(times))
        made = self._follow(cases, past, detail=True)
        observed = past["observation"].sel({dim: cases[dim].values for dim in CASE})
        innovation = (observed.transpose(*CASE).values - made["mean"]) / np.sqrt(made["variance"])
        each = ("regressor", *CASE)
        traced = xr.Dataset(
            {
                "innovation": on_cases(innovation, cases),
                "coefficients": (each, made["coefficients"]),
                "contributions": (each, made["coefficients"] * made["design"]),
            },
            {"regressor": self.parameters["regressor"].values},
        )
        return as_sites(traced.transpose(*CASE, ...), self._with_sites(data))

    def update(self, data: xr.Dataset) -> Self:
        stations = self.prepare(data)
        if self.history is not None and "observation" in stations:
            saved = xr.DataArray(
                checkpoint.through_times(self.history),
                {dim: self.history[dim].values for dim in ("lead", "station")},
            )
            old = stations["observation"].where(stations["time"] <= saved)
            if late := int(old.count()):
                warnings.warn(
                    f"kalman passed over {late:,} observations that are older than `revision`; if "
                    "any of them is new or corrected, fit again or raise `revision`",
                    PostcastWarning,
                    stacklevel=2,
                )
        return super().update(data)

    def coefficient_table(self) -> pd.DataFrame:
        """The present coefficients of the correction, on the predictors in their own units."""
        assert self.history is not None
        past, network = self.history, self._network(self.history["lead"].values)
        wait = past["lead"].values.max() + np.timedelta64(self.settings.delay)
        last = past["time"].values[-1] + max(wait, network.runner.step)
        cases = past.isel(time=[-1]).assign_coords(time=[last])
        scaled = self._follow(cases, past, detail=True)["coefficients"][:, 0]
        values = regressors.in_own_units(scaled, network.tuned)
        columns = {n: (("lead", "station"), v) for n, v in zip(network.names, values, strict=True)}
        table = xr.Dataset(columns, {dim: past[dim].values for dim in ("lead", "station")})
        return site_table(table, self.training.sites)

    def notes(self) -> list[str]:
        notes = super().notes()
        if failed := int((~self.parameters["converged"].astype(bool)).sum()):
            notes.append(f"Tuning stopped at its limit of iterations for {failed} of the leads.")
        if empty := int((self.parameters["cases"] == 0).sum()):
            notes.append(
                f"{empty:,} series had no training case and start from the network's prior."
            )
        return notes
