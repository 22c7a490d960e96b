"""A regression whose coefficients drift, followed by a Kalman filter."""

from postcast.models.kalman.filter import KalmanFilter
from postcast.models.kalman.model import Kalman
from postcast.models.kalman.ranking import rank_predictors

__all__ = ["Kalman", "KalmanFilter", "rank_predictors"]
