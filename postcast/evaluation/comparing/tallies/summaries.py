"""All that scoring asks of a forecast, for a flat list of cases that it covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from postcast.distributions.blocks import evaluate
from postcast.distributions.ensemble import crps_of_errors
from postcast.evaluation.scores.upper_tail import upper_tail_crps

INTERVALS = (50, 80, 90)
#: The median, then the lower and upper end of each central interval.
LEVELS = np.array([0.5, *(0.5 + side * level / 200 for level in INTERVALS for side in (-1, 1))])
_VALUES = 2**16  # members handled at a time, to stay in the cache


@dataclass
class Summary:
    """Arrays with the cases on the last axis. None where the kind of forecast has no such thing."""

    probability: np.ndarray  #: of each event
    crps: np.ndarray | None = None
    tail_crps: np.ndarray | None = None  #: above each event's threshold
    mean: np.ndarray | None = None
    quantiles: np.ndarray | None = None  #: at `LEVELS`; of a single value, the median alone
    variance: np.ndarray | None = None
    pit: np.ndarray | None = None  #: for equal members, the rank scaled to 0…1
    log_score: np.ndarray | None = None
    ordered: np.ndarray | None = None  #: equal members, ascending, on the last axis


def summarise(
    family: str,
    parameters: Mapping[str, np.ndarray],
    y: np.ndarray,
    thresholds: np.ndarray,
    draws: np.ndarray,
) -> Summary:
    """`thresholds` are (event, case). `draws` are uniform numbers that break ties."""
    if family == "point":
        value = parameters["value"].astype(float)
        tail = np.abs(np.maximum(value, thresholds) - np.maximum(y, thresholds))
        return Summary((value > thresholds) * 1.0, np.abs(value - y), tail, value, value[None])
    if family == "ensemble" and "weights" not in parameters:
        return _of_members(parameters["members"], y, thresholds, draws)

    def apply(operation: Any, *arguments: np.ndarray, levels: bool = False) -> np.ndarray:
        how: dict[str, Any] = {"family": family, "names": list(parameters), "levels": levels}
        return evaluate(*parameters.values(), *arguments, operation=operation, **how)

    def for_events(operation: Any, *arguments: np.ndarray) -> np.ndarray:
        return np.reshape([apply(operation, *arguments, t) for t in thresholds], thresholds.shape)

    probability = for_events(lambda d, t: d.exceedance(t))
    if family == "categorical":
        return Summary(probability)
    return Summary(
        probability,
        crps=apply(lambda d, y: d.crps(y), y),
        tail_crps=for_events(upper_tail_crps, y),
        mean=apply(lambda d: d.mean()),
        quantiles=apply(lambda d, p: d.quantile(p), LEVELS, levels=True).T,
        variance=apply(lambda d: d.std()) ** 2,
        pit=apply(lambda d, y, u: d.cdf_below(y).lerp(d.cdf(y), u), y, draws),
        log_score=None if family == "ensemble" else apply(lambda d, y: d.log_score(y), y),
    )


def count_true(chosen: np.ndarray) -> np.ndarray:
    """Along the last axis; several times faster than `sum` for short rows."""
    if chosen.shape[-1] < 256:
        return np.einsum("ij->i", chosen.view(np.uint8)).astype(float)
    return np.count_nonzero(chosen, axis=-1).astype(float)


def _of_members(
    members: np.ndarray, y: np.ndarray, thresholds: np.ndarray, draws: np.ndarray
) -> Summary:
    """Everything from one sort, where the methods of `Forecast` would each start afresh."""
    members.sort(axis=1)  # the caller's copy; NaN goes last
    cases, size = members.shape
    crps, mean, variance, pit = np.empty((4, cases))
    probability, tail = np.empty((2, *thresholds.shape))
    quantiles = np.empty((len(LEVELS), cases))
    step = max(1, _VALUES // size)
    for part in (slice(start, start + step) for start in range(0, cases, step)):
        x, seen = members[part].astype(float, copy=False), y[part, None]
        missing = np.isnan(x) if np.isnan(x[:, -1]).any() else None
        count = np.full(len(x), float(size)) if missing is None else size - count_true(missing)

        errors = x - seen
        rank, tied = count_true(errors < 0), count_true(errors == 0)
        pit[part] = (rank + draws[part] * (tied + 1)) / (count + 1)
        if missing is not None:
            errors[missing] = 0.0
        bias = np.einsum("ij->i", errors) / count
        mean[part] = y[part] + bias
        variance[part] = np.maximum(np.einsum("ij,ij->i", errors, errors) / count - bias**2, 0)
        crps[part] = crps_of_errors(errors, count)
        for i, level in enumerate(thresholds[:, part, None]):
            probability[i, part] = count_true(x > level) / count
            np.subtract(np.maximum(x, level, out=errors), np.maximum(seen, level), out=errors)
            if missing is not None:
                errors[missing] = 0.0
            tail[i, part] = crps_of_errors(errors, count)
        # As in `Ensemble.quantile`: midway between two members where the CDF equals the level.
        if missing is None:
            low, high = (x.T[((LEVELS + s) * size).astype(int)] for s in (-1e-12, 1e-12))
        else:
            ranks = [((LEVELS[:, None] + s) * count).astype(int) for s in (-1e-12, 1e-12)]
            low, high = (np.take_along_axis(x.T, r, axis=0) for r in ranks)
        quantiles[:, part] = (low + high) / 2
    return Summary(probability, crps, tail, mean, quantiles, variance, pit, ordered=members)
