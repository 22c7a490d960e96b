"""The sums of one block of cases that is in memory."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from postcast.datasets.cases.angles import wrapped
from postcast.datasets.cases.thresholds import Threshold
from postcast.distributions.forecast import Status
from postcast.evaluation.comparing.tallies.summaries import (
    INTERVALS,
    LEVELS,
    Questions,
    Summary,
    count_true,
    summarise,
)
from postcast.evaluation.comparing.tallies.sums import TRUTH, Patch, Sums, without_event
from postcast.evaluation.scores.quantile import pinball_loss
from postcast.training.draws import numbered

CLIMATE = "/climate"  # no model can have this name
PIT_BINS = 20
RELIABILITY_BINS = 10
ROC_BINS = 256  # even in arcsin √p, so that the small probabilities of rare events stay apart
SPREAD_BINS = 1024  # of 1/16 octave each, from 2⁻³² up
_BY_SITE = {"n", "crps", "absolute", "squared", "error", "climate_crps", "pinball"}
_BY_SITE |= {"brier", "event", "reference", "hit", "yes"}

#: Arrays by (model, name), on (time, lead, *site) and then their own axes. An axis of the cases
#: has length one where an array does not vary along it.
Arrays = Mapping[tuple[str, str], np.ndarray]


@dataclass(frozen=True)
class Plan:
    """What all blocks of a trial share."""

    shape: tuple[int, ...]  #: of the cases of all trials together
    families: Mapping[str, str]
    optional: tuple[str, ...]  #: references, whose cost in cases is counted
    events: Mapping[str, Threshold]
    climate: str | None  #: the name under which the yardstick's members are given
    pit_bins: Mapping[str, int]
    seed: int
    turn: float | None = None  #: the full circle, if the quantity is an angle
    levels: tuple[float, ...] = ()  #: of the pinball score, if not those of the intervals


@np.errstate(invalid="ignore")  # an infinite forecast leaves a NaN score, which is reported
def tally_block(plan: Plan, start: tuple[int, ...], arrays: Arrays) -> Sums:
    """Count who covers what, and score the cases that are observed and covered by all."""
    observed = np.isfinite(arrays[TRUTH, "observation"])
    sums, common = _coverage(plan, arrays, observed)
    if not common.any():
        return sums
    cases = _Cases(start, common, arrays[TRUTH, "day"])
    y = cases.take(arrays[TRUTH, "observation"]).astype(float)
    thresholds, frequencies = (
        np.reshape([cases.take(arrays[TRUTH, f"{name}{e}"]) for e in plan.events], (-1, len(y)))
        for name in ("threshold", "frequency")
    )
    y = y % plan.turn if plan.turn else y
    rules, levels = list(plan.events.values()), np.concatenate([LEVELS, plan.levels])
    asked = Questions(y, rules, thresholds, levels, cases.uniform(plan.shape, plan.seed), plan.turn)
    happened = [rule.happened(y, level) for rule, level in zip(rules, thresholds, strict=True)]

    def summary_of(model: str, family: str) -> Summary:
        own = {n: cases.take(a) for (m, n), a in arrays.items() if m == model and n != "status"}
        return summarise(family, own, asked)

    climate = None if plan.climate is None else _Climate(summary_of(plan.climate, "ensemble"), y)
    for term, values in _truth_terms(y, climate):
        cases.add(sums, TRUTH, term, values)
    for label, outcome, frequency in zip(plan.events, happened, frequencies, strict=True):
        cases.add(sums, TRUTH, f"event{label}", outcome)
        cases.add(sums, TRUTH, f"reference{label}", (frequency - outcome) ** 2)
    for model, family in plan.families.items():
        same = climate is not None and model == plan.climate
        summary = climate.summary if climate and same else summary_of(model, family)
        for term, values in _value_terms(summary, asked, climate):
            cases.add(sums, model, term, values)
        for i, label in enumerate(plan.events):
            _add_event(sums, cases, model, label, summary.probability[i], happened[i])
            if summary.tail_crps is not None:
                cases.add(sums, model, f"twcrps{label}", summary.tail_crps[i])
        _add_calibration(sums, model, summary, y, plan.pit_bins[model])
    return sums


def _coverage(plan: Plan, arrays: Arrays, observed: np.ndarray) -> tuple[Sums, np.ndarray]:
    sums: Sums = {}
    covered, required = {}, observed
    for model in plan.families:
        status = np.broadcast_to(arrays[model, "status"], observed.shape)
        sums["all", model, "status"] = Patch((), np.bincount(status[observed], None, len(Status)))
        covered[model] = (status != Status.MISSING_INPUT) & (status != Status.NO_FIT)
        if model not in plan.optional:
            required = required & covered[model]
    common = required
    sums["all", TRUTH, "required"] = Patch((), np.array([required.sum()]))
    for model in plan.optional:
        sums["all", model, "cost"] = Patch((), np.array([(required & ~covered[model]).sum()]))
        common = common & covered[model]
    return sums, common


class _Cases:
    """The chosen cases of a block as a flat list, and sums over them."""

    def __init__(self, start: tuple[int, ...], chosen: np.ndarray, day: np.ndarray) -> None:
        self.start, self.chosen, self.everywhere = start, chosen, bool(chosen.all())
        self.sites = math.prod(chosen.shape[2:])
        counts = chosen.reshape(-1, self.sites).sum(axis=1)
        self.rows = np.flatnonzero(counts)
        self.firsts = (counts.cumsum() - counts)[self.rows]
        self.site = np.flatnonzero(chosen) % self.sites
        days = self.take(day)
        self.first_day = int(days.min())
        self.day, self.days = days - self.first_day, int(days.max()) - self.first_day + 1

    def take(self, array: np.ndarray) -> np.ndarray:
        """Always a copy."""
        own = array.shape[self.chosen.ndim :]
        full = np.broadcast_to(array, (*self.chosen.shape, *own))
        return np.array(full, order="C").reshape(-1, *own) if self.everywhere else full[self.chosen]

    def uniform(self, shape: tuple[int, ...], seed: int) -> np.ndarray:
        """A draw for each case's place, so that no draw depends on how blocks were cut."""
        ranges = [np.arange(s, s + n) for s, n in zip(self.start, self.chosen.shape, strict=True)]
        return numbered(self.take(np.ravel_multi_index(np.ix_(*ranges), shape)), seed)

    def add(self, sums: Sums, model: str, term: str, values: np.ndarray) -> None:
        values, shape = np.asarray(values, float), self.chosen.shape
        by_time = np.zeros(shape[0] * shape[1])
        by_time[self.rows] = np.add.reduceat(values, self.firsts)
        sums["time", model, term] = Patch(self.start[:2], by_time.reshape(shape[:2]))
        if without_event(term) in _BY_SITE:
            if self.everywhere:
                by_site = values.reshape(-1, self.sites).sum(axis=0)
            else:
                by_site = np.bincount(self.site, values, self.sites)
            sums["site", model, term] = Patch(self.start[2:], by_site.reshape(shape[2:]))

    def by_day(self, index: np.ndarray, size: int, values: np.ndarray | None = None) -> Patch:
        counts = np.bincount(self.day * size + index, values, self.days * size)
        return Patch((self.first_day,), counts.reshape(self.days, size))


