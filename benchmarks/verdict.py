"""How often the headline claims a gain that is not there, and finds one that is.

Run `python -m benchmarks.verdict`. The daily scores are simulated.
"""

import numpy as np
from scipy import signal

from postcast.evaluation.comparing.resampling import Bootstrap, persistence, step_down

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
        gaps = scores[:, 1:] - scores[:, :1]
        gaps[:, 0] -= gain * np.sqrt(2 / days) / (1 - memory)
        best = gaps.mean(0).argmin()
        if gaps[:, best].mean() < 0:
            found += _tests(gaps, best)
    return found[0] / runs, found[1] / runs


def _tests(gaps: np.ndarray, best: int) -> tuple[bool, bool]:
    own = [persistence(gap) for gap in gaps.T]
    fair, plain = (Bootstrap(len(gaps), 1, 0, c) for c in (float(np.median(own)), 0.0))
    sums = fair.resampled(lambda *_: gaps)("", "").T
    tests = [fair.difference(s, 0 * s, c) for s, c in zip(sums, own, strict=True)]
    single = plain.resampled(lambda *_: gaps[:, best])("", "")
    return step_down(tests, sums)[best].significant, plain.difference(
        single, 0 * single
    ).significant


if __name__ == "__main__":
    print("| Rivals | Correlation | False claims | uncorrected | Gain found | uncorrected |")
    for rivals, memory in CASES:
        rates = (*claims(rivals, memory), *claims(rivals, memory, gain=3))
        print(f"| {rivals} | {memory:g} | " + " | ".join(f"{100 * r:.1f} %" for r in rates) + " |")
