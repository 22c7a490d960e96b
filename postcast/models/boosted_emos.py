"""The `boosted-emos` method."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from postcast.datasets.cases.layout import CASE, on_cases
from postcast.distributions.forecast import Forecast
from postcast.models import regressors
from postcast.models.emos.family import FAMILIES
from postcast.models.family_settings import FamilySettings
from postcast.models.feature_model import FeatureModel, FeatureSettings, Table
from postcast.models.keywords import takes
from postcast.models.site_table import site_table
from postcast.training.noncyclic_boosting import (
    LOG_SCALE_RANGE,
    Law,
    Problem,
    best_iterations,
    boost,
)

_TERMS = ("equation", "term")
_FIT_CASES = 30_000  # a fit over more cases than this learns from a random share of them
_CHECKED_CASES = 30_000  # cross-validation reads whole fits, up to about this many cases
_LEAST_OWN = 10  # cases for a site or a lead to depart from the fit that it starts from


class BoostedEMOSSettings(FeatureSettings, FamilySettings):
    iterations: Annotated[int, Field(ge=1, le=100_000)] = 500
    """The most steps of each stage. Cross-validation inside the training period stops it."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.2
    """The share of the best change to a coefficient that one step makes."""
    pooled: bool = False
    """Whether all sites keep the same coefficients."""

    @model_validator(mode="after")
    def _supported(self) -> Self:
        law = self.family.removeprefix("censored-").removeprefix("truncated-")
        if law not in ("auto", "normal", "logistic"):
            raise ValueError(
                f"family {self.family} is not offered; choose normal or logistic, plain, "
                "truncated or censored"
            )
        return self


