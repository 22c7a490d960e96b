"""Graph searches and queries of many days, beside pyAgrum."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import DATA, Row, peak_mb, race, seconds, threads
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.models.networks.estimators import K2, B, GraphSearch
from postcast.models.networks.queries import infer
from postcast.models.networks.stations import StationNetwork
from postcast.training.discretise import discretise, find_edges
from postcast.training.graphs.counting import Counter
from postcast.training.graphs.scores import DiscreteScore
from postcast.training.graphs.structure import GraphOptions, constrain, search

TRENTINO = DATA / "downscaling" / "trentino" / "trentino.nc"
BINS = (0.1, 2.0, 10.0)
_PEER_DAYS = 100


def run() -> Iterator[Row]:
    if TRENTINO.exists():
        rain = xr.load_dataset(TRENTINO)["pr"]
        rain = rain.isel(station=rain.isnull().mean("time") <= 0.05).dropna("time")
        codes = discretise(rain.values, find_edges(rain.values, BINS))
        states = pd.DataFrame(codes, columns=rain["station"].values)
        yield from _searches(states)
        yield from _queries(states)
    yield from _local_searches()


def _searches(states: pd.DataFrame) -> Iterator[Row]:
    """The peer has its data loaded already. Our time includes that, and the tables."""
    import pyagrum

    labels, counter = states.astype(str), Counter(states.to_numpy(), [4] * states.shape[1])

    def beside(case: str, ours: GraphSearch, peer: str, choose: Callable[..., object]) -> Row:
        # A learner would reuse its counts on a second run.
        learners = [pyagrum.BNLearner(labels) for _ in range(6)]
        for learner in learners:
            choose(learner.useNoPrior().setMaxIndegree(3))
            learner.setNumberOfThreads(1)
        waiting = iter(learners)
        graph = next(waiting).learnDAG()
        score = DiscreteScore(counter, ours.options.score, ours.options.sample_size)
        theirs = score.total([list(graph.parents(node)) for node in range(states.shape[1])])
        return race(
            case,
            lambda: ours.fit(states),
            f"pyAgrum's {peer}",
            lambda: next(waiting).learnDAG(),
            repeats=10,
            peer_repeats=5,
            check=f"score {ours.fit(states).score_:,.0f} against {theirs:,.0f}",
        )

    def k2(learner: pyagrum.BNLearner) -> None:
        learner.useScoreK2().useK2(list(range(states.shape[1])))

    def climbing(learner: pyagrum.BNLearner) -> None:
        learner.useScoreBDeu().useGreedyHillClimbing()

    yield beside("K2, 22 stations × 12,622 days", K2(), "K2", k2)
    for case, refine in (("B with BDeu, the same data", False), ("B with `refine`", True)):
        ours = B(score="bdeu", sample_size=1, refine=refine)  # pyAgrum's sample size
        yield beside(case, ours, "hill climbing", climbing)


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
    import pyagrum

    model = pyagrum.BayesNet()
    for node, size in enumerate(network.sizes.tolist()):
        model.add(str(node), size)
    for node, table in enumerate(network.tables):
        for parent in reversed(network.parents[node]):  # its axes run the other way
            model.addArc(parent, node)
        model.cpt(node).fillWith(table.ravel().tolist())
    peer, found = pyagrum.LazyPropagation(model), {}
    peer.setNumberOfThreads(1)

    def loop() -> None:
        """Where the same stations are seen, changing their values keeps the junction tree."""
        before = None
        for day in range(0, len(evidence), len(evidence) // _PEER_DAYS):
            seen = {node: state for node, state in enumerate(evidence[day].tolist()) if state >= 0}
            (peer.updateEvidence if seen.keys() == before else peer.setEvidence)(seen)
            peer.makeInference()
            before = seen.keys()
            for node in set(range(len(network.names))) - before:
                found[day, node] = peer.posterior(node).toarray()

    row = race(
        f"Every hidden station on 1,000 days, {name}",
        lambda: infer(network, evidence),
        f"pyAgrum's LazyPropagation, scaled from {_PEER_DAYS} days",
        loop,
        peer_share=_PEER_DAYS / len(evidence),
        memory=True,
    )
    ours = infer(network, evidence).probabilities
    apart = max(np.abs(theirs - ours[at]).max() for at, theirs in found.items())
    return replace(row, check=f"largest difference {apart:.0e}")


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
        learned.append(StationNetwork.learn(rain, BINS, algorithm=algorithm))

    peak = peak_mb(lambda: times.append(seconds(learn, 1)))
    with threads(2):
        two = seconds(learn, 1)
    return Row(
        f"{algorithm.upper()}, 2,500 simulated stations × 15,000 days",
        times[0],
        peak_mb=peak,
        check=f"{len(learned[0].edges):,} edges",
        two_threads=two,
    )


def _search_alone(codes: np.ndarray) -> float:
    counter, options = Counter(codes, [4] * codes.shape[1]), GraphOptions(algorithm="lk2")
    chosen = constrain(counter, [str(node) for node in range(codes.shape[1])], options)
    return seconds(lambda: search(DiscreteScore(counter), *chosen, options), 2)
