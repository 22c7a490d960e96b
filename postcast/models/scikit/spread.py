"""A distribution around point predictions: EMOS for each lead, widened where a site errs more."""

import numpy as np
import torch
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, on_cases
from postcast.distributions.forecast import Forecast
from postcast.models.emos.grouping import fit_groups
from postcast.models.emos.inputs import Design
from postcast.models.emos.settings import EMOSSettings
from postcast.models.family_settings import FamilySettings

SHRINKAGE = 10  #: a site's own errors count as if this many average ones were among them
_SIZE = "error_size"


def _design(settings: FamilySettings) -> Design:
    shared = {name: getattr(settings, name) for name in ("family", "lower", "upper", "device")}
    return Design(EMOSSettings(spread_predictors=[_SIZE]).model_copy(update=shared), {}, [], 0.0)


def fit_spread(
    settings: FamilySettings, data: xr.Dataset, predicted: np.ndarray, sd: np.ndarray
) -> xr.Dataset:
    """From predictions out of sample, and the ensemble's `sd`, for the cases of `data`."""
    squares = (case_array(data["observation"], data) - predicted) ** 2
    known, squares = np.isfinite(squares), np.nan_to_num(squares)
    sums, counts = squares.sum(axis=0), known.sum(axis=0)
    usual = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    usual = np.maximum(usual, 1e-300)

    def size(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The log of a site's typical error over that of all sites."""
        return 0.5 * np.log((sums / usual + SHRINKAGE) / (counts + SHRINKAGE))

    # A case's own error must not tell its spread.
    others = size(sums - squares, counts - known) * (data.sizes["station"] > 1)
    given = {"forecast_mean": predicted, "forecast_sd": sd, _SIZE: others}
    cases = data[["observation", *settings.bound_variables.values()]].assign(
        {name: (CASE, values) for name, values in given.items()}
    )
    design = _design(settings)
    fits = fit_groups(design, cases, np.zeros(data.sizes["station"], int))
    return xr.Dataset(
        {
            "coefficients": (("lead", "coefficient"), fits.coefficients[:, 0]),
            _SIZE: (CASE[1:], size(sums, counts)),
            "cases": (CASE[1:], counts),
        },
        {"coefficient": design.equations.names, **{dim: data[dim].values for dim in CASE[1:]}},
    )


def with_spread(
    settings: FamilySettings,
    fitted: xr.Dataset,
    data: xr.Dataset,
    predicted: np.ndarray,
    sd: np.ndarray,
) -> Forecast:
    """`fitted` is what `fit_spread` gave, at the leads and stations of `data`."""
    equations = _design(settings).equations
    arrays = (fitted["coefficients"].values[:, None], predicted, sd, fitted[_SIZE].fillna(0).values)
    given = equations.parameters(*map(torch.tensor, arrays))
    labelled = {name: on_cases(values.numpy(), data) for name, values in given.items()}
    return Forecast.parametric(equations.forecast_family, **labelled, **equations.bounds)
