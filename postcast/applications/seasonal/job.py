"""From an experiment and a hindcast to saved models, and from one of those to a new forecast."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.applications.seasonal.maps import category_names, period_name, skill_maps
from postcast.applications.seasonal.skill import cross_validate, skill, verdict
from postcast.datasets.cases.series import aggregate
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.reading import read
from postcast.datasets.tables.times import parse_time
from postcast.errors import LeakWarning, PostcastError, PostcastWarning, blaming
from postcast.evaluation.page import Block, Picture, Section, write_page
from postcast.evaluation.plots.maps import has_positions
from postcast.files import write_netcdf
from postcast.inference.prediction import Files, read_cases
from postcast.inference.seasonal import hindcast_of, seasonal_forecast, with_hindcast
from postcast.inference.seasonal.hindcast import keeping
from postcast.inference.seasonal.periods import PERIODS, as_one_series
from postcast.models.base import Model
from postcast.models.downscaling.base import PatternModel
from postcast.models.search import candidates, fit_configured
from postcast.options import Options

_SITES_SHOWN = 200
_MEANINGS = {
    "probability": "share of the members in the category",
    "mean": "mean of the downscaled days of all members",
    "edges": "edges between which the members are counted",
    "observed_edges": "edges of the categories in the observations of the hindcast's years",
    "rpss": "cross-validated ranked probability skill score against climatology",
    "correlation": "cross-validated correlation of the mean with the observations",
}


class Plan(Options):
    """The options of `postcast seasonal fit`."""

    categories: Annotated[int, Field(ge=2, le=10)] = 3
    period: Literal["season", "month", "year"] = "season"
    edges: Literal["own", "observed"] = "own"
    folds: Annotated[int, Field(ge=2)] = 5
    start_month: Annotated[int, Field(ge=1, le=12)] | None = None
    until: str | None = None


@dataclass(frozen=True)
class Fitted:
    name: str
    model: PatternModel  #: with its hindcast's climate, edges and skill
    cases: xr.Dataset  #: the cross-validated forecasts
    scores: xr.Dataset

    def by_period(self, period: str) -> dict[str, xr.Dataset]:
        months = self.scores["month"].values
        return {period_name(month, period): self.scores.sel(month=month) for month in months}


def fit_seasonal(experiment: Experiment, hindcast: Files, plan: Plan) -> Iterator[Fitted]:
    """Each downscaler of the experiment, trained on its fields and adapted to the hindcast."""
    chosen = _downscalers(experiment)
    data, runs = _up_to(read(experiment), plan.until), None
    shared: dict[str, Any] = plan.model_dump(include={"categories", "period", "edges"})
    for name, options in chosen.items():
        fit: Any = partial(fit_configured, options, **experiment.shared_settings)
        with blaming(f"models.{name}"):
            model = fit(data)
        if runs is None:
            runs = _starting_in(read_cases(model, hindcast), plan.start_month)
            runs = _up_to(runs, plan.until)
        with blaming("the hindcast"):
            model = with_hindcast(model, runs, data["observation"], **shared)
            days = as_one_series(runs)["time"]
            times = aggregate(xr.ones_like(days, float), plan.period)["time"]
            cases = cross_validate(fit, data, runs, times, folds=plan.folds, **shared)
        scores, kept = skill(cases), hindcast_of(model)
        assert kept is not None
        yield Fitted(name, keeping(model, kept.assign(scores.data_vars)), cases, scores)


def _downscalers(experiment: Experiment) -> dict[str, Mapping[str, Any]]:
    if experiment.transform:
        raise PostcastError("a season's mean needs the values themselves; remove `transform`")
    chosen = {}
    for name, options in experiment.models.items():
        with blaming(f"models.{name}"):
            model = candidates(options, **experiment.shared_settings)[0]
        if isinstance(model, PatternModel) and model.method != "logistic":
            chosen[name] = options
    if not chosen or experiment.fields is None:
        raise PostcastError(
            "a seasonal forecast needs `fields`, and a downscaler that forecasts values; add "
            "`models: {analogs: {method: analogs}}`"
        )
    if others := [name for name in experiment.models if name not in chosen]:
        message = f"left out, as they do not downscale fields to values: {', '.join(others)}"
        warnings.warn(message, PostcastWarning, stacklevel=2)
    return dict(chosen)


def _where(data: xr.Dataset, wanted: xr.DataArray, condition: str) -> xr.Dataset:
    if not wanted.any():
        first, last = (str(time)[:10] for time in data["time"].values[[0, -1]])
        raise PostcastError(f"no time is {condition}; the data span {first} to {last}")
    return data.isel(time=wanted.values)


def _up_to(data: xr.Dataset, until: str | None) -> xr.Dataset:
    if until is None:
        return data
    return _where(data, data["time"] <= parse_time(until), f"before {until}")


def _starting_in(runs: xr.Dataset, month: int | None) -> xr.Dataset:
    if month is None:
        return runs
    if runs.sizes.get("lead", 1) == 1:
        raise PostcastError(
            "the hindcast lies along valid time, without starts; drop --start-month"
        )
    return _where(runs, runs["time"].dt.month == month, f"in month {month}")


def write_fitted(fitted: list[Fitted], plan: Plan, out: Path) -> None:
    """`models/NAME.nc`, the cross-validated forecasts in `hindcasts/NAME.nc`, and the report."""
    sections = []
    for own in fitted:
        own.model.save(out / "models" / f"{own.name}.nc")
        write_netcdf(own.cases, out / "hindcasts" / f"{own.name}.nc")
        for name, scores in own.by_period(plan.period).items():
            blocks: list[Block] = [verdict(scores)]
            if has_positions(scores):
                caption = "Above zero, the forecast did better than climatology."
                blocks.append(Picture(skill_maps(scores), caption))
            if "station" in scores.dims:
                table = scores[["rpss", "correlation"]].to_dataframe().reset_index()
                shown = table.filter(["station", "station_name", "rpss", "correlation"]).round(2)
                blocks.append(shown.head(_SITES_SHOWN))
            sections.append(Section(f"{own.name}, {name}", blocks))
    headline = (
        f"Each of {fitted[0].cases.attrs['folds']} blocks of years was forecast with a downscaler, "
        "a climate and edges that came from the other years."
    )
    write_page("Seasonal hindcasts", headline, sections, out / "report.html")


def issue(model: Model, files: Files, since: str | None = None) -> xr.Dataset:
    """The forecast for the periods in `files`, with the skill that the model keeps."""
    if not isinstance(model, PatternModel) or (kept := hindcast_of(model)) is None:
        raise PostcastError("this model keeps no hindcast; `postcast seasonal fit` writes one")
    fields, period = read_cases(model, files), kept.attrs["period"]
    if since is not None:
        fields = _where(fields, fields["time"] >= parse_time(since), f"from {since} on")
    as_one_series(fields)
    forecast = seasonal_forecast(model, fields).squeeze("lead", drop=True)
    if forecast["probability"].isnull().all():
        raise PostcastError(f"no member has fields for 80 % of a {period}; check the file for gaps")
    known = max(model.training.end, np.datetime64(kept.attrs["last"]))
    starts = forecast["time"].values - np.timedelta64(PERIODS[period] - 5, "D")
    if seen := int((starts < known).sum()):
        message = (
            f"the model has seen the years up to {str(known)[:10]}, so {seen} of these "
            f"{len(starts)} periods are no true forecasts; choose later ones with --from"
        )
        warnings.warn(message, LeakWarning, stacklevel=2)
    forecast = forecast.drop_vars(["lattice", "type", "row", "column"], errors="ignore")
    units = {"units": model.training.units} if model.training.units else {}
    for name in _MEANINGS.keys() & forecast.data_vars.keys():
        of_values = units if name.endswith(("mean", "edges")) else {"units": "1"}
        forecast[name].attrs = {"long_name": _MEANINGS[name], **of_values}
    names = category_names(forecast.sizes["category"])
    forecast = forecast.assign_coords(category_name=("category", names))
    forecast["time"].attrs = {"long_name": f"last day of the {period}"}
    title = f"Seasonal forecast by {model.method}"
    return forecast.transpose("time", ..., "category", "edge").assign_attrs(
        title=title, period=period
    )


def as_table(forecast: xr.Dataset) -> xr.Dataset:
    """With a variable for each category and edge, so that each time and site is one row."""
    columns = {"mean": forecast["mean"]}
    for place, name in enumerate(forecast["category_name"].values):
        columns[name.replace(" ", "_")] = forecast["probability"].isel(category=place, drop=True)
    for name in (n for n in ("edges", "observed_edges") if n in forecast):
        for place in range(forecast.sizes["edge"]):
            columns[f"{name[:-1]}_{place + 1}"] = forecast[name].isel(edge=place)
    return xr.Dataset(columns | {n: forecast[n] for n in ("rpss", "correlation") if n in forecast})
