"""What a plot is given, a comparison or forecasts with data, brought to one form.

Every plot of scores reads a `Scoreboard`. So forecasts that come alone are scored first, and a
comparison is scored again for an event that it did not have.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from postcast.datasets.cases import alignment
from postcast.datasets.cases.layout import site_dims, valid_time
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.roots import on_scale, thresholds_of
from postcast.datasets.cases.thresholds import Threshold
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units
from postcast.errors import PostcastError, PostcastWarning, blaming, suggest
from postcast.evaluation.comparing.entrants import on_cases
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.scan import scan
from postcast.evaluation.comparing.trial import Trial, find_events, observations

Source: TypeAlias = Outcome | Forecast | Mapping[str, Forecast]
Observed: TypeAlias = xr.Dataset | xr.DataArray | None
Names: TypeAlias = str | Sequence[str] | None


def named_forecasts(source: Any) -> dict[str, Forecast]:
    if isinstance(source, Forecast):
        return {"forecast": source}
    is_mapping = isinstance(source, Mapping) and len(source) > 0
    if is_mapping and all(isinstance(each, Forecast) for each in source.values()):
        return {str(name): forecast for name, forecast in source.items()}
    remedy = ""
    if isinstance(source, xr.Dataset):
        remedy = "; Forecast.raw(data) gives a Dataset's own forecast"
    elif hasattr(source, "predict"):
        remedy = "; model.predict(data) gives a forecast"
    raise PostcastError(
        "a plot takes the result of compare or verify, a Forecast, or Forecasts by name, "
        f"not {type(source).__name__}{remedy}"
    )


def refuse_second_data(data: Any) -> None:
    if data is not None:
        raise PostcastError(
            "a comparison holds its own data; give the other arguments by name, as in threshold=1"
        )


def on_all_dims(forecast: Forecast) -> Forecast:
    """With the dimensions back that selecting one time, lead or site took away."""
    parameters = forecast.parameters
    if "time" not in parameters.coords:
        raise PostcastError("the forecast has no `time`; a plot needs the issue times by that name")
    if "lead" not in parameters.coords:
        parameters = parameters.assign_coords(lead=np.timedelta64(0, "ns"))
    sites = ["station"] if "station" in {*parameters.coords, *parameters.dims} else ["lat", "lon"]
    for dim in ("time", "lead", *sites):
        if dim in parameters.coords and not parameters[dim].ndim:
            parameters = parameters.expand_dims(dim)
        elif dim in parameters.dims and dim not in parameters.coords:
            parameters = parameters.assign_coords({dim: np.arange(parameters.sizes[dim])})
    whole = Forecast(forecast.family, parameters, forecast.quantity)
    if extra := [d for d in whole.sizes if d not in ("time", "lead", *site_dims(parameters))]:
        raise PostcastError(f"the forecast has the dimension {extra[0]!r}; select one of it")
    return whole.sel(time=np.sort(parameters["time"].values))


def with_observed(forecast: Forecast, data: Any) -> tuple[Forecast, xr.DataArray]:
    """A forecast `on_all_dims` and all observations in `data`, on one scale and in one unit."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="observation")
    if not isinstance(data, xr.Dataset) or "observation" not in data:
        raise PostcastError(
            "this plot needs observations: after the forecast, give a Dataset from read that has "
            "them, or a DataArray. For a table, plot the result of verify(forecast, table)"
        )
    if forecast.quantity.transform != target(data).transform:
        forecast, data = in_own_units(forecast), on_scale(data, None)
    quantity = forecast.quantity.filled_from(target(data))
    observed = alignment.in_units(target(data).on(data["observation"]), quantity.units)
    return Forecast(forecast.family, forecast.parameters, quantity), quantity.on(observed)


def on_cases_of(forecast: Forecast, observed: xr.DataArray) -> xr.DataArray:
    """The observation of each case, on (time, lead, *site)."""
    paired = forecast.paired(observed)
    cases = forecast.parameters.drop_dims(
        set(forecast.parameters.dims) - {"time", "lead", *site_dims(forecast.parameters)}
    )
    placed = observations(xr.Dataset({"observation": paired.variable}, cases.coords))
    return forecast.quantity.on(placed)