class _Climate:
    def __init__(self, summary: Summary, y: np.ndarray) -> None:
        assert summary.mean is not None
        self.summary, self.mean, self.anomaly = summary, summary.mean, y - summary.mean
        if summary.ordered is None:
            return  # angles have no order
        self.members = summary.ordered
        self.count: np.ndarray | int = self.members.shape[1]
        if np.isnan(self.members[:, -1]).any():
            self.count = count_true(~np.isnan(self.members))
        self.level = self.cdf(y)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return count_true(self.members <= x[:, None]) / self.count


def _truth_terms(y: np.ndarray, climate: _Climate | None) -> Iterator[tuple[str, np.ndarray]]:
    yield from {"n": np.ones_like(y), "y": y, "yy": y * y}.items()
    if climate and climate.summary.crps is not None:
        yield from {"b": climate.anomaly, "bb": climate.anomaly**2}.items()
        yield "climate_crps", climate.summary.crps


def _value_terms(
    summary: Summary, asked: Questions, climate: _Climate | None
) -> Iterator[tuple[str, np.ndarray]]:
    """x is the forecast's mean and y the observation; a and b are their anomalies."""
    x, y, quantiles = summary.mean, asked.y, summary.quantiles
    if x is None or quantiles is None:
        return
    for term in ("crps", "log_score", "variance"):
        if (values := getattr(summary, term)) is not None:
            yield term, values
    error = x - y
    yield from {"error": error, "squared": error**2}.items()
    yield (
        "absolute",
        np.abs(wrapped(quantiles[0] - y, asked.turn) if asked.turn else quantiles[0] - y),
    )
    for level, low, high in zip(INTERVALS, quantiles[1::2], quantiles[2::2], strict=False):
        yield f"coverage_{level}", (low <= y) & (y <= high)
        yield f"width_{level}", high - low
    if asked.turn:
        return  # the other scores need a straight line
    yield from {"xx": x * x, "xy": x * y}.items()
    scored = slice(len(LEVELS) if len(asked.levels) > len(LEVELS) else 0, None)
    at = quantiles[scored] if len(quantiles) > 1 else quantiles
    yield "pinball", pinball_loss(at, y, asked.levels[scored, None]).mean(axis=0)
    if climate:
        anomaly = x - climate.mean
        yield from {"aa": anomaly**2, "ab": anomaly * climate.anomaly}.items()
        yield "leps", np.abs(climate.cdf(quantiles[0]) - climate.level)


