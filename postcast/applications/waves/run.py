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
from postcast.applications.waves.pairs import collocate_instruments
from postcast.applications.waves.regional.spatial import SpatialFit, SpatialSettings, fit_region
from postcast.applications.waves.survey import survey
from postcast.applications.waves.twin_check import twin_errors
from postcast.datasets.notes import collecting, count
from postcast.errors import PostcastError
from postcast.evaluation.scores.waves import validation_table
from postcast.models.directional_qq.point import LawSettings
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.regimes import FAMILIES, Regimes, fit_regimes
from postcast.models.directional_qq.sectors import Quantiles, sector_quantiles


@dataclass(frozen=True)
class WaveResult:
    """`calibration` is NaN at nodes that stay as they are. Regimes go by variable and family."""

    config: WaveConfig
    hindcast: Hindcast
    calibration: Calibration
    spatial: SpatialFit | None
    quantiles: dict[str, Quantiles]
    regimes: dict[str, dict[str, Regimes]]
    pairs: pd.DataFrame
    tally: pd.DataFrame
    validation: pd.DataFrame
    twin: pd.DataFrame
    notes: list[str]

    @property
    def method(self) -> str:
        return "spatial" if self.spatial else "point"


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

    def fit(settings: SpatialSettings) -> SpatialFit:
        train = pairs[pairs["train"]]
        where = (train["direction"].to_numpy(), train["node"].to_numpy(), hindcast.nodes)
        observed, collocated = (
            sector_quantiles(train[column].to_numpy(), *where, settings.sectors)
            for column in ("observed", "hindcast")
        )
        return fit_region(found.quantiles["height"], observed, collocated, settings, config.seed)

    spatial = fit(settings) if method == "spatial" else None
    calibration = spatial.calibration if spatial else found.points
    if not calibration.known.any():
        raise PostcastError(
            f"{hindcast.name}: no node has 30 training pairs; add instruments, or widen `within_km`"
        )
    notes += spatial.notes if spatial else []
    if left := int((hindcast.at_sea & ~calibration.known).sum()):
        cause = "data for a regime" if spatial else "training pairs"
        notes.append(f"Left unchanged for too few {cause}: {count(left, 'sea node')}.")
    law = calibration.or_unchanged()
    pairs["calibrated"] = law.take(pairs["node"].to_numpy())(
        pairs["hindcast"].to_numpy(), pairs["direction"].to_numpy()
    )
    truth = pd.DataFrame()
    if twin:
        laws = {"calibrated": law}
        if spatial and settings.extremes:
            free = fit(settings.model_copy(update={"extremes": 0.0}))
            laws["without MVRExt"] = free.calibration.or_unchanged()
        truth = twin_errors(twin, laws, np.unique(pairs["node"]))
    regimes = {
        name: {family: fit_regimes(quantiles.values, family) for family in FAMILIES}
        for name, quantiles in found.quantiles.items()
    }
    tables = (pairs, tally, validation_table(pairs), truth)
    return WaveResult(
        config, hindcast, calibration, spatial, found.quantiles, regimes, *tables, notes
    )


def _method(config: WaveConfig, hindcast: Hindcast, notes: list[str]) -> str:
    directed = "direction" in hindcast.data
    method = config.method or ("spatial" if directed and hindcast.nodes > 1 else "point")
    if not directed and method == "spatial":
        raise PostcastError(
            f"{hindcast.name}: the spatial method needs a direction; set `direction`"
        )
    if not directed:
        notes.append("No direction was found or named, so the calibration is direction-free.")
    unused = config.calibration.model_fields_set - set(LawSettings.model_fields)
    if method == "point" and unused:
        notes.append(f"The point method does not use {', '.join(sorted(unused))}.")
    return method
