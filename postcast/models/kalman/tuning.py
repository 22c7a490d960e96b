"""Noise variances from the training period, one set for each lead."""

from dataclasses import fields, replace

import numpy as np
import torch
from torch import Tensor

from postcast.errors import PostcastError
from postcast.models.kalman.filter import embed_diagonal
from postcast.models.kalman.passes import Noise, Record, Runner
from postcast.models.kalman.prior import shared_slopes
from postcast.models.kalman.settings import KalmanSettings
from postcast.models.regressors import BIAS, MEAN, TRANSIENT
from postcast.training.newton import minimise

DRIFT_FACTORS = (1 / 10, 1 / 30, 1 / 100, 1 / 365, 1 / 1000)
_ITERATIONS = 40
_NUDGE = 1e-5  # the step of the finite differences
_PRIOR_SD = 2.5  # of each log variance about its first guess; it matters only for short records
_RANGE = 30.0  # bounds every coordinate, so that no variance overflows
_TOLERANCE = 1e-4  # gain in mean log likelihood under which the search stops


def tune(
    runner: Runner, past: Record, names: list[str], settings: KalmanSettings
) -> tuple[Noise, Tensor]:
    """The noise of each lead, and whether its search converged."""
    guess = _first_guess(past, names, settings)
    if settings.tuning == "none":
        return guess, torch.ones(len(runner.lead), dtype=torch.bool)
    if settings.tuning == "iterated":
        return _iterate(runner, past, guess, settings)
    noise, converged = _maximise(runner, past, guess, _Coordinates(names, settings))
    return _widened(runner, past, noise) if settings.initial_variance is None else noise, converged


def _widened(runner: Runner, past: Record, noise: Noise) -> Noise:
    """Sites drift apart, so a new one starts from the scatter that they have reached."""
    squares, covariance = _last_moments(runner, past, noise)
    return replace(
        noise, initial=torch.maximum(noise.initial, embed_diagonal(squares + _diagonal(covariance)))
    )


def _last_moments(runner: Runner, past: Record, noise: Noise) -> tuple[Tensor, Tensor]:
    """The last state's squared mean and its covariance, averaged over the sites observed."""
    squares, total = torch.zeros_like(noise.process), 1e-9 * noise.initial
    count = torch.full_like(noise.initial[0, 0], 1e-9)
    for block in runner.blocks(noise, past):
        last = runner.states(noise, past.stations(block)).at(-1)
        squares = squares + (last.mean**2).sum(-1, keepdim=True)
        total = total + (last.covariance * last.started).sum(-1, keepdim=True)
        count = count + last.started.sum(-1, keepdim=True)
    return squares / count, total / count


def _diagonal(covariance: Tensor) -> Tensor:
    return covariance.diagonal().movedim(-1, 0)


