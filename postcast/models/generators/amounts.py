"""Amounts within states: a distribution of the wet days' excess, cut to each state's bin."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np
import xarray as xr
from scipy import special

_LEAST_WET_DAYS = 20  # in a season; with fewer, the station's other seasons join in
_TAIL = 0.1  # of the wet days
_MOST_STRETCH = 1.25
_HEAVIEST = 0.35  # Pareto shape; from 0.5 on the variance would be infinite
# The weight, in days, of the pooled shape and of the body's scale beside a group's own tail.
_SHAPE_PRIOR, _SCALE_PRIOR = 200, 5


class Excess(ABC):
    """One distribution on (0, ∞) for each group, fitted to its values."""

    parameters: dict[str, np.ndarray]

    @abstractmethod
    def __init__(self, excess: np.ndarray, group: np.ndarray, groups: int) -> None: ...

    @classmethod
    def of(cls, parameters: dict[str, np.ndarray]) -> Self:
        """The distributions with these parameters, without a fit."""
        excess = cls.__new__(cls)
        excess.parameters = parameters
        return excess

    @abstractmethod
    def survival(self, x: np.ndarray, group: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def inverse_survival(self, p: np.ndarray, group: np.ndarray) -> np.ndarray: ...


def _means(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """By group, and one for a group without values, which is never drawn from."""
    count = np.bincount(group, minlength=groups)
    return np.where(count > 0, np.bincount(group, values, groups) / count.clip(min=1), 1.0)


class Exponential(Excess):
    def __init__(self, excess: np.ndarray, group: np.ndarray, groups: int) -> None:
        self.parameters = {"mean": _means(excess, group, groups)}

    def survival(self, x: np.ndarray, group: np.ndarray) -> np.ndarray:
        return np.exp(-x / self.parameters["mean"][group])

    def inverse_survival(self, p: np.ndarray, group: np.ndarray) -> np.ndarray:
        return -self.parameters["mean"][group] * np.log(p)


class Gamma(Excess):
    def __init__(self, excess: np.ndarray, group: np.ndarray, groups: int) -> None:
        mean = _means(excess, group, groups)
        gap = (np.log(mean) - _means(np.log(excess), group, groups)).clip(min=1e-3)
        shape = (1 + np.sqrt(1 + 4 * gap / 3)) / (4 * gap)
        for _ in range(8):  # Newton's method on log k − ψ(k) = gap, in 1/k
            slope = shape - shape**2 * special.polygamma(1, shape)
            shape = 1 / (1 / shape + (np.log(shape) - special.digamma(shape) - gap) / slope)
        self.parameters = {"shape": shape, "scale": mean / shape}

    def survival(self, x: np.ndarray, group: np.ndarray) -> np.ndarray:
        shape, scale = (own[group] for own in self.parameters.values())
        return special.gammaincc(shape, x / scale)

    def inverse_survival(self, p: np.ndarray, group: np.ndarray) -> np.ndarray:
        shape, scale = (own[group] for own in self.parameters.values())
        return scale * special.gammainccinv(shape, p)


class MixedExponential(Excess):
    """A `share` of light rain and the rest heavy, each exponential. Fitted by EM."""

    def __init__(self, excess: np.ndarray, group: np.ndarray, groups: int) -> None:
        mean = _means(excess, group, groups)
        share, light, heavy = np.full(groups, 0.5), 0.4 * mean, 1.6 * mean
        # Gauges repeat a few hundred values, so each is weighted by its count.
        distinct, counts = np.unique(group + 1j * excess, return_counts=True)
        group, x = distinct.real.astype(int), distinct.imag
        total = np.bincount(group, counts, groups).clip(min=1)
        for _ in range(1000):
            odds = np.log(share * heavy / ((1 - share) * light))[group]
            belongs = counts * special.expit(odds - x * (1 / light - 1 / heavy)[group])
            before, share = (
                share,
                (np.bincount(group, belongs, groups) / total).clip(1e-6, 1 - 1e-6),
            )
            light = (np.bincount(group, belongs * x, groups) / total / share).clip(
                1e-6 * mean, mean
            )
            heavy = (mean - share * light) / (1 - share)
            if np.abs(share - before).max() < 1e-6:
                break
        self.parameters = {"share": share, "light": light, "heavy": heavy}

    def survival(self, x: np.ndarray, group: np.ndarray) -> np.ndarray:
        share, light, heavy = (own[group] for own in self.parameters.values())
        return share * np.exp(-x / light) + (1 - share) * np.exp(-x / heavy)

    def inverse_survival(self, p: np.ndarray, group: np.ndarray) -> np.ndarray:
        """Newton's method on the log of the survival, which is convex, so it cannot overshoot."""
        share, light, heavy = (own[group] for own in self.parameters.values())
        x = (heavy * np.log((1 - share) / p)).clip(min=0)
        for _ in range(40):
            first, second = share * np.exp(-x / light), (1 - share) * np.exp(-x / heavy)
            step = (
                np.log((first + second) / p) * (first + second) / (first / light + second / heavy)
            )
            x += step
            if (np.abs(step) <= 1e-9 * heavy).all():
                break
        return x


