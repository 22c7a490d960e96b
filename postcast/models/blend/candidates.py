"""Which models `auto` tries, by the quantity, the amount of data and the effort."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import case_array, moments, predictor_names, valid_time
from postcast.models.features import LATEST, SD, STANDARD
from postcast.models.possible import Possible

Effort = Literal["fast", "normal", "best"]
Entry = dict[str, Any]

_SERIES_CASES = 100  # for a site to have its own EMOS
_TREE_CASES = 100
_NETWORK_CASES = 300
#: A model that sees all sites at once is tried only up to this many cases, to bound the memory.
_JOINT_CASES = 500_000


@dataclass(frozen=True)
class Survey:
    """What the choice depends on."""

    cases: int  #: with a forecast and an observation, estimated from a sample of the sites
    series_cases: float  #: the median for a site and a lead
    sites: int
    years: float  #: 0 unless every season is covered
    predictors: int
    has_spread: bool
    often_on_bound: bool
    skewed: bool  #: an amount with a long tail, such as rain

    @classmethod
    def of(cls, sample: xr.Dataset, sites: int, possible: Possible) -> Self:
        mean, spread, y = (case_array(v, sample) for v in (*moments(sample), sample["observation"]))
        present = np.isfinite(y - mean)
        counts, y = present.sum(0), y[present]
        dates = valid_time(sample).values[present.any(-1)]
        all_year = len(np.unique(dates.astype("M8[M]").astype(int) % 12)) >= 11
        skewness = np.mean((y - y.mean()) ** 3) / (y.std() ** 3 or 1.0)
        return cls(
            cases=len(y) * sites // sample.sizes["station"],
            series_cases=float(np.median(counts[counts > 0])),
            sites=sites,
            years=np.ptp(dates) / np.timedelta64(360, "D") if all_year else 0.0,
            predictors=len(predictor_names(sample)),
            has_spread=bool((spread > 0).any()),
            often_on_bound=possible.share_on_bounds >= 0.05,
            skewed=possible.numbers[0] == 0 and skewness > 1.5,
        )


def candidates(survey: Survey, effort: Effort, predictors: list[str]) -> dict[str, Entry]:
    """Entries as in a config file, by name. `predictors` are the variables that they may use."""
    features = {"predictors": [STANDARD, *predictors]}
    jointly = survey.cases <= _JOINT_CASES
    entries = {
        "emos": _emos(survey, predictors, jointly),
        "boosted-emos": {"method": "boosted-emos", **features},
    }
    if not survey.often_on_bound and effort != "fast":
        entries["kalman"] = {"method": "kalman", "predictors": [LATEST]}
    if survey.cases >= _TREE_CASES:
        trees = {"fast": 50, "normal": 150, "best": 400}[effort]
        entries["forest"] = {"method": "forest", "trees": trees, **features}
        if effort != "fast":
            entries["boosted-trees"] = {"method": "boosted-trees", "baseline": "linear", **features}
    if survey.cases >= _NETWORK_CASES and jointly and effort != "fast":
        entries["drn"] = {"method": "drn", "predictors": [LATEST, *predictors]}
    return entries


def _emos(survey: Survey, predictors: list[str], jointly: bool) -> Entry:
    entry: Entry = {"method": "emos"}
    if survey.skewed:
        entry["transform"] = "sqrt"
    if survey.series_cases >= _SERIES_CASES:
        entry["predictors"] = [SD] * survey.has_spread
        entry["harmonics"] = min(int(survey.years), 2)
        entry["recent_errors"] = [] if survey.often_on_bound else [1, 20]
    elif survey.sites > 1 and jointly:
        entry |= {"pooled": True, "station_bias": not survey.often_on_bound}
    return entry
