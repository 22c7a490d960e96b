"""One test period: its observations, the rival forecasts, and the events to score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.roots import level_in
from postcast.datasets.cases.thresholds import Threshold
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError

_ABOVE = Threshold(0.0)


@dataclass(frozen=True)
class Event:
    """`rule` at the level `threshold`. `frequency` is the reference forecast of the Brier skill."""

    threshold: xr.DataArray
    frequency: xr.DataArray
    rule: Threshold = _ABOVE


@dataclass(frozen=True)
class Climate:
    """The climatology: the yardstick of skill scores, anomalies and LEPS.

    Its members would outweigh all other data on a large grid, so `forecast` holds each distinct
    issue time once, and `rows` gives the position in it of each of the `times`.
    """

    forecast: Forecast
    rows: np.ndarray
    times: np.ndarray

    @property
    def compact(self) -> bool:
        return self.forecast.sizes["time"] < len(self.rows)

    def expand(self, part: Forecast | None = None) -> Forecast:
        """`forecast`, or some `part` of it, at all the times."""
        part = part or self.forecast
        if not self.compact:
            return part
        parameters = part.parameters.isel(time=self.rows).assign_coords(time=self.times)
        return Forecast(part.family, parameters, part.quantity)


@dataclass(frozen=True)
class Trial:
    """A holdout, or one fold. `observation` is NaN wherever a case is not under test."""

    observation: xr.DataArray
    forecasts: Mapping[str, Forecast]  #: if one of them is `climate.forecast`, it is as compact
    events: Mapping[str, Event]  #: by the label that ends their metrics' names, such as `<0`
    climate: Climate | None = None
    quantity: Quantity = field(default_factory=Quantity)

    def is_climate(self, name: str) -> bool:
        return self.climate is not None and self.forecasts.get(name) is self.climate.forecast

    def whole(self, name: str) -> Forecast:
        """A forecast at all the times."""
        return (
            self.climate.expand()
            if self.climate and self.is_climate(name)
            else self.forecasts[name]
        )

    def nbytes(self, name: str) -> int:
        """The size of `whole(name)`."""
        parameters = self.forecasts[name].parameters
        return parameters.nbytes * self.observation.sizes["time"] // parameters.sizes["time"]


def observations(data: xr.Dataset) -> xr.DataArray:
    """The observations of `data` on (time, lead, *site)."""
    dims = ("time", "lead", *site_dims(data))
    observed = data["observation"]
    return observed.expand_dims({d: data[d] for d in dims if d not in observed.dims}).transpose(
        *dims
    )


def find_events(
    thresholds: Sequence[Threshold], forecasts: Mapping[str, Forecast], past: xr.Dataset
) -> dict[str, Event]:
    """The events asked for, with each site's percentile and frequency in the `past` observations.

    `thresholds` are in the quantity's own units, also where the data hold square roots. A
    categorical forecast that has none of them among its edges adds its own. Edges that differ
    from site to site are labelled `>edge1`, `>edge2` and so on.
    """
    observed, quantity = observations(past), target(past)
    rules = {t.label: t.rooted() if quantity.transform else t for t in thresholds}
    if quantity.is_angle and any(rule.percentile for rule in rules.values()):
        raise PostcastError("directions have no percentiles; write the thresholds as angles")
    levels = {label: level_in(past, rule) for label, rule in rules.items()}
    asked = [rule.value for rule in rules.values() if not rule.percentile]
    for forecast in forecasts.values():
        if forecast.kind != "categorical":
            continue
        edges = forecast.parameters["edges"].compute()
        cases = [dim for dim in edges.dims if dim != "edge"]
        if not edges.max(cases).equals(edges.min(cases)):
            count = edges.sizes["edge"]
            levels = {f">edge{i + 1}": edges.isel(edge=i, drop=True) for i in range(count)} | levels
        elif not np.isclose((values := edges.max(cases).values)[:, None], asked).any():
            shown = values**2 if quantity.transform else values
            digits = "g" if len({f"{value:g}" for value in shown}) == len(set(shown)) else ".15g"
            labels = [f">{value + 0.0:{digits}}" for value in shown]
            levels = dict(zip(labels, map(xr.DataArray, values), strict=True)) | levels
    events = {}
    observed = observed % quantity.full_turn if quantity.is_angle else observed
    for label, level in sorted(levels.items(), key=lambda item: float(item[1].mean())):
        rule = rules.get(label, _ABOVE)
        events[label] = Event(level, _frequency(observed, rule, level), rule)
    return events


def _frequency(past: xr.DataArray, rule: Threshold, level: xr.DataArray) -> xr.DataArray:
    """A site without past observations takes the frequency over all sites."""
    level = level.mean([dim for dim in ("time", "lead") if dim in level.dims])
    counts = xr.Dataset({"events": rule.happened(past, level), "cases": past.notnull()})
    counts = counts.sum(("time", "lead")).compute()
    own = counts["events"] / counts["cases"].where(counts["cases"] > 0)
    return own.fillna(float(counts["events"].sum()) / max(1, int(counts["cases"].sum())))