class ParetoTail(Excess):
    """A mixed exponential, whose wettest tenth is replaced by a generalised Pareto distribution.

    The tail is fitted by probability-weighted moments (Hosking and Wallis 1987). Its shape needs
    many days, so each group's is drawn toward that of all groups.
    """

    def __init__(self, excess: np.ndarray, group: np.ndarray, groups: int) -> None:
        body = MixedExponential(excess, group, groups).parameters
        count = np.bincount(group, minlength=groups)
        ordered = excess[np.lexsort((excess, group))]
        place = count.cumsum() - count + ((1 - _TAIL) * count).astype(int)
        start = np.append(ordered, 1.0)[np.where(count > 0, place, -1)]
        beyond = excess > start[group]
        over, group = (excess - start[group])[beyond], group[beyond]
        days = np.bincount(group, minlength=groups)
        total = np.bincount(group, over, groups)
        mean = (total + _SCALE_PRIOR * body["heavy"]) / (days + _SCALE_PRIOR)
        pooled = _pareto_shape(over / mean[group], 0 * group, 1)
        own = _pareto_shape(over, group, groups)
        shape = ((days * own + _SHAPE_PRIOR * pooled) / (days + _SHAPE_PRIOR)).clip(1e-3, _HEAVIEST)
        self.parameters = {
            **body,
            "tail_start": start,
            "tail_share": days.clip(min=0.5) / count.clip(min=1),
            "tail_shape": shape,
            "tail_scale": mean * (1 - shape),
        }

    def _parts(self, group: np.ndarray) -> tuple[Excess, list[np.ndarray]]:
        """The body; and the tail's start, share, shape and scale, and the body's share above it."""
        body = MixedExponential.of({n: self.parameters[n] for n in ("share", "light", "heavy")})
        tail = [self.parameters[f"tail_{n}"][group] for n in ("start", "share", "shape", "scale")]
        return body, [*tail, body.survival(tail[0], group)]

    def survival(self, x: np.ndarray, group: np.ndarray) -> np.ndarray:
        body, (start, share, shape, scale, cut) = self._parts(group)
        tail = share * (1 + shape * (x - start).clip(min=0) / scale) ** (-1 / shape)
        below = share + (1 - share) * (body.survival(x, group) - cut) / (1 - cut)
        return np.where(x < start, below, tail)

    def inverse_survival(self, p: np.ndarray, group: np.ndarray) -> np.ndarray:
        body, (start, share, shape, scale, cut) = self._parts(group)
        tail = start + scale / shape * np.expm1(-shape * np.log(p / share))
        below = body.inverse_survival(
            cut + (p - share).clip(min=0) * (1 - cut) / (1 - share), group
        )
        return np.where(p > share, below, tail)


