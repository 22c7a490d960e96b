"""Plots of forecasts, scores and fitted models. Each takes Matplotlib's `ax` and returns it."""

from postcast.evaluation.plots.calibration import pit, quantile_reliability, rank, spread_error
from postcast.evaluation.plots.events import brier_by_site, reliability, roc, sharpness, value
from postcast.evaluation.plots.forecasts import fan, meteogram
from postcast.evaluation.plots.models import coefficients, importance, loss, trace, weights
from postcast.evaluation.plots.scores import by_hour, by_lead, by_month, leaderboard
from postcast.evaluation.plots.site_scores import map

rank_histogram = rank

__all__ = [
    "brier_by_site",
    "by_hour",
    "by_lead",
    "by_month",
    "coefficients",
    "fan",
    "importance",
    "leaderboard",
    "loss",
    "map",
    "meteogram",
    "pit",
    "quantile_reliability",
    "rank",
    "rank_histogram",
    "reliability",
    "roc",
    "sharpness",
    "spread_error",
    "trace",
    "value",
    "weights",
]
