"""How often the headline claims a gain that is not there, and finds one that is.

Run `python -m benchmarks.verdict`. The daily scores are simulated.
"""

import numpy as np
from scipy import signal

from postcast.evaluation.comparing.resampling import Bootstrap, persistence, step_down

_LEVEL = 4  # the mean score, in its standard deviations
CASES = [(1, 0.0), (1, 0.5), (1, 0.9), (10, 0.0), (20, 0.0), (10, 0.5), (20, 0.9)]


def claims(
    rivals: int, memory: float, gain: float = 0.0, days: int = 90, runs: int = 1000
) -> tuple[float, float]:
    """The share of runs in which the best rival beats raw significantly: by the fair test, and
    by a single test with blocks of fixed length.

    Every forecast has AR(1) scores of its own. `gain` lowers the first rival's, in standard
    errors of its difference from raw.
    """
    rng, found = np.random.default_rng(0), np.zeros(2)
    for _ in range(runs):
        noise = rng.normal(size=(days + 100, rivals + 1))
        scores = signal.lfilter([1], [1, -memory], noise, axis=0)[100:]
        scores += _LEVEL / np.sqrt(1 - memory**2)
        scores[:, 1] -= gain * np.sqrt(2 / days) / (1 - memory)
        if best := scores.mean(0).argmin():
            found += _tests(scores, best - 1)
    return found[0] / runs, found[1] / runs


def _tests(scores: np.ndarray, best: int) -> tuple[bool, bool]:
    """The first column of `scores` is the raw forecast's."""
    own = [persistence(rival - scores[:, 0]) for rival in scores.T[1:]]
    fair, plain = (Bootstrap(len(scores), 1, 0, c) for c in (float(np.median(own)), 0.0))
    raw, *rivals = fair.resampled(lambda *_: scores)("", "").T
    tests = [fair.difference(rival, raw, c) for rival, c in zip(rivals, own, strict=True)]
    single = plain.difference(*plain.resampled(lambda *_: scores[:, [best + 1, 0]])("", "").T)
    return step_down(tests, rivals - raw)[best].significant, single.significant


if __name__ == "__main__":
    print("| Rivals | Correlation | False claims | uncorrected | Gain found | uncorrected |")
    for rivals, memory in CASES:
        rates = (*claims(rivals, memory), *claims(rivals, memory, gain=3))
        print(f"| {rivals} | {memory:g} | " + " | ".join(f"{100 * r:.1f} %" for r in rates) + " |")
