"""The page that reports a wave calibration."""

import numpy as np
import pandas as pd

from postcast.applications.waves.regional.spatial import SpatialFit
from postcast.applications.waves.run import WaveResult
from postcast.datasets.notes import count
from postcast.evaluation.page import Block, Notice, Picture, Section, write_page
from postcast.evaluation.plots import waves as plots
from postcast.evaluation.plots.maps import has_positions
from postcast.files import PathLike
from postcast.models.directional_qq.regimes import node_rms
from postcast.models.directional_qq.sectors import sector_quantiles

_SYMBOLS = ("μ", "ψ", "ξ")
_LABELS = {"height": "height (m)", "period": "period (s)"}


def headline(result: WaveResult) -> str:
    """What the calibration did to the error, on held-out pairs if there are any."""
    raw, calibrated = (result.validation.iloc[row] for row in (0, 1))
    cases = "held-out" if raw["period"] == "test" else "training"
    pairs = count(raw["n"], f"{cases} pair") + (" of simulated data" if result.config.twin else "")
    sentence = (
        f"On {pairs}, "
        f"the {result.method} calibration takes the RMSE from {raw['rmse']:.3f} m to "
        f"{calibrated['rmse']:.3f} m and the bias from {raw['bias']:+.3f} m to "
        f"{calibrated['bias']:+.3f} m."
    )
    if cases == "training":
        return sentence + " Nothing was held out, so this is no evidence of skill."
    return sentence + (" The raw hindcast is closer." if calibrated["rmse"] > raw["rmse"] else "")


def write_report(result: WaveResult, path: PathLike) -> None:
    train = result.pairs[result.pairs["train"]]
    node = int(train.loc[result.calibration.known[train["node"]], "node"].mode().iloc[0])
    sections = [_validation(result)]
    if len(result.twin):
        text = (
            "The twin is simulated, so its true sea is known. These are the errors of the sector "
            "quantiles at nodes that no instrument saw, in metres, and the relative distance of "
            "each sector's top quantile from the true one (error) and the raw one (change)."
        )
        sections.append(Section("Against the simulated truth", [text, _headed(result.twin)]))
    sections += [_correction(result, train[train["node"] == node], node), _regimes(result, node)]
    if result.spatial:
        sections.append(_distortion(result, result.spatial))
    text = "What became of every record. A pair is the median of those at one node and time."
    sections.append(Section("Collocation", [text, _headed(result.tally)]))
    title = result.config.title or "Calibration of a wave hindcast"
    write_page(title, headline(result), sections, path)


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_", " "))


def _at(result: WaveResult, node: int) -> str:
    return f" at {result.hindcast.labels[node]}" if result.hindcast.nodes > 1 else ""


def _has_map(result: WaveResult) -> bool:
    return result.calibration.known.sum() > 2 and has_positions(result.hindcast.sites)


def _validation(result: WaveResult) -> Section:
    pairs = result.pairs
    held = pairs if pairs["train"].all() else pairs[~pairs["train"]]
    period = f"{held['time'].min():%Y-%m-%d} to {held['time'].max():%Y-%m-%d}"
    qq = plots.qq_plot(*(held[name].to_numpy() for name in ("hindcast", "calibrated", "observed")))
    caption = f"The {'training' if held is pairs else 'held-out'} pairs, {period}."
    text = (
        "Errors are hindcast less instrument, in metres. The scatter index is RMSE over the mean."
    )
    table = _headed(result.validation.round(3).replace(-0.0, 0.0))
    return Section("Validation", [*map(Notice, result.notes), Picture(qq, caption), text, table])


