"""The weather type as a parent of every station (Gutiérrez et al. 2004, §4.8.4)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from postcast.datasets.cases.layout import case_array, on_cases, units_of
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, suggest
from postcast.models.downscaling.base import (
    DownscalingSettings,
    PatternModel,
    TrainingDays,
    mean_of_members,
)
from postcast.models.downscaling.mixing import Local
from postcast.models.downscaling.pattern import Pattern
from postcast.models.downscaling.weather_types import find_types
from postcast.models.keywords import takes
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.reports import is_nowcast, reported
from postcast.models.networks.series import station_names
from postcast.models.networks.stations import StationNetwork
from postcast.models.networks.typed import given_reports, given_type, learn_typed
from postcast.options import Parsed
from postcast.training.discretise import MAX_STATES, discretise, find_edges, tidy
from postcast.training.graphs.structure import GraphOptions, Name
from postcast.training.prototypes import nearest

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork

_VALUES_PER_BIN = 20
_LATE = np.timedelta64(10, "D")  # reports kept, so that issue times just past can be redone


class BayesianNetworkSettings(DownscalingSettings, GraphOptions):
    structure: Literal["spatial", "naive"] = "spatial"
    """`spatial` searches for edges between stations; `naive` has only the weather type's."""
    types: Annotated[int, Field(ge=1, le=MAX_STATES)] | None = None
    """The number of weather types. If not given, one for 30 days, and at most 100."""
    bins: Parsed[int | tuple[float, ...]] = 4
    """Edges, or a number of states for each station, which the experiment's thresholds divide."""
    discretise_by: Literal["quantiles", "kmeans"] = "quantiles"
    """How a number of states is turned into edges."""
    evidence: Parsed[tuple[Name, ...]] | Literal["all"] = ()
    """The stations whose reports are used, or `all`."""
    algorithm: Literal["k2", "b", "lk2", "lb"] = "lk2"
    """The search. `lk2` and `lb` try only each station's nearest `candidates`."""
    max_parents: Annotated[int, Field(ge=0)] = 2
    """The most parents of a station, besides the weather type."""

    @model_validator(mode="after")
    def _naive_has_no_edges(self) -> Self:
        if self.structure == "naive" and (self.evidence or self.required or self.graph):
            raise ValueError(
                "the naive network has no edges between stations, so it can use neither evidence "
                "nor given edges; write structure: spatial"
            )
        return self


