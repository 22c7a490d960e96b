"""The network behind a forecast: stations, then any earlier reports, then the weather type."""

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.queries import infer
from postcast.models.networks.series import positions_of, station_names
from postcast.models.networks.stations import StationNetwork
from postcast.training.discretise import discretise, state_counts, state_names
from postcast.training.graphs.counting import MISSING, Counter
from postcast.training.graphs.scores import MAX_TABLE
from postcast.training.graphs.structure import GraphOptions, learn_discrete
from postcast.training.graphs.tables import backed_off_table

TYPE = "weather_type"
_EARLIER = "_reported"


def learn_typed(
    sites: xr.Dataset,
    observed: np.ndarray,
    edges: np.ndarray,
    types: np.ndarray,
    type_count: int,
    options: GraphOptions,
    reporting: np.ndarray,
    earlier: np.ndarray | None,
    units: str | None,
) -> StationNetwork:
    """Learn the graph of the stations alone, and then make the type a parent of each.

    With `earlier` reports (case, station), the parents are chosen among those of the other
    `reporting` stations, since the stations' values at the valid time will not be known.
    """
    names, count = station_names(sites), observed.shape[1]
    nodes, allowed = np.arange(count), None  # the station that each node describes
    if earlier is not None:
        nodes, observed = np.append(nodes, reporting), np.hstack([observed, earlier[:, reporting]])
        names += [names[station] + _EARLIER for station in reporting]
        is_report = np.arange(len(nodes)) >= count
        allowed = ~is_report[:, None] & is_report & (nodes[:, None] != nodes)
        options = options.graph_options(order=tuple(names[count:]))
    if TYPE in names:
        raise PostcastError(f"a station is named {TYPE!r}, as the network's own node is; rename it")
    edges, (lat, lon) = edges[nodes], positions_of(sites)
    codes, sizes = discretise(observed, edges, upper=False), state_counts(edges)
    graph = learn_discrete(Counter(codes, sizes), names, options, (lat[nodes], lon[nodes]), allowed)
    counter = Counter(np.column_stack([codes, types]), [*sizes, type_count])
    parents = [[*own, len(nodes)] for own in graph.parents] + [[]]
    if max(counter.sizes[[*own, node]].prod() for node, own in enumerate(parents)) > MAX_TABLE:
        raise PostcastError("the tables are too large; use fewer types, bins or parents")
    tables = [backed_off_table(counter, node, own) for node, own in enumerate(parents)]
    tables[-1] = (counter.table([len(nodes)]) + 1.0) / ((types >= 0).sum() + type_count)
    states = [state_names(own, upper=False) for own in edges]
    states.append(tuple(f"type_{number}" for number in range(type_count)))
    return StationNetwork(
        DiscreteNetwork([*names, TYPE], states, parents, tables),
        np.pad(edges, ((0, 1), (0, 0)), constant_values=np.nan),
        (np.append(lat[nodes], np.nan), np.append(lon[nodes], np.nan)),
        graph.score,
        upper=False,
        about={"units": units},
    )


def given_type(fitted: StationNetwork, stations: int, seed: int) -> tuple[np.ndarray, float]:
    """Probabilities on (type, station, bin), and their largest sampling error."""
    network = _discrete(fitted)
    evidence = np.full((network.sizes[-1], len(network.names)), MISSING)
    evidence[:, -1] = np.arange(len(evidence))
    found = infer(network, evidence, range(stations), seed=seed)
    return found.probabilities, float(found.error.max())


def given_reports(
    fitted: StationNetwork, types: np.ndarray, reports: np.ndarray, reporting: np.ndarray, seed: int
) -> np.ndarray:
    """Probabilities on (case, station, bin), each without that station's own report.

    `types` are (case, member), −1 where missing; `reports` are (case, station).
    """
    network, stations = _discrete(fitted), reports.shape[1]
    nodes = (
        reporting if len(network.names) == stations + 1 else stations + np.arange(len(reporting))
    )
    codes = discretise(reports[:, reporting], fitted.bins[nodes], upper=False)
    evidence = np.full((len(types), len(network.names)), MISSING)
    for node, column in zip(nodes, codes.T, strict=True):
        # A bin that training never saw has no probability, and so could say nothing.
        known = network.tables[node].reshape(-1, network.sizes[node])[0] > 0
        evidence[:, node] = np.where(known[column], column, MISSING)
    evidence = np.repeat(evidence, types.shape[1], axis=0)
    evidence[:, -1] = types.ravel()
    found = np.zeros((len(evidence), stations, network.sizes[:stations].max()))
    silent = np.setdiff1d(np.arange(stations), reporting)
    # Each reporting station is a query of its own, because each sees different evidence.
    for targets, own in [
        (silent, nodes[:0]),
        *zip(reporting[:, None], nodes[:, None], strict=True),
    ]:
        if len(targets):
            others = evidence.copy()
            others[:, own] = MISSING
            chances = infer(network, others, targets, seed=seed).probabilities
            found[:, targets, : chances.shape[-1]] = chances
    present = (types >= 0)[..., None, None]
    total = (found.reshape(*types.shape, *found.shape[1:]) * present).sum(axis=1)
    return total / np.maximum(present.sum(axis=1), 1)


def _discrete(fitted: StationNetwork) -> DiscreteNetwork:
    assert isinstance(fitted.network, DiscreteNetwork)
    return fitted.network
