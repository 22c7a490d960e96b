"""Seasonal forecasts from daily fields (Gutiérrez et al. 2004, §5.10)."""

from postcast.inference.seasonal.forecast import MULTI_MODEL, seasonal_forecast
from postcast.inference.seasonal.hindcast import hindcast_of, with_hindcast
from postcast.inference.seasonal.periods import seasonal_means

__all__ = ["MULTI_MODEL", "hindcast_of", "seasonal_forecast", "seasonal_means", "with_hindcast"]
