"""Ensemble model output statistics: a distribution regressed on the ensemble."""
