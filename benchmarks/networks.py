"""Graph searches beside pyAgrum and pgmpy, and queries of many days beside pgmpy's loop."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import DATA, Row, peak_mb, seconds
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.estimators import K2, B
from postcast.models.networks.queries import infer
from postcast.models.networks.stations import StationNetwork
from postcast.training.discretise import discretise, find_edges
from postcast.training.graphs.counting import Counter
from postcast.training.graphs.scores import DiscreteScore
from postcast.training.graphs.structure import GraphOptions, constrain, search

TRENTINO = DATA / "downscaling" / "trentino" / "trentino.nc"
BINS = (0.1, 2.0, 10.0)
_PEER_DAYS = 25


def run() -> Iterator[Row]:
    if TRENTINO.exists():
        rain = xr.load_dataset(TRENTINO)["pr"]
        rain = rain.isel(station=rain.isnull().mean("time") <= 0.05).dropna("time")
        codes = discretise(rain.values, find_edges(rain.values, BINS))
        states = pd.DataFrame(codes, columns=rain["station"].values)
        yield _k2(states)
        yield _algorithm_b(states)
        yield from _queries(states)
    yield from _local_searches()


def _score(states: pd.DataFrame, edges: list[tuple[str, str]], kind: str) -> float:
    parents = [[states.columns.get_loc(p) for p, c in edges if c == child] for child in states]
    return DiscreteScore(Counter(states.to_numpy(), [4] * states.shape[1]), kind).total(parents)


def _k2(states: pd.DataFrame) -> Row:
    import pyagrum

    def loaded() -> pyagrum.BNLearner:
        learner = pyagrum.BNLearner(states.astype(str))
        learner.useScoreK2().useNoPrior().useK2(list(range(states.shape[1]))).setMaxIndegree(3)
        return learner

    learners = [loaded() for _ in range(8)]  # each would reuse its counts on a second run
    arcs = {tuple(states.columns[list(arc)]) for arc in learners.pop().learnDAG().arcs()}
    ours = K2().fit(states)
    return Row(
        "K2, 22 stations × 12,622 days",
        seconds(lambda: K2().fit(states), 15),
        "pyAgrum, with its data already loaded",
        seconds(lambda: learners.pop().learnDAG(), 7),
        check=f"{len(arcs & set(ours.edges_))} of {len(arcs)} edges alike, {ours.score_:,.2f}",
    )


def _algorithm_b(states: pd.DataFrame) -> Row:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        from pgmpy.causal_discovery import HillClimbSearch

    peer = HillClimbSearch("bdeu", max_indegree=3, return_type="dag", show_progress=False)
    categories, ours = states.astype("category"), B(score="bdeu").fit(states)
    theirs = seconds(lambda: peer.fit(categories), 1)
    reached = _score(states, list(peer.causal_graph_.edges), "bdeu")
    return Row(
        "Algorithm B with BDeu, the same data",
        seconds(lambda: B(score="bdeu").fit(states), 10),
        "pgmpy hill climbing",
        theirs,
        check=f"score {ours.score_:,.0f} against {reached:,.0f} ({1 - ours.score_ / reached:+.2%})",
    )


def _queries(states: pd.DataFrame) -> Iterator[Row]:
    network = K2().fit(states).network_
    assert isinstance(network, DiscreteNetwork)
    days, chance = states.to_numpy()[:1000], np.random.default_rng(0).random((1000, 22))
    cases = {
        "the same 11 of 22 stations hidden": np.arange(22) % 2 == 1,
        "10 % hidden at random": chance < 0.1,
        "25 % hidden at random": chance < 0.25,
        "50 % hidden at random": chance < 0.5,
    }
    for name, hidden in cases.items():
        yield _query(name, network, np.where(hidden, -1, days))


def _query(name: str, network: DiscreteNetwork, evidence: np.ndarray) -> Row:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        from pgmpy.inference import VariableElimination

    peer, ours, differences = VariableElimination(network.to_pgmpy()), infer(network, evidence), []

    def loop() -> None:
        for day in range(0, len(evidence), len(evidence) // _PEER_DAYS):
            seen = {n: int(s) for n, s in zip(network.names, evidence[day], strict=True) if s >= 0}
            for node in np.flatnonzero(evidence[day] < 0):
                found = peer.query([network.names[node]], seen, show_progress=False).values
                differences.append(np.abs(found - ours.probabilities[day, node]).max())

    theirs = seconds(loop, 2) * len(evidence) / _PEER_DAYS
    return Row(
        f"Every hidden station on 1,000 days, {name}",
        seconds(lambda: infer(network, evidence), 5),
        f"pgmpy variable elimination, scaled from {_PEER_DAYS} days",
        theirs,
        peak_mb(lambda: infer(network, evidence)),
        check=f"largest difference {max(differences):.0e}",
    )


def simulated_rain(side: int = 50, days: int = 15_000) -> xr.DataArray:
    """Rain at side × side stations, from a smooth Gaussian field cut at zero."""
    rng, places = np.random.default_rng(0), np.arange(side)
    kernel = np.exp(-np.abs(places[:, None] - places) / 4).astype(np.float32)
    kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
    field = kernel @ rng.standard_normal((days, side, side), np.float32) @ kernel.T
    field += 0.3 * rng.standard_normal(field.shape, np.float32) - 0.3
    coords = {"time": pd.date_range("1970-01-01", periods=days), "station": np.arange(side**2)}
    return xr.DataArray(10 * field.clip(min=0).reshape(days, -1) ** 2, coords)


def _local_searches() -> Iterator[Row]:
    rain = simulated_rain()
    for algorithm in ("lk2", "lb"):
        yield _local_search(rain, algorithm)
    codes, times = discretise(rain.values, find_edges(rain.values, BINS)), []
    for stations in (250, 2500):
        times.append(_search_alone(codes[:, :stations]))
    yield Row(
        "LK2 once candidates are chosen, 250 simulated stations",
        times[0],
        growth=times[1] / times[0],
    )


def _local_search(rain: xr.DataArray, algorithm: str) -> Row:
    learned, times = [], []

    def learn() -> None:
        times.append(
            seconds(
                lambda: learned.append(StationNetwork.learn(rain, BINS, algorithm=algorithm)), 1
            )
        )

    peak = peak_mb(learn)
    return Row(
        f"{algorithm.upper()}, 2,500 simulated stations × 15,000 days",
        times[0],
        peak_mb=peak,
        check=f"{len(learned[0].edges):,} edges",
    )


def _search_alone(codes: np.ndarray) -> float:
    counter, options = Counter(codes, [4] * codes.shape[1]), GraphOptions(algorithm="lk2")
    chosen = constrain(counter, [str(node) for node in range(codes.shape[1])], options)
    return seconds(lambda: search(DiscreteScore(counter), *chosen, options), 2)
