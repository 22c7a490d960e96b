"""The filter's arithmetic, for any number of series at once.

    y = h′β + v,      v ~ N(0, R)
    β ← A·β + u,      u ~ N(0, U),  once for each step of the clock

Coefficients lie on the first axes and series on the last, so that every operation runs over
long contiguous rows. The series have at least two axes, of which the first is the lead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

_CACHED = 2**16  # inputs cleaned at a time
_STEP = 4000  # entries of covariances that cost PyTorch as much as a step's fixed time
#: Such entries from which the compiled loop makes a run, as with 600 steps. Less never loads Numba.
FUSED_FROM = 2_400_000


class State(NamedTuple):
    """What the filter knows. In a run of states, time comes before the axes of the series."""

    mean: Tensor  #: (k, *series)
    covariance: Tensor  #: (k, k, *series)
    level: Tensor  #: (*series), the factor on R that an adaptive variance has reached
    started: Tensor  #: (*series), false until the first observation; the prior holds till then
    streak: Tensor  #: (*series), how many outliers in a row lay above (+) or below (−)

    def at(self, *index: Tensor | int) -> "State":
        """Index the axes that follow those of the coefficients."""
        every = slice(None)
        return State(
            self.mean[(every, *index)],
            self.covariance[(every, every, *index)],
            self.level[index],
            self.started[index],
            self.streak[index],
        )


class FilterInputs(NamedTuple):
    """Cases in order of time. One with a NaN anywhere is passed over."""

    design: Tensor  #: h, (k, time, *series)
    target: Tensor  #: y, (time, *series)
    noise: Tensor  #: R, (time, *series)
    clock: np.ndarray  #: (time,) ascending whole steps


class Prediction(NamedTuple):
    mean: Tensor  #: (time, *series)
    variance: Tensor  #: (time, *series)
    coefficients: Tensor  #: (k, time, *series)


class KalmanFilter(nn.Module):
    """A batch of filters that start from β ~ N(0, `initial`). Gradients pass through a run.

    `initial` is (k, k, *series), and `process`, the diagonal of U, is (k, *series). A is
    `matrix` (k, k) if given, and otherwise diagonal with `decay` (k, *series). Any axis of the
    series but the lead may have length one.
    """

    initial: Tensor
    process: Tensor
    decay: Tensor
    matrix: Tensor | None

    def __init__(
        self,
        initial: Tensor,
        process: Tensor,
        decay: Tensor | None = None,
        matrix: Tensor | None = None,
        adaptation: float = 0.0,
        outlier_limit: float | None = None,
        shift_after: int | None = None,
    ) -> None:
        super().__init__()
        self.register_buffer("initial", initial)
        self.register_buffer("process", process)
        self.register_buffer("decay", torch.ones_like(process) if decay is None else decay)
        self.register_buffer("matrix", matrix)
        self.adaptation, self.outlier_limit = adaptation, outlier_limit
        self.shift_after = shift_after

    def prior(self, series: tuple[int, ...]) -> State:
        k, level = len(self.process), self.process.new_ones(series)
        mean, covariance = level.new_zeros((k, *series)), self.initial.expand(k, k, *series)
        return State(mean, covariance, level, level < 0, 0 * level)

    def forward(self, cases: FilterInputs, start: tuple[State, int] | None = None) -> State:
        """The state before the first case and after each. `start` is a state and its clock."""
        if start is None:
            series = torch.broadcast_shapes(cases.target.shape[1:], self.process.shape[1:])
            start = self.prior(tuple(series)), int(cases.clock[0]) if len(cases.clock) else 0
        states, axes = self._run(cases, *start), (1, 2, 0, 0, 0)
        given = (*cases[:3], *start[0], *self.buffers())
        if torch.is_grad_enabled() and any(each.requires_grad for each in given):
            return State(*map(torch.stack, zip(*states, strict=True), axes))
        # Without gradients each state is copied out at once, and its memory stays in the cache.
        kept = [_room(part, len(cases.clock) + 1) for part in start[0]]
        fuses = self._fuses(cases, start[0])
        for row, state in enumerate([start[0]] if fuses else states):
            for whole, part in zip(kept, state, strict=True):
                whole[row] = part
        if fuses:
            self._run_compiled(cases, kept, start[1])
        return State(*(whole.movedim(0, axis) for whole, axis in zip(kept, axes, strict=True)))

    def _fuses(self, cases: FilterInputs, state: State) -> bool:
        plain = all(
            each.device.type == "cpu" and each.dtype == torch.float64
            for each in (*cases[:3], state.mean, state.covariance, *self.buffers())
        )
        work = len(cases.clock) * (_STEP + state.covariance.numel())
        return plain and self.matrix is None and work >= FUSED_FROM

    def _run_compiled(self, cases: FilterInputs, states: list[Tensor], clock: int) -> None:
        from postcast.models.kalman import kernel

        series = states[2].shape[1:]

        def flat(values: Tensor) -> np.ndarray:
            outer = values.shape[: -len(series)]
            return values.detach().expand(*outer, *series).reshape(*outer, -1).contiguous().numpy()

        steps, move_of = np.unique(np.diff(cases.clock, prepend=clock), return_inverse=True)
        powers, added = map(torch.stack, zip(*map(self._move, steps.tolist()), strict=True))
        kernel.run(
            tuple(map(flat, states)),
            (*map(flat, cases[:3]), move_of),
            (flat(powers), flat(added), flat(self.initial)),
            float(np.float32(self.adaptation)),  # as PyTorch rounds it, when multiplying a mask
            float(self.outlier_limit or np.inf),
            float((self.outlier_limit and self.shift_after) or np.inf),
        )

    def _run(self, cases: FilterInputs, state: State, clock: int) -> Iterator[State]:
        yield state
        elapsed = np.diff(cases.clock, prepend=clock).tolist()
        moves = {steps: self._move(steps) for steps in set(elapsed)}
        size = max(1, _CACHED // state.mean.numel())
        for rows in (slice(at, at + size) for at in range(0, len(elapsed), size)):
            design, target, noise = cases.design[:, rows], cases.target[rows], cases.noise[rows]
            present = (design.sum(0) + target + noise).abs() < torch.inf
            design, target, noise = (v.nan_to_num(1.0, 1.0, 1.0) for v in (design, target, noise))
            for steps, *case in zip(
                elapsed[rows], design.unbind(1), target, noise, present, strict=True
            ):
                state = self._assimilate(self._advance(state, *moves[steps]), *case)
                yield state

    def predict(
        self, states: State, known: np.ndarray, elapsed: np.ndarray, design: Tensor, noise: Tensor
    ) -> Prediction:
        """Forecast each (time, lead) from state number `known`, carried over `elapsed` steps."""
        shape = (len(known), *states.level.shape[1:])
        mean, variance = design.new_empty(shape), design.new_empty(shape)
        coefficients = design.new_empty((len(design), *shape))
        for steps in np.unique(elapsed).tolist():
            time, lead = map(torch.from_numpy, np.nonzero(elapsed == steps))
            own = KalmanFilter(
                self.initial[:, :, lead], self.process[:, lead], self.decay[:, lead], self.matrix
            )
            state = states.at(torch.from_numpy(known)[time, lead], lead)
            state, h = own._advance(state, *own._move(steps)), design[:, time, lead]
            coefficients[:, time, lead] = state.mean
            mean[time, lead] = (state.mean * h).sum(0)
            doubt = ((state.covariance * h).sum(1) * h).sum(0)
            variance[time, lead] = doubt + state.level * noise[time, lead]
        return Prediction(mean, variance, coefficients)

    def _move(self, steps: int) -> tuple[Tensor, Tensor]:
        """Aⁿ, and the variance Σⱼ Aʲ·U·Aʲ′ that n steps add, by repeated squaring."""
        diagonal = self.matrix is None
        step = self.decay if self.matrix is None else self.matrix
        one = torch.eye(len(step), dtype=step.dtype, device=step.device)
        added = embed_diagonal(self.process)
        power, total = torch.ones_like(step) if diagonal else one, 0 * added
        while steps:
            if steps & 1:
                total = self._sandwich(step, total) + added
                power = step * power if diagonal else step @ power
            added = self._sandwich(step, added) + added
            step, steps = step * step if diagonal else step @ step, steps >> 1
        return power, total

    def _sandwich(self, move: Tensor, covariance: Tensor) -> Tensor:
        if self.matrix is None:
            return covariance * (move * move[:, None])
        return torch.einsum("ij,jk...,lk->il...", move, covariance, move)

    def _advance(self, state: State, move: Tensor, added: Tensor) -> State:
        mean = move * state.mean if self.matrix is None else torch.tensordot(move, state.mean, 1)
        covariance = self._sandwich(move, state.covariance) + added
        if not state.started.all():
            covariance = torch.where(state.started, covariance, self.initial)
        return state._replace(mean=mean, covariance=covariance)

    def _assimilate(self, state: State, h: Tensor, y: Tensor, r: Tensor, seen: Tensor) -> State:
        mean, covariance, level, started, streak = state
        noise, along = level * r, (covariance * h).sum(1)
        doubt, innovation = (along * h).sum(0), y - (mean * h).sum(0)
        variance = doubt + noise
        if self.outlier_limit or self.adaptation:
            surprise = innovation**2 / variance
            if self.outlier_limit and self.shift_after:
                side = innovation.detach().sign() * (surprise > self.outlier_limit**2)
                streak = torch.where(seen, side * (1 + (side * streak).clamp(min=0)), streak)
                if (shifted := streak.abs() >= self.shift_after).any():
                    # The station has changed, so the bias is as uncertain as this error is large.
                    covariance = covariance.clone()
                    covariance[0, 0] = covariance[0, 0] + shifted * innovation**2
                    reset = state._replace(covariance=covariance, streak=state.streak * ~shifted)
                    return self._assimilate(reset, h, y, r, seen)
            if self.outlier_limit:  # Huber's weight: the case counts as if it lay at the limit
                variance = variance * (surprise / self.outlier_limit**2).clamp(min=1).sqrt()
                noise, surprise = variance - doubt, surprise.clamp(max=self.outlier_limit**2)
            change = self.adaptation * seen * (surprise - 1)
            level = (level * (1 + change)).clamp(min=1e-6)
        gain = along * (seen / variance)
        # Joseph's form (I − Kh′)P(I − Kh′)′ + KRK′, in k² operations.
        reduced = torch.addcmul(covariance, gain[:, None], along, value=-1)
        rest = torch.addcmul((reduced * h).sum(1), noise, gain, value=-1)
        covariance = torch.addcmul(reduced, rest[:, None], gain, value=-1)
        covariance = torch.lerp(covariance, covariance.transpose(0, 1), 0.5)
        mean = torch.addcmul(mean, gain, innovation)
        return State(mean, covariance, level, started | seen, streak)


def embed_diagonal(values: Tensor) -> Tensor:
    """(k, *series) as the diagonals of (k, k, *series)."""
    return torch.diag_embed(values.movedim(0, -1), dim1=0, dim2=1).contiguous()


def _room(like: Tensor, count: int) -> Tensor:
    """Memory for `count` tensors. NumPy asks for huge pages, which are much faster to touch."""
    if like.device.type != "cpu":
        return like.new_empty((count, *like.shape))
    return torch.from_numpy(np.empty((count, *like.shape), like.new_empty(0).numpy().dtype))
