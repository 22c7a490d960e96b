"""Verification scores on xarray. They import no torch until one needs a distribution."""

from postcast.evaluation.scores import *  # noqa: F403
from postcast.evaluation.scores import __all__ as __all__