class BayesianNetwork(PatternModel):
    """The probability of each bin at each station, given the weather type and any reports.

    The forecast is an ensemble: quantiles of the station's training values within each bin,
    weighted by that bin's probability. A value equal to an edge lies in the lower bin, so the
    probability of exceeding an edge is the network's own.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.BayesianNetwork(types=3, bins=2).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "bayesian-network"
    settings_class: ClassVar[type[DownscalingSettings]] = BayesianNetworkSettings
    settings: BayesianNetworkSettings

    @takes(BayesianNetworkSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return bool(self.settings.evidence)

    def station_network(self, lead_index: int = 0) -> StationNetwork:
        """The network of one fitted lead, or the one that `postcast network learn` saved."""
        return StationNetwork.from_dataset(self.parameters, lead_index)

    def discrete_network(self) -> DiscreteBayesianNetwork | None:
        network = self.station_network().network
        return network.to_pgmpy() if isinstance(network, DiscreteNetwork) else None

    def notes(self) -> list[str]:
        if "prototypes" not in self.parameters:
            return []
        notes = super().notes()
        if self.settings.evidence:
            now = is_nowcast(self.parameters["lead"].values[0], self.settings.delay)
            notes.append(
                "Each forecast uses what the other stations had reported by its issue time"
                + (", which at lead 0 is the very time being forecast" if now else "")
                + ". Models without this evidence solve a harder problem."
            )
        if error := float(self.parameters["bin_error"].max()):
            notes.append(
                "The graph is too dense for exact inference; its sampled probabilities have a "
                f"standard error of at most {error:.3f}."
            )
        return notes

    def _fit_shared(self, scores: np.ndarray) -> xr.Dataset:
        return find_types(scores, self.settings.types, self.settings.seed)

    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        """The bins, and the values that stand for each. `_fit` adds the networks."""
        settings = self.settings
        edges = find_edges(cases.observed, settings.bins, settings.discretise_by, upper=False)
        if isinstance(settings.bins, int):
            edges = tidy(np.hstack([edges, np.tile(cases.thresholds, (len(edges), 1))]))
        edges = edges[:, : MAX_STATES - 1]
        codes = discretise(cases.observed, edges, upper=False)
        counts = np.stack([(codes == state).sum(axis=0) for state in range(edges.shape[1] + 1)], 1)
        within = (np.arange(_VALUES_PER_BIN) + 0.5) / _VALUES_PER_BIN * counts[..., None]
        ranks = (counts.cumsum(axis=1) - counts)[..., None] + within.astype(int)
        ordered = np.sort(np.where(codes >= 0, cases.observed, np.nan).T, axis=1)
        values = ordered[np.arange(len(ordered))[:, None, None], ranks.clip(max=len(codes) - 1)]
        values[counts == 0] = np.nan
        return xr.Dataset(
            {
                "edges": (("station", "edge"), edges),
                "bin_values": (("station", "bin", "quantile"), values),
            },
            {"edge": np.arange(edges.shape[1]), "bin": np.arange(counts.shape[1])},
        )

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        fitted, settings = super()._fit(data, network), self.settings
        named = station_names(data)
        for name in () if settings.evidence == "all" else settings.evidence:
            if name not in named:
                raise PostcastError(
                    f"evidence: there is no station {name!r}; {suggest(name, named)}"
                )
        cases = data.sel(lead=fitted["lead"].values)
        scores = mean_of_members(Pattern(fitted).scores(cases, warn=False))
        types = nearest(scores, fitted["prototypes"].values)
        sites = data[["observation"]].sel(station=fitted["station"].values)
        observed = case_array(
            sites["observation"].sel(lead=cases["lead"]), cases.sel(station=sites["station"])
        )
        shape = tuple(fitted.sizes[dim] for dim in ("lead", "type", "station", "bin"))
        chances, errors, networks = np.zeros(shape), np.zeros(shape[0]), []
        for i, lead in enumerate(cases["lead"].values):
            earlier = None
            if settings.evidence and not is_nowcast(lead, settings.delay):
                earlier = reported(sites, sites["time"].values, lead, settings.delay)
            own = learn_typed(
                sites,
                observed[:, i],
                fitted["edges"].values[i],
                types[:, i],
                shape[1],
                self._graph_options(),
                self._reporting(sites),
                earlier,
                units_of(data),
            )
            found, errors[i] = given_type(own, shape[2], settings.seed)
            chances[i, ..., : found.shape[-1]] = found
            networks.append(own.to_dataset(i))
        fitted = fitted.assign(
            bin_probability=(("lead", "type", "station", "bin"), chances),
            bin_error=("lead", errors),
        )
        return xr.merge([fitted, *networks], combine_attrs="no_conflicts")

    def _graph_options(self) -> GraphOptions:
        naive = self.settings.structure == "naive"
        return self.settings.graph_options(**({"graph": ()} if naive else {}))

    def _reporting(self, sites: xr.Dataset) -> np.ndarray:
        """The numbers of the stations whose reports are evidence."""
        chosen, names = self.settings.evidence, station_names(sites)
        return np.flatnonzero(np.isin(names, names if chosen == "all" else list(chosen)))

    def _downscale(self, scores: np.ndarray, season: np.ndarray, fitted: xr.Dataset) -> Local:
        chances = fitted["bin_probability"].values[nearest(scores, fitted["prototypes"].values)]
        values = fitted["bin_values"].values.reshape(fitted.sizes["station"], -1)
        members = np.tile(values, (len(scores), 1, 1))
        return Local("ensemble", {"members": members, "weights": _weights(chances)}, True)

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        if "prototypes" not in self.parameters:
            raise PostcastError(
                "this network relates stations on one day, and has no weather type to forecast "
                "from; use `postcast network query`"
            )
        forecast = super()._predict(data, past)
        if past is None:
            return forecast
        fitted, settings = self.parameters, self.settings
        types = nearest(self.scores(data), fitted["prototypes"].values)
        sites = past[["observation"]].reindex(station=fitted["station"].values)
        columns = fitted.indexes["station"].get_indexer(data.indexes["station"])
        weights = forecast.parameters["weights"].values.copy()
        # A network knows what reports are worth at its own lead only.
        for i, number in enumerate(fitted.indexes["lead"].get_indexer(data.indexes["lead"])):
            if number >= 0:
                reports = reported(
                    sites, data["time"].values, data["lead"].values[i], settings.delay
                )
                own, reporting = self.station_network(number), self._reporting(sites)
                found = given_reports(own, types[:, i], reports, reporting, settings.seed)
                weights[:, i] = 0.0
                weights[:, i, :, : found.shape[-1] * _VALUES_PER_BIN] = _weights(found[:, columns])
        parameters = forecast.parameters.assign(weights=on_cases(weights, data, "member"))
        return Forecast(forecast.family, parameters)

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        times = past["time"].values
        wait = past["lead"].values.max() + np.timedelta64(self.settings.delay) + _LATE
        recent = past[["observation"]].isel(time=times >= times[-1] - wait)
        return recent.assign_coords(lead=past["lead"])


def _weights(chances: np.ndarray) -> np.ndarray:
    return np.repeat(chances / _VALUES_PER_BIN, _VALUES_PER_BIN, axis=-1)
