"""The spatial directional calibration: a few instruments correct every node of a hindcast."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import Bounds, minimize

from postcast.applications.waves.regional.distortion import Distortion, Objective, Targets
from postcast.applications.waves.regional.extremes import supported_factor
from postcast.applications.waves.regional.modes import decompose
from postcast.errors import PostcastError
from postcast.models.directional_qq.point import LawSettings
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

_FEWEST_CASES = 20  # `min_cases` shrinks to this and no further
_LAW_RIDGE = 0.3  # the regimes are smooth already, so the final law needs little of it
_NOTABLE_CHANGE = 0.05
_BLOCK = 1024


class SpatialSettings(LawSettings):
    """The numbers of Tomás Sampedro (2009). They shrink where the region or the data are small."""

    modes: Annotated[int, Field(ge=0)] = 15  #: p, the modes that are kept
    scaled_modes: Annotated[int, Field(ge=0)] = 8  #: q, those that have a factor
    mean_harmonics: Annotated[int, Field(ge=0, le=16)] = 4  #: of the factor on the mean
    min_cases: Annotated[int, Field(ge=_FEWEST_CASES)] = 100  #: a sector needs more than this
    paired: bool = True  #: compare instruments with the hindcast at their own times
    hold: Literal["supported", "raw"] = "supported"  #: where MVRExt holds the top quantiles
    ridge: Annotated[float, Field(ge=0)] = 1e-3
    optimiser: Literal["gradient", "sce-ua"] = "gradient"
    max_evaluations: Annotated[int, Field(ge=1)] = 100_000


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
    least = _least_cases(observed, settings, notes)
    gev = fit_regimes(np.where(hindcast.count[..., None] > least, hindcast.values, np.nan))
    fitted = np.isfinite(gev.loc).any(1)
    instrumented = (observed.count > least) & np.isfinite(gev.loc)
    if not instrumented.any():
        raise PostcastError("the hindcast has no regime where the instruments are; check its gaps")
    fields = [field[fitted] for field in (gev.loc, gev.scale, gev.shape)]
    distortion = _distortion(fields, instrumented, settings, notes)
    before, after = np.full((2, 3, *gev.loc.shape), np.nan)
    before[:, fitted] = distortion.regimes(distortion.identity)
    regime = regime_quantiles("gev", *before)

    weight = level_weights(observed.count * instrumented)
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
    top = level_weights(hindcast.count * instrumented) * top_level(hindcast.count)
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


def _least_cases(observed: Quantiles, settings: SpatialSettings, notes: list[str]) -> int:
    most = int(observed.count.max())
    if most <= _FEWEST_CASES:
        raise PostcastError(
            f"no node has more than {most} training observations from one sector, and over "
            f"{_FEWEST_CASES} are needed; add instruments, widen `within_km` or lower `sectors`"
        )
    if most > settings.min_cases:
        return settings.min_cases
    least = max(_FEWEST_CASES, most // 2)
    notes.append(
        f"No sector has over {settings.min_cases} observations, so those with over {least} were "
        "used; the calibration is uncertain."
    )
    return least


def _distortion(
    fields: list[np.ndarray], instrumented: np.ndarray, settings: SpatialSettings, notes: list[str]
) -> Distortion:
    """As many parameters as the region has and its instruments can tell apart."""
    nodes, sectors = fields[0].shape
    modes = min(settings.modes, nodes, sectors - 1)
    scaled = min(settings.scaled_modes, modes, int(instrumented.any(1).sum()) - 1)
    harmonics = min(settings.mean_harmonics, int(instrumented.any(0).sum()) // 4)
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
