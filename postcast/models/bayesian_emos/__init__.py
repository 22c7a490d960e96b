"""EMOS with the sites' coefficients drawn from a shared prior."""

from postcast.models.bayesian_emos.model import BayesianEMOS

__all__ = ["BayesianEMOS"]
