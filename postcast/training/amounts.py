"""Telling an amount, such as rain, from a quantity that may be negative."""

import re

import numpy as np

_AMOUNT_UNITS = re.compile(r"(mm|cm|m|in|inch(es)?|millimet\w+|kg|l)\b", re.IGNORECASE)


def is_amount(observed: np.ndarray, units: str | None) -> bool:
    """Whether none is negative, and the units are those of rain or wind or 1 % are exactly zero."""
    if (observed[:100] < 0).any() or np.nanmin(observed) < 0:
        return False
    if units and _AMOUNT_UNITS.match(units.strip()):
        return True
    return bool(np.count_nonzero(observed == 0) >= 0.01 * np.count_nonzero(observed >= 0))
