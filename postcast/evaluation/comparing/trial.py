"""One test period: its observations, the rival forecasts, and the events to score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.distributions.forecast import Forecast
from postcast.evaluation.scores import event


@dataclass(frozen=True)
class Event:
    """A value above `threshold`. `frequency` is the reference forecast of the Brier skill."""

    threshold: xr.DataArray
    frequency: xr.DataArray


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
    events: Mapping[str, Event]
    climate: Climate | None = None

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


def label_thresholds(values: Sequence[float], written: Sequence[float] = ()) -> dict[str, float]:
    """Thresholds by their text in metric names. `written` holds them before a transform."""
    shown = written if len(written) == len(values) else values
    digits = "g" if len({f"{value:g}" for value in shown}) == len(set(shown)) else ".15g"
    pairs = sorted(zip(shown, values, strict=True))
    return {f"{text + 0.0:{digits}}": float(value) for text, value in pairs}


def find_events(
    thresholds: Mapping[str, float], forecasts: Mapping[str, Forecast], past: xr.DataArray
) -> dict[str, Event]:
    """The events asked for, with each site's frequency of them in `past`.

    A categorical forecast that has none of them among its edges adds its own. Edges that differ
    from site to site are labelled `edge1`, `edge2` and so on.
    """
    levels = {label: xr.DataArray(value) for label, value in thresholds.items()}
    for forecast in forecasts.values():
        if forecast.kind != "categorical":
            continue
        edges = forecast.parameters["edges"].compute()
        cases = [dim for dim in edges.dims if dim != "edge"]
        shared = edges.max(cases).equals(edges.min(cases))
        if not shared:
            own = {f"edge{i + 1}": edges.isel(edge=i, drop=True) for i in range(len(edges["edge"]))}
            levels = own | levels
        elif not np.isclose(edges.max(cases).values[:, None], list(thresholds.values())).any():
            found = label_thresholds(edges.max(cases).values.tolist())
            levels = {label: xr.DataArray(value) for label, value in found.items()} | levels
    ordered = sorted(levels.items(), key=lambda item: float(item[1].mean()))
    return {label: Event(level, _frequency(past, level)) for label, level in ordered}


def _frequency(past: xr.DataArray, threshold: xr.DataArray) -> xr.DataArray:
    """A site without past observations takes the frequency over all sites."""
    threshold = threshold.mean([dim for dim in ("time", "lead") if dim in threshold.dims])
    counts = xr.Dataset({"events": event(past, threshold), "cases": past.notnull()})
    counts = counts.sum(("time", "lead")).compute()
    own = counts["events"] / counts["cases"].where(counts["cases"] > 0)
    return own.fillna(float(counts["events"].sum()) / max(1, int(counts["cases"].sum())))
