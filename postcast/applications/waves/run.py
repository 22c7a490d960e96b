"""Calibrating a wave hindcast from its config: collocate, survey, fit and validate."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from postcast.applications.waves.config import WaveConfig
from postcast.applications.waves.data.hindcast import Hindcast
from postcast.applications.waves.data.opening import open_hindcast
from postcast.applications.waves.data.sources import HindcastSource, InstrumentSource
from postcast.applications.waves.data.twin import Twin
from postcast.applications.waves.node_check import NodeCheck
from postcast.applications.waves.pairs import collocate_instruments
from postcast.applications.waves.regional.field import FieldFit
from postcast.applications.waves.regional.forms import Regional, fit_regional
from postcast.applications.waves.regional.spatial import SpatialFit
from postcast.applications.waves.survey import survey
from postcast.applications.waves.twin_check import twin_errors
from postcast.datasets.notes import collecting, count
from postcast.errors import PostcastError
from postcast.evaluation.scores.waves import validation_table
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.regimes import FAMILIES, Regimes, fit_regimes
from postcast.models.directional_qq.sectors import Quantiles


@dataclass(frozen=True)
class WaveResult:
    """`calibration` is NaN at nodes that stay as they are. Regimes go by variable and family."""

    config: WaveConfig
    hindcast: Hindcast
    calibration: Calibration
    regional: Regional | None
    quantiles: dict[str, Quantiles]
    regimes: dict[str, dict[str, Regimes]]
    pairs: pd.DataFrame
    tally: pd.DataFrame
    validation: pd.DataFrame
    twin: pd.DataFrame
    notes: list[str]

    @property
    def method(self) -> str:
        return "spatial" if self.regional else "point"

    @property
    def spatial(self) -> SpatialFit | None:
        """The fit, if it has the modes form."""
        fit = self.regional and self.regional.fit
        return fit if isinstance(fit, SpatialFit) else None

    @property
    def field(self) -> FieldFit | None:
        """The fit, if it has the field form."""
        fit = self.regional and self.regional.fit
        return fit if isinstance(fit, FieldFit) else None

    @property
    def held_out(self) -> NodeCheck:
        """The nodes on the pairs that the fit did not see."""
        return NodeCheck.of(self.pairs[~self.pairs["train"]], "calibrated")

    @property
    def left_out(self) -> NodeCheck:
        """The nodes, each calibrated without its own buoy or track."""
        return NodeCheck.of(self.pairs, "left_out")


def calibrate_hindcast(config: WaveConfig, folder: Path) -> WaveResult:
    """Fit and validate. Nothing is written but a simulated twin's inputs, to `folder`/twin."""
    twin = config.twin and Twin(config.twin, config.seed)
    if twin:
        path, paths = twin.write(folder / "twin")
        instruments = {name: InstrumentSource(path=(str(p),)) for name, p in paths.items()}
        sources = {"hindcast": HindcastSource(path=(str(path),)), "instruments": instruments}
        config = config.model_copy(update=sources)
    assert config.hindcast is not None
    with collecting() as notes:
        hindcast = open_hindcast(config.hindcast)
        method = _method(config, hindcast, notes)
        pairs, tally = collocate_instruments(config, hindcast)
    settings = config.calibration
    found = survey(hindcast, pairs, settings, points=method == "point")
    pairs = found.pairs.dropna(subset="hindcast").reset_index(drop=True)
    if lost := len(found.pairs) - len(pairs):
        notes.append(f"Dropped {count(lost, 'pair')} that fell in gaps of the hindcast.")
    train, heights = pairs[pairs["train"]], found.quantiles["height"]
    regional = None
    if method == "spatial":
        regional = fit_regional(hindcast, train, heights, settings, config.seed)
    calibration = regional.fit.calibration if regional else found.points
    if not calibration.known.any():
        raise PostcastError(
            f"{hindcast.name}: no node has 30 training pairs; add instruments, or widen `within_km`"
        )
    notes += regional.notes if regional else []
    if left := int((hindcast.at_sea & ~calibration.known).sum()):
        cause = "lack of a position or of data" if regional else "too few training pairs"
        notes.append(f"Left unchanged for {cause}: {count(left, 'sea node')}.")
    law = calibration.or_unchanged()
    pairs["calibrated"] = _applied(law, pairs)
    pairs["left_out"] = _applied(regional.left_out, pairs) if regional else np.nan
    truth = pd.DataFrame()
    if twin:
        laws = {"calibrated": law}
        if regional and settings.extremes:
            free = settings.model_copy(update={"extremes": 0.0})
            fit = fit_regional(hindcast, train, heights, free, config.seed).fit
            laws["without MVRExt"] = fit.calibration.or_unchanged()
        truth = twin_errors(twin, laws, np.unique(pairs["node"]))
    regimes = {
        name: {family: fit_regimes(quantiles.values, family) for family in FAMILIES}
        for name, quantiles in found.quantiles.items()
    }
    tables = (pairs, tally, validation_table(pairs), truth)
    return WaveResult(
        config, hindcast, calibration, regional, found.quantiles, regimes, *tables, notes
    )


def _applied(law: Calibration, pairs: pd.DataFrame) -> np.ndarray:
    """The calibrated height of each pair, NaN where its node has no law."""
    node, height, direction = (pairs[name].to_numpy() for name in ("node", "hindcast", "direction"))
    return law.take(node)(height, direction)


def _method(config: WaveConfig, hindcast: Hindcast, notes: list[str]) -> str:
    directed = "direction" in hindcast.data
    method = config.method or ("spatial" if directed and hindcast.nodes > 1 else "point")
    if not directed and method == "spatial":
        raise PostcastError(
            f"{hindcast.name}: the spatial method needs a direction; set `direction`"
        )
    if not directed:
        notes.append("No direction was found or named, so the calibration is direction-free.")
    if method == "point" and (unused := config.calibration.unused("point")):
        notes.append(f"The point method does not use {', '.join(unused)}.")
    return method
