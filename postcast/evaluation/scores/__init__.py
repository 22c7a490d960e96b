"""Verification scores on xarray. The module `contract` states what all of them share.

Importing them imports no torch.
"""

from postcast.evaluation.scores.contingency import (
    accuracy,
    contingency_table,
    critical_success_index,
    equitable_threat_score,
    false_alarm_rate,
    false_alarm_ratio,
    frequency_bias,
    gerrity,
    hanssen_kuipers,
    heidke,
    hit_rate,
)
from postcast.evaluation.scores.continuous import (
    anomaly_correlation,
    bias,
    correlation,
    leps,
    mae,
    mse,
    rmse,
    skill_score,
    spatial_correlation,
)
from postcast.evaluation.scores.contract import average, event
from postcast.evaluation.scores.distributional import (
    crps,
    interval_scores,
    log_score,
    pit_histogram,
    rank_histogram,
    ranked_probability_score,
    spread_and_error,
    threshold_weighted_crps,
)
from postcast.evaluation.scores.multivariate import energy_score, variogram_score
from postcast.evaluation.scores.probability import (
    brier_decomposition,
    brier_score,
    brier_skill_score,
    economic_value,
    reliability_curve,
    roc_area,
    roc_curve,
    roc_skill_area,
)
from postcast.evaluation.scores.quantile import pinball
from postcast.evaluation.scores.significance import diebold_mariano

__all__ = [
    "accuracy",
    "anomaly_correlation",
    "average",
    "bias",
    "brier_decomposition",
    "brier_score",
    "brier_skill_score",
    "contingency_table",
    "correlation",
    "critical_success_index",
    "crps",
    "diebold_mariano",
    "economic_value",
    "energy_score",
    "equitable_threat_score",
    "event",
    "false_alarm_rate",
    "false_alarm_ratio",
    "frequency_bias",
    "gerrity",
    "hanssen_kuipers",
    "heidke",
    "hit_rate",
    "interval_scores",
    "leps",
    "log_score",
    "mae",
    "mse",
    "pinball",
    "pit_histogram",
    "rank_histogram",
    "ranked_probability_score",
    "reliability_curve",
    "rmse",
    "roc_area",
    "roc_curve",
    "roc_skill_area",
    "skill_score",
    "spatial_correlation",
    "spread_and_error",
    "threshold_weighted_crps",
    "variogram_score",
]
