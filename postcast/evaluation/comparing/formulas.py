"""Every row of `scores.csv` as a function of sums, so one formula serves every grouping."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from postcast.evaluation.comparing.tallies.summaries import INTERVALS
from postcast.evaluation.comparing.tallies.sums import TRUTH, without_event
from postcast.evaluation.comparing.tallies.totals import Tally, Totals
from postcast.evaluation.scores import contingency
from postcast.evaluation.scores.continuous import LEAST_SITES
from postcast.evaluation.scores.probability import area_from_counts, brier_terms

RAW = "raw"


class _Terms:
    """One model's sums, and the observations'."""

    def __init__(self, totals: Totals, model: str) -> None:
        self.totals, self.model, self.n = totals, model, totals(TRUTH, "n")

    def own(self, term: str) -> np.ndarray:
        return self.totals(self.model, term)

    def truth(self, term: str) -> np.ndarray:
        return self.totals(TRUTH, term)

    def mean(self, term: str) -> np.ndarray:
        return self.own(term) / self.n

    def correlation(self, x: str, y: str) -> np.ndarray:
        """Between the values (x, y) or the anomalies (a, b); NaN where either is constant."""
        mean_y = self.truth(y) / self.n
        mean_x = mean_y + self.mean("error")
        squares = self.mean(x + x), self.truth(y + y) / self.n
        variances = squares[0] - mean_x**2, squares[1] - mean_y**2
        floor = 1e-13 * (squares[0] + squares[1])
        r = (self.mean(x + y) - mean_x * mean_y) / np.sqrt(variances[0] * variances[1])
        return np.where(np.minimum(*variances) > floor, np.clip(r, -1, 1), np.nan)

    def table(self, event: str) -> np.ndarray:
        hits, yes, events = (
            self.own(f"hit{event}"),
            self.own(f"yes{event}"),
            self.truth(f"event{event}"),
        )
        cells = np.stack([self.n - yes - events + hits, events - hits, yes - hits, hits], axis=-1)
        return cells.reshape(*np.shape(hits), 2, 2)

    def counts(self, term: str) -> tuple[np.ndarray, np.ndarray]:
        """Of non-events and of events, in each bin of probability."""
        counts = self.own(term)
        return counts[..., 0::2], counts[..., 1::2]

    def brier_term(self, event: str, name: str) -> np.ndarray:
        calm, events = self.counts(f"binned{event}")
        score = self.mean(f"brier{event}")
        return brier_terms(score, calm + events, self.own(f"stated{event}"), events)[name]


Formula: TypeAlias = Callable[[_Terms], np.ndarray]


def _skill(score: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return np.where(reference > 0, 1 - score / reference, np.nan)


def _mean_of(term: str) -> Formula:
    return lambda s: s.mean(term)


_VALUES: dict[str, Formula] = {
    "crps": _mean_of("crps"),
    "crpss": lambda s: _skill(s.own("crps"), s.truth("climate_crps")),
    "crpss_raw": lambda s: _skill(s.own("crps"), s.totals(RAW, "crps")),
    "log_score": _mean_of("log_score"),
    "pinball": _mean_of("pinball"),
    "mae": _mean_of("absolute"),
    "rmse": lambda s: np.sqrt(s.mean("squared")),
    "bias": _mean_of("error"),
    "mse": _mean_of("squared"),
    "rmsss": lambda s: _skill(np.sqrt(s.own("squared")), np.sqrt(s.truth("bb"))),
    "correlation": lambda s: s.correlation("x", "y"),
    "anomaly_correlation": lambda s: s.correlation("a", "b"),
    "spatial_correlation": lambda s: s.own("spatial") / s.own("spatial_n"),
    "leps": _mean_of("leps"),
    **{f"{k}_{i}": _mean_of(f"{k}_{i}") for i in INTERVALS for k in ("coverage", "width")},
    "spread": lambda s: np.sqrt(s.mean("variance")),
    "spread_error_ratio": lambda s: np.sqrt(s.own("variance") / s.own("squared")),
    "energy_score": lambda s: s.own("energy") / s.truth("joint_n"),
    "variogram_score": lambda s: s.own("variogram") / s.truth("joint_n"),
}
_TABLE_SCORES = {
    "hit_rate": contingency.hit_rate,
    "false_alarm_rate": contingency.false_alarm_rate,
    "false_alarm_ratio": contingency.false_alarm_ratio,
    "frequency_bias": contingency.frequency_bias,
    "accuracy": contingency.accuracy,
    "csi": contingency.critical_success_index,
    "ets": contingency.equitable_threat_score,
    "hanssen_kuipers": contingency.hanssen_kuipers,
    "heidke": contingency.heidke,
}


def _event_formulas(e: str) -> Iterator[tuple[str, Formula]]:
    def area(s: _Terms) -> np.ndarray:
        return area_from_counts(*s.counts(f"roc{e}"))

    def on_table(score: Callable[[np.ndarray], np.ndarray], s: _Terms) -> np.ndarray:
        return score(s.table(e))

    yield "brier", _mean_of(f"brier{e}")
    yield "bss", lambda s: _skill(s.own(f"brier{e}"), s.truth(f"reference{e}"))
    yield "brier_reference", lambda s: s.truth(f"reference{e}") / s.n
    for name in ("reliability", "resolution", "uncertainty"):
        yield name, partial(_Terms.brier_term, event=e, name=name)
    yield "roc_area", area
    yield "roc_skill", lambda s: 2 * area(s) - 1
    yield "twcrps", _mean_of(f"twcrps{e}")
    yield "base_rate", lambda s: s.truth(f"event{e}") / s.n
    for name, score in _TABLE_SCORES.items():
        yield name, partial(on_table, score)


def _category_formulas(events: Sequence[str]) -> dict[str, Formula]:
    def briers(s: _Terms) -> np.ndarray:
        return np.sum([s.own(f"brier{e}") for e in events], axis=0)

    def gerrity(s: _Terms) -> np.ndarray:
        each = np.array([contingency.hanssen_kuipers(s.table(e)) for e in events])
        return np.nansum(each, axis=0) / np.isfinite(each).sum(axis=0) + 0 * briers(s)

    return {
        "rps": lambda s: briers(s) / s.n,
        "rpss": lambda s: _skill(briers(s), np.sum([s.truth(f"reference{e}") for e in events], 0)),
        "gerrity": gerrity,
    }


class Metrics:
    """The formulas for one set of events, in the order of `scores.csv`."""

    def __init__(self, events: Sequence[str]) -> None:
        self.formulas = dict(_VALUES)
        if len(events) > 1:
            self.formulas |= _category_formulas(events)
        for event in events:
            self.formulas |= {f"{name}{event}": f for name, f in _event_formulas(event)}

    def value(self, metric: str, model: str, totals: Totals) -> np.ndarray | None:
        """For each group of `totals`; None where the metric does not apply to the model."""
        event = metric.removeprefix(without_event(metric))
        try:
            with np.errstate(invalid="ignore", divide="ignore"):
                values = self.formulas[metric](_Terms(totals, model))
                return np.asarray(values + 0 * totals(model, f"brier{event}") if event else values)
        except KeyError:
            return None


def add_spatial_correlation(tally: Tally, models: Sequence[str]) -> None:
    """Add each forecast map's correlation with the observed map, as a term to be averaged."""
    for model in models:
        r = Metrics(()).value("correlation", model, tally.by_time())
        if r is not None and (defined := np.isfinite(r) & (tally.count >= LEAST_SITES)).any():
            tally.sums["time", model, "spatial"] = np.where(defined, r, 0.0)
            tally.sums["time", model, "spatial_n"] = defined * 1.0
