"""Quantile mapping: giving raw values the distribution of the observed ones."""

from postcast.models.quantile_mapping.model import QuantileMapping

__all__ = ["QuantileMapping"]