def _first_guess(past: Record, names: list[str], settings: KalmanSettings) -> Noise:
    """The given values, and for the rest plain fractions of the raw forecast's error variance."""

    def average(values: Tensor) -> Tensor:
        return values.nanmean((0, 3)).nan_to_num(0.0)[..., None]

    def each(option: str, otherwise: list[float], unit: Tensor) -> Tensor:
        given = getattr(settings, option)
        if given is None:
            return unit.new_tensor(otherwise)[:, None, None, None] * unit
        if np.ndim(given) and len(given) != len(names):
            raise PostcastError(
                f"kalman: {option} has {len(given)} entries; give one each for {', '.join(names)}"
            )
        values = np.broadcast_to(1.0 if np.ndim(given) == 2 else given, len(names))
        return unit.new_tensor(values.copy())[:, None, None, None] * torch.ones_like(unit)

    bias = average(past.error)
    unit = average((past.error - bias) ** 2)
    unit = torch.maximum(unit, 1e-6 * average(past.error**2)).clamp(min=1e-24)
    spread = average(past.spread)
    tuned = settings.tuning == "likelihood"
    free = tuned and settings.observation_variance is None
    slopes = max(1, len(set(names) - {BIAS, TRANSIENT}))
    process = [{BIAS: 1e-3, TRANSIENT: 0.05}.get(name, 1e-4 / slopes) for name in names]
    initial = [
        {BIAS: 0.2, TRANSIENT: 0.1}.get(name, 0.01 / slopes) if tuned else 10.0 for name in names
    ]
    decay = [0.6 if name == TRANSIENT else 1.0 for name in names]
    if settings.observation_variance:
        observation = torch.full_like(unit, settings.observation_variance)
    else:
        within = average((past.error - past.error.nanmean(0)) ** 2)
        observation = torch.maximum(within, 0.1 * unit) * (0.7 if tuned else 1.0)
    mean = torch.stack([bias * (tuned and name == BIAS) for name in names])
    if tuned and (rows := [i for i, name in enumerate(names) if name not in (BIAS, TRANSIENT)]):
        mean[rows, :, 0, 0] = shared_slopes(past.design[rows, :, :, 0], past.error[:, :, 0])
    return Noise(
        mean,
        embed_diagonal(each("initial_variance", initial, unit)),
        each("process_variance", process, unit),
        each("transition", decay, torch.ones_like(unit)),
        observation,
        torch.where(spread > 0, 0.2 * free * observation / spread, 0),
    )


class _Coordinates:
    """Unbounded numbers that stand for a `Noise`, with zero for the first guess.

    Predictors share one initial and one process variance: they are standardised, and a short
    record cannot tell twenty variances apart.
    """

    def __init__(self, names: list[str], settings: KalmanSettings) -> None:
        kinds = [name if name in (BIAS, TRANSIENT, MEAN) else "" for name in names]
        keys = {
            "prior_mean": [kind == BIAS and ("mean", kind) for kind in kinds],
            "initial": [
                settings.initial_variance is None and kind != TRANSIENT and ("initial", kind)
                for kind in kinds
            ],
            "process": [settings.process_variance is None and ("process", kind) for kind in kinds],
            "decay": [kind == TRANSIENT and ("decay", kind) for kind in kinds],
            "observation": [settings.observation_variance is None and ("observation", "")],
            "spread": [settings.observation_variance is None and ("spread", "")],
        }
        free = list(dict.fromkeys(key for group in keys.values() for key in group if key))
        self.size = len(free)
        self.select = {
            field: torch.tensor([[float(key == one) for one in free] for key in group]).double()
            for field, group in keys.items()
        }
        self.stationary = settings.initial_variance is None

    def noise(self, guess: Noise, values: Tensor) -> Noise:
        """`values` is (lead, candidate, size)."""
        x = {
            field: torch.einsum("kp,lcp->klc", select.to(values), values)[..., None]
            for field, select in self.select.items()
        }
        fades = self.select["decay"].to(values).sum(1)[:, None, None, None] > 0
        decay = torch.where(fades, (guess.decay.logit() + x["decay"]).sigmoid(), guess.decay)
        process = guess.process * x["process"].exp()
        initial = _diagonal(guess.initial) * x["initial"].exp()
        if self.stationary:
            initial = torch.where(fades, process / (1 - decay**2), initial)
        return Noise(
            guess.prior_mean + 0.2 * guess.observation.sqrt() * x["prior_mean"],
            embed_diagonal(initial),
            process,
            decay,
            guess.observation * x["observation"][0].exp(),
            guess.spread * x["spread"][0].exp(),
        )


