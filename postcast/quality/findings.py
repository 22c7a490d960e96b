"""The observations that were flagged, as a table and in words."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from postcast.datasets.notes import count
from postcast.quality.checks import Flag
from postcast.quality.series import Series

_NAMED = 3


@dataclass(frozen=True)
class Findings:
    """One entry for each flagged observation, in order of time."""

    valid: np.ndarray
    stations: np.ndarray
    values: np.ndarray
    flags: np.ndarray

    @classmethod
    def of(cls, series: Series, flags: np.ndarray) -> Self:
        at = np.nonzero(flags)
        return cls(series.valid[at[0]], series.stations[at[1]], series.observed[at], flags[at])

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, "M8[s]"), np.empty(0, str), np.empty(0), np.empty(0, np.int8))

    def __len__(self) -> int:
        return len(self.flags)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "valid_time": self.valid,
                "station": self.stations,
                "observed": self.values.astype(str).astype(float),  # 28.4, not 28.399999
                "reason": np.array([flag.reason for flag in Flag])[self.flags],
            }
        )

    def sentence(self, noun: str = "observation") -> str:
        """How many there are, and the first few."""
        first = (each[:_NAMED] for each in (self.values, self.stations, self.valid, self.flags))
        named = "; ".join(
            f"{value:g} at station {station} on {str(time)[:16]} ({Flag(flag).reason})"
            for value, station, time, flag in zip(*first, strict=True)
        )
        more = f"; and {len(self) - _NAMED:,} more" if len(self) > _NAMED else ""
        return f"Flagged {count(len(self), noun)}, from which no model learns: {named}{more}."
