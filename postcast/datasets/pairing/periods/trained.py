"""Periods in a Dataset that is already in memory, where `read` may not have settled them."""

import json

import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.config.sources import ForecastSource
from postcast.datasets.pairing.periods.clock import over
from postcast.datasets.pairing.periods.forecast import forecast_period, on_schedule
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.errors import PostcastError


def require_one_period(data: xr.Dataset) -> None:
    """Refuse forecasts and observations that state different periods."""
    if "observation" in data:
        own, observed = forecast_period(data), Quantity.of(data["observation"])
        if _differ(own, observed):
            raise PostcastError(
                f"the forecasts are {_in_words(own)} and the observations {_in_words(observed)}; "
                "give the two to pc.read(forecasts=..., observations=...), which converts them"
            )


def on_trained_period(data: xr.Dataset, trained: Quantity, source: str | None) -> xr.Dataset:
    """Forecasts that state another period than a model's, brought to it or refused.

    `source` is the JSON with which the model remembers its files.
    """
    own = forecast_period(data)
    if not _differ(own, trained):
        return data
    schedule = json.loads(source or "{}").get("schedule")
    if schedule is None or "observation" in data:
        raise PostcastError(
            f"the model predicts {_in_words(trained)}, and these forecasts are {_in_words(own)}; "
            "read them with the keys of the training data"
        )
    keys = ForecastSource.model_construct(issue_time=("time",))
    return on_schedule(data, Schedule.parse(schedule, "the model's source"), keys, "the data")[0]


def _differ(first: Quantity, second: Quantity) -> bool:
    if first.period is None or second.period is None:
        return False
    statistics = {first.statistic, second.statistic} - {None}
    return first.period != second.period or len(statistics) > 1


def _in_words(quantity: Quantity) -> str:
    assert quantity.period is not None
    return f"a {quantity.statistic or 'value'} {over(quantity.period)}"
