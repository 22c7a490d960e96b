"""The field form of the spatial calibration: b(θ) and c(θ) vary smoothly from node to node.

The error is a Gaussian process whose mean is no change. Only the terms for which the instruments
give clear evidence are fitted, and the correction fades beyond the distance that was tested.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from postcast.applications.waves.data.hindcast import spans
from postcast.applications.waves.regional.evidence import Posterior, Sums, choose_sizes
from postcast.applications.waves.regional.layout import Layout
from postcast.applications.waves.regional.ratios import Ratios, power_laws, summarise
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.applications.waves.regional.terms import Design
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.sectors import Quantiles, top_level
from postcast.progress import track

_CANDIDATES = 7
_FINEST = 30  # the shortest smoothness tried is the instruments' extent over this
_PECULIAR = 0.05  # of a node's own level
_TRIAL_SIZE = 0.1  # of the error by which support is judged
_BLOCK = 2048


@dataclass(frozen=True)
class FieldFit:
    """Arrays are on nodes."""

    calibration: Calibration
    left_out: Calibration  #: each node's law from the fit without its own buoy or track
    support: np.ndarray  #: from 0, where the instruments say nothing, to 1
    smoothness_km: float | None  #: None if the error was not found to vary with place
    reach_km: float
    terms: pd.DataFrame  #: `where`, `what` and `size` of each term that was admitted
    candidates: pd.DataFrame  #: the `score` of each `smoothness_km` on what was left out
    parameters: int
    objective: float  #: minus the log of how much likelier the pairs are than under no error


@dataclass(frozen=True)
class _Candidate:
    design: Design
    whole: Posterior
    without: list[np.ndarray]  #: the coefficients without each fold
    score: float  #: Σ log p(fold | the other folds), over that under no error


def fit_field(
    pairs: pd.DataFrame, hindcast: Quantiles, layout: Layout, settings: SpatialSettings
) -> FieldFit:
    """Calibrate all nodes from the training `pairs` and the quantiles of the whole `hindcast`."""
    ratios = summarise(pairs, layout, settings.resolved_harmonics, settings.instrument_noise)
    lengths = track(_lengths(layout, settings), "Choosing the smoothness")
    tried = [_try(Design(ratios, layout, length), layout) for length in lengths]
    best = max(tried, key=lambda candidate: candidate.score)
    design, size = best.design, best.whole.size
    reach = settings.reach_km or layout.tested_reach()
    known = hindcast.count.any(1) & np.isfinite(layout.position).all(1)
    kept = _kept_slope(ratios, hindcast, layout, settings.extremes)

    def correction(
        nodes: np.ndarray, weights: np.ndarray, fold: int | None = None
    ) -> tuple[Calibration, np.ndarray]:
        terms, fading = _spread(design, weights, layout, layout.others(fold), nodes, reach)
        terms[:, terms.shape[1] // 2 :] *= kept
        return power_laws(terms, ratios.pivot, hindcast.count[nodes]), fading

    calibration, left_out = (
        Calibration.unknown(len(known), settings.resolved_harmonics) for _ in range(2)
    )
    rows = [(t.where, t.what, size[g[0]]) for t, g in zip(design.terms, design.groups, strict=True)]
    terms = pd.DataFrame(rows, columns=["where", "what", "size"]).query("size > 0")
    smoothness = design.smoothness if (terms["where"] == "field").any() else None
    determined = _determined(Design(ratios, layout, smoothness or 2 * reach))
    sea, support = np.flatnonzero(known), np.full(len(known), np.nan)
    for nodes in (sea[span] for span in spans(len(sea), _BLOCK)):
        laws, fading = correction(nodes, best.whole.mean)
        calibration.put(nodes, laws)
        support[nodes] = fading * determined(nodes)
    for fold, weights in enumerate(best.without):
        nodes = np.flatnonzero(known & (layout.fold == fold))
        left_out.put(nodes, correction(nodes, weights, fold)[0])
    scores = [(each.design.smoothness, each.score) for each in tried]
    return FieldFit(
        calibration,
        left_out,
        support,
        smoothness,
        reach,
        terms,
        pd.DataFrame(scores, columns=["smoothness_km", "score"]),
        int(np.count_nonzero(size[design.given == 0])),
        -best.whole.evidence,
    )


def _lengths(layout: Layout, settings: SpatialSettings) -> list[float | None]:
    """The smoothnesses to try. Instruments at one node say nothing of how the error varies."""
    if not layout.folds:
        return [None]
    if settings.smoothness_km:
        return [settings.smoothness_km]
    places = layout.position[layout.instrumented]
    extent = max(2 * np.linalg.norm(places - places.mean(0), axis=1).max(), layout.spacing)
    return list(np.geomspace(max(layout.spacing, extent / _FINEST), 2 * extent, _CANDIDATES))


def _try(design: Design, layout: Layout) -> _Candidate:
    """Fit, and predict each fold from the others. The terms' sizes are those of the whole fit."""
    fold = layout.fold[design.ratios.node]
    parts = [design.sums(fold == number) for number in range(len(layout.folds) or 1)]
    sums = Sums(np.sum([p.gram for p in parts], 0), np.sum([p.moment for p in parts], 0))
    whole = Posterior(sums, choose_sizes(sums, design.groups, design.given, design.local))
    without = [Posterior(sums - parts[number], whole.size) for number in layout.folds]
    score = sum(whole.evidence - rest.evidence for rest in without)
    return _Candidate(design, whole, [rest.mean for rest in without], score)


