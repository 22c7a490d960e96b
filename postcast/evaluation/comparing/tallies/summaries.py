"""All that scoring asks of a forecast, for a flat list of cases that it covers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from postcast.datasets.cases.angles import wrapped
from postcast.datasets.cases.thresholds import Threshold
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
    tail_crps: np.ndarray | None = None  #: on each event's side of its threshold
    mean: np.ndarray | None = None
    quantiles: np.ndarray | None = None  #: at the levels asked; of a single value, the median alone
    variance: np.ndarray | None = None
    pit: np.ndarray | None = None  #: for equal members, the rank scaled to 0…1
    log_score: np.ndarray | None = None
    ordered: np.ndarray | None = None  #: equal members, ascending, on the last axis


@dataclass(frozen=True)
class Questions:
    """What every forecast of a list of cases is asked."""

    y: np.ndarray  #: the observations
    events: Sequence[Threshold]
    thresholds: np.ndarray  #: the events' levels, on (event, case)
    levels: np.ndarray  #: of the quantiles: `LEVELS`, and then any others
    draws: np.ndarray  #: uniform numbers that break ties
    turn: float | None = None  #: the full circle, for angles

    @property
    def cuts(self) -> np.ndarray:
        """On (event, case), what parts high values from low ones."""
        cuts = [event.cut(t) for event, t in zip(self.events, self.thresholds, strict=True)]
        return np.reshape(cuts, self.thresholds.shape)

    @property
    def below(self) -> np.ndarray:
        return np.array([event.below for event in self.events], bool)[:, None]


def summarise(family: str, parameters: Mapping[str, np.ndarray], asked: Questions) -> Summary:
    equal_members = family == "ensemble" and "weights" not in parameters
    if asked.turn or not (equal_members or family == "point"):
        summary = _of_distribution(family, parameters, asked)
    else:
        of_values = _of_members if equal_members else _of_value
        summary = of_values(parameters["members" if equal_members else "value"], asked)
        summary.probability = np.where(asked.below, 1 - summary.probability, summary.probability)
    if summary.tail_crps is not None and asked.below.any():
        lower_tail = np.maximum(summary.crps - summary.tail_crps, 0)
        summary.tail_crps = np.where(asked.below, lower_tail, summary.tail_crps)
    return summary


def _of_value(value: np.ndarray, asked: Questions) -> Summary:
    value, y, thresholds = value.astype(float), asked.y, asked.thresholds
    tail = np.abs(np.maximum(value, thresholds) - np.maximum(y, thresholds))
    return Summary((value > asked.cuts) * 1.0, np.abs(value - y), tail, value, value[None])


def _of_distribution(
    family: str, parameters: Mapping[str, np.ndarray], asked: Questions
) -> Summary:
    y, thresholds, turn = asked.y, asked.thresholds, asked.turn

    def apply(operation: Any, *arguments: np.ndarray, levels: bool = False) -> np.ndarray:
        how: dict[str, Any] = {"family": family, "names": list(parameters), "levels": levels}
        return evaluate(*parameters.values(), *arguments, operation=operation, turn=turn, **how)

    probabilities = [
        apply(lambda d, t, event=event: d.chance(t, event), level)
        for event, level in zip(asked.events, thresholds, strict=True)
    ]
    summary = Summary(np.reshape(probabilities, thresholds.shape))
    if family == "categorical":
        return summary
    summary.crps, mean = apply(lambda d, y: d.crps(y), y), apply(lambda d: d.mean())
    quantiles = apply(lambda d, p: d.quantile(p), asked.levels, levels=True).T
    if turn:
        # Turned to where the observation is, so that plain differences go the short way round.
        offsets, mean = wrapped(quantiles - mean, turn), y + wrapped(mean - y, turn)
        quantiles = (mean + offsets).round(9)  # an end that equals the observation still does
    else:
        tails = [apply(upper_tail_crps, y, level) for level in thresholds]
        summary.tail_crps = np.reshape(tails, thresholds.shape)
    summary.mean, summary.quantiles = mean, quantiles[:1] if family == "point" else quantiles
    if family == "point":
        return summary
    summary.variance = apply(lambda d: d.std()) ** 2
    if turn:
        below, above = (apply(lambda d, y, i=i: d.ranks(y)[i], y) for i in (0, 1))
        if family == "ensemble" and "weights" not in parameters:  # M members leave M + 1 ranks
            count = count_true(~np.isnan(parameters["members"]))
            below, above = below * count / (count + 1), (above * count + 1) / (count + 1)
        summary.pit = below + asked.draws * (above - below)
    else:
        summary.pit = apply(lambda d, y, u: d.cdf_below(y).lerp(d.cdf(y), u), y, asked.draws)
    if family != "ensemble":
        summary.log_score = apply(lambda d, y: d.log_score(y), y)
    return summary


def count_true(chosen: np.ndarray) -> np.ndarray:
    """Along the last axis; several times faster than `sum` for short rows."""
    if chosen.shape[-1] < 256:
        return np.einsum("ij->i", chosen.view(np.uint8)).astype(float)
    return np.count_nonzero(chosen, axis=-1).astype(float)


def _of_members(members: np.ndarray, asked: Questions) -> Summary:
    """Everything from one sort, where the methods of `Forecast` would each start afresh."""
    members.sort(axis=1)  # the caller's copy; NaN goes last
    y, thresholds, cuts, draws = asked.y, asked.thresholds, asked.cuts, asked.draws
    (cases, size), levels = members.shape, asked.levels.clip(1e-9, 1 - 1e-9)
    crps, mean, variance, pit = np.empty((4, cases))
    probability, tail = np.empty((2, *thresholds.shape))
    quantiles = np.empty((len(levels), cases))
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
            probability[i, part] = count_true(x > cuts[i, part, None]) / count
            np.subtract(np.maximum(x, level, out=errors), np.maximum(seen, level), out=errors)
            if missing is not None:
                errors[missing] = 0.0
            tail[i, part] = crps_of_errors(errors, count)
        # As in `Ensemble.quantile`: midway between two members where the CDF equals the level.
        if missing is None:
            low, high = (x.T[((levels + s) * size).astype(int)] for s in (-1e-12, 1e-12))
        else:
            ranks = [((levels[:, None] + s) * count).astype(int) for s in (-1e-12, 1e-12)]
            low, high = (np.take_along_axis(x.T, r, axis=0) for r in ranks)
        quantiles[:, part] = (low + high) / 2
    return Summary(probability, crps, tail, mean, quantiles, variance, pit, ordered=members)
