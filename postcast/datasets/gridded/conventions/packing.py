"""The numbers that packed integers stand for, where unpacking leaves them a little beside."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

_MOST_DECIMALS = 4


@dataclass(frozen=True)
class Packing:
    """With an offset, the error of unpacking is too large for the threshold rule to allow for."""

    step: float
    decimals: int | None  #: of all values, if the step and the offset are short decimals

    @classmethod
    def of(cls, values: xr.Variable) -> Self | None:
        encoding = values.encoding
        if np.dtype(encoding.get("dtype", float)).kind not in "iu" or "add_offset" not in encoding:
            return None
        # By way of their text, so that the float32 nearest to 0.1 is 0.1.
        step, offset = (
            float(str(np.ravel(encoding.get(key, 1))[0])) for key in ("scale_factor", "add_offset")
        )
        exact = (
            n
            for n in range(_MOST_DECIMALS + 1)
            if (round(step, n), round(offset, n)) == (step, offset)
        )
        return cls(abs(step), next(exact, None)) if offset else None

    def restored(self, values: np.ndarray) -> np.ndarray:
        """Rounded to the decimals; or with any other step, zero for the value nearest to it."""
        if self.decimals is not None:
            return (values.astype(float).round(self.decimals) + 0.0).astype(values.dtype)
        return np.where(np.abs(values) <= self.step / 2, 0, values)
