"""The stretch of time that a run works on."""

import time
from dataclasses import dataclass
from typing import Self

import numpy as np

from postcast.datasets.config.experiment import Experiment
from postcast.errors import PostcastError
from postcast.operations.archive.times import seconds


@dataclass(frozen=True)
class Period:
    """`since` is the first issue time to forecast. Nothing issued or observed after `until` is
    taken in, so a run with it does what a run at that time would have done."""

    since: np.datetime64 | None = None
    until: np.datetime64 | None = None

    @classmethod
    def parse(cls, since: str | None, until: str | None) -> Self:
        """From a year, month, day or time each. `until` stands for the end of what it names."""
        period = cls(
            None if since is None else edge(since, "test_from", "--from"),
            None if until is None else edge(until, "train_until", "--until"),
        )
        if period.since is not None and not period.reaches(period.since):
            raise PostcastError(f"--from {since} lies after --until {until}; swap them")
        return period

    @property
    def now(self) -> int:
        """The present in seconds: `until`, or else the clock's."""
        return int(time.time() if self.until is None else seconds(self.until))

    def reaches(self, times: np.ndarray | np.datetime64) -> np.ndarray:
        return np.asarray(~np.isnat(times) if self.until is None else times <= self.until)


def edge(text: str, key: str, option: str) -> np.datetime64:
    """The start of what `text` names, as the key `test_from`; or its end, as `train_until`."""
    try:
        return np.datetime64(getattr(Experiment.parse({key: text}, option), key))
    except PostcastError:
        raise PostcastError(
            f"{option}: {text!r} is no date; write it like 2015-07-01 or 2015-07-01T12:00"
        ) from None
