"""Forecasts and observations on the same periods."""

from dataclasses import dataclass, replace

import xarray as xr

from postcast.datasets.cases.layout import CORE, FORECASTS
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import period_in
from postcast.datasets.config.sources import ForecastSource, ObservationSource
from postcast.datasets.pairing.observations import by_valid_time
from postcast.datasets.pairing.periods import clock
from postcast.datasets.pairing.periods.forecast import (
    forecast_period,
    on_schedule,
    with_stated_period,
)
from postcast.datasets.pairing.periods.observed import at_valid_times, with_period
from postcast.datasets.pairing.periods.rates import is_amount, is_rate
from postcast.datasets.pairing.periods.schedule import Schedule


@dataclass(frozen=True)
class Pairs:
    """`series` is still to be matched with `data`. `observed` holds the keys that were settled."""

    data: xr.Dataset
    series: xr.DataArray | None
    observed: ObservationSource | None
    schedule: Schedule | None = None

    def on_one_period(self, source: ForecastSource, files: tuple[str, str]) -> "Pairs":
        """The forecasts on the observed periods; without observations, on the given `schedule`.

        `files` name the forecasts and the observations.
        """
        data, series, observed, schedule = self.data, self.series, self.observed, self.schedule
        data, series = _with_periods_of_units(data, series)
        same_rows = series is None and "observation" in data
        if same_rows and replace(self, data=data)._must_be_paired_anew(source):
            series, data = by_valid_time(data["observation"]), data.drop_vars("observation")
            observed = observed or ObservationSource()
        data = with_stated_period(data, source, files[0])
        if series is not None and observed is not None:
            observed = with_period(observed, series, files[1], forecast_period(data), same_rows)
            series = at_valid_times(series, observed, files[1])
            if schedule is None and observed.period:
                schedule = Schedule.of(series, observed)
        if schedule is not None and "observation" not in data:
            data, schedule = on_schedule(data, schedule, source, files[0])
        return Pairs(data, series, observed, schedule)

    def _must_be_paired_anew(self, source: ForecastSource) -> bool:
        """Whether observations in the forecasts' own rows may belong to other cases."""
        data, observed = self.data, self.observed or ObservationSource()
        if not any(name in data for name in FORECASTS) or data["time"].dtype.kind != "M":
            return False
        keys = (
            source.period,
            source.statistic,
            observed.period,
            observed.statistic,
            observed.shift,
        )
        own, forecast = Quantity.of(data["observation"]), forecast_period(data)
        if any(keys) or self.schedule:
            return True
        if own.period == forecast.period and own.statistic == forecast.statistic:
            return bool(own.period) and clock.PLAIN_DATES in data["observation"].attrs
        return bool(own.period or forecast.period)


def _with_periods_of_units(
    data: xr.Dataset, series: xr.DataArray | None
) -> tuple[xr.Dataset, xr.DataArray | None]:
    """Against a plain amount, `mm/6h` is the sum over six hours, unless its period is stated."""
    sides = [data[name] for name in CORE if name in data] + ([] if series is None else [series])
    if not any(is_amount(Quantity.of(side).units) for side in sides):
        return data, series

    def described(values: xr.DataArray) -> xr.DataArray:
        own = Quantity.of(values)
        if own.period or not is_rate(own.units) or not (period := period_in(own.units)):
            return values
        return values.assign_attrs(Quantity(period=period, statistic="sum").to_attrs())

    data = data.assign({name: described(data[name]) for name in CORE if name in data})
    return data, None if series is None else described(series)


def without_stamp_attrs(data: xr.Dataset) -> xr.Dataset:
    """`data` without the attributes on how its times were written, which have been acted on."""
    data = data.copy()
    for values in data.data_vars.values():
        for key in (clock.PLAIN_DATES, "shift"):
            values.attrs.pop(key, None)
    return data
