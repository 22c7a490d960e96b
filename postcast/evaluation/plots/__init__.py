"""Figures of forecasts, scores and fitted models."""
