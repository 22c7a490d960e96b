"""Gridded winds, calibration, scenarios, flight times: the whole chain, scored on test days."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.applications.flight.calibration import COMPONENTS, component_cases
from postcast.applications.flight.reporting.study_file import StudyFile
from postcast.applications.flight.route import Route
from postcast.applications.flight.times import Flight
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError
from postcast.evaluation.comparing.resampling import Bootstrap
from postcast.inference.products import explain, status_counts
from postcast.inference.scenarios import ecc, independent, schaake_shuffle
from postcast.models.base import Model
from postcast.models.search import fit_configured
from postcast.progress import track
from postcast.training.as_of import Split, holdout


@dataclass(frozen=True)
class Study:
    """`seconds` lies on (model, time, lead, member); `flown` is the time through the analyses."""

    file: StudyFile
    route: Route
    winds: xr.Dataset  #: the raw forecasts of the test period
    models: dict[str, dict[str, Model]]  #: by name, then by component
    seconds: xr.DataArray
    flown: xr.DataArray  #: NaN for flights that are not scored
    wind_crps: xr.DataArray  #: on (model, time, lead), over both components along the route
    notes: list[str]

    def scores(self) -> pd.DataFrame:
        """The columns `model,metric,value,low,high,n`, with a block bootstrap over days."""
        forecast, scored = Forecast.ensemble(self.seconds), self.flown.notnull()
        error = forecast.mean() - self.flown
        low, high = forecast.quantile(0.05), forecast.quantile(0.95)
        crps = forecast.crps(self.flown)
        terms = xr.Dataset(
            {
                "crps": crps,
                "crps_gain": crps.sel(model="raw", drop=True) - crps,
                "mae": abs(forecast.median() - self.flown),
                "rmse": error**2,
                "bias": error,
                "spread": forecast.std() ** 2,
                "coverage90": (low <= self.flown) & (self.flown <= high),
                "wind_crps": self.wind_crps,
            }
        )
        daily = terms.assign(cases=xr.ones_like(crps)).where(scored).sum("lead")
        daily = daily.isel(time=scored.any("lead").values)
        daily = daily.groupby(daily["time"].dt.floor("D").rename("day")).sum()
        lead_days = self.flown["lead"].values.max() / np.timedelta64(1, "D")
        bootstrap = Bootstrap(daily.sizes["day"], lead_days, self.file.seed)
        sums = bootstrap.resampled(lambda model, term: daily[term].sel(model=model).values)
        rows = []
        for model in self.seconds["model"].values.tolist():
            for metric in map(str, terms.data_vars):
                values = sums(model, metric) / sums(model, "cases")
                values = np.sqrt(values) if metric in ("rmse", "spread") else values
                if (model, metric) != ("raw", "crps_gain"):
                    rows.append((model, metric, values[0], *bootstrap.interval(values)))
        table = pd.DataFrame(rows, columns=["model", "metric", "value", "low", "high"])
        return table.assign(n=int(scored.sum()))


def run_study(file: StudyFile) -> Study:
    """Fit every grid point on the training period, then fly each kind of scenario."""
    route = file.read_route()
    winds, analyses = file.read_winds(route)
    data = {
        name: component_cases(winds, name).assign(observation=analyses[name]) for name in COMPONENTS
    }
    split = holdout(data["u"], file.test_from)
    flight = Flight(route, winds.isel(level=0, missing_dims="ignore"))
    on_route = {name: cases.isel(flight.points) for name, cases in data.items()}
    test = {name: cases.sel(time=split.test_times) for name, cases in on_route.items()}
    models: dict[str, dict[str, Model]] = {}
    seconds, wind_crps, notes = {}, {}, []

    def fly(fields: Any) -> xr.DataArray:
        return flight.leg_seconds(xr.Dataset(dict(fields))).sum("leg", skipna=False)

    def add(label: str, fields: Any) -> None:
        seconds[label] = fly(fields).assign_coords(member=winds["member"].values)
        each = [Forecast.ensemble(fields[c]).crps(test[c]["observation"]) for c in COMPONENTS]
        wind_crps[label] = (each[0] + each[1]).mean("point") / 2

    add("raw", {name: cases["forecast"] for name, cases in test.items()})
    for label, options in file.models.items():
        models[label], forecasts = {}, {}
        for name, cases in data.items():
            model = fit_configured(options, split.training_data(cases), seed=file.seed)
            whole = model.predict(cases, times=split.test_times)
            if whole.kind == "categorical":
                raise PostcastError(f"the model {label!r} gives categories; a flight needs speeds")
            models[label][name], forecasts[name] = model, whole.isel(flight.points)
            notes += [
                f"{label}, {name}: {s}" for s in explain(status_counts(forecasts[name].status))
            ]
        for kind in track(file.scenarios, f"Scenarios from {label}"):
            add(f"{label}+{kind}", _scenarios(kind, forecasts, on_route, split, file.seed))

    labels = pd.Index(list(seconds), name="model", dtype=object)
    times = xr.concat(list(seconds.values()), labels).transpose("model", "time", "lead", "member")
    flown = fly({name: cases["observation"] for name, cases in test.items()})
    tested = split.test.sel(time=split.test_times)
    flown = flown.where(tested & times.notnull().any("member").all("model"))
    if flown.isnull().all():
        raise PostcastError("no test flight has both analyses and forecasts; check their periods")
    if lost := int((tested & flown.isnull()).sum()):
        notes.append(f"{lost:,} test flights lack an analysis or a forecast, and are not scored.")
    crps = xr.concat(list(wind_crps.values()), labels)
    return Study(file, route, winds.sel(time=split.test_times), models, times, flown, crps, notes)


def _scenarios(
    kind: str,
    forecasts: Mapping[str, Forecast],
    data: Mapping[str, xr.Dataset],
    split: Split,
    seed: int,
) -> xr.Dataset:
    members = data["u"].sizes["member"]
    if kind == "independent":
        return independent(forecasts, members, seed=seed)
    if kind == "schaake":
        return schaake_shuffle(forecasts, data, members, seed=seed).drop_vars("template_time")
    if kind == "ecc-average":
        training = {name: split.training_data(cases) for name, cases in data.items()}
        return ecc(forecasts, training, ranks="average", seed=seed)
    return ecc(forecasts, data, kind.partition("-")[2] or "quantile", seed=seed)
