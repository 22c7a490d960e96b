"""Rain and the like: each day's state from a chain, and then an amount within that state."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.errors import PostcastError
from postcast.models.generators.amounts import FittedAmounts, ObservedAmounts
from postcast.models.generators.copula import WithinBins
from postcast.models.generators.markov import MarkovChains
from postcast.models.generators.options import GeneratorOptions
from postcast.models.generators.spatial import SpatialChain
from postcast.models.generators.years import (
    LEAST_YEARS,
    Tilt,
    Years,
    area_mean,
    by_year,
    mean_maximum,
    year_of,
)
from postcast.models.networks.discrete import named_edges
from postcast.models.networks.series import positions_of, station_names
from postcast.training.discretise import discretise, state_counts
from postcast.training.graphs.counting import MISSING

SPIN_UP = 64  #: days simulated and dropped, so that the first day is like any other
_TRIAL_YEARS = 200
_STORM_SHARES = np.array([0.0, 0.4, 0.8])


@dataclass(frozen=True)
class StatesAndAmounts:
    options: GeneratorOptions
    edges: np.ndarray
    family: str
    chain: MarkovChains | SpatialChain
    amounts: FittedAmounts | ObservedAmounts
    copula: WithinBins | None
    years: Years

    @classmethod
    def fit(
        cls, record: xr.DataArray, edges: np.ndarray, family: str, options: GeneratorOptions
    ) -> Self:
        """From a `record` of consecutive days."""
        values, names, times = record.values, station_names(record), record.indexes["time"]
        codes, sizes, season = discretise(values, edges), state_counts(edges), options.season(times)
        amounts: FittedAmounts | ObservedAmounts
        if family == "observed":
            amounts = ObservedAmounts(values, codes, season, options.seasons, sizes.max())
        else:
            amounts = FittedAmounts(family, values, codes, season, options.seasons, edges)
        chain: MarkovChains | SpatialChain
        if options.method == "markov" or (options.method == "auto" and len(names) == 1):
            orders = range(options.max_order + 1)
            orders = orders if options.order is None else range(options.order, options.order + 1)
            chain = MarkovChains.fit(codes, season, sizes.max(), orders, options.seasons)
            copula = None
        elif options.order not in (None, 0, 1):
            raise PostcastError(
                "a network remembers one day; use order 0 or 1, or the markov method"
            )
        else:
            rng = np.random.default_rng([options.seed, 0])
            chain = SpatialChain.fit(
                codes,
                season,
                sizes,
                options.seasons,
                names,
                positions_of(record),
                options.network,
                [names.index(name) for name in options.given],
                options.order != 0,
                rng,
            )
            copula = WithinBins.fit(values, codes, season, rng)
        model = cls(options, edges, family, chain, amounts, copula, Years.none(len(names)))
        seen = (codes >= 0).any(axis=1)
        return model._matched(values[seen], times[seen])

    def _matched(self, values: np.ndarray, times: pd.DatetimeIndex) -> Self:
        """With the record's variation between years and its annual maxima, found by trial runs."""
        year, model = year_of(times), self
        whole = np.isfinite(by_year(values, year)).sum(axis=0)
        if whole.max() < LEAST_YEARS:
            return self
        days = pd.date_range("2001", f"{2001 + _TRIAL_YEARS}", inclusive="left")
        days = days[days.month.isin(times.month)]
        trial_year = year_of(days)

        def trial(years: Years) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            rng = np.random.default_rng([self.options.seed, 2])
            simulated = replace(self, years=years).simulate(days, rng)
            return discretise(simulated, self.edges), simulated, trial_year

        if self.options.yearly:
            codes, tied = discretise(values, self.edges), self.copula is not None
            model = replace(self, years=Years.fit(codes, values, year, trial, tied))
        if self.family == "observed":
            return model
        states, tilt = model._states(days, np.random.default_rng([self.options.seed, 3]))

        def amounts(own: Self) -> np.ndarray:
            return own._amounts(days, states, tilt, np.random.default_rng([self.options.seed, 4]))

        if isinstance(self.amounts, FittedAmounts) and self.family == "pareto-tail":
            simulated, weight = (
                mean_maximum(amounts(model), trial_year),
                whole / (whole + LEAST_YEARS),
            )
            wanted = simulated + weight * (mean_maximum(values, year) - simulated)
            model = replace(model, amounts=self.amounts.stretched(simulated, wanted))
        if (copula := self.copula) is None or values.shape[1] == 1:
            return model
        # The trial gets the record's gaps, since a mean of fewer stations has larger extremes.
        gaps = np.resize(0 * values, states.shape)
        tried = [
            replace(model, copula=replace(copula, storm_share=share)) for share in _STORM_SHARES
        ]
        maxima = [mean_maximum(area_mean(amounts(own) + gaps), trial_year)[0] for own in tried]
        share = np.interp(mean_maximum(area_mean(values), year)[0], maxima, _STORM_SHARES)
        return replace(model, copula=replace(copula, storm_share=np.array(np.nan_to_num(share))))

    def simulate(
        self, times: pd.DatetimeIndex, rng: np.random.Generator, known: np.ndarray | None = None
    ) -> np.ndarray:
        """Values on (day, station). `known` holds the evidence, and NaN elsewhere."""
        values = self._amounts(times, *self._states(times, rng, known), rng, known)
        return values if known is None else np.where(np.isfinite(known), known, values)

    def _states(
        self, times: pd.DatetimeIndex, rng: np.random.Generator, known: np.ndarray | None = None
    ) -> tuple[np.ndarray, Tilt]:
        """The states, and how the same years tilt the amounts."""
        season, year = (
            np.pad(own, (SPIN_UP, 0), "edge")
            for own in (self.options.season(times), year_of(times))
        )
        of_states, of_amounts = self.years.tilts(year, rng)
        if isinstance(self.chain, SpatialChain):
            fixed = None
            if known is not None:
                fixed = discretise(known, self.edges)
                fixed = np.pad(fixed, ((SPIN_UP, 0), (0, 0)), constant_values=MISSING)
            codes = self.chain.simulate(season, rng, fixed, of_states)
        else:
            codes = self.chain.simulate(season, rng, of_states)
        return codes[SPIN_UP:], of_amounts._replace(wetness=of_amounts.wetness[SPIN_UP:])

    def _amounts(
        self,
        times: pd.DatetimeIndex,
        codes: np.ndarray,
        tilt: Tilt,
        rng: np.random.Generator,
        known: np.ndarray | None = None,
    ) -> np.ndarray:
        season = self.options.season(times)
        if self.copula is None:
            level = rng.random(codes.shape)
        elif known is None or np.isnan(known).all():
            level = self.copula.levels(codes, season, rng)
        else:
            level = self.copula.levels(codes, season, rng, self._levels_of(known, codes, season))
        return self.amounts.at(codes, season, tilt.of(level))

    def _levels_of(self, known: np.ndarray, codes: np.ndarray, season: np.ndarray) -> np.ndarray:
        """Where in its bin each known value lies, by bisection."""
        level, codes = np.full(codes.shape, 0.5), np.where(np.isnan(known), 0, codes)
        for step in 0.5 ** np.arange(2, 12):
            level += np.where(self.amounts.at(codes, season, level) < known, step, -step)
        return np.where(np.isnan(known), np.nan, level)

    def describe(self, names: list[str]) -> dict[str, Any]:
        chosen = {
            "amounts": self.family,
            "seasons": self.options.seasons,
            "yearly": bool(self.years.year_shares.any()),
        }
        if isinstance(self.chain, MarkovChains):
            orders = dict(zip(names, self.chain.orders.tolist(), strict=True))
            return {"method": "markov", **chosen, "orders": orders}
        today = [[p for p in own if p < len(names)] for own in self.chain.network.parents]
        return {"method": "network", **chosen, "edges": named_edges(names, today[: len(names)])}

    def to_dataset(self) -> xr.Dataset:
        """Observed amounts are the record itself, and are not repeated here."""
        fitted = self.amounts if isinstance(self.amounts, FittedAmounts) else None
        parts = [own.to_dataset() for own in (self.chain, fitted, self.copula, self.years) if own]
        return xr.merge(parts, combine_attrs="no_conflicts").assign_attrs(family=self.family)

    @classmethod
    def from_dataset(
        cls, stored: xr.Dataset, record: xr.DataArray, edges: np.ndarray, options: GeneratorOptions
    ) -> Self:
        family, tied = stored.attrs["family"], "tables" in stored
        amounts: FittedAmounts | ObservedAmounts
        if family == "observed":
            codes, season = discretise(record.values, edges), options.season(record.indexes["time"])
            states = state_counts(edges).max()
            amounts = ObservedAmounts(record.values, codes, season, options.seasons, states)
        else:
            amounts = FittedAmounts.from_dataset(stored, family, edges)
        chain = SpatialChain.from_dataset(stored) if tied else MarkovChains.from_dataset(stored)
        copula = WithinBins.from_dataset(stored) if tied else None
        return cls(options, edges, family, chain, amounts, copula, Years.from_dataset(stored))
