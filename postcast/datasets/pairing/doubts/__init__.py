"""Doubts: signs, in the data alone, that forecasts and observations are not the same thing.

A bias is no doubt, however large. Each check looks for a pattern that only a mistake leaves.
"""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import conform, has_forecast
from postcast.datasets.notes import note
from postcast.datasets.pairing.doubts.growth import growth_doubt
from postcast.datasets.pairing.doubts.sample import Doubt, Sample
from postcast.datasets.pairing.doubts.scale import units_doubt
from postcast.datasets.pairing.doubts.timing import shift_doubt, unrelated_doubt

#: An attribute of `observation`: a shift that only the hours between the valid times showed.
SHIFT_BETWEEN = "doubt_from_unpaired_times"
#: An attribute of the forecast: its steps only grew, which their sums no longer show.
GROWTH_OF_STEPS = "doubt_from_steps"


def find_doubts(data: xr.Dataset) -> list[Doubt]:
    """The doubts about a Dataset, from a sample of it. One that explains others stands alone."""
    if not has_forecast(data) or data["time"].dtype.kind != "M":
        return []
    if growing_before := data[_forecast_name(data)].attrs.get(GROWTH_OF_STEPS):
        return [Doubt("growth", growing_before)]
    sample = Sample.of(data)
    with np.errstate(all="ignore"):
        if growing := growth_doubt(sample):
            return [growing]
        if not sample.paired.any():
            return []
        found_before = data["observation"].attrs.get(SHIFT_BETWEEN)
        in_time = Doubt("shift", found_before) if found_before else shift_doubt(sample)
        return list(filter(None, [units_doubt(sample), in_time or unrelated_doubt(sample)]))


def note_doubts(data: xr.Dataset, file: str) -> None:
    """Warn of each doubt, so that it reaches those who fit a model without comparing."""
    for doubt in find_doubts(data):
        note(file, doubt.text, warn=True)


def with_shift_between(data: xr.Dataset, series: xr.DataArray) -> xr.Dataset:
    """`data`, marked if its forecasts fit `series` better at times that pairing has dropped."""
    if not has_forecast(data) or "station" not in series.dims or series["time"].dtype.kind != "M":
        return data
    if series.chunks or np.isin(series["time"], data["time"] + data["lead"]).mean() > 0.6:
        return data
    with np.errstate(all="ignore"):
        doubt = shift_doubt(Sample.of(data), series)
    if doubt is None:
        return data
    return data.assign(observation=data["observation"].assign_attrs({SHIFT_BETWEEN: doubt.text}))


def with_growth_of_steps(data: xr.Dataset) -> xr.Dataset:
    """`data`, marked if the steps that are about to be added up look like totals already."""
    with np.errstate(all="ignore"):
        doubt, name = growth_doubt(Sample.of(conform(data))), _forecast_name(data)
    if doubt is None:
        return data
    return data.assign({name: data[name].assign_attrs({GROWTH_OF_STEPS: doubt.text})})


def _forecast_name(data: xr.Dataset) -> str:
    return "forecast" if "forecast" in data else "forecast_mean"
