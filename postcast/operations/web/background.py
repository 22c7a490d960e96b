"""The coasts and borders around an archive's sites."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from postcast.evaluation.plots.coasts import lines_within
from postcast.operations.archive.domains import Domain

Lines = list[list[list[float]]]
_LEAST_MARGIN = 1.5  # degrees; the map of a single site is about twice as wide


def coasts_around(domains: Sequence[Domain]) -> dict[str, Lines]:
    """Enough to fill a map of the sites in a window of any shape."""
    sites = [domain.sites() for domain in domains]
    lat, lon = (np.array([v for each in sites for v in each[k]], float) for k in ("lat", "lon"))
    if not (placed := np.isfinite(lat + lon)).any():
        return {"coasts": [], "borders": []}
    lat, lon = lat[placed], np.unique(lon[placed] % 360)
    gaps = np.diff(lon, append=lon[0] + 360)
    # The sites lie outside their widest gap, which keeps a network across 180° or 0° whole.
    west, width = lon[(gaps.argmax() + 1) % len(lon)], 360 - gaps.max()
    shrink = max(0.2, np.cos(np.radians(lat.mean())))
    size = max(width * shrink, np.ptp(lat))
    aside = min(max(_LEAST_MARGIN, size) / shrink, (360 - width) / 2)
    above = max(_LEAST_MARGIN, 0.7 * size - np.ptp(lat) / 3)
    west = (west + 180) % 360 - 180
    return _within(west - aside, west + width + aside, lat.min() - above, lat.max() + above)


@lru_cache(maxsize=16)
def _within(west: float, east: float, south: float, north: float) -> dict[str, Lines]:
    return {
        layer: [line.round(3).tolist() for line in lines_within(west, east, south, north, layer)]
        for layer in ("coasts", "borders")
    }
