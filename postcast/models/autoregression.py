"""Autoregressive forecasts from each site's own observations (Gutiérrez et al. 2004, §3.3)."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field, model_validator

from postcast.datasets.cases.layout import on_cases, valid_time
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.series import usual_step
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models.base import Model, Settings
from postcast.models.keywords import takes
from postcast.options import Duration, Parsed
from postcast.progress import track
from postcast.training import arma
from postcast.training.amounts import (
    NormalFamily,
    is_amount,
    normal_family,
    on_linear_scale,
    without_artefacts,
)
from postcast.training.annual_cycle import cycle_columns
from postcast.training.as_of import known_count, observed_series
from postcast.training.least_squares import least_squares
from postcast.training.likelihood import censored_regression

Order = Annotated[int, Field(ge=0, le=100)]
_MEMORY = 400  # steps of observations that the filter reads before an issue time
_CALIBRATION_STEPS = 20_000
_MOST_VALUES = 10**9


class AutoregressionSettings(Settings):
    order: Order | None = None
    """The number of lags. If not given, each site's best up to `max_order`."""
    max_order: Order = 7
    """The most lags that are tried."""
    criterion: Literal["aic", "bic", "hqic"] = "bic"
    """The information criterion that chooses the order."""
    moving_average: Order = 0
    """The number of moving-average terms."""
    differences: Annotated[int, Field(ge=0, le=2)] = 0
    """How often the series is differenced. 1 or 2 gives ARIMA."""
    seasonal: Parsed[tuple[Order, Order, Order, Order]] | None = None
    """P, D, Q and the period in steps, such as `[0, 1, 1, 12]`."""
    harmonics: Annotated[int, Field(ge=0, le=12)] = 0
    """Waves of the annual cycle, which are removed first. Use 2 for daily temperature."""
    step: Duration | None = None
    """The time of one step. If not given, the usual spacing of the observations."""
    family: NormalFamily = "auto"
    """`auto` is `squared:normal` for an amount such as rain, and `normal` otherwise."""
    min_cases: Annotated[int, Field(ge=3)] = 10
    """A site with fewer observations gets no forecast."""

    @model_validator(mode="after")
    def _sound_terms(self) -> Self:
        if self.step is not None and not self.step:
            raise ValueError("step must be longer than 0")
        if self.seasonal is None:
            return self
        ar, differences, ma, period = self.seasonal
        if period < 2 or max(ar + differences, ma) * period > _MEMORY // 2:
            raise ValueError(
                f"seasonal is [P, D, Q, period], with a period of 2 or more and lags up to "
                f"{_MEMORY // 2} steps; for the annual cycle of daily data use harmonics"
            )
        if (ar and (self.order or 0) >= period) or (ma and self.moving_average >= period):
            raise ValueError("order and moving_average must be less than the seasonal period")
        return self


