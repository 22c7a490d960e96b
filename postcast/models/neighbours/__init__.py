"""Forecasts for places without observations, from what a model does at the stations around."""
