"""The `boosted-trees` method."""

import json
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.distributions.levels import LEVELS
from postcast.models.feature_model import Table
from postcast.models.keywords import takes
from postcast.models.trees.base import TreeModel, TreeSettings
from postcast.training.boosted_quantiles import BoostedQuantiles, boost_quantiles

_MOST_CASES = 200_000  # a random share of a larger sample is used


class BoostedTreesSettings(TreeSettings):
    iterations: Annotated[int, Field(ge=1, le=100_000)] = 600
    """The most trees in each sequence. Cross-validation inside the training period stops it."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.06
    """The share of each tree's correction that is kept."""
    leaves: Annotated[int, Field(ge=2, le=1024)] | None = None
    """The most leaves of a tree. Without it there are 4 to 31, by the number of cases."""


class BoostedTrees(TreeModel):
    """Gradient-boosted quantiles that do not cross.

    q(τ) = centre + size·z(τ), where each of the three is a sum of small trees (Friedman 2001).

    >>> import postcast as pc
    >>> data = pc.simulate()
    >>> model = pc.BoostedTrees(iterations=20).fit(data.isel(time=slice(100)))
    >>> quantiles = model.predict(data.isel(time=[-1])).quantile([0.1, 0.9])
    >>> bool((quantiles.diff("quantile") > 0).all())
    True
    """

    method = "boosted-trees"
    settings_class = BoostedTreesSettings
    settings: BoostedTreesSettings

    @takes(BoostedTreesSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _grow(self, table: Table) -> tuple[xr.Dataset, np.ndarray]:
        settings, count = self.settings, len(table.y)
        rows = np.sort(np.random.default_rng(settings.seed).permutation(count)[:_MOST_CASES])
        unit = float(table.y.std()) or 1.0
        model, importance = boost_quantiles(
            table.x[rows],
            table.y[rows] / unit,
            table.folds[rows],
            LEVELS,
            num_iterations=settings.iterations,
            learning_rate=settings.learning_rate,
            num_leaves=settings.leaves or int(np.clip(count // 200, 4, 31)),
            min_data_in_leaf=int(np.clip(count // 100, 5, 40)),
            feature_fraction=0.6,
            extra_trees=True,
            max_bin=63,
            seed=settings.seed % 2**31,
        )
        text = np.frombuffer(json.dumps(model[:3]).encode(), np.uint8)
        variables = {"trees": ("character", text), "shape": ("level", model.shape), "unit": unit}
        return xr.Dataset(variables), importance

    def _departures(self, x: np.ndarray) -> np.ndarray:
        stored = self.parameters
        centre, size, knots = json.loads(stored["trees"].values.tobytes())
        model = BoostedQuantiles(centre, size, knots, stored["shape"].values)
        return float(stored["unit"]) * model.quantiles(x, LEVELS)
