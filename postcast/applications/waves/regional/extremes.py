"""How much of a correction the instruments support at heights that they do not reach."""

import numpy as np

from postcast.models.directional_qq.sectors import LEVELS


def supported_factor(
    raw: np.ndarray, measured: np.ndarray, weight: np.ndarray, top: np.ndarray
) -> np.ndarray:
    """The factor on each sector's top quantile: 1 unless the instruments show a lasting error.

    Arrays are on (node, sector, level), and `top` is positive at the hindcast's top level. Above a
    sector's median, the log ratio of `measured` to `raw` is fitted as a line in log height. The top
    keeps a share of the line's value at the instruments' last level: the share that the region's
    lines leave at the top, within 0 to 1. So extremes move no further than instruments have seen.
    """
    used = (weight > 0) & (LEVELS > 0.5) & (raw > 0) & (measured > 0)
    weight = np.where(used, weight, 0)
    height = np.log(np.where(raw > 0, raw, 1))
    ratio = np.log(np.where(used, measured, 1)) - height
    total = weight.sum(-1, keepdims=True)

    def mean(values: np.ndarray) -> np.ndarray:
        return (weight * values).sum(-1, keepdims=True) / np.maximum(total, 1e-30)

    usual, height = mean(ratio), height - mean(height)
    line = usual + height * mean(height * ratio) / (mean(height**2) + 1e-10)
    last = used & (used.cumsum(-1) == used.sum(-1, keepdims=True))
    at_last, at_top = ((line * level).sum(-1, keepdims=True) for level in (last, top > 0))
    # Both are projected on the mean ratio, which does not share the noise of the slopes.
    seen, lasting = (float((total * usual * value).sum()) for value in (at_last, at_top))
    share = float(np.clip(lasting / seen, 0, 1)) if seen > 0 else 0.0
    return np.exp(share * at_last)
