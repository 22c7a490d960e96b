"""The steps of `KalmanFilter` as one compiled loop, for long or wide runs without gradients.

Time lies on the first axis and the series on the last. Every inner loop runs over the series, so
that the processor takes several at once.
"""

import numpy as np

from postcast.training.compiling import compiled, inlined

Arrays = tuple[np.ndarray, ...]


@compiled
def run(
    states: Arrays,
    cases: Arrays,
    moves: Arrays,
    adaptation: float,
    outlier_limit: float,
    shift_after: float,
) -> None:
    """Fill the parts of a `State` from row 1 on. An infinite limit or count switches it off.

    `cases` are the design, target, noise and the number of each one's move. `moves` are the
    diagonal of each move's Aⁿ, the variance that it adds, and the initial covariance.
    """
    means, covariances, levels, started, streaks = states
    design, target, noise, move_of = cases
    powers, added, initial = moves
    _, k, count = means.shape
    h, along = np.empty((k, count)), np.empty((k, count))
    seen, innovation, doubt = np.empty(count), np.empty(count), np.empty(count)
    weight, own_noise, rest = np.empty(count), np.empty(count), np.empty(count)
    shifts, limit = np.empty(count, np.bool_), outlier_limit**2
    for t in range(len(target)):
        mean, covariance, streak = means[t + 1], covariances[t + 1], streaks[t + 1]
        move = move_of[t]

        for s in range(count):
            seen[s] = target[t, s] + noise[t, s]
        for i in range(k):
            for s in range(count):
                seen[s] += design[i, t, s]
        for s in range(count):
            seen[s] = abs(seen[s]) < np.inf
            innovation[s] = target[t, s] if seen[s] else 0.0
            own_noise[s] = levels[t, s] * (noise[t, s] if seen[s] else 1.0)
            started[t + 1, s] = started[t, s] | (seen[s] > 0)
            streak[s] = streaks[t, s]

        for i in range(k):
            for s in range(count):
                h[i, s] = design[i, t, s] if seen[s] else 0.0
                mean[i, s] = powers[move, i, s] * means[t, i, s]
                innovation[s] -= mean[i, s] * h[i, s]
            for j in range(k):
                for s in range(count):
                    moved = covariances[t, i, j, s] * (powers[move, i, s] * powers[move, j, s])
                    moved += added[move, i, j, s]
                    covariance[i, j, s] = moved if started[t, s] else initial[i, j, s]

        for last_try in (False, True):  # a shift widens the covariance, and the case is tried again
            _project(covariance, h, along, doubt)
            shifted = False
            for s in range(count if shift_after < np.inf else 0):
                if seen[s] and (not last_try or shifts[s]):
                    outlier = innovation[s] ** 2 / (doubt[s] + own_noise[s]) > limit
                    side = np.sign(innovation[s]) * outlier
                    streak[s] = side * (1 + max(side * streak[s], 0.0))
                    shifts[s] = abs(streak[s]) >= shift_after and not last_try
                    if shifts[s]:
                        covariance[0, 0, s] += innovation[s] ** 2
                        streak[s], shifted = 0.0, True
            if not shifted:
                break

        for s in range(count):
            variance = doubt[s] + own_noise[s]
            surprise = innovation[s] ** 2 / variance
            widened = variance * np.sqrt(max(surprise / limit, 1.0))
            own_noise[s] = widened - doubt[s] if surprise > limit else own_noise[s]
            change = adaptation * seen[s] * (min(surprise, limit) - 1)
            levels[t + 1, s] = max(levels[t, s] * (1 + change), 1e-6)
            weight[s] = seen[s] / widened

        for i in range(k):  # Joseph's form, row by row
            for s in range(count):
                mean[i, s] += along[i, s] * weight[s] * innovation[s]
                rest[s] = -own_noise[s] * along[i, s] * weight[s]
            for j in range(k):
                for s in range(count):
                    covariance[i, j, s] -= along[i, s] * weight[s] * along[j, s]
                    rest[s] += covariance[i, j, s] * h[j, s]
            for j in range(k):
                for s in range(count):
                    covariance[i, j, s] -= rest[s] * (along[j, s] * weight[s])
            for j in range(i):
                for s in range(count):
                    middle = (covariance[i, j, s] + covariance[j, i, s]) / 2
                    covariance[i, j, s] = covariance[j, i, s] = middle


@inlined
def _project(covariance: np.ndarray, h: np.ndarray, along: np.ndarray, doubt: np.ndarray) -> None:
    """Set `along` to P·h, and `doubt` to h′·P·h."""
    k, count = h.shape
    for s in range(count):
        doubt[s] = 0.0
    for i in range(k):
        for s in range(count):
            along[i, s] = 0.0
        for j in range(k):
            for s in range(count):
                along[i, s] += covariance[i, j, s] * h[j, s]
        for s in range(count):
            doubt[s] += along[i, s] * h[i, s]
