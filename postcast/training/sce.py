"""Shuffled complex evolution, SCE-UA (Duan, Sorooshian and Gupta 1992).

The complexes evolve side by side, so the function is called on one batch of points for each
move, never on a single point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from postcast.errors import PostcastError

Batched = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Minimum:
    """The best point found. `converged` is false if the search ran out of evaluations."""

    x: np.ndarray
    value: float
    evaluations: int
    converged: bool


def sce_ua(
    function: Batched,
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike | None = None,
    complexes: int = 8,
    max_evaluations: int = 100_000,
    tolerance: float = 1e-6,
    patience: int = 15,
    seed: int = 0,
) -> Minimum:
    """Minimise `function`, which maps points (batch, n) to values (batch,), within bounds.

    `start` joins the first population. The search ends when the population has shrunk to
    `tolerance` of the bounds, or when neither its best nor its median value has fallen by that
    share in `patience` shuffles. The limit on evaluations is checked at each shuffle. NaN counts
    as worse than any number.

    >>> sce_ua(lambda x: ((x - 1) ** 2).sum(1), [-5, -5], [5, 5]).x.round(3)
    array([1., 1.])
    """
    low, high = np.atleast_1d(np.asarray(lower, float)), np.atleast_1d(np.asarray(upper, float))
    if low.shape != high.shape or not np.all(np.isfinite(high - low) & (low <= high)):
        raise PostcastError("SCE-UA needs a finite lower and upper bound, in order, for each value")
    if complexes < 1:
        raise PostcastError(f"SCE-UA needs at least one complex, not {complexes}")
    rng, size, evaluations = np.random.default_rng(seed), 2 * len(low) + 1, 0

    def evaluate(batch: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += len(batch)
        found = np.asarray(function(batch), float)
        return np.where(np.isnan(found), np.inf, found)

    points = rng.uniform(low, high, (complexes * size, len(low)))
    if start is not None:
        points[0] = np.clip(np.asarray(start, float), low, high)
    values, history = evaluate(points), []
    while True:
        order = np.argsort(values, kind="stable")
        points, values = points[order], values[order]
        history.append(values[[0, len(values) // 2]])
        converged = bool(np.all(np.ptp(points, axis=0) <= tolerance * (high - low)))
        if len(history) > patience and np.isfinite(before := history[-1 - patience]).all():
            converged |= bool(np.all(before - history[-1] <= tolerance * np.abs(before)))
        if converged or evaluations >= max_evaluations:
            return Minimum(points[0], float(values[0]), evaluations, converged)
        # Dealt like cards, so that every complex gets good and bad points.
        dealt = np.arange(len(points)).reshape(size, complexes).T
        hands, scores = points[dealt], values[dealt]
        for _ in range(size):
            _evolve(hands, scores, evaluate, low, high, rng)
        points, values = hands.reshape(points.shape), scores.ravel()


def _evolve(
    points: np.ndarray,
    values: np.ndarray,
    evaluate: Batched,
    low: np.ndarray,
    high: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """In each complex, replace the worst point of a random simplex, in place."""
    complexes, size, n = points.shape
    each = np.arange(complexes)
    # Exponential clocks draw n + 1 ranks without replacement, with triangular probabilities.
    clocks = rng.exponential(size=values.shape) / np.arange(size, 0, -1)
    ranks = np.sort(np.argsort(clocks, axis=1)[:, : n + 1], axis=1)
    simplex = np.take_along_axis(np.argsort(values, axis=1, kind="stable"), ranks, axis=1)
    last = simplex[:, -1]
    worst, centroid = points[each, last], points[each[:, None], simplex[:, :-1]].mean(1)
    anywhere = rng.uniform(points.min(1), points.max(1))
    # Clipping, where the authors draw a random point: with dozens of parameters nearly every
    # reflection leaves the bounds in some coordinate, and a minimum may lie on a bound.
    moves = (np.clip(2 * centroid - worst, low, high), (centroid + worst) / 2, anywhere)
    waiting = each
    for move in moves:
        found = evaluate(move[waiting])
        taken = (found < values[waiting, last[waiting]]) | (move is anywhere)
        done = waiting[taken]
        points[done, last[done]], values[done, last[done]] = move[done], found[taken]
        if not len(waiting := waiting[~taken]):
            break
