"""The doubts of a comparison, and the headline that takes the verdict's place."""

from collections.abc import Mapping, Sequence

import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.pairing.doubts import find_doubts
from postcast.datasets.pairing.doubts.sample import sampled
from postcast.distributions.forecast import Forecast


def doubts_about(data: xr.Dataset, outside: Mapping[str, Forecast] | None = None) -> list[str]:
    """About the raw forecast in `data`, and about `outside` ones that lie on its cases.

    One from outside may be a climatology, so it need not be related to the observations.
    """
    doubts = [doubt.text for doubt in find_doubts(data)]
    for name, forecast in (outside or {}).items():
        if forecast.family == "categorical":
            continue
        observed = data[["observation"]].sel(time=forecast.parameters["time"])
        part = sampled(observed)
        labels = {dim: part[dim].values for dim in ("time", "lead", *site_dims(part))}
        mean = forecast.sel(labels).mean().assign_attrs(part["observation"].attrs)
        found = find_doubts(part.assign(forecast_mean=mean))
        new = [d.text for d in found if d.cause != "unrelated" and d.text not in doubts]
        doubts += [f"in {name}, {text}" for text in new]
    return doubts


def doubtful_headline(doubts: Sequence[str]) -> str:
    return (
        f"Check the data: {'. Also, '.join(doubts)}. No model is recommended until that is "
        "settled; if the data are right, write `ignore_doubts: true`."
    )
