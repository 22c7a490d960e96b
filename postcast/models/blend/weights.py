"""The weights of a blend: from validation at first, then from the scores known at each issue."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from postcast.training.as_of import known_count

#: Forecasts are scored at these levels, since a blend must keep them until they are verified.
SCORED_LEVELS = np.arange(2, 40, 4) / 40
PRIOR_CASES = 30  #: the validation scores always count as this many new cases
_DAY = np.timedelta64(1, "D")


def scores(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss, which approximates the CRPS, on (..., model).

    `quantiles` is (..., model, level). A model without a forecast gets the others' mean score.
    """
    miss = observed[..., None, None] - quantiles
    score = 2 * (miss * (SCORED_LEVELS - (miss < 0))).mean(-1)
    known = np.isfinite(score)
    with np.errstate(invalid="ignore"):
        usual = np.where(known, score, 0).sum(-1, keepdims=True) / known.sum(-1, keepdims=True)
    return np.where(known, score, usual)


def softened(score: np.ndarray, sharpness: float, active: np.ndarray) -> np.ndarray:
    """Weights ∝ exp(−sharpness·(S/S_best − 1)) along the last axis, for the `active` models."""
    best = score[..., active].min(-1, keepdims=True)
    weights = active * np.exp(-sharpness * ((score - best) / np.maximum(best, 1e-12)).clip(0, 1e3))
    return weights / weights.sum(-1, keepdims=True)


@dataclass(frozen=True)
class Record:
    """Each model's discounted sum of scores, through each of the ascending issue `times`."""

    times: np.ndarray
    sums: np.ndarray  #: (time, lead, station, model)
    discount: float  #: for each day

    @classmethod
    def of(cls, times: np.ndarray, score: np.ndarray, discount: float) -> "Record":
        sums = np.nan_to_num(score.astype(float), posinf=0.0)
        for row, days in enumerate(np.diff(times) / _DAY):
            sums[row + 1] += discount**days * sums[row]
        return cls(times, sums, discount)

    def known(self, issue: np.ndarray, leads: np.ndarray, delay: timedelta) -> np.ndarray:
        """The sums over the cases whose observations are known at each issue time."""
        result = np.zeros((len(issue), *self.sums.shape[1:]))
        for i, lead in enumerate(leads if len(self.times) else ()):
            row = known_count(self.times + lead, issue, lead, delay) - 1
            days = (issue - self.times[row] - lead) / _DAY
            fading = np.where(row < 0, 0.0, self.discount ** days.clip(0))
            result[:, i] = fading[:, None, None] * self.sums[row, i]
        return result
