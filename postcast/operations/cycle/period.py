"""The stretch of time that a run works on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postcast.datasets.config.experiment import Experiment
from postcast.errors import PostcastError


@dataclass(frozen=True)
class Period:
    """`since` is the first issue time to forecast. Nothing issued or observed after `until` is
    taken in, so a run with it does what a run at that time would have done."""

    since: np.datetime64 | None = None
    until: np.datetime64 | None = None

    @classmethod
    def parse(cls, since: str | None, until: str | None) -> Self:
        """From a year, month, day or time each. `until` stands for the end of what it names."""
        period = cls(_edge(since, "test_from", "--from"), _edge(until, "train_until", "--until"))
        if period.since is not None and not period.reaches(period.since):
            raise PostcastError(f"--from {since} lies after --until {until}; swap them")
        return period

    def reaches(self, times: np.ndarray | np.datetime64) -> np.ndarray:
        return np.asarray(~np.isnat(times) if self.until is None else times <= self.until)


def _edge(text: str | None, key: str, option: str) -> np.datetime64 | None:
    if text is None:
        return None
    try:
        return np.datetime64(getattr(Experiment.parse({key: text}, option), key))
    except PostcastError:
        raise PostcastError(
            f"{option}: {text!r} is no date; write it like 2015-07-01 or 2015-07-01T12:00"
        ) from None