def _spread(
    design: Design,
    weights: np.ndarray,
    layout: Layout,
    sources: np.ndarray,
    nodes: np.ndarray,
    reach: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The features' coefficients at `nodes`, and their fading with distance from the `sources`."""
    own = np.zeros_like(weights)
    for columns in design.local:
        own[columns] = weights[columns]
    terms, seen = design.coefficients(nodes, weights), design.coefficients(sources, weights)
    # Beyond the errors that instruments saw, a trend may go on or level off: go half way.
    terms = (terms + terms.clip(seen.min(0), seen.max(0))) / 2
    # A node whose error is its own, as in a harbour, does not vouch for the field around it.
    typical = np.abs(design.coefficients(sources, own)[:, 0]) < _PECULIAR
    fading = np.where(np.isin(nodes, sources), 1, layout.fading(nodes, sources[typical], reach))
    return terms * fading[:, None], fading


def _kept_slope(ratios: Ratios, hindcast: Quantiles, layout: Layout, extremes: float) -> float:
    """MVRExt: the slope shrinks with the share of the heights above the pivot that no pair saw."""
    at = layout.instrumented
    top = np.where(top_level(hindcast.count[at]), hindcast.values[at], 0).max(-1)
    highest = np.log(max(np.average(top, weights=hindcast.count[at] + 1e-9), 1e-3))
    unseen = np.clip((highest - ratios.highest) / max(highest - ratios.pivot, 1e-3), 0, 1)
    return float(1 / (1 + extremes * unseen))


def _determined(design: Design) -> Callable[[np.ndarray], np.ndarray]:
    """For nodes, the share of the variance of a smooth error that the instruments would reveal."""
    terms = zip(design.terms, design.groups, strict=True)
    level = next(group for term, group in terms if (term.where, term.what) == ("field", "level"))
    size = design.given.copy()
    size[level] = _TRIAL_SIZE
    posterior = Posterior(design.sums(np.ones(len(design.ratios.node), bool)), size)

    def share(nodes: np.ndarray) -> np.ndarray:
        rows = design.at(nodes) / _TRIAL_SIZE
        # The patterns span only what the instruments can see; the rest of the field stays unknown.
        return np.clip(((rows * size) ** 2).sum(1) - posterior.variance(rows), 0, 1)

    return share