def _pareto_shape(over: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """By group; zero, the exponential's, for one with under three values."""
    order, count = np.lexsort((over, group)), np.bincount(group, minlength=groups)
    over, group = over[order], group[order]
    above = count.cumsum()[group] - 1 - np.arange(len(group))
    mean = _means(over, group, groups)
    weighted = _means(over * above / (count[group] - 1).clip(min=1), group, groups)
    shape = 2 - mean / (mean - 2 * weighted).clip(min=1e-12)
    return np.where(count >= 3, shape.clip(-0.5, 0.5), 0.0)


FAMILIES: dict[str, type[Excess]] = {
    "exponential": Exponential,
    "gamma": Gamma,
    "mixed-exponential": MixedExponential,
    "pareto-tail": ParetoTail,
}


class FittedAmounts:
    """Zero in the first state. Above it, one distribution for each station and season."""

    def __init__(
        self,
        family: str,
        values: np.ndarray,
        codes: np.ndarray,
        season: np.ndarray,
        seasons: int,
        edges: np.ndarray,
    ) -> None:
        day, station = np.nonzero(codes > 0)
        self._edges, self._seasons = edges, seasons
        excess = values[day, station] - edges[station, 0]
        # A value on the first edge stands for a small excess; zero has no gamma likelihood.
        steps = np.diff(np.unique(excess.round(6)))
        excess = excess.clip(min=np.median(steps) / 4 if len(steps) else 1e-3)
        group, groups = station * seasons + season[day], len(edges) * seasons
        # The last groups are each station's whole year.
        both = np.concatenate([group, groups + station])
        self.excess = FAMILIES[family](np.tile(excess, 2), both, groups + len(edges))
        enough = np.bincount(group, minlength=groups) >= _LEAST_WET_DAYS
        self._group = np.where(enough, np.arange(groups), groups + np.arange(groups) // seasons)

    def stretched(self, simulated: np.ndarray, wanted: np.ndarray) -> Self:
        """With Pareto tails that take each station's `simulated` extreme to the `wanted` one."""
        parameters = dict(self.excess.parameters)
        start = self._edges[:, 0] + parameters["tail_start"][-len(self._edges) :]
        factor = np.where(simulated > start, (wanted - start) / (simulated - start).clip(1e-12), 1)
        factor = np.nan_to_num(factor, nan=1).clip(1 / _MOST_STRETCH, _MOST_STRETCH)
        by_group = np.append(factor.repeat(self._seasons), factor)
        parameters["tail_scale"] = parameters["tail_scale"] * by_group
        amounts = copy(self)
        amounts.excess = ParetoTail.of(parameters)
        return amounts

    def to_dataset(self) -> xr.Dataset:
        """Each station's seasons are groups, and so is its whole year."""
        parameters = self.excess.parameters
        used = self._group.reshape(-1, self._seasons)
        return xr.Dataset(
            {name: ("group", values) for name, values in parameters.items()}
            | {"group_used": (("station", "season"), used)},
            attrs={"amount_parameters": list(parameters)},
        )

    @classmethod
    def from_dataset(cls, stored: xr.Dataset, family: str, edges: np.ndarray) -> Self:
        amounts, names = cls.__new__(cls), stored.attrs["amount_parameters"]
        amounts.excess = FAMILIES[family].of({name: stored[name].values for name in names})
        amounts._edges, amounts._seasons = edges, stored.sizes["season"]
        amounts._group = stored["group_used"].values.ravel()
        return amounts

    def at(self, codes: np.ndarray, season: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The amount at quantile `level` of each state in `codes` (day, station)."""
        day, station = np.nonzero(codes > 0)
        group, state = self._group[station * self._seasons + season[day]], codes[day, station]
        edges = np.nan_to_num(
            np.pad(self._edges, ((0, 0), (0, 1)), constant_values=np.nan), nan=np.inf
        )
        origin, low, high = edges[station, 0], edges[station, state - 1], edges[station, state]
        above, beyond = (self.excess.survival(edge - origin, group) for edge in (low, high))
        chance = (above + level[day, station] * (beyond - above)).clip(min=1e-300)
        amounts = np.zeros(codes.shape)
        inside = high * (1 - 1e-6)
        amounts[day, station] = (origin + self.excess.inverse_survival(chance, group)).clip(
            low, inside
        )
        return amounts


class ObservedAmounts:
    """Values that the station recorded in the same state and season. It suits any variable."""

    def __init__(
        self, values: np.ndarray, codes: np.ndarray, season: np.ndarray, seasons: int, states: int
    ) -> None:
        self._shape = codes.shape[1], seasons + 1, states  # the last season is the whole year
        day, station = np.nonzero(codes >= 0)
        state = codes[day, station]
        cells = [
            np.ravel_multi_index((station, s, state), self._shape) for s in (season[day], seasons)
        ]
        cell, both = np.concatenate(cells), np.tile(values[day, station], 2)
        self._values = both[np.lexsort((both, cell))]
        self._counts = np.bincount(cell, minlength=np.prod(self._shape))

    def at(self, codes: np.ndarray, season: np.ndarray, level: np.ndarray) -> np.ndarray:
        station = np.arange(codes.shape[1])
        own, year = (
            np.ravel_multi_index((station, s, codes), self._shape)
            for s in (season[:, None], self._shape[1] - 1)
        )
        cell = np.where(self._counts[own] > 0, own, year)
        rank = np.minimum(level * self._counts[cell], self._counts[cell] - 1).astype(int)
        return self._values[(self._counts.cumsum() - self._counts)[cell] + rank]