def scored(source: Source, data: Observed, threshold: Any = None) -> Outcome:
    """`source` with its scores, which include those of the event `threshold`."""
    label = None if threshold is None else event_label(threshold)
    if isinstance(source, Outcome):
        refuse_second_data(data)
        return source if label in (None, *source.board.events) else _scored_again(source, label)
    given = {name: on_all_dims(each) for name, each in named_forecasts(source).items()}
    first, everything = with_observed(next(iter(given.values())), data)
    observed, forecasts = on_cases_of(first, everything), {}
    for name, forecast in given.items():
        with blaming(name):
            forecasts[name] = on_cases(forecast, observed, first.quantity)
    asked = thresholds_of(data) if isinstance(data, xr.Dataset) else ()
    asked = asked if label is None else (Threshold.parse(label),)
    board = _board(observed, forecasts, list(forecasts), asked, everything, first.quantity)
    return Outcome("", board, observed.to_dataset(name="observation"), forecasts)


def event_label(threshold: Any) -> str:
    is_edge = isinstance(threshold, str) and threshold.startswith(">edge")
    return threshold if is_edge else Threshold.parse(threshold).label


def _scored_again(result: Outcome, label: Any) -> Outcome:
    tally, everything = result.board.tally, observations(result.data)
    tested = xr.DataArray(tally.count > 0, {dim: tally.cases[dim] for dim in ("time", "lead")})
    observed = everything.sel(time=tested["time"]).where(tested)
    quantity = target(result.data)
    forecasts = {
        name: on_cases(result.forecasts[name], observed, quantity)
        for name in result.board.models
        if name in result.forecasts
    }
    contenders = [name for name in result.board.contenders if name in forecasts]
    if not forecasts:
        raise PostcastError(f"this comparison kept no forecast; list {label!r} under `thresholds`")
    board = _board(observed, forecasts, contenders, [Threshold.parse(label)], everything, quantity)
    return replace(result, board=board)


def _board(
    observed: xr.DataArray,
    forecasts: Mapping[str, Forecast],
    contenders: Sequence[str],
    thresholds: Sequence[Threshold],
    everything: xr.DataArray,
    quantity: Quantity,
) -> Scoreboard:
    past = quantity.on(_earlier(everything, observed) if thresholds else observed)
    events = find_events(thresholds, forecasts, past.to_dataset(name="observation"))
    tally = scan([Trial(observed, forecasts, events, None, quantity)], (), 0)
    if not tally.count.any():
        raise PostcastError("no case has both an observation and a forecast from every model")
    return Scoreboard(tally, list(forecasts), contenders, list(events), 0)


def _earlier(everything: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """For percentiles: what was observed before the first forecast, or failing that `observed`."""
    sites = site_dims(observed)
    if not {"time", *sites} <= set(everything.dims) <= {"time", "lead", *sites}:
        return observed
    past = alignment.with_labels_of(everything, observed).reindex({d: observed[d] for d in sites})
    if "lead" not in past.coords:
        past = past.assign_coords(lead=np.timedelta64(0, "ns"))
    past = past if "lead" in past.dims else past.expand_dims("lead")
    past = past.where(valid_time(past) <= observed["time"].values[0])
    # A few days of overlap make no climate.
    return past if 2 * past.count() >= observed.count() else observed


def chosen_event(result: Outcome, threshold: Any) -> str:
    if threshold is not None:
        return event_label(threshold)
    if not result.board.events:
        raise PostcastError('this plot is of an event; give one, as in threshold=1 or "<0"')
    return result.board.events[0]


def chosen_models(result: Outcome, models: Names, lack: Callable[[str], str | None]) -> list[str]:
    """The `models`, or by default all that can be drawn. `lack` says why one cannot."""
    board = result.board
    if models is not None:
        asked = [models] if isinstance(models, str) else list(models)
        for name in asked:
            if name not in board.models:
                raise PostcastError(f"no model {name!r}; {suggest(name, board.models)}")
            if reason := lack(name):
                raise PostcastError(f"{name} {reason}")
        if not asked:
            raise PostcastError("`models` is empty; leave it out to draw all")
        return asked
    reasons = {name: lack(name) for name in board.order}
    left_out = [f"{name} {reasons[name]}" for name in board.contenders if reasons[name]]
    if all(reasons.values()):
        raise PostcastError(left_out[0] if left_out else f"{board.order[0]} {lack(board.order[0])}")
    for text in left_out:
        warnings.warn(f"Not drawn: {text}", PostcastWarning, stacklevel=4)
    return [name for name, reason in reasons.items() if not reason]


def chosen_model(result: Outcome, model: str | None, lack: Callable[[str], str | None]) -> str:
    """The `model`, or by default the best that can be drawn, a reference last."""
    if model is None:
        board = result.board
        order = sorted(board.order, key=lambda name: name not in board.contenders)
        model = next((name for name in order if not lack(name)), order[0])
    return chosen_models(result, [model], lack)[0]
