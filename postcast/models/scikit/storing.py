"""A fitted estimator as bytes, in the format of skops, which holds data and no code.

Only the types that skops trusts and those listed here are written or read, so a file cannot
name something else to import.
"""

import zipfile
from typing import Any

import numpy as np

from postcast.errors import NotSavable, PostcastError

_KERNELS = ("ConstantKernel", "DotProduct", "Matern", "Product", "RBF", "RationalQuadratic", "Sum")
_TRUSTED = {
    "collections.OrderedDict",
    "lightgbm.basic.Booster",
    "lightgbm.sklearn.LGBMRegressor",
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "scipy.interpolate._bsplines.BSpline",
    "sklearn._loss.loss.HalfTweedieLossIdentity",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    *(f"sklearn.gaussian_process.kernels.{name}" for name in (*_KERNELS, "WhiteKernel")),
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.metrics._dist_metrics.ManhattanDistance64",
    "sklearn.metrics._scorer._PassthroughScorer",
    "sklearn.model_selection._split.KFold",
    "sklearn.model_selection._split.TimeSeriesSplit",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
}


def to_bytes(estimator: Any) -> np.ndarray:
    import skops.io

    try:
        packed = skops.io.dumps(estimator, compression=zipfile.ZIP_DEFLATED, compresslevel=1)
        foreign = _foreign_types(packed)
    except Exception as error:  # whatever an unknown object's own methods raise
        raise NotSavable(f"its estimator cannot be written without pickle: {error}") from error
    if foreign:
        raise NotSavable(
            f"its estimator holds {', '.join(foreign)}, which loading would have to import and "
            "run; build it from scikit-learn's or LightGBM's own classes, or fit it again when "
            "you need it"
        )
    return np.frombuffer(packed, np.uint8)


def from_bytes(stored: np.ndarray) -> Any:
    import skops.io

    packed = stored.astype(np.uint8).tobytes()
    try:
        foreign = _foreign_types(packed)
    except zipfile.BadZipFile:
        raise PostcastError("its estimator is damaged; fit the model again") from None
    if foreign:
        raise PostcastError(f"its estimator holds {', '.join(foreign)}, which postcast never loads")
    return skops.io.loads(packed, trusted=list(_TRUSTED))


def _foreign_types(packed: bytes) -> list[str]:
    import skops.io

    return sorted(set(skops.io.get_untrusted_types(data=packed)) - _TRUSTED)