def _correction(result: WaveResult, own: pd.DataFrame, node: int) -> Section:
    hindcast, plain = result.hindcast, result.calibration.plain
    b, c = np.exp(plain.log_b[:, 0]), plain.c[:, 0]
    law = f"The direction-free law{_at(result, node)} is {b[node]:.3f}·Hs^{c[node]:.3f}."
    blocks: list[Block] = [law + " That node has the most training pairs." * (hindcast.nodes > 1)]
    heights = np.quantile(own["hindcast"], [0.5, 0.99]).tolist()
    if "direction" in hindcast.data:
        height, direction = (own[name].to_numpy()[None] for name in ("hindcast", "direction"))
        cases = sector_quantiles(height, direction, sectors=result.config.calibration.sectors).count
        compass = plots.compass_plot(result.calibration.take(np.array([node])), cases[0], heights)
        caption = "b·Hs^c by direction, and its effect on the median and 99 % heights (m)."
        blocks.append(Picture(compass, caption))
    if _has_map(result):
        used = np.unique(result.pairs.loc[result.pairs["train"], "node"])
        if result.spatial:
            used = np.flatnonzero(result.spatial.instrumented.any(1))
        fields = {"b": b, "c": c}
        fields |= {f"calibrated ÷ raw at {h:.1f} m": b * h ** (c - 1) for h in heights}
        maps = plots.maps_plot(
            {title: hindcast.on_sites(values) for title, values in fields.items()},
            centre=1,
            marks=(hindcast.coordinate("lon")[used], hindcast.coordinate("lat")[used]),
        )
        blocks.append(
            Picture(maps, "The direction-free law. Dots mark the instruments of the fit.")
        )
    return Section("The correction", blocks)


def _regimes(result: WaveResult, node: int) -> Section:
    rows, pictures = [], []
    for name, fits in result.regimes.items():
        quantiles = result.quantiles[name]
        misfit = pd.DataFrame({family: node_rms(fit, quantiles) for family, fit in fits.items()})
        best = misfit.dropna().idxmin(axis=1)
        rows += [
            {"variable": _LABELS[name], "family": family, "mean RMS": misfit[family].mean()}
            | {"nodes where best": int((best == family).sum())}
            for family in fits
        ]
        if np.isfinite(misfit["gev"][node]):
            paper = plots.probability_paper(quantiles, fits, node, _LABELS[name])
            caption = f"The hindcast's {name}{_at(result, node)}, on Gumbel paper."
            pictures.append(Picture(paper, caption))
        if _has_map(result) and len(best):
            fields = {
                family: result.hindcast.on_sites(misfit[family].to_numpy()) for family in fits
            }
            maps = plots.maps_plot(fields, vmin=0, vmax=float(np.nanpercentile(misfit, 98)))
            pictures.append(Picture(maps, f"The RMS misfit of each family to the {_LABELS[name]}."))
    return Section("Directional regimes", [pd.DataFrame(rows), *pictures])


def _distortion(result: WaveResult, fit: SpatialFit) -> Section:
    lower, upper = fit.distortion.bounds
    found, bound = fit.minimum, np.isclose(fit.minimum.x, lower) | np.isclose(fit.minimum.x, upper)
    table = pd.DataFrame(found.x.reshape(3, -1).T.round(3), columns=list(_SYMBOLS))
    table.insert(0, "parameter", fit.distortion.names)
    blocks: list[Block] = [
        f"{len(found.x)} parameters were fitted to {count(int(fit.instrumented.sum()), 'sector')} "
        f"at {count(int(fit.instrumented.any(1).sum()), 'node')}. The objective fell from "
        f"{fit.start_value:.3g} to {found.value:.3g} in {found.evaluations:,} evaluations "
        f"({result.config.calibration.optimiser}). Parameters on a bound: {bound.sum()}.",
        table,
    ]
    for symbol, modes in zip(_SYMBOLS, fit.distortion.modes, strict=True):
        if _has_map(result) and len(modes.explained) > 1:
            fields = np.full((len(fit.fitted), 3), np.nan)
            fields[fit.fitted] = np.c_[modes.mean, modes.spatial[:, :2]]
            on_sites = result.hindcast.on_sites
            mean, spatial = on_sites(fields[:, 0]), on_sites(fields[:, 1:], "mode")
            picture = plots.modes_plot(symbol, mean, spatial, modes.directional, modes.explained)
            kept = f"The {len(modes.explained)} modes kept hold {modes.explained.sum():.1%}"
            blocks.append(Picture(picture, f"Modes of {symbol}. {kept} of the variance."))
    return Section("Modes and their distortion", blocks)
