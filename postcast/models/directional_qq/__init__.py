"""Directional quantile matching of wave heights at single sites."""
