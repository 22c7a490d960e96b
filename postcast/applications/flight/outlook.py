"""The distribution of a flight's time, raw and calibrated, as `postcast flight` reports it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.applications.flight.calibration import Models, at_model_levels, by_level, calibrate
from postcast.applications.flight.route import Route
from postcast.applications.flight.times import flight_times
from postcast.applications.flight.winds import around
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.products import QUANTILES

_CASE = ("time", "lead")


@dataclass(frozen=True)
class Outlook:
    """`seconds` lies on (source, flight, member), with the sources `raw` and `calibrated`.

    A flight is one issue time and lead. The first flight of the last source is the headline.
    """

    route: Route
    winds: xr.Dataset | None
    seconds: xr.DataArray
    limits: tuple[float, ...] = ()  #: seconds, whose chance of being exceeded is wanted

    @classmethod
    def of(
        cls,
        route: Route,
        winds: xr.Dataset | None = None,
        models: Models | None = None,
        departure: Any = None,
        limits: Sequence[float] = (),
        sampling: str = "quantile",
        seed: int = 0,
    ) -> Self:
        if models and winds is not None:
            winds = at_model_levels(winds, models, route)
        sources = {"raw": flight_times(route, winds, departure, by_leg=True).compute()}
        if models and winds is not None:
            local = all(m.sitewise for each in by_level(models).values() for m in each.values())
            scenarios = calibrate(around(route, winds) if local else winds, models, sampling, seed)
            sources["calibrated"] = flight_times(route, scenarios, departure, by_leg=True).compute()
        totals = [_by_flight(_total(route, legs, name)) for name, legs in sources.items()]
        seconds = xr.concat(totals, pd.Index(list(sources), name="source"))
        return cls(route, winds, seconds, tuple(limits))

    @property
    def sources(self) -> list[str]:
        return self.seconds["source"].values.tolist()

    def labels(self) -> pd.DataFrame:
        """The issue time and the lead in hours of each flight, as far as the winds have them."""
        labels = {n: self.seconds[n].values for n in _CASE if n in self.seconds.coords}
        if "lead" in labels:
            labels["lead"] = labels["lead"] / np.timedelta64(1, "h")
        return pd.DataFrame(labels, index=range(self.seconds.sizes["flight"]))

    def summary(self) -> xr.Dataset:
        """Mean, sd, quantiles and chances over the members that arrived."""
        forecast = Forecast.ensemble(self.seconds.reset_coords(drop=True))
        return xr.Dataset(
            {
                "mean": forecast.mean(),
                "sd": forecast.std(),
                "quantiles": forecast.quantile(QUANTILES),
                **({"chance": forecast.exceedance(self.limits)} if self.limits else {}),
            }
        ).transpose("source", "flight", ...)

    def result(self) -> dict[str, Any]:
        """The headline flight, the route's legs, and under `flights` each of several."""
        summary = self.summary()
        mean, sd, quantiles = (summary[name].values for name in ("mean", "sd", "quantiles"))

        def distribution(at: tuple[int, int]) -> dict[str, Any]:
            chances = summary["chance"].values[at] if self.limits else ()
            return {
                "seconds": self.seconds.values[at].tolist(),
                "mean": mean[at],
                "sd": sd[at],
                "quantiles": dict(zip(QUANTILES, quantiles[at], strict=True)),
                "exceedance": {f"{t:.10g}": p for t, p in zip(self.limits, chances, strict=True)},
            }

        labels, last = self.labels(), len(self.sources) - 1
        flights = [
            {**labels.iloc[i].to_dict(), **distribution((last, i))}
            | ({"raw": distribution((0, i))} if last else {})
            for i in range(len(labels))
        ]
        legs = self.route.table()
        return {
            **flights[0],
            "members": self.seconds["member"].values.tolist(),
            "still_air_seconds": self.route.still_air_seconds,
            "km": legs["km"].sum(),
            "legs": legs.to_dict("records"),
            **({"flights": flights} if len(flights) > 1 else {}),
        }

    def members_table(self) -> pd.DataFrame:
        """A row for each flight and member: `seconds`, and `raw_seconds` beside calibrated ones."""
        labels, members = self.labels(), self.seconds["member"].values
        table = labels.loc[labels.index.repeat(len(members))].reset_index(drop=True)
        table["member"] = np.tile(members, len(labels))
        for name, values in zip(
            ("seconds", "raw_seconds"), self.seconds.values[::-1], strict=False
        ):
            table[name] = values.ravel().round(2)
        return table


def _total(route: Route, legs: xr.DataArray, source: str) -> xr.DataArray:
    total = legs.sum("leg", skipna=False)
    if lost := int(total.isnull().sum()):
        leg = route.legs[legs.isnull().values.reshape(-1, len(route.legs)).any(axis=0).argmax()]
        if lost == total.size:
            raise PostcastError(
                f"{leg} has missing {source} winds; give winds that cover the route"
            )
        warnings.warn(
            f"{lost:,} of {total.size:,} {source} times are missing and left out, as winds are "
            f"missing, first on {leg}",
            PostcastWarning,
            stacklevel=3,
        )
    return total


def _by_flight(total: xr.DataArray) -> xr.DataArray:
    """On (flight, member), earliest first. Flights without any winds come last."""
    if extra := [dim for dim in total.dims if dim not in (*_CASE, "member")]:
        if any(total.sizes[dim] > 1 for dim in extra):
            raise PostcastError(f"the winds also vary along {extra[0]!r}; keep one of its values")
        total = total.squeeze(extra)
    total = total.drop_vars(set(total.coords) - {*_CASE, "member"})
    total = total.expand_dims([dim for dim in (*_CASE, "member") if dim not in total.dims])
    total = total.assign_coords(member=total["member"].values)
    total = total.sortby([dim for dim in _CASE if dim in total.coords])
    flights = total.stack(flight=_CASE, create_index=False).transpose("flight", "member")
    return flights[np.argsort(np.isnan(flights.values).all(axis=1), kind="stable")]


def clock_time(seconds: float) -> str:
    """Such as `12:33:11`, in hours, minutes and seconds."""
    if np.isnan(seconds):
        return ""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
