"""Values that only ever grow with the lead: totals since the run's start."""

import numpy as np

from postcast.datasets.pairing.doubts.sample import Doubt, Sample

_FEWEST_RISES = 15
_PACKING = 0.01  # a fall by less than this share of the value is rounding
_RARE = 0.01  # falls for each rise, in totals
_USUAL = 0.2  # falls for each rise, at least, in weather that is not following the sun


def growth_doubt(sample: Sample) -> Doubt | None:
    if len(sample.leads) < 2 or sample.quantity.is_angle:
        return None
    rises, falls = _changes(sample.member)
    if rises < _FEWEST_RISES or falls > _RARE * rises or np.nanmin(sample.member) < -0.5:
        return None
    if (sample.paired[:, 1:] & sample.paired[:, :-1]).sum() >= _FEWEST_RISES:
        observed_rises, observed_falls = _changes(np.where(sample.paired, sample.observed, np.nan))
        # A morning warms on both sides, and one dry spell may have no observed change at all.
        if observed_falls < _USUAL * observed_rises or not _outgrows(sample):
            return None
    elif (
        len(sample.leads) < 3
        or np.ptp(sample.leads) < np.timedelta64(18, "h")
        or sample.quantity.period == "run"
    ):
        return None
    return Doubt(
        "growth",
        "the forecasts only ever grow with the lead, as totals since the start of the run do; "
        "write `period: run` and `statistic: sum` under forecasts",
    )


def _changes(values: np.ndarray) -> tuple[int, int]:
    change = np.diff(values, axis=1)
    slight = np.maximum(_PACKING * np.abs(values[:, 1:]), 1e-3 * np.nanmean(np.abs(values)))
    return int((change > slight).sum()), int((change < -slight).sum())


def _outgrows(sample: Sample) -> bool:
    """Whether the error grows by a good part of the values, as no drift of a model does."""
    errors = np.where(sample.paired, sample.member - sample.observed, np.nan)
    growth = np.nansum(np.diff(errors, axis=1)) / sample.paired.any(axis=1).sum()
    return bool(growth > 0.1 * np.abs(sample.member[sample.paired]).mean())
