"""The weather generator: daily series that resemble a record (Gutiérrez et al. 2004, §2.3)."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from postcast.datasets.cases.units import convert
from postcast.errors import PostcastError, PostcastWarning, suggest
from postcast.models.generators.amounts import FittedAmounts, ObservedAmounts
from postcast.models.generators.copula import WithinBins
from postcast.models.generators.markov import MarkovChains
from postcast.models.generators.spatial import SpatialChain
from postcast.models.networks.discrete import named_edges
from postcast.models.networks.series import (
    as_series,
    numbers_of,
    positions_of,
    station_names,
    usable_stations,
)
from postcast.options import Options
from postcast.training.discretise import discretise, find_edges, state_counts
from postcast.training.graphs.counting import MISSING
from postcast.training.graphs.structure import GraphOptions, Name

_RAIN_BINS = (0.1, 2.0, 10.0)  # mm
_SPIN_UP = 64  # days simulated and dropped, so that the first day is like any other
_MAX_VALUES = 10**8
_DAY = np.timedelta64(1, "D")


class GeneratorOptions(Options):
    method: Literal["auto", "markov", "network"] = "auto"  #: auto: a network if there are several
    bins: int | tuple[float, ...] | None = None  #: edges, or a number of states for each station
    discretise_by: Literal["quantiles", "kmeans"] = "quantiles"
    seasons: Literal[1, 2, 3, 4, 6, 12] = 4  #: equal runs of months, the first from December
    order: Annotated[int, Field(ge=0, le=20)] | None = None  #: by default chosen by the BIC
    max_order: Annotated[int, Field(ge=0, le=20)] = 3
    amounts: Literal["exponential", "gamma", "mixed-exponential", "observed"] | None = None
    network: GraphOptions = GraphOptions(algorithm="lk2")
    given: tuple[Name, ...] = ()  #: the stations that `simulate` will get evidence for
    max_missing: Annotated[float, Field(ge=0, le=1)] = 0.35
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        if self.method == "markov" and self.given:
            raise ValueError("independent chains cannot use evidence; use the network method")
        return self


class WeatherGenerator:
    """Fits daily station series, and simulates more. The options are `GeneratorOptions`."""

    chain: MarkovChains | SpatialChain
    amounts: FittedAmounts | ObservedAmounts

    def __init__(self, **options: Any) -> None:
        self.options = GeneratorOptions.parse(options, "generator")

    def fit(self, series: xr.DataArray) -> Self:
        options, series = self.options, as_series(series)
        self.record = _daily(series.isel(station=usable_stations(series, options.max_missing)))
        (values, amount), names = numbers_of(self.record), station_names(self.record)
        bins = options.bins if options.bins is not None else self._rain_bins() if amount else 4
        self.edges = find_edges(values, bins, options.discretise_by)
        codes, sizes = discretise(values, self.edges), state_counts(self.edges)
        season = self._season(self.record.indexes["time"])
        self._months = np.unique(self.record.indexes["time"].month[(codes >= 0).any(axis=1)])
        self._taken = np.stack([(codes == state).any(axis=0) for state in range(sizes.max())], 1)
        # Quantile bins of rain put light rain with the dry days unless these are the commonest.
        dry_first = amount and (not isinstance(bins, int) or not values[codes == 0].any())
        self.family = options.amounts or ("mixed-exponential" if dry_first else "observed")
        if self.family == "observed":
            self.amounts = ObservedAmounts(values, codes, season, options.seasons, sizes.max())
        elif not amount:
            raise PostcastError(f"{self.family} amounts are for rain and the like; use observed")
        else:
            self.amounts = FittedAmounts(
                self.family, values, codes, season, options.seasons, self.edges
            )
        self._copula: WithinBins | None = None
        if options.method == "markov" or (options.method == "auto" and len(names) == 1):
            orders = range(options.max_order + 1)
            orders = orders if options.order is None else range(options.order, options.order + 1)
            self.chain = MarkovChains.fit(codes, season, sizes.max(), orders, options.seasons)
            return self
        if options.order not in (None, 0, 1):
            raise PostcastError(
                "a network remembers one day; use order 0 or 1, or the markov method"
            )
        rng = np.random.default_rng([options.seed, 0])
        self.chain = SpatialChain.fit(
            codes,
            season,
            sizes,
            options.seasons,
            names,
            positions_of(self.record),
            options.network,
            [self._station(name) for name in options.given],
            options.order != 0,
            rng,
        )
        self._copula = WithinBins(values, codes, season, rng)
        return self

    def simulate(
        self,
        years: int | None = None,
        start: Any = None,
        evidence: Mapping[str, float] | xr.DataArray | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """`value` and `state` on (time, station), by default over the dates of the record.

        `evidence` holds values at the `given` stations: one each for all days, or a series, whose
        dates are then the default. Months that the record never covers are left out.
        """
        rng = np.random.default_rng([self.options.seed if seed is None else seed, 1])
        if isinstance(evidence, xr.DataArray):
            evidence = _daily(as_series(evidence))
        like = evidence if isinstance(evidence, xr.DataArray) else self.record
        times = self._calendar(like.indexes["time"], years, start)
        known, season = self._known(evidence, times), self._season(times)
        fixed, lead_in = discretise(known, self.edges), np.full(_SPIN_UP, season[0])
        if (unseen := (fixed >= 0) & ~self._taken[np.arange(len(self.edges)), fixed]).any():
            day, station = np.argwhere(unseen)[0]
            raise PostcastError(
                f"the evidence {known[day, station]:g} at {station_names(self.record)[station]!r} "
                "lies in a bin that the station never recorded; check its units, or use wider bins"
            )
        if isinstance(self.chain, SpatialChain):
            padded = np.pad(fixed, ((_SPIN_UP, 0), (0, 0)), constant_values=MISSING)
            codes = self.chain.simulate(np.append(lead_in, season), rng, padded)[_SPIN_UP:]
        else:
            codes = self.chain.simulate(np.append(lead_in, season), rng)[_SPIN_UP:]
        level = self._copula.levels(codes, season, rng) if self._copula else rng.random(codes.shape)
        values = np.where(fixed >= 0, known, self.amounts.at(codes, season, level))
        coords = {n: c.variable for n, c in self.record.coords.items() if c.dims == ("station",)}
        attrs = {key: value for key, value in self.record.attrs.items() if key == "units"}
        return xr.Dataset(
            {"value": (self.record.dims, values, attrs), "state": (self.record.dims, codes)},
            {"time": times, **coords},
            {"source": "simulated by the postcast weather generator"},
        )

    def describe(self) -> dict[str, Any]:
        """What was chosen: the method and the amounts, and the orders or the edges."""
        names = station_names(self.record)
        chosen = {"amounts": self.family, "seasons": self.options.seasons}
        if isinstance(self.chain, MarkovChains):
            orders = dict(zip(names, self.chain.orders.tolist(), strict=True))
            return {"method": "markov", **chosen, "orders": orders}
        today = [[p for p in own if p < len(names)] for own in self.chain.network.parents]
        return {"method": "network", **chosen, "edges": named_edges(names, today[: len(names)])}

    def _rain_bins(self) -> tuple[float, ...] | int:
        """The usual edges in the record's units; quartiles for an amount that is no depth."""
        units = self.record.attrs.get("units", "mm")
        try:
            edges = convert(xr.DataArray(list(_RAIN_BINS), attrs={"units": "mm"}), units)
        except PostcastError:
            return 4
        return tuple(edges.values.tolist())

    def _season(self, times: pd.DatetimeIndex) -> np.ndarray:
        return times.month.to_numpy(np.intp) % 12 // (12 // self.options.seasons)

    def _station(self, name: object) -> int:
        names = station_names(self.record)
        if str(name) not in names:
            raise PostcastError(f"evidence: there is no station {name!r}; {suggest(name, names)}")
        return names.index(str(name))

    def _calendar(self, like: pd.DatetimeIndex, years: int | None, start: Any) -> pd.DatetimeIndex:
        if years is not None and not 0 < years * 366 * len(self.edges) <= _MAX_VALUES:
            raise PostcastError(
                f"years must lie between 1 and {_MAX_VALUES // (366 * len(self.edges)):,} for "
                f"{len(self.edges)} stations; for more, simulate again with other seeds"
            )
        try:
            first = (
                (like[0] if start is None else pd.Timestamp(start)).tz_localize(None).as_unit("s")
            )
            days = len(like)
            if years is not None:
                month = np.datetime64(first, "M")
                days = int(((month + 12 * years).astype("M8[D]") - month.astype("M8[D]")) / _DAY)
        except (ValueError, AttributeError):
            raise PostcastError(f"start: {start!r} is no date; write it as 2030-01-01") from None
        times = pd.DatetimeIndex(first.to_datetime64() + np.arange(days) * _DAY)
        covered = times.month.isin(self._months)
        if not covered.all():
            months = ", ".join(map(str, self._months))
            message = f"the record covers only the months {months}, so only these are simulated"
            warnings.warn(message, PostcastWarning, stacklevel=3)
        return times[covered]

    def _known(self, evidence: Any, times: pd.DatetimeIndex) -> np.ndarray:
        known = np.full((len(times), len(self.edges)), np.nan)
        if isinstance(evidence, xr.DataArray):
            units = self.record.attrs.get("units")
            if units and evidence.attrs.get("units", units) != units:
                evidence = convert(evidence, units)
            dated = evidence.assign_coords(time=evidence.indexes["time"].normalize())
            columns = dated.reindex(time=times.normalize()).values.T
            evidence = dict(zip(station_names(evidence), columns, strict=True))
        for name, values in (evidence or {}).items():
            if str(name) not in self.options.given:
                raise PostcastError(f"evidence at {name!r} must be planned for; add it to `given`")
            known[:, self._station(name)] = values
        return known


def _daily(series: xr.DataArray) -> xr.DataArray:
    """`series` on every day from its first to its last, so that no transition spans a hole."""
    times = series["time"].values
    days = times.astype("M8[D]")
    if len(days) < 2 or np.diff(days).min() != _DAY:
        raise PostcastError("a generator needs one value a day; aggregate or split the series")
    every = np.arange(days[0], days[-1] + 1).astype(times.dtype)
    whole = series.assign_coords(time=days.astype(times.dtype)).reindex(time=every)
    return whole.assign_coords(time=every + (times[0] - every[0]))
