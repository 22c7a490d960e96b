"""Fitting a region in either form, and again without each buoy and track."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from postcast.applications.waves.data.hindcast import Hindcast
from postcast.applications.waves.regional.field import FieldFit, fit_field
from postcast.applications.waves.regional.layout import Layout, find_layout
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.applications.waves.regional.spatial import SpatialFit, fit_region
from postcast.datasets.notes import count
from postcast.errors import PostcastError
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.sectors import Quantiles, sector_quantiles
from postcast.progress import track

SUPPORTED = 0.5  #: a node with less support is reported as unsupported


@dataclass(frozen=True)
class Regional:
    """`support` is on nodes, from 0 to 1, and NaN on land or where positions are lacking."""

    fit: FieldFit | SpatialFit
    layout: Layout
    left_out: Calibration  #: each node's law without its own instruments; NaN if there is none
    support: np.ndarray
    notes: list[str]

    @property
    def form(self) -> str:
        return "field" if isinstance(self.fit, FieldFit) else "modes"


def fit_regional(
    hindcast: Hindcast,
    pairs: pd.DataFrame,
    heights: Quantiles,
    settings: SpatialSettings,
    seed: int,
) -> Regional:
    """From the training `pairs` and the sector quantiles of the hindcast's `heights`."""
    if not len(pairs):
        raise PostcastError(f"{hindcast.name}: every training pair falls in a gap of the hindcast")
    if not heights.count.any():
        raise PostcastError(f"{hindcast.name}: the direction is always missing; check `direction`")
    lat, lon = hindcast.coordinate("lat"), hindcast.coordinate("lon")
    layout, notes = find_layout(pairs, lat, lon, hindcast.at_sea), list[str]()
    form = _form(settings, layout, notes)
    if unused := settings.unused(form):
        notes.append(f"The {form} form does not use {', '.join(unused)}.")
    fit: FieldFit | SpatialFit
    if form == "field":
        fit = fit_field(pairs, heights, layout, settings)
        left_out, support = fit.left_out, fit.support
        if settings.smoothness_km and not layout.folds:
            notes.append("The instruments are all at one node, so smoothness_km is not used.")
    else:
        fit = _fit_modes(pairs, heights, settings, seed)
        left_out, notes = _modes_left_out(pairs, heights, layout, settings), notes + fit.notes
        support = np.full(hindcast.nodes, np.nan)
        if layout.placed:
            nodes = np.flatnonzero(fit.fitted & np.isfinite(lat + lon))
            support[nodes] = layout.fading(nodes, layout.instrumented, layout.tested_reach())
    untrained = np.flatnonzero(layout.fold < 0)
    left_out.put(untrained, fit.calibration.take(untrained))
    if weak := int((support < SUPPORTED).sum()):
        effect = (
            "Any correction there is shrunk toward no change."
            if form == "field"
            else "The modes form corrects them all the same."
        )
        notes.append(f"The instruments say little about {count(weak, 'sea node')}. {effect}")
    return Regional(fit, layout, left_out, support, notes)


def _form(settings: SpatialSettings, layout: Layout, notes: list[str]) -> str:
    if settings.form == "field" and not layout.placed:
        raise PostcastError(
            "`form: field` needs the positions of the nodes; set the hindcast's `lat` and `lon`"
        )
    if settings.form:
        return settings.form
    if keys := settings.keys_of_modes:
        notes.append(
            f"The modes form is used because the config sets {', '.join(keys)}. It cannot follow "
            "an error that varies with place; `form: field` can."
        )
    elif not layout.placed:
        notes.append("The modes form is used because the nodes have no positions.")
    return "field" if layout.placed and not keys else "modes"


def _fit_modes(
    pairs: pd.DataFrame, heights: Quantiles, settings: SpatialSettings, seed: int = 0
) -> SpatialFit:
    """The modes form, from the sector quantiles of the training `pairs`."""
    where = (pairs["direction"].to_numpy(), pairs["node"].to_numpy(), len(heights.count))
    observed, collocated = (
        sector_quantiles(pairs[column].to_numpy(), *where, settings.sectors)
        for column in ("observed", "hindcast")
    )
    return fit_region(heights, observed, collocated, settings, seed)


def _modes_left_out(
    pairs: pd.DataFrame, heights: Quantiles, layout: Layout, settings: SpatialSettings
) -> Calibration:
    """Both optimisers seek the same minimum, so the folds take the faster."""
    settings = settings.model_copy(update={"optimiser": "gradient"})
    laws = Calibration.unknown(len(layout.fold), settings.resolved_harmonics)
    for fold in track(list(layout.folds), "Leaving out instruments"):
        try:
            fit = _fit_modes(pairs[layout.fold[pairs["node"]] != fold], heights, settings)
        except PostcastError:
            continue  # the other instruments are too few for a fit, so this fold is not judged
        nodes = np.flatnonzero(layout.fold == fold)
        laws.put(nodes, fit.calibration.take(nodes))
    return laws
