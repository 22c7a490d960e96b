"""Where the predictors' coefficients start: one ridge regression over all sites."""

import torch
from torch import Tensor

_PENALTIES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 100.0)  # for each case
_FOLDS = 6


def shared_slopes(design: Tensor, error: Tensor) -> Tensor:
    """(k, lead) slopes of `error` (time, lead, station) on `design` (k, time, lead, station).

    Each site keeps a bias of its own. Sites share the weather, so their cases are far from
    independent; the penalty is therefore chosen by leaving out blocks of whole dates.
    """
    values = torch.cat([design, error[None]])
    values = values + 0 * values.sum(0)
    count = values[0].isfinite().sum((0, 2)).clamp(min=1)
    values = (values - values.nanmean(1, keepdim=True)).nan_to_num(0.0, 0.0, 0.0)
    folds = values.tensor_split(_FOLDS, dim=1)
    held = torch.stack([torch.einsum("itls,jtls->lij", fold, fold) for fold in folds])
    held = held / count[:, None, None]
    ridges = error.new_tensor(_PENALTIES)[:, None, None] * torch.eye(len(design)).to(error)

    def solve(products: Tensor) -> Tensor:
        """(..., penalty, k) from the cross products (..., k + 1, k + 1)."""
        right = products[..., None, :-1, -1:]
        return torch.linalg.solve(products[..., None, :-1, :-1] + ridges, right)[..., 0]

    weights = torch.nn.functional.pad(solve(held.sum(0) - held), (0, 1), value=-1.0)
    best = torch.einsum("flpi,flij,flpj->lp", weights, held, weights).argmin(1)
    return solve(held.sum(0))[torch.arange(len(best)), best].T
