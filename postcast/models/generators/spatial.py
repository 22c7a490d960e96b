"""States at many stations, drawn day after day from one network (Gutiérrez et al. 2004, §4.8.3).

The nodes are the stations today, the stations yesterday, and the season.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from postcast.errors import PostcastError
from postcast.models.generators.markov import count_transitions
from postcast.models.generators.years import Tilt
from postcast.models.networks.discrete import DiscreteNetwork
from postcast.training.graphs.counting import MISSING, Counter
from postcast.training.graphs.scores import MAX_TABLE
from postcast.training.graphs.search import ancestral_order
from postcast.training.graphs.structure import GraphOptions, Positions, learn_discrete
from postcast.training.graphs.tables import backed_off_table

_BLOCK = 64  # days
_MATCHING_ROUNDS, _MATCHING_DAYS = 8, 40_000


@dataclass(frozen=True)
class SpatialChain:
    network: DiscreteNetwork

    @property
    def stations(self) -> int:
        return len(self.network.names) // 2

    @classmethod
    def fit(
        cls,
        codes: np.ndarray,
        season: np.ndarray,
        sizes: np.ndarray,
        seasons: int,
        names: Sequence[str],
        positions: Positions,
        options: GraphOptions,
        given: Sequence[int],
        persistence: bool,
        rng: np.random.Generator,
    ) -> Self:
        """From `codes` (day, station) of consecutive days, −1 where missing.

        The `given` stations take no parents among today's others, so fixing them and drawing the
        rest in order samples the exact conditional distribution of that day.
        """
        count = len(names)
        nodes = [*names, *(f"{name} (yesterday)" for name in names), "(season)"]
        yesterday = np.pad(codes[:-1], ((1, 0), (0, 0)), constant_values=MISSING)
        counter = Counter(np.column_stack([codes, yesterday, season]), [*sizes, *sizes, seasons])
        allowed = np.ones((count, count), bool)
        allowed[list(given)] = np.isin(np.arange(count), given)
        options = options.graph_options(order=(*(names[node] for node in given), *options.order))
        graph = learn_discrete(Counter(codes, sizes), names, options, positions, allowed)
        parents = [
            [*own, *[count + node] * persistence, 2 * count]
            for node, own in enumerate(graph.parents)
        ] + [[] for _ in range(count + 1)]
        if max(counter.sizes[[*own, node]].prod() for node, own in enumerate(parents)) > MAX_TABLE:
            raise PostcastError("the tables are too large; use fewer bins, seasons or parents")
        tables = [backed_off_table(counter, node, own) for node, own in enumerate(parents)]
        chain = cls(
            DiscreteNetwork(nodes, [range(size) for size in counter.sizes], parents, tables)
        )
        return chain._matched(codes, season, rng) if persistence else chain

    def to_dataset(self) -> xr.Dataset:
        """The tables, which differ in shape, lie end to end."""
        network = self.network
        cells = np.concatenate([table.ravel() for table in network.tables])
        graph = {
            "nodes": list(network.names),
            "sizes": network.sizes.tolist(),
            "parents": [list(map(int, own)) for own in network.parents],
        }
        return xr.Dataset({"tables": ("cell", cells)}, attrs=graph)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        nodes, sizes, parents = (stored.attrs[key] for key in ("nodes", "sizes", "parents"))
        shapes = [[sizes[n] for n in (*own, node)] for node, own in enumerate(parents)]
        cells = np.split(stored["tables"].values, np.cumsum([np.prod(s) for s in shapes])[:-1])
        tables = [own.reshape(shape) for own, shape in zip(cells, shapes, strict=True)]
        return cls(DiscreteNetwork(nodes, [range(size) for size in sizes], parents, tables))

    def _matched(self, codes: np.ndarray, season: np.ndarray, rng: np.random.Generator) -> Self:
        """Scale the tables until each station's simulated transitions are the observed ones.

        Tables fitted one by one count persistence wrongly, because a station inherits some from
        its parents besides its own. This is iterative proportional fitting, by simulation.
        """
        shape = self.network.sizes[-1], self.network.sizes[:-1].max()
        observed, chain = _transitions(codes, season, *shape), self
        calendar = season[(codes >= 0).any(axis=1)]
        calendar = np.resize(calendar, max(len(calendar), _MATCHING_DAYS))
        for turn in range(_MATCHING_ROUNDS):
            simulated = _transitions(chain.simulate(calendar, rng), calendar, *shape)
            rows = simulated / simulated.sum(axis=-1, keepdims=True).clip(min=1)
            expected = rows * observed.sum(axis=-1, keepdims=True)
            # Parents move too, so whole steps would overshoot. Rare transitions hardly move.
            factors = ((observed + 5) / (expected + 5)) ** (0.7 if turn < 5 else 0.4)
            tables = list(chain.network.tables)
            for node, size in enumerate(self.network.sizes[: self.stations]):
                scaled = tables[node] * factors[node, :size, :, :size]
                tables[node] = scaled / scaled.sum(axis=-1, keepdims=True)
            chain = type(self)(replace(chain.network, tables=tables))
        return chain

    def simulate(
        self,
        season: np.ndarray,
        rng: np.random.Generator,
        fixed: np.ndarray | None = None,
        tilt: Tilt | None = None,
    ) -> np.ndarray:
        """States on (day, station), after a day in the first state. `fixed` is −1 where free.

        Blocks of days run side by side. Each is then run again, with the same random numbers,
        from where the one before it ended, until no start changes. The result is that of a single
        run through all days, and comes within a few passes because a chain forgets its start.
        """
        count, days = self.stations, len(season)
        blocks = -(-days // _BLOCK)
        uniform = rng.random((count, _BLOCK, blocks), np.float32)
        if tilt is not None:
            by_day = uniform.T.reshape(-1, count)
            by_day[:days] = tilt.of(by_day[:days])
            uniform = np.ascontiguousarray(by_day.reshape(blocks, _BLOCK, count).T)
        season = np.resize(season, (blocks, _BLOCK))
        given = np.full((blocks, _BLOCK, count), MISSING, np.int8)
        given.reshape(-1, count)[:days] = MISSING if fixed is None else fixed
        order = [node for node in ancestral_order(self.network.parents) if node < count]
        codes = np.full((blocks, _BLOCK, count), MISSING, np.int8)
        starts, stale = np.zeros((blocks, count), np.int8), np.arange(blocks)
        while len(stale):
            states = np.zeros((2 * count + 1, len(stale)), np.intp)
            states[:count] = starts[stale].T
            for day in range(_BLOCK):
                states[count:-1], states[-1], known = (
                    states[:count],
                    season[stale, day],
                    given[stale, day].T,
                )
                for node in order:
                    drawn = self.network.draw(node, states, uniform[node, day, stale])
                    states[node] = np.where(known[node] < 0, drawn, known[node])
                changed = (codes[stale, day] != states[:count].T).any(axis=1)
                codes[stale, day] = states[:count].T
                stale, states = stale[changed], states[:, changed]
                if not len(stale):
                    break
            stale = np.flatnonzero((starts[1:] != codes[:-1, -1]).any(axis=1)) + 1
            starts[1:] = codes[:-1, -1]
        return codes.reshape(-1, count)[:days]


def _transitions(codes: np.ndarray, season: np.ndarray, seasons: int, states: int) -> np.ndarray:
    """Counts on (station, yesterday's state, season, today's state)."""
    return count_transitions(codes, season, states, 1, seasons).swapaxes(1, 2)
