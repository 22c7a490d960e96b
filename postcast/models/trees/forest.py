"""The `forest` method."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.distributions.levels import LEVELS
from postcast.models.feature_model import Table
from postcast.models.keywords import takes
from postcast.models.trees.base import TreeModel, TreeSettings
from postcast.training.quantile_forest import QuantileForest, grow

_DIMS = {"root": "tree", "outcome": "leaf_case", "value": "distinct_outcome"}


class ForestSettings(TreeSettings):
    trees: Annotated[int, Field(ge=1, le=10_000)] = 200
    """How many trees are grown."""
    leaf_cases: Annotated[int, Field(ge=1)] = 5
    """The fewest training cases in a leaf. More give smoother forecasts and smaller files."""
    feature_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The share of the features among which each split chooses."""


class Forest(TreeModel):
    """A quantile regression forest (Meinshausen 2006).

    The forecast is the distribution of the training cases that share leaves with the new one.

    >>> import postcast as pc
    >>> data = pc.simulate()
    >>> model = pc.Forest(trees=20).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).family
    'quantiles'
    """

    method = "forest"
    settings_class = ForestSettings
    settings: ForestSettings

    @takes(ForestSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _grow(self, table: Table) -> tuple[xr.Dataset, np.ndarray]:
        settings, y = self.settings, table.y
        # Splits on an amount such as rain would serve its few largest values alone.
        guide = np.sqrt(y) if y.min() >= 0 else y
        forest, importance = grow(
            table.x,
            y,
            settings.trees,
            settings.leaf_cases,
            settings.feature_share,
            settings.seed,
            guide,
        )
        arrays = {f"forest_{n}": (_DIMS.get(n, "node"), v) for n, v in forest._asdict().items()}
        return xr.Dataset(arrays), importance

    def _departures(self, x: np.ndarray) -> np.ndarray:
        arrays = (self.parameters[f"forest_{name}"].values for name in QuantileForest._fields)
        return QuantileForest(*arrays).quantiles(x, LEVELS)