class BoostedEMOS(FeatureModel):
    """EMOS that picks its own predictors by boosting (Messner, Mayr and Zeileis 2017).

    location = raw + x′β and log scale = x′γ. The coefficients start at zero, and grow one small
    step at a time until cross-validation stops them: first for all cases together, then for each
    lead, then for each site. So a site with few cases stays near the others.

    >>> import postcast as pc
    >>> model = pc.BoostedEMOS(iterations=30).fit(pc.simulate().isel(time=slice(100)))
    >>> round(float(model.importance.sum()), 6)
    1.0
    """

    method = "boosted-emos"
    fits_by_hour = True
    settings_class = BoostedEMOSSettings
    settings: BoostedEMOSSettings

    @takes(BoostedEMOSSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def _family(self) -> str:
        return self.settings.resolved(self.possible).family

    @property
    def _law(self) -> Law:
        return Law(self._family.endswith("logistic"), self._family.startswith("truncated"))

    def _bounds(self, cases: xr.Dataset) -> dict[str, np.ndarray]:
        low, high = self.possible.on_cases(cases)
        return {"lower": low, "upper": high} if FAMILIES[self._family].bounds else {}

    def _problem(self, cases: xr.Dataset, table: Table, unit: float) -> Problem:
        """In departures from the raw forecast, over `unit`, as one fit that starts from zero."""
        bounds = np.tile([-np.inf, np.inf], (len(table.y), 1))
        for side, values in enumerate(self._bounds(cases).values()):
            bounds[:, side] = table.of_cases(values)
        y = (table.y.clip(*bounds.T) - table.raw) / unit
        bounds = (bounds - table.raw[:, None]) / unit
        return Problem(table.x, y, np.zeros((len(y), 2)), bounds, np.zeros(len(y), int))

    def _learn(self, sample: xr.Dataset, stored: xr.Dataset, table: Table) -> xr.Dataset:
        error, (_, lead, site) = table.y - table.raw, np.nonzero(table.present)
        unit = float(max(error.std(), 1e-3 * np.abs(error).mean()) or 1.0)
        problem, folds = self._problem(sample, table, unit), table.folds
        leads, sites = table.present.shape[1:]
        shared = np.zeros((leads, 2, 1 + table.x.shape[1]))
        shared[:, :, 0] = np.median(error) / unit, -0.6 * self._law.logistic
        steps = {}
        for stage, fit in {"all": 0 * lead, "lead": lead}.items():
            if stage == "all" or leads > 1:
                own = problem._replace(start=_linear(shared[lead], table.x), fit=fit)
                steps[stage] = self._steps(own, folds)
                shared += self._boost(own, 1 if stage == "all" else leads, steps[stage])
        each, steps["site"] = shared[lead], 0
        if sites > 1 and not self.settings.pooled:
            own = problem._replace(start=_linear(each, table.x), fit=lead * sites + site)
            steps["site"] = self._steps(own, folds)
        variables = {
            "shared": (("lead", *_TERMS), shared),
            "lead_cases": ("lead", table.present.sum((0, 2))),
            "importance": ("feature", np.abs(each[..., 1:]).mean(0).sum(0) * table.x.std(0)),
        }
        terms = ["intercept", *stored["feature"].values]
        labels = {"lead": sample["lead"].values, "equation": ["location", "scale"], "term": terms}
        return xr.Dataset(variables, labels, {"unit": unit, "steps": steps})

    def _steps(self, problem: Problem, folds: np.ndarray) -> int:
        """One number of steps for all the fits of a stage, found on enough of them."""
        settings, rows = self.settings, self._rows(problem)
        fits, fit = np.unique(problem.fit[rows], return_inverse=True)
        if not len(fits):
            return 0
        share = np.random.default_rng(settings.seed).permutation(len(fits))[fit]
        chosen = share < max(1, len(fits) * _CHECKED_CASES // len(rows))
        part = Problem(*(each[rows[chosen]] for each in problem))._replace(fit=share[chosen])
        return best_iterations(
            part, folds[rows[chosen]], self._law, settings.iterations, settings.learning_rate
        )

    def _rows(self, problem: Problem) -> np.ndarray:
        """The cases of the fits that have enough, thinned evenly where a fit has very many."""
        counts = np.bincount(problem.fit)[problem.fit]
        order = np.argsort(problem.fit, kind="stable")
        place, ordered = np.empty(len(order)), problem.fit[order]
        place[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        spread_out = place * (np.sqrt(5) - 1) / 2 % 1  # a stride could fall in step with the sites
        return np.flatnonzero((counts >= _LEAST_OWN) & (spread_out * counts < _FIT_CASES))

    def _boost(self, problem: Problem, fits: int, steps: int) -> np.ndarray:
        part = Problem(*(each[self._rows(problem)] for each in problem))
        return boost(part, fits, self._law, steps, self.settings.learning_rate)

    def _fit_sites(self, data: xr.Dataset, network: xr.Dataset, table: Table) -> xr.Dataset:
        if not (steps := network.attrs["steps"]["site"]):
            return xr.Dataset()
        (_, lead, site), shape = np.nonzero(table.present), table.present.shape[1:]
        problem = self._problem(data, table, network.attrs["unit"])._replace(
            start=_linear(network["shared"].values[lead], table.x), fit=lead * shape[1] + site
        )
        own = self._boost(problem, shape[0] * shape[1], steps)
        return xr.Dataset({"own": ((*CASE[1:], *_TERMS), own.reshape(*shape, *own.shape[1:]))})

    def _coefficients(self, leads: np.ndarray, stations: np.ndarray) -> np.ndarray:
        """On (lead, station, equation, term). A lead without cases borrows from the nearest."""
        stored = self.parameters
        nearest = regressors.nearest_leads(stored["lead_cases"], leads)
        shared = stored["shared"].values[nearest, None]
        if "own" not in stored:
            return np.broadcast_to(shared, (len(leads), len(stations), *shared.shape[2:]))
        own = stored["own"].isel(lead=nearest).reindex(station=stations, fill_value=0.0)
        return shared + own.values

    def _forecast_block(self, cases: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        table, unit = self._table(cases, past, self.parameters), self.parameters.attrs["unit"]
        coefficients = self._coefficients(cases["lead"].values, cases["station"].values)
        shift, log_scale = _linear(coefficients[np.nonzero(table.present)[1:]], table.x).T
        found = {"loc": table.raw + unit * shift}
        found["scale"] = unit * np.exp(log_scale.clip(*LOG_SCALE_RANGE))
        given = {name: on_cases(table.on_cases(values), cases) for name, values in found.items()}
        for name, values in self._bounds(cases).items():
            placed = np.broadcast_to(values, table.present.shape)
            given[name] = on_cases(placed, cases) if values.ndim else xr.DataArray(values)
        return Forecast.parametric(self._family, **given)

    def coefficient_table(self) -> pd.DataFrame:
        """The location and the log scale as linear functions of the features in their own units."""
        stored, unit = self.parameters, self.parameters.attrs["unit"]
        labels = {dim: stored[dim].values for dim in CASE[1:]}
        values = self._coefficients(*labels.values()) * np.array([[unit], [1.0]])
        # The first feature is the ensemble's mean, from which some others were departures.
        values[..., 1] += [1.0, 0.0] - values[..., 1:] @ stored["feature_slope"].values
        values[..., 1, 0] += np.log(unit)
        columns = {
            f"{equation}_{term}": (CASE[1:], values[:, :, i, j])
            for i, equation in enumerate(("location", "log_scale"))
            for j, term in enumerate(stored["term"].values)
            if values[:, :, i, j].any()
        }
        return site_table(xr.Dataset(columns, labels), self.training.sites)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.settings.iterations in self.parameters.attrs["steps"].values():
            notes.append("The cross-validated score was still falling; raise `iterations`.")
        return notes


def _linear(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Both equations, from each case's own (equation, term) coefficients."""
    return coefficients[..., 0] + np.einsum("cet,ct->ce", coefficients[..., 1:], x)
