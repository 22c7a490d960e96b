"""Where points lie between the lines of a grid, whatever its order and longitude convention."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from postcast.errors import PostcastError

_SLACK = 2e-5  # degrees or metres: the rounding of coordinates kept in single precision


@dataclass(frozen=True)
class Axis:
    """Ascending grid `lines`, and the position of each in the data."""

    lines: np.ndarray
    positions: np.ndarray
    circular: bool = False  #: whether values are longitudes, which repeat every 360°

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        if not (len(values) and np.isfinite(values).all()):
            raise PostcastError("a coordinate of the grid is empty or has gaps; mend the file")
        return cls(*np.unique(np.asarray(values, float), return_index=True))

    @classmethod
    def of_longitudes(cls, values: np.ndarray) -> Self:
        """A regional grid starts after its widest gap. A global one ends with its first line."""
        given = cls.of(values).lines
        lines, positions = np.unique(np.round(values.astype(float) % 360, 9), return_index=True)
        gaps = np.diff(lines, append=lines[0] + 360)
        if given[-1] - given[0] >= 360 - _SLACK and len(given) == 2:
            whole = True
        else:
            whole = len(gaps) > 2 and gaps.max() <= 1.5 * np.sort(gaps)[-2]
        if whole:
            return cls(np.append(lines, lines[0] + 360), np.append(positions, positions[0]), True)
        first = (gaps.argmax() + 1) % len(gaps)
        lines = np.roll(lines, -first)
        return cls(lines[0] + (lines - lines[0]) % 360, np.roll(positions, -first), True)

    @property
    def step(self) -> float:
        return float(np.diff(self.lines).max(initial=0))

    def _wrapped(self, x: np.ndarray) -> np.ndarray:
        west = (self.lines[0] + self.lines[-1]) / 2 - 180
        return west + (x - west) % 360 if self.circular else x

    def covers(self, x: np.ndarray, margin: float = _SLACK) -> np.ndarray:
        x = self._wrapped(x)
        return (x >= self.lines[0] - margin) & (x <= self.lines[-1] + margin)

    def bracket(self, x: np.ndarray, snap: float = 1e-9) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the two lines around each `x`, and their linear weights, on (x, 2).

        A point within `snap` steps of a line takes that line twice, so that a gap beside it does
        no harm. One outside takes the edge's line.
        """
        index = np.interp(self._wrapped(x), self.lines, np.arange(len(self.lines)))
        index = np.where(np.abs(index - np.rint(index)) < snap, np.rint(index), index)
        low, high = np.floor(index).astype(int), np.ceil(index).astype(int)
        share = index - low
        return self.positions[np.stack([low, high], -1)], np.stack([1 - share, share], -1)

    def crossings(self, fraction: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The fractions at which a finely sampled path `x` crosses a line."""
        lines = self.lines
        if self.circular:
            lines = np.unique(lines + 360 * np.arange(-4, 3)[:, None])
        cell = np.searchsorted(lines, x)
        i = np.flatnonzero(np.diff(cell))
        line = lines[np.minimum(cell[i], cell[i + 1])]
        return fraction[i] + (line - x[i]) / (x[i + 1] - x[i]) * (fraction[i + 1] - fraction[i])