class Autoregression(Model):
    """AR, ARMA or seasonal ARIMA for each site. Forecasts use the observations known by then.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.Autoregression(order=2).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "autoregression"
    settings_class = AutoregressionSettings
    settings: AutoregressionSettings
    keeps_sites = True

    @takes(AutoregressionSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return True

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        settings, (valid, observed) = self.settings, _observed(data)
        observed = without_artefacts(observed, target(data))
        step = usual_step(valid) if settings.step is None else np.timedelta64(settings.step)
        family = normal_family(settings.family, observed, is_amount(observed, target(data)))
        observed = on_linear_scale(observed, family)
        cycle = np.zeros((observed.shape[1], 2 * settings.harmonics))
        if settings.harmonics:
            terms = self._harmonics(valid)
            cycle = least_squares(torch.tensor(terms), torch.tensor(observed)).slopes.numpy()
        slots = np.rint((valid - valid[0]) / step).astype(int)
        series = _on_slots(observed - self._harmonics(valid) @ cycle.T, slots, slots[-1] + 1)
        cases = np.isfinite(series).sum(axis=0)
        low, high = (0, settings.max_order) if settings.order is None else (settings.order,) * 2
        if settings.moving_average or settings.differences or settings.seasonal:
            model, order, converged = self._fit_sarima(series, range(low, high + 1))
        else:
            model, order = arma.fit_autoregression(series, range(low, high + 1), settings.criterion)
            converged = np.ones(len(order), bool)
        mean = np.where(cases >= settings.min_cases, model.mean, np.nan)
        if np.isnan(mean).all():
            raise PostcastError(
                f"autoregression: no site has {settings.min_cases} observations in runs long "
                "enough for this order; lower order or min_cases, or check step"
            )
        each = {"order": order, "cases": cases, "converged": converged.astype(np.int8)}
        each |= {"mean": mean, "variance": model.variance}
        if family != "normal":
            each |= _censoring(model, series, slots, observed)
        tables = {"ar": model.ar, "ma": model.ma, "cycle": cycle}
        return xr.Dataset(
            {name: ("station", values) for name, values in each.items()}
            | {name: (("station", f"{name}_term"), values) for name, values in tables.items()},
            {"station": data["station"].values},
            {
                "family": family,
                "step_us": int(step / np.timedelta64(1, "us")),
                "origin": str(valid[0]),
                "merged_times": len(slots) - len(np.unique(slots)),
            },
        )

    def _fit_sarima(
        self, series: np.ndarray, orders: range
    ) -> tuple[arma.Arma, np.ndarray, np.ndarray]:
        """statsmodels takes one series at a time."""
        settings, count = self.settings, series.shape[1]
        seasonal = settings.seasonal or (0, 0, 0, 0)
        terms = [
            (p, settings.differences, settings.moving_average)
            for p in orders
            if not seasonal[0] or p < seasonal[3]
        ]
        lags = terms[-1][0] + settings.differences + (seasonal[0] + seasonal[1]) * seasonal[3]
        ar, ma = np.zeros((count, lags)), np.zeros((count, terms[0][2] + seasonal[2] * seasonal[3]))
        mean, variance = np.full((2, count), np.nan)
        order, converged = np.zeros(count, int), np.ones(count, bool)
        enough = np.isfinite(series).sum(axis=0) >= max(settings.min_cases, lags + ma.shape[1] + 3)
        for i in track(np.flatnonzero(enough).tolist(), "Fitting ARIMA"):
            try:
                fit, order[i], converged[i] = arma.fit_sarima(
                    series[:, i], terms, seasonal, settings.criterion
                )
            except np.linalg.LinAlgError:
                continue  # the site gets no forecast, which the notes count
            ar[i, : fit.ar.shape[1]], ma[i, : fit.ma.shape[1]] = fit.ar[0], fit.ma[0]
            mean[i], variance[i] = fit.mean[0], fit.variance[0]
        return arma.Arma(ar, ma, mean, variance), order, converged

    def _harmonics(self, times: np.ndarray) -> np.ndarray:
        return cycle_columns(times, self.settings.harmonics)

    @property
    def _step(self) -> np.timedelta64:
        return np.timedelta64(self.parameters.attrs["step_us"], "us")

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        times = past["time"].values
        wait = past["lead"].values.max() + np.timedelta64(self.settings.delay)
        recent = (times[-1] - times - wait) / self._step <= _MEMORY + 30
        return past[["observation"]].isel(time=recent).assign_coords(lead=past["lead"])

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        assert past is not None
        if data["time"].dtype.kind != "M":
            raise PostcastError("autoregression needs observations, so the standard calendar")
        fitted = self.parameters.reindex(station=data["station"].values)
        ar, ma, cycle = (np.nan_to_num(fitted[name].values) for name in ("ar", "ma", "cycle"))
        model = arma.Arma(ar, ma, fitted["mean"].values, fitted["variance"].values)
        valid, observed = _observed(past.sel(station=data["station"].values))
        wanted = valid_time(data).values.ravel()
        start = np.datetime64(fitted.attrs["origin"])
        slots, target = (np.rint((t - start) / self._step).astype(int) for t in (valid, wanted))
        issue = data["time"].values[:, None]
        lead: Any = data["lead"].values
        known = known_count(valid, issue, lead, self.settings.delay).ravel()
        # The filter may read up to the step before the first observation that is not yet known.
        origin = np.minimum(np.r_[slots, target.max()][known], target) - 1
        first = origin.min() - _MEMORY
        family = fitted.attrs["family"]
        anomalies = on_linear_scale(observed, family) - self._harmonics(valid) @ cycle.T
        series = _on_slots(anomalies, slots - first, origin.max() - first + 1)
        loc, variance = arma.forecast(model, series, origin - first, target - first)
        loc += self._harmonics(wanted) @ cycle.T
        if family != "normal":
            shift, stretch, scale = (fitted[name].values for name in ("shift", "stretch", "scale"))
            later = (variance - model.variance).clip(min=0)
            loc, variance = shift + stretch * loc, scale**2 + stretch**2 * later
        loc, scale = (v.reshape(len(issue), len(lead), -1) for v in (loc, np.sqrt(variance)))
        status = np.where(fitted["converged"] == 0, Status.NOT_CONVERGED, Status.OK)
        status = np.where(np.isnan(model.mean), Status.NO_FIT, status)
        forecast = Forecast.parametric(family, loc=on_cases(loc, data), scale=on_cases(scale, data))
        return forecast.with_status(xr.DataArray(status, dims="station"))

    def notes(self) -> list[str]:
        fitted = self.parameters
        counts = {
            "sites have too few observations and get no forecast.": fitted["mean"].isnull().sum(),
            "fits did not converge.": (fitted["converged"] == 0).sum(),
            "observation times share a step with a later one, which replaced them.": (
                fitted.attrs["merged_times"]
            ),
        }
        return [f"{int(count):,} {what}" for what, count in counts.items() if count]

    def coefficient_table(self) -> pd.DataFrame:
        fitted = self.parameters
        table = (
            fitted[[name for name in fitted.data_vars if fitted[name].ndim == 1]]
            .to_dataframe()
            .reset_index()
        )
        waves = range(1, self.settings.harmonics + 1)
        names = [f"{kind}{i + 1}" for kind in ("ar", "ma") for i in range(fitted[kind].shape[1])]
        names += [f"{kind}{k}" for kind in ("cos", "sin") for k in waves]
        terms = np.hstack([fitted[kind].values for kind in ("ar", "ma", "cycle")])
        return table.join(pd.DataFrame(terms, columns=names))


def _observed(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The valid times at which any site has an observation, and the observations."""
    valid, observed = observed_series(data)
    seen = np.isfinite(observed).any(axis=1)
    return valid[seen], observed[seen]


