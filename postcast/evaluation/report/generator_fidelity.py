"""How well simulated series resemble the record, by the statistics that suit their variable."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.sphere import kilometres
from postcast.evaluation.page import COLOURS, Picture, Section, figure, style, write_page
from postcast.files import PathLike
from postcast.models.generators.autoregression import anomalies
from postcast.models.generators.generator import WeatherGenerator
from postcast.models.generators.years import area_mean, by_year, mean_maximum, year_of
from postcast.models.networks.series import numbers_of, positions_of, station_names
from postcast.training.discretise import discretise
from postcast.training.information import pairwise_correlation

_SPELLS = ("dry", "wet")
_MOST_PAIRS = 5000  # drawn
_LAGS = np.arange(1, 16)
_LEAST_MAXIMA = 3  # years, for a plot


@dataclass(frozen=True)
class Statistics:
    """Of daily series. A day is wet if it lies above the first bin."""

    by_station: pd.DataFrame
    spells: tuple[np.ndarray, ...]  #: of rain: the lengths of all whole dry spells, and wet ones
    correlations: dict[str, np.ndarray]  #: of each pair of stations
    #: The annual maxima of the mean over the stations, and on (year, station).
    maxima: tuple[np.ndarray, ...] = ()
    #: Of other variables, as means over the stations: by `month`, and by `lag`.
    curves: dict[str, pd.Series] = field(default_factory=dict)

    @classmethod
    def of(cls, series: xr.DataArray, edges: np.ndarray) -> Self:
        """For rain and the like."""
        values, times = _every_day(series, series.values)
        state = discretise(values, edges).clip(max=1)
        wet = np.where(state < 0, np.nan, state)
        table = {"wet_frequency": np.nanmean(wet, axis=0)}
        for kind, name in enumerate(_SPELLS):
            # Days in the state for each exit from it: spells that a gap cuts still count fairly.
            before, after = state[:-1] == kind, state[1:]
            stays, exits = (before & (after >= 0)).sum(0), (before & (after == 1 - kind)).sum(0)
            table[f"{name}_spell"] = stays / np.where(exits > 0, exits, np.nan)
        common, maxima = _of_any_variable(values, times)
        correlations = {"occurrence": _of_pairs(wet), "amount": _of_pairs(values)}
        by_station = pd.DataFrame(table | common, station_names(series))
        return cls(by_station, _whole_spells(state), correlations, maxima)

    @classmethod
    def of_anomalies(cls, series: xr.DataArray, wet: np.ndarray | None) -> Self:
        """For temperature and the like. `wet` is 1 on the days with rain."""
        values, times = _every_day(series, series.values)
        anomaly = pd.DataFrame(anomalies(values, times))
        lags = pd.DataFrame({lag: anomaly.corrwith(anomaly.shift(lag)) for lag in _LAGS})
        table, maxima = _of_any_variable(values, times)
        table |= {"anomaly_sd": anomaly.std().to_numpy(), "lag_1_correlation": lags[1].to_numpy()}
        if wet is not None:
            rainy, dry = (
                anomaly.where(_every_day(series, wet)[0] == kind).mean() for kind in (1, 0)
            )
            table["wet_less_dry"] = (rainy - dry).to_numpy()
        months = pd.DataFrame(values).groupby(times.month).mean().mean(axis=1)
        return cls(
            pd.DataFrame(table, station_names(series)),
            (),
            {"anomaly": _of_pairs(anomaly.to_numpy())},
            maxima,
            {"month": months, "lag": lags.mean()},
        )


def _has_dry_days(record: xr.DataArray) -> bool:
    """A wind speed or a discharge cannot be negative either, and has no wet days."""
    (values, amount), kind = numbers_of(record), Quantity.of(record).kind
    if kind in (None, "other"):
        return amount and bool((values == 0).any())
    return kind == "precipitation"


def _every_day(series: xr.DataArray, given: np.ndarray) -> tuple[np.ndarray, pd.DatetimeIndex]:
    days = series["time"].values.astype("M8[D]")
    every = np.arange(days[0], days[-1] + 1)
    values = np.full((len(every), given.shape[1]), np.nan)
    values[(days - days[0]).astype(int)] = given
    return values, pd.DatetimeIndex(every)


def _of_any_variable(
    values: np.ndarray, times: pd.DatetimeIndex
) -> tuple[dict[str, np.ndarray], tuple[np.ndarray, ...]]:
    seen = np.isfinite(values).any(axis=1)
    values, year = values[seen], year_of(times[seen])
    table = {
        "mean": np.nanmean(values, axis=0),
        "sd": np.nanstd(values, axis=0),
        "annual_maximum": mean_maximum(values, year),
        "sd_between_years": pd.DataFrame(by_year(values, year)).std().to_numpy(),
    }
    return table, tuple(by_year(own, year, "max") for own in (area_mean(values), values))


def _of_pairs(values: np.ndarray) -> np.ndarray:
    return pairwise_correlation(values)[np.triu_indices(values.shape[1], 1)]


def _whole_spells(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    line = np.pad(state.T, ((0, 0), (1, 1)), constant_values=-1).ravel()
    starts = np.flatnonzero(np.diff(line)) + 1
    lengths, kind = np.diff(starts), line[starts[:-1]]
    whole = (line[starts[:-1] - 1] >= 0) & (line[starts[1:]] >= 0)
    return lengths[whole & (kind == 0)], lengths[whole & (kind == 1)]


class Resemblance:
    """The statistics of a generator's record beside those of a simulation."""

    def __init__(self, generator: WeatherGenerator, simulated: xr.Dataset) -> None:
        record, rain = generator.record, generator.rain
        self.units = record.attrs.get("units", "")
        if generator.family != "normal" and _has_dry_days(record):
            self.observed = Statistics.of(record, generator.edges)
            self.simulated = Statistics.of(simulated["value"], generator.edges)
        else:
            wet = (
                [None, None]
                if rain is None
                else [
                    generator.wet_days(own, like.indexes["time"])
                    for own, like in ((rain.record, record), (simulated["rain"], simulated))
                ]
            )
            self.observed = Statistics.of_anomalies(record, wet[0])
            self.simulated = Statistics.of_anomalies(simulated["value"], wet[1])
        lat, lon = positions_of(generator.record)
        first, second = np.triu_indices(len(lat), 1)
        self.distances = kilometres(lat[first], lon[first], lat[second], lon[second])

    def summary(self) -> dict[str, dict[str, float]]:
        """Means over stations or pairs, and the largest difference at any one."""
        columns = {
            name: (own, self.simulated.by_station[name])
            for name, own in self.observed.by_station.items()
        } | {
            f"{name}_correlation": (pd.Series(own), pd.Series(self.simulated.correlations[name]))
            for name, own in self.observed.correlations.items()
            if len(own)
        }
        if len(self.distances):
            first, second = (pd.DataFrame(own.maxima[0]).mean() for _, own, _ in self._both())
            columns["area_annual_maximum"] = first, second
        return {
            str(name): {
                "observed": float(observed.mean()),
                "simulated": float(simulated.mean()),
                "largest_difference": float((simulated - observed).abs().max()),
                "largest_relative_difference": float((simulated / observed - 1).abs().max()),
            }
            for name, (observed, simulated) in columns.items()
        }

    def write(self, path: PathLike, headline: str) -> None:
        """A page of plots and tables, simulated beside observed."""
        spells = (
            "The share of spells that last at least so many days, over all stations. A day is wet "
            "if it lies above the first bin. Spells that touch a gap are left out."
        )
        if self.observed.spells:
            sections = [Section("Spell lengths", [Picture(self._draw_spells(), spells)])]
        else:
            memory = "Means over the stations. An anomaly is a value less the smooth annual cycle."
            sections = [Section("Annual cycle and memory", [Picture(self._draw_curves(), memory)])]
        if min(len(own.maxima[1]) for _, own, _ in self._both()) >= _LEAST_MAXIMA:
            maxima = "The largest daily value of each whole year, by how rarely it is reached."
            sections.append(Section("Annual maxima", [Picture(self._draw_maxima(), maxima)]))
        if len(self.distances):
            pairs = "Each dot is a pair of stations. Independent chains would lie near zero."
            sections.append(Section("Correlation", [Picture(self._draw_correlation(), pairs)]))
        table = {"station": self.observed.by_station.index}
        for name, own in self.observed.by_station.items():
            table[str(name).replace("_", " ")] = own.to_numpy()
            table[f"simulated {name}".replace("_", " ")] = self.simulated.by_station[
                name
            ].to_numpy()
        sections.append(Section("By station", [pd.DataFrame(table).head(200)]))
        write_page("Simulated weather", headline, sections, path)

    def _both(self) -> list[tuple[str, Statistics, str]]:
        return [("observed", self.observed, COLOURS[0]), ("simulated", self.simulated, COLOURS[1])]

    @style()
    def _draw_spells(self) -> Figure:
        fig, axes = figure(1, 2, sharey=True)
        for kind, (ax, name) in enumerate(zip(axes, _SPELLS, strict=True)):
            for label, statistics, colour in self._both():
                lengths = statistics.spells[kind]
                share = np.bincount(lengths)[:0:-1].cumsum()[::-1] / max(len(lengths), 1)
                ax.plot(np.arange(len(share)) + 1, share, ".-", color=colour, label=label, ms=3)
            ax.set(title=f"{name} spells", xlabel="days", yscale="log", ylim=(1e-4, 1.2))
            if len(lengths := self.observed.spells[kind]):
                ax.set_xlim(0, np.quantile(lengths, 0.9999) + 1)
        axes[0].yaxis.set_major_formatter("{x:g}")
        axes[0].set_ylabel("share lasting at least this long")
        axes[1].legend()
        return fig

    @style()
    def _draw_curves(self) -> Figure:
        fig, (cycle, memory) = figure(1, 2)
        for label, statistics, colour in self._both():
            cycle.plot(statistics.curves["month"], ".-", color=colour, label=label)
            memory.plot(statistics.curves["lag"], ".-", color=colour, label=label)
        cycle.set(title="monthly mean", xlabel="month", ylabel=self.units, xticks=range(1, 13))
        memory.set(title="correlation of anomalies", xlabel="days apart", xticks=_LAGS[::2])
        memory.legend()
        return fig

    @style()
    def _draw_maxima(self) -> Figure:
        titles = ["mean of the stations", "at a station"][not len(self.distances) :]
        fig, (axes,) = figure(1, len(titles), sharey=True, squeeze=False)
        for place, (ax, title) in enumerate(zip(axes, titles, strict=True), -len(titles)):
            for label, statistics, colour in self._both():
                maxima = statistics.maxima[place]
                falling = -np.sort(-maxima[np.isfinite(maxima)])
                years = (len(falling) + 1) / np.arange(1, len(falling) + 1)
                ax.plot(years, falling, ".", color=colour, label=label, ms=3)
            ax.set(title=title, xlabel="return period (years)", xscale="log")
        axes[0].set_ylabel(self.units)
        axes[-1].legend(markerscale=2)
        return fig

    @style()
    def _draw_correlation(self) -> Figure:
        fig, (axes,) = figure(1, len(self.observed.correlations), sharey=True, squeeze=False)
        placed = np.isfinite(self.distances).any()
        every = slice(None, None, len(self.distances) // _MOST_PAIRS + 1)
        for ax, name in zip(axes, self.observed.correlations, strict=True):
            x = self.distances if placed else self.observed.correlations[name]
            for label, statistics, colour in self._both():
                y = statistics.correlations[name]
                ax.scatter(
                    x[every],
                    y[every],
                    s=7 if len(x) > 50 else 25,
                    color=colour,
                    label=label,
                    alpha=0.6,
                    lw=0,
                )
            ax.axhline(0, color="grey", lw=0.5)
            ax.set(title=name, xlabel="distance (km)" if placed else "observed correlation")
        axes[0].set_ylabel("correlation")
        axes[-1].legend(markerscale=2)
        return fig
