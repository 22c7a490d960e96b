"""A Markov chain for each station and season, of the order that the BIC prefers."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import xlogy

from postcast.errors import PostcastError
from postcast.models.generators.arrays import Arrays
from postcast.models.generators.years import Tilt

_MAX_CELLS = 2**25


@dataclass(frozen=True)
class MarkovChains(Arrays):
    """Every chain is held at the highest order in use, where a lower one repeats its rows."""

    transitions: np.ndarray  #: yesterday is the last digit of the history
    orders: np.ndarray

    DIMS: ClassVar = {
        "transitions": ("station", "season", "history", "state"),
        "orders": ("station", "season"),
    }

    @classmethod
    def fit(
        cls, codes: np.ndarray, season: np.ndarray, states: int, orders: range, seasons: int
    ) -> Self:
        """From `codes` (day, station) of consecutive days, −1 where missing.

        The `orders` are compared on the same days: those with a history for the highest. A
        history that was never seen takes the row of the shorter one.
        """
        highest, stations = max(orders), codes.shape[1]
        if stations * seasons * float(states) ** (highest + 1) > _MAX_CELLS:
            raise PostcastError(
                f"chains of order {highest} with {states} states have too many transitions; "
                "lower the order, or use fewer bins or seasons"
            )
        counts = [
            count_transitions(codes, season, states, order, seasons)
            for order in range(max(highest, 1) + 1)
        ]
        chosen = np.array(orders)[np.argmax([_bic(counts[highest], k) for k in orders], axis=0)]
        if {0, 1} <= set(orders):
            chosen = np.maximum(chosen, _spells_persist(counts[1])[:, None])
        overall = counts[0].sum(axis=1, keepdims=True)
        table = overall / overall.sum(axis=-1, keepdims=True)
        for order, own in enumerate(counts[: max(1, chosen.max()) + 1]):
            total = own.sum(axis=-1, keepdims=True)
            used = (total > 0) & (order <= chosen)[..., None, None]
            shorter = np.tile(table, (1, 1, states if order else 1, 1))
            table = np.where(used, own / np.maximum(total, 1), shorter)
        return cls(table, chosen)

    def simulate(
        self, season: np.ndarray, rng: np.random.Generator, tilt: Tilt | None = None
    ) -> np.ndarray:
        """States on (day, station), from a history of the first state."""
        stations, _, histories, states = self.transitions.shape
        total = self.transitions.cumsum(axis=-1)
        steps, every = total[..., :-1] / total[..., -1:], np.arange(stations)
        codes, history = np.empty((len(season), stations), np.int8), np.zeros(stations, int)
        uniform = rng.random((len(season), stations))
        uniform = uniform if tilt is None else tilt.of(uniform)
        for day, now in enumerate(season):
            codes[day] = (uniform[day, :, None] >= steps[every, now, history]).sum(axis=1)
            history = (history * states + codes[day]) % histories
        return codes


def count_transitions(
    codes: np.ndarray, season: np.ndarray, states: int, order: int, seasons: int
) -> np.ndarray:
    """Counts on (station, season, history, state)."""
    days, stations = max(len(codes) - order, 0), codes.shape[1]
    cell = np.arange(stations) * seasons + season[order:, None]
    whole = np.ones((days, stations), bool)
    for shift in range(order + 1):
        cell = cell * states + codes[shift : shift + days]
        whole &= codes[shift : shift + days] >= 0
    counts = np.bincount(cell[whole], minlength=stations * seasons * states ** (order + 1))
    return counts.reshape(stations, seasons, -1, states)


def _spells_persist(counts: np.ndarray) -> np.ndarray:
    """For each station, whether the BIC prefers order 1 to 0 for wet and dry, over all seasons.

    A few years cannot pay for the transitions of many states, and order 0 would shorten spells.
    """
    if counts.shape[-1] < 2:
        return np.zeros(len(counts), bool)
    wet_or_dry = np.add.reduceat(np.add.reduceat(counts, [0, 1], axis=2), [0, 1], axis=3)
    return (_bic(wet_or_dry, 1) - _bic(wet_or_dry, 0)).sum(axis=1) > 0


def _bic(counts: np.ndarray, order: int) -> np.ndarray:
    """Log-likelihood − ½·parameters·log(days) of a chain of `order`, from longer histories."""
    stations, seasons, _, states = counts.shape
    own = counts.reshape(stations, seasons, -1, states**order, states).sum(axis=2)
    totals = own.sum(axis=-1)
    likelihood = xlogy(own, own).sum(axis=(2, 3)) - xlogy(totals, totals).sum(axis=2)
    return likelihood - states**order * (states - 1) / 2 * np.log(totals.sum(axis=2).clip(min=2))
