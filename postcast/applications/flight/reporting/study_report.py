"""What a flight study leaves on disk: scores, times, models and a page."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from postcast.applications.flight.reporting.plots import SOURCE_COLOURS, route_map
from postcast.applications.flight.reporting.study import Study
from postcast.applications.flight.reporting.wording import legs_table
from postcast.distributions.forecast import Forecast
from postcast.evaluation.page import Block, Notice, Picture, Section, figure, style, write_page
from postcast.files import write_csv, write_netcdf
from postcast.inference.cf import with_cf_attributes

_BINS = 10


def write_study(study: Study, scores: pd.DataFrame, out: Path) -> None:
    write_csv(scores, out / "scores.csv")
    times = xr.Dataset({"seconds": study.seconds, "flown": study.flown})
    write_netcdf(
        with_cf_attributes(times.map(lambda t: t.assign_attrs(units="s"))), out / "times.nc"
    )
    write_netcdf(with_cf_attributes(study.winds.isel(time=[-1])), out / "winds.nc")
    for label, components in study.models.items():
        for name, model in components.items():
            model.save(out / "models" / f"{label}-{name}.nc")
    simulated = ["The winds are simulated."] if study.file.winds.simulate else []
    board: list[Block] = [
        *map(Notice, [*simulated, *study.notes]),
        leaderboard(scores),
        "Scores are in seconds, against the time flown through the analysed winds. crps_gain is "
        "the raw ensemble's CRPS less this one's. coverage90 is the share of flights inside the "
        "central 90 % interval. wind_crps scores the winds along the route, in m/s.",
    ]
    flat = "Where the flown time fell among the members. Flat is calibrated; a U is too narrow."
    days = "The central 90 % of the members and the flown time, less the raw ensemble's mean."
    route = Picture(route_map(study.route, study.winds), "The route, over the mean forecast wind.")
    sections = [
        Section("Scores", board),
        Section("Calibration", [Picture(_rank_histograms(study), flat)]),
        Section("Day by day", [Picture(_days(study, _best(scores)), days)]),
        Section("Route", [route, legs_table(study.route)]),
    ]
    write_page("postcast flight-study", verdict(study, scores), sections, out / "report.html")


def leaderboard(scores: pd.DataFrame) -> pd.DataFrame:
    wide = scores.pivot(index="model", columns="metric", values="value")
    return wide[scores["metric"].unique()].sort_values("crps").reset_index()


def _best(scores: pd.DataFrame) -> str:
    gains = scores[scores["metric"] == "crps_gain"]
    return str(gains.set_index("model")["value"].idxmax())


def verdict(study: Study, scores: pd.DataFrame) -> str:
    best, rows = _best(scores), scores.set_index(["model", "metric"])
    gain, crps = rows.loc[best, "crps_gain"], rows["value"].xs("crps", level="metric")
    opening = (
        f"Over {gain['n']:,.0f} flights from {study.route}, the best calibrated chain is {best}, "
        f"with a CRPS of {crps[best]:,.0f} s against {crps['raw']:,.0f} s for the raw ensemble"
    )
    if np.isnan(gain["low"]):
        return f"{opening}; the days are too few to test the difference."
    judged = "not significant" if gain["low"] <= 0 <= gain["high"] else "significant"
    return (
        f"{opening}; the difference is {judged} (95 % interval of the gain: {gain['low']:,.0f} to "
        f"{gain['high']:,.0f} s)."
    )


@style()
def _rank_histograms(study: Study) -> Figure:
    names = study.seconds["model"].values
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    fig, axes = figure(rows, columns, (9.0, 2.1 * rows), sharey=True, squeeze=False)
    below = (study.seconds < study.flown).sum("member")
    noise = np.random.default_rng(study.file.seed).random(below.shape)
    places = ((below + noise) / (study.seconds.count("member") + 1)).where(study.flown.notnull())
    for ax, name in zip(axes.flat, names, strict=False):
        values = places.sel(model=name).values
        colour = SOURCE_COLOURS["raw" if name == "raw" else "calibrated"]
        ax.hist(values[np.isfinite(values)], _BINS, (0, 1), density=True, color=colour, rwidth=0.9)
        ax.axhline(1, color="black", linewidth=0.8, linestyle="--")
        ax.set(title=name, xticks=[0, 1], xticklabels=["faster", "slower"])
    for ax in axes.flat[len(names) :]:
        ax.set_visible(False)
    return fig


@style()
def _days(study: Study, best: str) -> Figure:
    fig, ax = figure(size=(9.0, 3.4))
    lead = study.flown.count("time").values.argmax()
    seconds, flown = study.seconds.isel(lead=lead), study.flown.isel(lead=lead)
    centre, days = seconds.sel(model="raw", drop=True).mean("member"), seconds["time"].values
    for name, colour in zip(("raw", best), SOURCE_COLOURS.values(), strict=True):
        band = Forecast.ensemble((seconds.sel(model=name) - centre) / 60).quantile([0.05, 0.95])
        ax.fill_between(
            days, *band.values.T, color=colour, alpha=0.35, linewidth=0, label=name, step="mid"
        )
    ax.plot(days, (flown - centre) / 60, ".", color="black", label="flown")
    ax.set(xlabel="issue time", ylabel="minutes")
    fig.legend(loc="outside upper center", ncols=3)
    return fig