def _add_event(
    sums: Sums, cases: _Cases, model: str, label: str, p: np.ndarray, happened: np.ndarray
) -> None:
    """A missing probability, as between a categorical forecast's edges, leaves a NaN score."""
    cases.add(sums, model, f"brier{label}", (p - happened) ** 2)
    p = np.clip(np.nan_to_num(p), 0, 1)
    cases.add(sums, model, f"yes{label}", p > 0.5)
    cases.add(sums, model, f"hit{label}", (p > 0.5) * happened)
    outcome = happened.astype(int)
    coarse = np.minimum((p * RELIABILITY_BINS + 1e-9).astype(int), RELIABILITY_BINS - 1)
    fine = np.minimum((np.arcsin(np.sqrt(p)) * (2 * ROC_BINS / np.pi)).astype(int), ROC_BINS - 1)
    sums["day", model, f"binned{label}"] = cases.by_day(2 * coarse + outcome, 2 * RELIABILITY_BINS)
    sums["day", model, f"stated{label}"] = cases.by_day(coarse, RELIABILITY_BINS, p)
    sums["day", model, f"roc{label}"] = cases.by_day(2 * fine + outcome, 2 * ROC_BINS)


def _add_calibration(sums: Sums, model: str, summary: Summary, y: np.ndarray, bins: int) -> None:
    if summary.pit is None or summary.variance is None:
        return
    index = np.clip(np.nan_to_num(summary.pit) * bins, 0, bins - 1).astype(int)
    sums["all", model, "pit"] = Patch((), np.bincount(index, None, bins))
    squared = (summary.mean - y) ** 2
    finite = np.isfinite(summary.variance + squared)
    variance, squared = summary.variance[finite], squared[finite]
    octaves = np.log2(np.maximum(variance, 1e-300)) / 2
    index = np.clip(16 * octaves + SPREAD_BINS // 2, 0, SPREAD_BINS - 1).astype(int)
    binned = [np.bincount(index, values, SPREAD_BINS) for values in (None, variance, squared)]
    sums["all", model, "spread"] = Patch((), np.array(binned, float))
