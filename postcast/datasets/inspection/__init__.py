"""Guessing an experiment file from a data file."""

from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.datasets.inspection.proposal")
