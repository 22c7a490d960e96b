"""The page that reports a wave calibration."""

import numpy as np
import pandas as pd

from postcast.applications.waves.regional.field import FieldFit
from postcast.applications.waves.regional.forms import Regional
from postcast.applications.waves.regional.spatial import SpatialFit
from postcast.applications.waves.run import WaveResult
from postcast.applications.waves.verdict import headline
from postcast.datasets.notes import count
from postcast.evaluation.page import Block, Notice, Picture, Section, write_page
from postcast.evaluation.plots import waves as plots
from postcast.evaluation.plots.maps import has_positions
from postcast.files import PathLike
from postcast.models.directional_qq.regimes import node_rms
from postcast.models.directional_qq.sectors import sector_quantiles

_SYMBOLS = ("μ", "ψ", "ξ")
_LABELS = {"height": "height (m)", "period": "period (s)"}


def write_report(result: WaveResult, path: PathLike) -> None:
    train = result.pairs[result.pairs["train"]]
    node = int(train.loc[result.calibration.known[train["node"]], "node"].mode().iloc[0])
    sections = [_validation(result)]
    if result.regional:
        sections.append(_support(result, result.regional))
    if len(result.twin):
        text = (
            "The twin is simulated, so its true sea is known. These are the errors of the sector "
            "quantiles at nodes that no instrument saw, in metres, and the relative distance of "
            "each sector's top quantile from the true one (error) and the raw one (change)."
        )
        sections.append(Section("Against the simulated truth", [text, _headed(result.twin)]))
    sections += [_correction(result, train[train["node"] == node], node), _regimes(result, node)]
    if result.field and len(result.field.terms):
        sections.append(_field(result.field))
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


def _instruments(result: WaveResult) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of the nodes that have training pairs."""
    used = np.unique(result.pairs.loc[result.pairs["train"], "node"])
    return result.hindcast.coordinate("lon")[used], result.hindcast.coordinate("lat")[used]


def _support(result: WaveResult, regional: Regional) -> Section:
    checks = {"held-out times": result.held_out, "left-out buoys and tracks": result.left_out}
    rows = [{"judged on": name, **check.summary()} for name, check in checks.items() if len(check)]
    blocks: list[Block] = []
    if rows:
        text = (
            "A node's error is the RMS difference between its sorted heights and the instruments', "
            "in metres, and every node counts the same. Held-out times judge the correction where "
            "instruments are. Leaving out a whole buoy or track judges it where none is."
        )
        blocks += [text, _headed(pd.DataFrame(rows).round(3))]
    if _has_map(result) and np.isfinite(regional.support).any():
        hindcast = result.hindcast
        change = result.left_out.nodes["change"].reindex(range(hindcast.nodes)).to_numpy()
        gain = hindcast.on_sites(-100 * change) if np.isfinite(change).any() else None
        picture = plots.support_plot(
            hindcast.on_sites(regional.support), _instruments(result), gain
        )
        caption = "Support is 1 where the instruments (dots) determine the error, and 0 where they "
        caption += "say nothing."
        if gain is not None:
            caption += " The gain is the fall of a node's error, over its mean height."
        blocks.append(Picture(picture, caption))
    return Section("Where the correction is supported", blocks or ["It could not be tested."])


def _field(fit: FieldFit) -> Section:
    blocks: list[Block] = [
        "The instruments gave evidence for these terms of the log ratio of instrument to hindcast. "
        "A level of size 0.1 is about 10 % of the height; a slope is about c − 1. The correction "
        f"fades beyond {fit.reach_km:,.0f} km from the nearest instrument.",
        fit.terms.round(3),
    ]
    if fit.smoothness_km and len(fit.candidates) > 1:
        scores = fit.candidates.assign(
            score=fit.candidates["score"] - fit.candidates["score"].max()
        )
        text = (
            f"A smoothness of {fit.smoothness_km:,.0f} km predicted the left-out buoys and tracks "
            "best. The score is their log probability, less that of the best."
        )
        blocks += [text, _headed(scores.round({"smoothness_km": 0, "score": 1}))]
    return Section("The field of errors", blocks)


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
        fields = {"b": b, "c": c}
        fields |= {f"calibrated ÷ raw at {h:.1f} m": b * h ** (c - 1) for h in heights}
        maps = plots.maps_plot(
            {title: hindcast.on_sites(values) for title, values in fields.items()},
            centre=1,
            marks=_instruments(result),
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
