"""A distributional regression network."""

from postcast.models.drn.model import DRN

__all__ = ["DRN"]
