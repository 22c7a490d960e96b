"""Which models `auto` tries, by the quantity, the amount of data and the effort."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import case_array, moments, valid_time
from postcast.models.feature_model import OFTEN_ON_BOUND
from postcast.models.features import CHANGE, LATEST, LATEST_ERROR, SD, STANDARD, of_cases
from postcast.models.possible import Possible
from postcast.models.regressors import may_lack

Effort = Literal["fast", "normal", "best"]
Entry = dict[str, Any]

PLAIN = "plain-emos"  #: the candidate that needs nothing but the raw forecast

_SERIES_CASES = 100  # for a site to have its own EMOS
_HIERARCHY_SITES = 5
_PREDICTOR_CASES = 40  # with fewer, predictors only add noise
_COMPLETE = 0.9
_FEW_PREDICTORS = 10  # the Kalman filter's work grows with the square of their number
_TREE_CASES = 100
_NETWORK_CASES, _MANY_CASES = 300, 30_000
_STEADY_CASES = 5_000  # from here on, networks differ less and fewer are averaged
_NETWORK_STEPS = 5_000_000  # epochs times cases
#: A model that sees all sites at once is tried only up to this many cases, to bound the memory.
_JOINT_CASES = 500_000


@dataclass(frozen=True)
class Survey:
    """What the choice depends on."""

    cases: int  #: with a forecast and an observation, estimated from a sample of the sites
    series_cases: float  #: the median for a site and a lead
    sites: int
    years: float  #: 0 unless every season is covered
    has_spread: bool
    bounded: bool
    often_on_bound: bool
    skewed: bool  #: an amount with a long tail, such as rain
    predictors: tuple[str, ...] = ()
    #: The predictors with few gaps. Some methods have no forecast for a case that lacks one.
    complete: tuple[str, ...] = ()

    @classmethod
    def of(cls, sample: xr.Dataset, sites: int, possible: Possible, predictors: list[str]) -> Self:
        mean, spread, y = (case_array(v, sample) for v in (*moments(sample), sample["observation"]))
        present = np.isfinite(y - mean)
        counts, y = present.sum(0), y[present]
        dates = valid_time(sample).values[present.any(-1)]
        all_year = len(np.unique(dates.astype("M8[M]").astype(int) % 12)) >= 11
        skewness = np.mean((y - y.mean()) ** 3) / (y.std() ** 3 or 1.0)

        def is_complete(name: str) -> bool:
            if may_lack(name):
                return True
            return (
                np.isfinite(case_array(of_cases(sample, name), sample)[present]).mean() > _COMPLETE
            )

        return cls(
            cases=len(y) * sites // sample.sizes["station"],
            series_cases=float(np.median(counts[counts > 0])),
            sites=sites,
            years=np.ptp(dates) / np.timedelta64(360, "D") if all_year else 0.0,
            has_spread=bool((spread > 0).any()),
            bounded=possible.bounded,
            often_on_bound=possible.share_on_bounds >= OFTEN_ON_BOUND,
            skewed=possible.numbers[0] == 0 and skewness > 1.5,
            predictors=tuple(predictors),
            complete=tuple(filter(is_complete, predictors)),
        )


def candidates(survey: Survey, effort: Effort) -> dict[str, Entry]:
    """Entries as in a config file, by name."""
    entries = _linear(survey, effort)
    if survey.cases >= _TREE_CASES:
        entries |= _trees(effort, [STANDARD, *survey.predictors])
    if _NETWORK_CASES <= survey.cases <= _JOINT_CASES and effort != "fast":
        entries |= _networks(survey, effort)
    return entries


def _linear(survey: Survey, effort: Effort) -> dict[str, Entry]:
    short = survey.series_cases < _SERIES_CASES
    together = short and survey.sites > 1 and survey.cases <= _JOINT_CASES
    plain: Entry = {"method": "emos", "pooled": together}
    if survey.skewed:
        plain["transform"] = "sqrt"
    spread = [SD] * survey.has_spread
    entries: dict[str, Entry] = {
        PLAIN: plain,
        "emos": {
            **plain,
            "predictors": [*spread, *survey.complete, CHANGE, LATEST_ERROR, "recent_error_30d"],
            "shrinkage": "auto",
            "harmonics": 0 if short else min(int(survey.years), 2),
        },
        "boosted-emos": {"method": "boosted-emos", "predictors": [STANDARD, *survey.predictors]},
    }
    if not survey.bounded:  # outliers sway a normal likelihood
        entries["boosted-emos"]["family"] = "logistic"
    if survey.cases < _PREDICTOR_CASES:
        return {PLAIN: plain}
    if effort == "fast":
        return entries
    few = survey.complete if len(survey.complete) <= _FEW_PREDICTORS else ()
    if not (survey.often_on_bound or survey.skewed):
        entries["kalman"] = {
            "method": "kalman",
            "predictors": [LATEST, *spread, *few],
            "outlier_limit": 2 if short else None,  # on long series it would triple the time
        }
    if together and survey.sites >= _HIERARCHY_SITES and not survey.bounded:
        entries["bayesian-emos"] = {
            "method": "bayesian-emos",
            "family": "logistic",
            "predictors": [LATEST],
            "window": 25,
        }
    if effort == "best" and survey.series_cases >= 3 * _SERIES_CASES:
        entries["emos-rolling"] = {**plain, "window": 60}
    return entries


def _trees(effort: Effort, predictors: list[str]) -> dict[str, Entry]:
    size = {"fast": 50, "normal": 200, "best": 400}[effort]
    forest = {"method": "forest", "predictors": predictors, "trees": size}
    boosted = {"method": "boosted-trees", "predictors": predictors}
    entries = {"forest": forest}
    if effort != "fast":
        entries["boosted-trees-linear"] = {**boosted, "baseline": "linear"}
    if effort == "best":
        entries["forest-linear"] = {**forest, "baseline": "linear"}
        entries["boosted-trees"] = {**boosted, "learning_rate": 0.03, "iterations": 2000}
    return entries


def _networks(survey: Survey, effort: Effort) -> dict[str, Entry]:
    """A small network that learns slowly suits few cases, and a deeper one many."""
    scale, many = (2 if effort == "best" else 1), survey.cases > _MANY_CASES
    small: Entry = {
        "method": "drn",
        "predictors": [STANDARD, *survey.complete],
        "harmonics": 0,  # the features have them
        "networks": scale * (10 if survey.cases < _STEADY_CASES else 5),
        "epochs": min(150, scale * _NETWORK_STEPS // survey.cases),
    }
    deep = {**small, "hidden": [48, 24], "learning_rate": 0.005}
    if not survey.bounded:
        deep["family"] = "logistic"
    return {"drn-deep": deep} if many and effort != "best" else {"drn": small, "drn-deep": deep}
