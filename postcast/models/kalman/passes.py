"""One pass of the filter over past cases, and the forecasts that the as-of rule allows from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import torch
from torch import Tensor

from postcast.models.kalman.filter import FilterInputs, KalmanFilter, Prediction, State
from postcast.training.as_of import latest_known

_STORED = 2**22  # numbers in the states of one block of stations


@dataclass(frozen=True)
class Noise:
    """All that tuning finds. The axes after the coefficients are (lead, candidate, 1)."""

    prior_mean: Tensor  #: (k, ...), where β starts and what the transition draws it back to
    initial: Tensor  #: (k, k, ...)
    process: Tensor  #: (k, ...)
    decay: Tensor  #: (k, ...)
    observation: Tensor  #: R = observation + spread·S², for the ensemble's variance S²
    spread: Tensor


@dataclass(frozen=True)
class Record:
    """Cases on (time, lead, 1, station), an axis being left free for candidates."""

    time: np.ndarray
    design: Tensor  #: (k, time, lead, 1, station)
    spread: Tensor
    error: Tensor

    def stations(self, block: slice) -> Record:
        return Record(self.time, *(v[..., block] for v in (self.design, self.spread, self.error)))

    def times(self, rows: slice) -> Record:
        return Record(self.time[rows], self.design[:, rows], self.spread[rows], self.error[rows])


@dataclass(frozen=True)
class Runner:
    """Filters for the given leads, with their clock and the as-of rule."""

    lead: np.ndarray
    origin: np.datetime64
    step: np.timedelta64
    delay: timedelta
    matrix: Tensor | None
    adaptation: float
    outlier_limit: float | None
    shift_after: int | None = None

    def module(self, noise: Noise) -> KalmanFilter:
        return KalmanFilter(
            noise.initial,
            noise.process,
            noise.decay,
            self.matrix,
            self.adaptation,
            self.outlier_limit,
            self.shift_after,
        )

    def clock(self, time: np.ndarray) -> np.ndarray:
        """Whole steps since the origin, so that two moves always equal one over their sum."""
        return (time - self.origin + self.step // 2) // self.step

    def last_usable(self, issue: np.ndarray) -> np.ndarray:
        """(time, lead): the latest issue time of a case whose outcome each forecast may know."""
        return latest_known(issue[:, None], self.lead, self.delay) - self.lead

    def blocks(self, noise: Noise, past: Record) -> Iterator[slice]:
        """Groups of stations whose states fit in a bounded memory."""
        size = max(1, _STORED // (noise.initial.numel() * (len(past.time) + 1)))
        return (slice(at, at + size) for at in range(0, past.error.shape[-1], size))

    def states(
        self, noise: Noise, past: Record, start: tuple[State, np.datetime64] | None = None
    ) -> State:
        """The state before and after each case of `past`, as a departure from the prior mean."""
        cases = FilterInputs(
            past.design,
            past.error - (noise.prior_mean[:, None] * past.design).sum(0),
            noise.observation + noise.spread * past.spread,
            self.clock(past.time),
        )
        return self.module(noise)(cases, start and (start[0], int(self.clock(start[1]))))  # type: ignore[arg-type]

    def forecast(
        self,
        noise: Noise,
        past: Record,
        cases: Record,
        start: tuple[State, np.datetime64] | None = None,
    ) -> Prediction:
        """The error expected for each of `cases`, from the part of `past` known at its issue."""
        known = np.searchsorted(past.time, self.last_usable(cases.time), side="right")
        past = past.times(slice(known.max()))
        reached = np.append(start[1] if start else self.origin, past.time)[known]
        elapsed = np.maximum(self.clock(cases.time)[:, None] - self.clock(reached), 0)
        if start is None:
            elapsed[known == 0] = 0
        result = self.module(noise).predict(
            self.states(noise, past, start),
            known,
            elapsed,
            cases.design,
            noise.observation + noise.spread * cases.spread,
        )
        prior = noise.prior_mean[:, None]
        return Prediction(
            result.mean + (prior * cases.design).sum(0),
            result.variance,
            result.coefficients + prior,
        )

    def hindcasts(self, noise: Noise, past: Record) -> Iterator[tuple[Tensor, Tensor]]:
        """For each block of stations, the forecasts' errors (or NaN) and their variances."""
        for block in self.blocks(noise, past):
            part = past.stations(block)
            made = self.forecast(noise, part, part)
            yield part.error - made.mean, made.variance

    def at_leads(self, past: Record, leads: Tensor) -> tuple[Runner, Record]:
        record = Record(
            past.time, past.design[:, :, leads], past.spread[:, leads], past.error[:, leads]
        )
        return replace(self, lead=self.lead[leads.cpu().numpy()]), record


def record_of(
    time: np.ndarray, design: np.ndarray, spread: np.ndarray, error: np.ndarray, device: str
) -> Record:
    arrays = (design, spread, error)
    return Record(time, *(torch.as_tensor(a, device=device).unsqueeze(-2) for a in arrays))
