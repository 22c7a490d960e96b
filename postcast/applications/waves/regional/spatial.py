"""The modes form of the spatial calibration, which is that of Tomás Sampedro (2009)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from postcast.applications.waves.regional.distortion import Distortion, Objective, Targets
from postcast.applications.waves.regional.extremes import supported_factor
from postcast.applications.waves.regional.modes import decompose
from postcast.applications.waves.regional.settings import FEWEST_CASES, SpatialSettings
from postcast.errors import PostcastError
from postcast.models.directional_qq.power_law import (
    Calibration,
    PowerLaw,
    QuantilePairs,
    fit_directional,
    fit_plain,
)
from postcast.models.directional_qq.regimes import fit_regimes, regime_quantiles
from postcast.models.directional_qq.sectors import Quantiles, level_weights, top_level
from postcast.training.sce import Minimum, sce_ua

_LAW_RIDGE = 0.3  # the regimes are smooth already, so the final law needs little of it
_NOTABLE_CHANGE = 0.05
_BLOCK = 1024


@dataclass(frozen=True)
class SpatialFit:
    """Arrays cover all nodes, but `distortion` only the `fitted` ones, which have a regime."""

    calibration: Calibration
    distortion: Distortion
    minimum: Minimum
    start_value: float  #: the objective without any distortion
    fitted: np.ndarray
    instrumented: np.ndarray  #: (node, sector) cells whose instrument quantiles were used
    before: np.ndarray  #: μ, ψ and ξ on (3, node, sector)
    after: np.ndarray
    notes: list[str]

    @property
    def parameters(self) -> int:
        return len(self.minimum.x)

    @property
    def objective(self) -> float:
        return self.minimum.value


def fit_region(
    hindcast: Quantiles,
    observed: Quantiles,
    collocated: Quantiles,
    settings: SpatialSettings,
    seed: int = 0,
) -> SpatialFit:
    """Calibrate all nodes from the quantiles of the whole `hindcast`, of the instruments
    (`observed`), and of the hindcast at the instruments' times (`collocated`)."""
    notes: list[str] = []
    share = _sector_shares(observed, settings, notes)
    least = min(settings.min_cases, max(FEWEST_CASES, hindcast.count.max() // 2))
    gev = fit_regimes(np.where(hindcast.count[..., None] > least, hindcast.values, np.nan))
    fitted = np.isfinite(gev.loc).any(1)
    instrumented = np.isfinite(observed.values).any(-1) & np.isfinite(gev.loc)
    if not instrumented.any():
        raise PostcastError("the hindcast has no regime where the instruments are; check its gaps")
    fields = [field[fitted] for field in (gev.loc, gev.scale, gev.shape)]
    distortion = _distortion(fields, share[..., 0] * instrumented, settings, notes)
    before, after = np.full((2, 3, *gev.loc.shape), np.nan)
    before[:, fitted] = distortion.regimes(distortion.identity)
    regime = regime_quantiles("gev", *before)

    weight = share * level_weights(observed.count * instrumented)
    measured, raw = observed.values, hindcast.values
    if settings.paired:
        # The instruments' few dates are no climate. Their ratio to the hindcast on those dates
        # is free of that sampling error, and of the misfit of the GEV and of the modes.
        ratio = measured / np.where(collocated.values > 0, collocated.values, np.nan)
        measured, raw = regime * ratio, regime
    known = (weight > 0) & np.isfinite(measured)
    mean = np.where(known, measured, 0).sum(-1) / np.maximum(known.sum(-1), 1)
    targets = Targets.of(measured[fitted], weight[fitted], mean[fitted, :, None])
    if not len(targets.height):
        raise PostcastError("the heights at the instruments are all zero; check the variables")
    top = share * level_weights(hindcast.count * instrumented) * top_level(hindcast.count)
    held = raw
    if settings.extremes and settings.hold == "supported":
        factor = supported_factor(raw, measured, weight, top)
        held = raw * factor
        if (change := np.median(np.abs(factor[instrumented] - 1))) > _NOTABLE_CHANGE:
            notes.append(
                "The instruments show an error that lasts into the highest seas, so the extremes "
                f"change too, typically by {change:.0%}. Set `hold: raw` to leave them alone."
            )
    extremes = Targets.of(held[fitted], top[fitted], held[fitted])
    objective = Objective(distortion, targets.plus(extremes, settings.extremes), settings.ridge)

    minimum = minimise(objective, distortion, settings, seed)
    if not minimum.converged:
        notes.append(f"The search stopped unconverged after {minimum.evaluations:,} evaluations.")
    if settings.extremes and _overrules(minimum, Objective(distortion, targets), distortion):
        notes.append(
            "MVRExt holds back much of the correction that the instruments ask for. If you trust "
            "them, lower `extremes` (0.1, or 0)."
        )
    after[:, fitted] = distortion.regimes(minimum.x)
    count = hindcast.count * np.isfinite(gev.loc)
    calibration = _laws(regime, regime_quantiles("gev", *after), count, settings)
    start = float(objective.values(distortion.identity[None])[0])
    return SpatialFit(
        calibration, distortion, minimum, start, fitted, instrumented, before, after, notes
    )


def minimise(
    objective: Objective, distortion: Distortion, settings: SpatialSettings, seed: int = 0
) -> Minimum:
    """Search within the bounds, from no distortion, by L-BFGS-B or SCE-UA."""
    (lower, upper), start = distortion.bounds, distortion.identity
    most = settings.max_evaluations
    if settings.optimiser == "sce-ua":
        return sce_ua(objective.values, lower, upper, start, max_evaluations=most, seed=seed)
    found = minimize(
        objective.with_gradient,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower, upper),
        options={"maxfun": most, "maxiter": most, "ftol": 1e-12, "gtol": 1e-8, "maxcor": 30},
    )
    return Minimum(found.x, float(found.fun), found.nfev, bool(found.success))


def _overrules(minimum: Minimum, instruments: Objective, distortion: Distortion) -> bool:
    """Whether most of the misfit that stays could have been removed, and it is not small."""
    start, reached = instruments.values(np.stack([distortion.identity, minimum.x]))
    possible = minimise(instruments, distortion, SpatialSettings(max_evaluations=100)).value
    return bool(reached - possible > 0.05 * start and reached > 2 * possible)


def _sector_shares(observed: Quantiles, settings: SpatialSettings, notes: list[str]) -> np.ndarray:
    """The share of its weight that each sector keeps, on (node, sector, 1)."""
    most = int(observed.count.max())
    if most <= FEWEST_CASES:
        raise PostcastError(
            f"no node has more than {most} training observations from one sector, and over "
            f"{FEWEST_CASES} are needed; add instruments, widen `within_km` or lower `sectors`"
        )
    if most < settings.min_cases:
        notes.append(
            f"No sector has {settings.min_cases} observations (the fullest has {most}), so the "
            "calibration is uncertain."
        )
    return np.minimum(observed.count / min(settings.min_cases, most), 1)[..., None]


def _distortion(
    fields: list[np.ndarray], share: np.ndarray, settings: SpatialSettings, notes: list[str]
) -> Distortion:
    """As many parameters as the region has and its instruments can tell apart."""
    nodes, sectors = fields[0].shape
    modes = min(settings.modes, nodes, sectors - 1)
    scaled = min(settings.scaled_modes, modes, max(round(share.max(1).sum()) - 1, 0))
    harmonics = min(settings.mean_harmonics, int(share.sum(0).clip(max=1).sum()) // 4)
    used = {"modes": modes, "scaled_modes": scaled, "mean_harmonics": harmonics}
    if shrunk := [f"{name} to {n}" for name, n in used.items() if n < getattr(settings, name)]:
        notes.append(f"The region or its instruments are small, which cut {', '.join(shrunk)}.")
    return Distortion([decompose(field, modes) for field in fields], harmonics, scaled)


def _laws(
    before: np.ndarray, after: np.ndarray, count: np.ndarray, settings: SpatialSettings
) -> Calibration:
    """b(θ) and c(θ) that carry each node's regimes onto the calibrated ones (§9.3.5)."""
    laws = []
    for start in range(0, len(count), _BLOCK):
        block = slice(start, start + _BLOCK)
        pairs = QuantilePairs.of(before[block], after[block], count[block])
        plain = fit_plain(pairs)
        law = fit_directional(pairs, plain, settings.resolved_harmonics, _LAW_RIDGE)
        laws.append((law.log_b, law.c, plain.log_b, plain.c))
    log_b, c, plain_log_b, plain_c = map(np.concatenate, zip(*laws, strict=True))
    return Calibration(PowerLaw(log_b, c), PowerLaw(plain_log_b, plain_c))
