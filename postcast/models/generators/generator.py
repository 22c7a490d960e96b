"""The weather generator: daily series that resemble a record (Gutiérrez et al. 2004, §2.3)."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import convert
from postcast.errors import PostcastError, PostcastWarning, blaming, suggest
from postcast.files import PathLike
from postcast.models.generators.amounts import FittedAmounts, ObservedAmounts
from postcast.models.generators.autoregression import Autoregressions
from postcast.models.generators.markov import MarkovChains
from postcast.models.generators.options import GeneratorOptions
from postcast.models.generators.spatial import SpatialChain
from postcast.models.generators.states import StatesAndAmounts
from postcast.models.generators.storing import Fitted, read_generator, write_generator
from postcast.models.networks.series import as_series, numbers_of, station_names, usable_stations
from postcast.training.discretise import discretise, find_edges

_RAIN_BINS = (0.1, 2.0, 10.0)  # mm
_MAX_VALUES = 10**8
_DAY = np.timedelta64(1, "D")


class WeatherGenerator:
    """Fits daily station series, and simulates more.

    Args:
        **options: The fields of `GeneratorOptions`.

    >>> days = pd.date_range("2001", "2004")
    >>> amounts = np.random.default_rng(0).exponential(5, len(days)) * (days.day % 3 == 0)
    >>> record = xr.DataArray(amounts, {"time": days}, name="pr", attrs={"units": "mm"})
    >>> WeatherGenerator().fit(record).simulate(years=2)["value"].shape
    (730, 1)
    """

    record: xr.DataArray
    edges: np.ndarray  #: of each station's states
    #: The generator of the wet and dry days on which an autoregression is conditioned.
    rain: "WeatherGenerator | None" = None
    _model: StatesAndAmounts | Autoregressions | None = None

    def __init__(self, **options: Any) -> None:
        self.options = GeneratorOptions.parse(options, "generator")

    @property
    def model(self) -> StatesAndAmounts | Autoregressions:
        if self._model is None:
            raise PostcastError("this generator is not fitted; call fit first")
        return self._model

    @property
    def chain(self) -> MarkovChains | SpatialChain:
        return self._states.chain

    @property
    def amounts(self) -> FittedAmounts | ObservedAmounts:
        return self._states.amounts

    @property
    def family(self) -> str:
        """The distribution of the amounts. An autoregression's values are `normal`."""
        return self.model.family if isinstance(self.model, StatesAndAmounts) else "normal"

    @property
    def _states(self) -> StatesAndAmounts:
        if not isinstance(self.model, StatesAndAmounts):
            raise AttributeError(
                "an autoregression has no states; use the method markov or network"
            )
        return self.model

    def is_autoregression_for(self, series: xr.DataArray) -> bool:
        """Whether `fit` would take an autoregression, which is what can use rain."""
        options, quantity = self.options, Quantity.of(series)
        if options.method != "auto" or options.bins is not None or options.amounts:
            return options.method == "autoregression"
        if quantity.kind not in (None, "other"):
            return quantity.kind in ("temperature", "pressure")
        with warnings.catch_warnings(action="ignore", category=PostcastWarning):
            return not numbers_of(series)[1]

    def fit(self, series: xr.DataArray, rain: xr.DataArray | None = None) -> Self:
        """Learn from a record.

        Args:
            series: Daily values on time and station.
            rain: Precipitation at the same stations. An autoregression then differs between wet
                and dry days, and `simulate` gives the rain too.
        """
        options, series = self.options, as_series(series)
        record = _daily(series.isel(station=usable_stations(series, options.max_missing)))
        values, amount = numbers_of(record)
        self.record, self.rain, self._model = record.copy(data=values), None, None
        for name in options.given:
            self.place_of(name)
        bins = options.bins if options.bins is not None else self._rain_bins() if amount else 4
        self.edges = find_edges(values, bins, options.discretise_by)
        if self.is_autoregression_for(record):
            if Quantity.of(record).is_angle:
                raise PostcastError("an autoregression cannot simulate directions; use markov")
            times = record.indexes["time"]
            self.rain = None if rain is None else self._fit_rain(rain)
            wet = self._wetness(self.rain.record if self.rain else None, times)
            self._model = Autoregressions.fit(values, wet, times, options)
            return self
        if rain is not None:
            raise PostcastError("only an autoregression uses rain; leave it out, or set the method")
        # Quantile bins of rain put light rain with the dry days unless these are the commonest.
        first = values[discretise(values, self.edges) == 0]
        dry_first = amount and (not isinstance(bins, int) or not first.any())
        family = options.amounts or ("pareto-tail" if dry_first else "observed")
        if family != "observed" and not amount:
            raise PostcastError(f"{family} amounts are for rain and the like; use observed")
        self._model = StatesAndAmounts.fit(self.record, self.edges, family, options)
        return self

    def _fit_rain(self, rain: xr.DataArray) -> "WeatherGenerator":
        with blaming("rain"):
            rain = as_series(rain)
            rain = rain.isel(station=np.isin(station_names(rain), station_names(self.record)))
            if not rain.sizes["station"]:
                raise PostcastError("it has none of the record's stations; check their names")
            if not rain.indexes["time"].normalize().isin(self._days).any():
                raise PostcastError("it has none of the record's dates")
            kept = ("seasons", "yearly", "network", "max_missing", "seed")
            generator = WeatherGenerator(**{name: getattr(self.options, name) for name in kept})
            usable = usable_stations(rain, self.options.max_missing, warn=False)
            if generator.fit(rain.isel(station=usable)).family in ("observed", "normal"):
                raise PostcastError("these are no amounts with dry days; give precipitation")
        if lacking := len(self.edges) - len(generator.edges):
            message = f"{lacking} of the stations lack rain data, and are simulated without rain"
            warnings.warn(message, PostcastWarning, stacklevel=3)
        return generator

    @property
    def _days(self) -> pd.DatetimeIndex:
        return self.record.indexes["time"].normalize()

    def wet_days(self, rain: xr.DataArray, times: pd.DatetimeIndex) -> np.ndarray:
        """1 or 0 at these times and the record's stations, and NaN where `rain` does not say."""
        assert self.rain is not None
        names = station_names(self.rain.record)
        values = rain.assign_coords(station=station_names(rain)).sel(station=names).values
        state = discretise(values, self.rain.edges)
        wet = np.where(state < 0, np.nan, state > 0)
        table = pd.DataFrame(wet, rain.indexes["time"].normalize(), names)
        return table.reindex(times.normalize(), columns=station_names(self.record)).to_numpy()

    def _wetness(self, rain: xr.DataArray | None, times: pd.DatetimeIndex) -> np.ndarray:
        """Wet days less their frequency in the month, and 0 where the rain is not known."""
        if rain is None or self.rain is None:
            return np.zeros((len(times), len(self.edges)))
        recorded = pd.DataFrame(self.wet_days(self.rain.record, self._days))
        usual = recorded.groupby(self._days.month).mean().reindex(times.month).to_numpy()
        return np.nan_to_num(self.wet_days(rain, times) - usual)

    def simulate(
        self,
        years: int | None = None,
        start: Any = None,
        evidence: Mapping[str, float] | xr.DataArray | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """`value` and `state` on (time, station), and `rain` if the fit had it.

        Args:
            years: By default as long as the record. Months that it never covers are left out.
            start: The first date, by default the record's.
            evidence: Values at the `given` stations: one each for all days, or a series, whose
                dates are then the default.
            seed: By default that of the options.
        """
        model, rng = (
            self.model,
            np.random.default_rng([self.options.seed if seed is None else seed, 1]),
        )
        if isinstance(evidence, xr.DataArray):
            evidence = _daily(as_series(evidence))
        like = evidence if isinstance(evidence, xr.DataArray) else self.record
        times = self._calendar(like.indexes["time"], years, start)
        known, rain = self._known(evidence, times), None
        if isinstance(model, StatesAndAmounts):
            self._check_recorded(known)
            values = model.simulate(times, rng, known)
        else:
            if self.rain is not None:
                rain = self.rain._labelled(self.rain._states.simulate(times, rng), times)
            values = model.simulate(times, self._wetness(rain, times), rng, known)
            values = values.clip(*_fixed_bounds(Quantity.of(self.record)))
        value = self._labelled(values, times)
        result = xr.Dataset(
            {"value": value, "state": (value.dims, discretise(values, self.edges))},
            attrs={"source": "simulated by the postcast weather generator"},
        )
        if rain is not None:
            rain = rain.assign_coords(station=station_names(rain))
            result["rain"] = rain.reindex(station=station_names(value)).variable
        return result

    def _labelled(self, values: np.ndarray, times: pd.DatetimeIndex) -> xr.DataArray:
        coords = {n: c.variable for n, c in self.record.coords.items() if c.dims == ("station",)}
        attrs = {key: value for key, value in self.record.attrs.items() if key == "units"}
        return xr.DataArray(values, {"time": times, **coords}, self.record.dims, attrs=attrs)

    def _check_recorded(self, known: np.ndarray) -> None:
        fixed, codes = discretise(known, self.edges), discretise(self.record.values, self.edges)
        taken = np.stack([(codes == state).any(axis=0) for state in range(self.edges.shape[1] + 1)])
        if (unseen := (fixed >= 0) & ~np.take_along_axis(taken, fixed, axis=0)).any():
            day, station = np.argwhere(unseen)[0]
            raise PostcastError(
                f"the evidence {known[day, station]:g} at {station_names(self.record)[station]!r} "
                "lies in a bin that the station never recorded; check its units, or use wider bins"
            )

    def describe(self) -> dict[str, Any]:
        """What was chosen: the method and the amounts, and the orders or the edges."""
        chosen = self.model.describe(station_names(self.record))
        return chosen if self.rain is None else chosen | {"rain": self.rain.describe()}

    def save(self, path: PathLike) -> None:
        """Write a model file, which `WeatherGenerator.load` opens. It includes the record."""
        write_generator(path, self._fitted(), self.rain._fitted() if self.rain else None)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """The generator that `save` or `postcast generate --save` wrote. It simulates as it did."""
        fitted, rain = read_generator(path)
        generator = cls()._restore(fitted)
        generator.rain = rain and cls()._restore(rain)
        return generator

    def _fitted(self) -> Fitted:
        return Fitted(self.model, self.options, self.record, self.edges)

    def _restore(self, fitted: Fitted) -> Self:
        self._model, self.options, self.record, self.edges = fitted
        return self

    def _rain_bins(self) -> tuple[float, ...] | int:
        """The usual edges in the record's units; quartiles for an amount that is no depth."""
        units = self.record.attrs.get("units", "mm")
        try:
            edges = convert(xr.DataArray(list(_RAIN_BINS), attrs={"units": "mm"}), units)
        except PostcastError:
            return 4
        return tuple(edges.values.tolist())

    def place_of(self, name: object) -> int:
        """The position of a station in the record."""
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
        recorded = np.unique(self._days.month[np.isfinite(self.record.values).any(axis=1)])
        covered = times.month.isin(recorded)
        if not covered.all():
            months = ", ".join(map(str, recorded))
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
            known[:, self.place_of(name)] = values
        return known


def _fixed_bounds(quantity: Quantity) -> tuple[float, float]:
    lower, upper = quantity.bounds
    return -np.inf if isinstance(lower, str) else lower, np.inf if isinstance(upper, str) else upper


def _daily(series: xr.DataArray) -> xr.DataArray:
    """`series` on every day from its first to its last, so that no transition spans a hole."""
    times = series["time"].values
    days = times.astype("M8[D]")
    if len(days) < 2 or np.diff(days).min() != _DAY:
        raise PostcastError("a generator needs one value a day; aggregate or split the series")
    every = np.arange(days[0], days[-1] + 1).astype(times.dtype)
    whole = series.assign_coords(time=days.astype(times.dtype)).reindex(time=every)
    return whole.assign_coords(time=every + (times[0] - every[0]))
