"""Gradient-boosted quantiles in three steps, with LightGBM's trees.

q(τ) = centre + size·z(τ). The centre is boosted first, then the size of its errors, and then the
quantiles z of the errors over their size. Each step learns from the cross-validated errors of the
one before, since errors in training are too small. Separate models for each quantile would cost
several times as much, and each would have to find the centre anew.
"""

from typing import Any, NamedTuple

import numpy as np

from postcast.training.threads import in_threads

KNOTS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])  #: the levels that have trees of their own
_PATIENCE = 30
_LEAST_SIZE = 1e-3  # in standard deviations of the outcome


class BoostedQuantiles(NamedTuple):
    """Models in LightGBM's text format, for an outcome whose standard deviation is about one."""

    centre: list[str]  #: one for each fold; they are averaged
    size: list[str]
    knots: list[str]  #: how z departs from `shape` at each of the `KNOTS`
    shape: np.ndarray  #: z over all cases, at the levels of the forecast

    def quantiles(self, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Sorting keeps them from crossing, and never raises the score (Chernozhukov 2010)."""
        centre = _predict(self.centre, x).mean(0)
        x = np.c_[x, centre]
        size = np.maximum(_predict(self.size, x).mean(0), _LEAST_SIZE)
        between = np.array([np.interp(levels, KNOTS, row) for row in np.eye(len(KNOTS))])
        z = self.shape + _predict(self.knots, np.c_[x, size]).T @ between
        return np.sort(centre[:, None] + size[:, None] * z, axis=1)


def boost_quantiles(
    x: np.ndarray, y: np.ndarray, folds: np.ndarray, levels: np.ndarray, **options: Any
) -> tuple[BoostedQuantiles, np.ndarray]:
    """The model, and each feature's gain for the centre. `options` are LightGBM's."""
    simple = {**options, "num_leaves": min(8, options["num_leaves"])}
    simple["min_data_in_leaf"] = 2 * options["min_data_in_leaf"]
    centres, centre = _cross_fit(x, y, folds, objective="huber", alpha=1.5, **options)
    gain = np.sum([model.feature_importance("gain") for model in centres], axis=0)
    x, error = np.c_[x, centre], y - centre
    sizes, size = _cross_fit(x, np.abs(error) + _LEAST_SIZE, folds, objective="gamma", **simple)
    x, z = np.c_[x, size], error / size

    def knot(level: float) -> Any:
        departure = z - np.quantile(z, level)
        chosen = {**simple, "objective": "quantile", "alpha": level, "boost_from_average": False}
        return _train(x, departure, folds == 0, chosen, weight=size)

    models = centres, sizes, in_threads(knot, KNOTS)
    centre_text, size_text, knot_text = ([m.model_to_string() for m in each] for each in models)
    return BoostedQuantiles(centre_text, size_text, knot_text, np.quantile(z, levels)), gain


def _cross_fit(
    x: np.ndarray, y: np.ndarray, folds: np.ndarray, **options: Any
) -> tuple[list[Any], np.ndarray]:
    """A model for each fold, and each case's forecast by the model that did not learn from it."""
    masks = [folds == fold for fold in np.unique(folds)]
    models = in_threads(lambda held_out: _train(x, y, held_out, options), masks)
    unseen = np.empty(len(y))
    for model, held_out in zip(models, masks, strict=True):
        unseen[held_out] = model.predict(x[held_out], num_threads=1)
    return models, unseen


def _train(
    x: np.ndarray,
    y: np.ndarray,
    held_out: np.ndarray,
    options: dict[str, Any],
    weight: np.ndarray | None = None,
) -> Any:
    import lightgbm

    training, checking = (
        lightgbm.Dataset(x[rows], y[rows], weight=None if weight is None else weight[rows])
        for rows in (~held_out, held_out)
    )
    fixed = {"num_threads": 1, "verbosity": -1, "deterministic": True, "force_col_wise": True}
    return lightgbm.train(
        {**options, **fixed},
        training,
        valid_sets=[checking],
        callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
    )


def _predict(texts: list[str], x: np.ndarray) -> np.ndarray:
    import lightgbm

    if not len(x):
        return np.empty((len(texts), 0))
    return np.array(
        in_threads(lambda text: lightgbm.Booster(model_str=text).predict(x, num_threads=1), texts)
    )