def _censoring(
    model: arma.Arma, series: np.ndarray, slots: np.ndarray, observed: np.ndarray
) -> dict[str, np.ndarray]:
    """A dry day stands for any value below zero: regress on the one-step forecasts accordingly."""
    first = max(0, len(series) - _CALIBRATION_STEPS)
    rows = np.flatnonzero(slots > first)
    target = slots[rows] - first
    misses = series[slots[rows]] - arma.forecast(model, series[first:], target - 1, target)[0]
    estimates = observed[rows] - misses
    known = np.where(np.isfinite(estimates), observed[rows], np.nan)
    solved = censored_regression(torch.tensor(estimates), torch.tensor(known))
    return {name: t.numpy() for name, t in zip(("shift", "stretch", "scale"), solved, strict=True)}


def _on_slots(values: np.ndarray, slots: np.ndarray, count: int) -> np.ndarray:
    """A regular series of `count` steps, with NaN where no row of `values` falls."""
    if count * values.shape[1] > _MOST_VALUES or count > _MOST_VALUES // 100:
        raise PostcastError(
            f"autoregression: the series would have {count:,} steps; set a longer step"
        )
    series, inside = np.full((count, values.shape[1]), np.nan), (slots >= 0) & (slots < count)
    series[slots[inside]] = values[inside]
    return series