def _maximise(
    runner: Runner, past: Record, guess: Noise, coordinates: _Coordinates
) -> tuple[Noise, Tensor]:
    """Fisher scoring on the likelihood of the forecasts as they would have been issued.

    One pass runs the current values beside a nudge of each, which gives the score and the
    information without a backward pass through hundreds of steps.
    """
    one = torch.eye(coordinates.size).to(past.error)
    nudges = torch.cat([one[:1] * 0, one * _NUDGE])
    cases = past.error.isfinite().sum((0, 2, 3)).clamp(min=1)

    def objective(x: Tensor, leads: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        noise = coordinates.noise(_part(guess, leads), x.T[:, None] + nudges)
        loss, gradient, information = _score(*runner.at_leads(past, leads), noise)
        return (
            (loss + (x**2).sum(0) / (2 * _PRIOR_SD**2)) / cases[leads],
            (gradient.T + x / _PRIOR_SD**2) / cases[leads],
            (information + one / _PRIOR_SD**2).permute(1, 2, 0) / cases[leads],
        )

    start, limit = past.error.new_zeros(coordinates.size, len(runner.lead)), one.new_tensor(_RANGE)
    found = minimise(objective, start, -limit, limit, tolerance=_TOLERANCE, iterations=_ITERATIONS)
    return coordinates.noise(guess, found.x.T[:, None]), found.converged.cpu()


def _score(runner: Runner, past: Record, noise: Noise) -> tuple[Tensor, Tensor, Tensor]:
    """Minus the log likelihood of the first candidate, its gradient and Fisher's information."""
    parts = []
    for error, variance in runner.hindcasts(noise, past):
        seen = (error[:, :, :1] + variance[:, :, :1]).isfinite()
        error, log = torch.where(seen, error, 0), torch.where(seen, variance, 1).log()
        precision = (-log[:, :, :1] / 2).exp()
        z = error[:, :, :1] * precision
        dz = (error[:, :, 1:] - error[:, :, :1]) * (precision / _NUDGE)
        dlog = (log[:, :, 1:] - log[:, :, :1]) / _NUDGE
        slopes = torch.cat([dz, dlog * 0.5**0.5]).permute(1, 2, 0, 3).flatten(2)
        parts.append(
            (
                (z**2 + log[:, :, :1]).sum((0, 2, 3)) / 2,
                (z * dz + (1 - z**2) / 2 * dlog).sum((0, 3)),
                slopes @ slopes.mT,
            )
        )
    loss, gradient, information = (torch.stack(each).sum(0) for each in zip(*parts, strict=True))
    return loss, gradient, information


def _iterate(
    runner: Runner, past: Record, guess: Noise, settings: KalmanSettings
) -> tuple[Noise, Tensor]:
    """Dorado and Ruíz, §2.2: with U = f·Q₀, the last Q becomes Q₀ until it settles.

    Every f runs at once, and the one whose forecasts have the lowest RMSE is kept.
    """
    given = settings.drift_factor
    factors = past.error.new_tensor([given] if given else DRIFT_FACTORS)[:, None]
    ceiling = _diagonal(guess.initial)
    initial = guess.initial * torch.ones_like(factors)
    for _ in range(_ITERATIONS):
        before = _diagonal(initial)
        noise = replace(guess, initial=initial, process=factors * before)
        last = _last_moments(runner, past, noise)[1]
        # The variance of a coefficient that the data never constrain would grow for ever.
        shrink = (ceiling / _diagonal(last)).clamp(max=1).sqrt()
        initial = last * shrink * shrink[:, None]
        change = (_diagonal(initial) / before - 1).abs().amax(0)
        if change.max() < 0.01:
            break
    noise = replace(guess, initial=initial, process=factors * _diagonal(initial))
    squares = sum((error**2).nansum((0, 3)) for error, _ in runner.hindcasts(noise, past))
    lead, chosen = torch.arange(len(runner.lead)), torch.as_tensor(squares).argmin(1)
    noise = replace(
        guess,
        initial=noise.initial[:, :, lead, chosen, None],
        process=noise.process[:, lead, chosen, None],
    )
    return noise, (change[lead, chosen, 0] < 0.01).cpu()


def _part(noise: Noise, leads: Tensor) -> Noise:
    return Noise(*(getattr(noise, field.name)[..., leads, :, :] for field in fields(noise)))
