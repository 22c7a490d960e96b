"""A network whose nodes are stations, with values in and labelled probabilities out."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import convert
from postcast.errors import PostcastError, PostcastWarning, suggest
from postcast.files import PathLike
from postcast.models.model_file import Training, write_model
from postcast.models.networks.discrete import DiscreteNetwork, named_edges
from postcast.models.networks.estimators import NetworkOptions, fit_discrete, fit_gaussian
from postcast.models.networks.gaussian import GaussianNetwork
from postcast.models.networks.queries import MEMORY_MB, infer, sample
from postcast.models.networks.series import as_series, positions_of, station_names, usable_stations
from postcast.training.discretise import discretise, find_edges, state_names
from postcast.training.graphs.counting import MISSING
from postcast.training.graphs.structure import Positions

Evidence = Mapping[str, float | str]


@dataclass(frozen=True, eq=False)
class StationNetwork:
    """A discrete or Gaussian network, with the bins and the position of each node."""

    network: DiscreteNetwork | GaussianNetwork
    bins: np.ndarray  #: edges on (node, edge); NaN for a node whose states are not bins
    positions: Positions
    score: float
    upper: bool = True  #: whether a value equal to an edge lies in the upper bin
    about: dict[str, Any] = field(default_factory=dict)  #: variable, units, period and options

    @classmethod
    def learn(
        cls,
        series: xr.DataArray,
        bins: int | Sequence[float] = 4,
        discretise_by: str = "quantiles",
        max_missing: float = 1.0,
        complete: bool = False,
        **options: Any,
    ) -> Self:
        """From `series` (time, station). `bins` are edges, or a number of states for each station.

        `complete` keeps only the times without a gap. `options` are those of `NetworkOptions`.
        """
        chosen, series = NetworkOptions.parse(options, "network"), as_series(series)
        if not (usable := usable_stations(series, max_missing)).all():
            series = series.isel(station=usable)
        seen = np.isfinite(series.values)
        times = seen.all(axis=1) if complete else seen.any(axis=1)
        if not times.any():
            raise PostcastError("no time is complete; lower max_missing, or keep times with gaps")
        series = series if times.all() else series.isel(time=times)
        values, names, positions = series.values, station_names(series), positions_of(series)
        network: DiscreteNetwork | GaussianNetwork
        if chosen.gaussian:
            edges = np.full((len(names), 1), np.nan)
            network, score = fit_gaussian(values.astype(float), names, chosen, positions)
        else:
            edges = find_edges(values, bins, discretise_by)
            codes, states = discretise(values, edges), [state_names(own) for own in edges]
            if ((codes == codes.max()) | (codes == MISSING)).all():
                message = "all values fall in one bin; check the bins against the data's units"
                warnings.warn(message, PostcastWarning, stacklevel=2)
            network, score = fit_discrete(codes, names, states, chosen, positions)
        about = {
            "variable": None if series.name is None else str(series.name),
            "units": series.attrs.get("units"),
            "period": np.datetime_as_string(series["time"].values[[0, -1]], "s").tolist(),
            "times": series.sizes["time"],
            "options": chosen.model_dump(mode="json"),
        }
        return cls(network, edges, positions, score, about=about)

    @property
    def names(self) -> list[str]:
        return list(self.network.names)

    @property
    def edges(self) -> list[tuple[str, str]]:
        return named_edges(self.network.names, self.network.parents)

    def query(
        self,
        evidence: Evidence | xr.DataArray | None = None,
        targets: Sequence[str] | None = None,
        memory_mb: float = MEMORY_MB,
        seed: int = 0,
    ) -> xr.Dataset:
        """What the network says of `targets`, by default all, given the stations observed.

        `evidence` maps stations to values or state names, or is a series of many times with NaN
        where a station did not report. A discrete network gives `probability`, its `error` and
        `exact`; a Gaussian one gives `mean` and `sd`.
        """
        chosen = None if not targets else [self._node(name) for name in dict.fromkeys(targets)]
        nodes = list(range(len(self.names))) if chosen is None else chosen
        result = xr.Dataset(coords={"station": [self.names[node] for node in nodes]})
        for name, own in zip(("lat", "lon"), self.positions, strict=True):
            if np.isfinite(own).any():
                result.coords[name] = "station", own[nodes]
        labels = None
        if isinstance(evidence, xr.DataArray):
            evidence = as_series(evidence)
            rows, result.coords["time"] = self._rows(evidence), evidence["time"].values
            labels = np.datetime_as_string(evidence["time"].values, "auto").tolist()
        else:
            rows = self._row(evidence or {})[None]
        if isinstance(self.network, GaussianNetwork):
            units = {"units": self.about["units"]} if self.about.get("units") else {}
            for name, values in zip(("mean", "sd"), self.network.condition(rows), strict=True):
                result[name] = ("time", "station"), values[:, nodes], units
        else:
            found = infer(self.network, rows, chosen, memory_mb=memory_mb, seed=seed, labels=labels)
            width = found.probabilities.shape[-1]
            states = [[*self.network.states[node], *[""] * width][:width] for node in nodes]
            result.coords["state_name"] = ("station", "state"), states
            result["probability"] = ("time", "station", "state"), found.probabilities
            result["error"] = ("time", "station"), found.error
            result["exact"] = "time", found.exact
        return result.isel(time=0) if labels is None else result

    def sample(self, count: int, evidence: Evidence | None = None, seed: int = 0) -> xr.DataArray:
        """Independent joint draws of every station's state, numbered from 0."""
        if isinstance(self.network, GaussianNetwork):
            raise PostcastError("only a discrete network draws states; learn one with bins")
        if count < 1:
            raise PostcastError(f"cannot draw {count} samples; ask for one or more")
        draws = sample(self.network, self._row(evidence or {}), count, seed=seed)
        return xr.DataArray(draws, {"station": self.names}, ("draw", "station"), "state")

    def _node(self, name: object) -> int:
        if str(name) not in self.names:
            raise PostcastError(f"the network has no station {name!r}; {suggest(name, self.names)}")
        return self.names.index(str(name))

    def _row(self, evidence: Evidence) -> np.ndarray:
        """One time's evidence: states with −1 where hidden, or if Gaussian values with NaN."""
        values, named = np.full(len(self.names), np.nan), {}
        for name, value in evidence.items():
            node = self._node(name)
            states = self.network.states[node] if isinstance(self.network, DiscreteNetwork) else ()
            if value in states:
                named[node] = list(states).index(value)
                continue
            try:
                values[node] = float(value)
            except ValueError:
                values[node] = np.inf
            if np.isinf(values[node]) or (len(states) > 1 and np.isnan(self.bins[node]).all()):
                hint = f"name a state; {suggest(value, states)}" if states else "give a number"
                raise PostcastError(f"{value!r} is no value of {name!r}; {hint}")
        row = self._encoded(values)
        row[list(named)] = list(named.values())
        return row

    def _rows(self, series: xr.DataArray) -> np.ndarray:
        given = station_names(series)
        if not set(given) & set(self.names):
            raise PostcastError(
                f"none of these stations is in the network, which has {', '.join(self.names[:3])}"
                f"{', ...' if len(self.names) > 3 else ''}; check their names"
            )
        if unknown := [name for name in given if name not in set(self.names)]:
            shown = ", ".join(unknown[:5]) + (", ..." if len(unknown) > 5 else "")
            message = f"left out {len(unknown)} stations that the network lacks: {shown}"
            warnings.warn(message, PostcastWarning, stacklevel=3)
        units = self.about.get("units")
        if units and series.attrs.get("units", units) != units:
            series = convert(series, units)
        values = series.assign_coords(station=given).reindex(station=self.names).values
        return self._encoded(values.astype(float))

    def _encoded(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.network, GaussianNetwork):
            return values
        binned = np.isfinite(self.bins).any(axis=1)
        return np.where(binned, discretise(values, self.bins, self.upper), MISSING)

    def to_dataset(self, number: int = 0) -> xr.Dataset:
        """Everything, under names that begin with `network{number}_`, as part of a model."""
        lat, lon = self.positions
        stored = self.network.to_dataset().assign(
            bins=(("node", "edge"), self.bins), lat=("node", lat), lon=("node", lon)
        )
        names = {name: f"network{number}_{name}" for name in {*stored.variables, *stored.dims}}
        details = {"score": self.score, "upper": self.upper, "about": self.about}
        return stored.rename(names).assign_attrs({f"network{number}": details})

    @classmethod
    def from_dataset(cls, parameters: xr.Dataset, number: int = 0) -> Self:
        prefix = f"network{number}_"
        stored = xr.Dataset(
            {
                str(name).removeprefix(prefix): variable
                for name, variable in parameters.variables.items()
                if str(name).startswith(prefix)
            }
        )
        kind = GaussianNetwork if "noise" in stored else DiscreteNetwork
        positions = stored["lat"].values, stored["lon"].values
        details = parameters.attrs[f"network{number}"]
        return cls(kind.from_dataset(stored), stored["bins"].values, positions, **details)

    def save(self, path: PathLike) -> None:
        """Write a model file. `postcast.load(path).station_network()` gives this network back."""
        lat, lon = self.positions
        sites = xr.Dataset(
            coords={"station": self.names, "lat": ("station", lat), "lon": ("station", lon)}
        )
        start, end = map(np.datetime64, self.about["period"])
        training = Training(start, end, sites, Quantity(units=self.about["units"]), (), None, False)
        write_model(path, "bayesian-network", {}, self.to_dataset(), training, None)
