"""How well simulated series resemble the record: frequencies, spells and correlation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from postcast.datasets.cases.sphere import kilometres
from postcast.evaluation.page import COLOURS, Picture, Section, figure, style, write_page
from postcast.files import PathLike
from postcast.models.generators.generator import WeatherGenerator
from postcast.models.networks.series import positions_of, station_names
from postcast.training.discretise import discretise
from postcast.training.information import pairwise_correlation

_SPELLS = ("dry", "wet")
_MOST_PAIRS = 5000  # drawn


@dataclass(frozen=True)
class Statistics:
    """Of daily series. A day is wet if it lies above the first bin."""

    by_station: pd.DataFrame
    spells: tuple[np.ndarray, np.ndarray]  #: the lengths of all whole dry spells, and wet ones
    correlations: dict[str, np.ndarray]  #: of each pair of stations

    @classmethod
    def of(cls, series: xr.DataArray, edges: np.ndarray) -> Self:
        days = series["time"].values.astype("M8[D]")
        values = np.full((int((days[-1] - days[0]).astype(int)) + 1, len(edges)), np.nan)
        values[(days - days[0]).astype(int)] = series.values
        state = discretise(values, edges).clip(max=1)
        wet = np.where(state < 0, np.nan, state)
        table = {"wet_frequency": np.nanmean(wet, axis=0)}
        for kind, name in enumerate(_SPELLS):
            # Days in the state for each exit from it: spells that a gap cuts still count fairly.
            before, after = state[:-1] == kind, state[1:]
            stays, exits = (before & (after >= 0)).sum(0), (before & (after == 1 - kind)).sum(0)
            table[f"{name}_spell"] = stays / np.where(exits > 0, exits, np.nan)
        table |= {"mean": np.nanmean(values, axis=0), "sd": np.nanstd(values, axis=0)}
        pairs = np.triu_indices(len(edges), 1)
        correlations = {
            name: pairwise_correlation(own)[pairs]
            for name, own in (("occurrence", wet), ("amount", values))
        }
        return cls(pd.DataFrame(table, station_names(series)), _whole_spells(state), correlations)


def _whole_spells(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    line = np.pad(state.T, ((0, 0), (1, 1)), constant_values=-1).ravel()
    starts = np.flatnonzero(np.diff(line)) + 1
    lengths, kind = np.diff(starts), line[starts[:-1]]
    whole = (line[starts[:-1] - 1] >= 0) & (line[starts[1:]] >= 0)
    return lengths[whole & (kind == 0)], lengths[whole & (kind == 1)]


class Resemblance:
    """The statistics of a generator's record beside those of a simulation."""

    def __init__(self, generator: WeatherGenerator, simulated: xr.Dataset) -> None:
        self.observed = Statistics.of(generator.record, generator.edges)
        self.simulated = Statistics.of(simulated["value"], generator.edges)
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
        sections = [Section("Spell lengths", [Picture(self._draw_spells(), spells)])]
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
    def _draw_correlation(self) -> Figure:
        fig, axes = figure(1, 2, sharey=True)
        placed = np.isfinite(self.distances).any()
        every = slice(None, None, len(self.distances) // _MOST_PAIRS + 1)
        for ax, name in zip(axes, self.observed.correlations, strict=True):
            x = self.distances if placed else self.observed.correlations[name]
            for label, statistics, colour in self._both():
                y = statistics.correlations[name]
                ax.scatter(x[every], y[every], s=7, color=colour, label=label, alpha=0.6, lw=0)
            ax.axhline(0, color="grey", lw=0.5)
            ax.set(title=name, xlabel="distance (km)" if placed else "observed correlation")
        axes[0].set_ylabel("correlation")
        axes[1].legend(markerscale=2)
        return fig
