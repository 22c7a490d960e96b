"""The radial basis function network (Gutiérrez et al. 2004, §5.6)."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import torch
import xarray as xr
from pydantic import Field
from torch import Tensor, nn

from postcast.models.downscaling.base import TrainingDays
from postcast.models.downscaling.heads import Head
from postcast.models.downscaling.linear import LinearModel, LinearOutput, LinearSettings, Ridge
from postcast.models.keywords import takes
from postcast.training.least_squares import least_squares
from postcast.training.minibatch import seeded, train
from postcast.training.prototypes import k_means

_WIDTHS = (0.125, 0.25, 0.5, 1.0, 2.0)
_JUDGES = 32  # stations on which the widths are compared


class RBFSettings(LinearSettings):
    kernel: Literal["gaussian", "cauchy"] = "gaussian"
    """The function of the distance to a centre."""
    centres: Annotated[int, Field(ge=2, le=5000)] | None = None
    """The number of kernels. If not given, an eighth of the cases, from 2 to 200."""
    width: Annotated[float, Field(gt=0)] | Literal["auto"] = "auto"
    """The kernels' width, in mean distances between centres. `auto` takes the best of ⅛, ¼, ½, 1
    and 2 by generalised cross-validation."""
    ridge: Ridge = "auto"
    """The penalty on the weights, or `auto` for each site's best by cross-validation."""
    epochs: Annotated[int, Field(ge=0)] = 0
    """The most passes that fine-tune centres, widths and weights together."""
    batch_size: Annotated[int, Field(ge=1)] = 128
    """The cases in one step of training."""
    learning_rate: Annotated[float, Field(gt=0)] = 0.003
    """The optimiser's step size."""
    patience: Annotated[int, Field(ge=1)] = 10
    """Training stops after this many epochs without a gain on the held-out cases."""
    validation: Annotated[float, Field(gt=0, lt=1)] = 0.2
    """The share of cases held out to stop the fine-tuning."""


class RadialBasis(nn.Module):
    """exp(−d²/2σ²) or σ²/(d² + σ²), for the distance d to each centre (eqs. 5.17 and 5.18)."""

    def __init__(self, centres: Tensor, widths: Tensor, kernel: str) -> None:
        super().__init__()
        self.centres, self.log_widths = nn.Parameter(centres.clone()), nn.Parameter(widths.log())
        self.kernel = kernel

    def forward(self, x: Tensor) -> Tensor:
        squared = (x**2).sum(1, keepdim=True) - 2 * x @ self.centres.T + (self.centres**2).sum(1)
        ratio = squared * torch.exp(-2 * self.log_widths)
        return torch.exp(-ratio / 2) if self.kernel == "gaussian" else 1 / (1 + ratio)


class RadialBasisNetwork(nn.Sequential):
    """Kernels around centres, then a linear layer: (case, component) to `loc` and `scale`.

    A fitted `RBF` has one as its `module`; `untrained` makes one for tensors of your own.

    Args:
        *args: The layer of kernels and the linear layer.

    >>> import postcast as pc, torch
    >>> x, y = torch.randn(50, 3), torch.randn(50, 2)
    >>> loc, scale = pc.nn.RBF.untrained(x, y, centres=5)(x)
    >>> pc.nn.crps_loss(pc.nn.Normal(loc, scale), y).backward()
    """

    @classmethod
    def untrained(cls, x: Tensor, y: Tensor, centres: int = 20, kernel: str = "gaussian") -> Self:
        """For inputs like `x` (case, component) and observations like `y` (case, station).

        The `centres` are those of k-means, and the forecast starts as the climate of `y`.
        """
        RBFSettings.parse({"centres": centres, "kernel": kernel}, "rbf")
        points = x.new_tensor(k_means(x.numpy(force=True), centres, 0, starts=1))
        mean, sd = Head.climate_of(y, y[:0]).numpy(force=True)
        climate = {"intercept": ("station", mean), "scale": ("station", sd)}
        slopes = (("station", "centre"), np.zeros((len(mean), len(points))))
        basis = RadialBasis(points, torch.pdist(points).mean().expand(len(points)), kernel)
        return cls(basis, LinearOutput(xr.Dataset({**climate, "slopes": slopes}))).to(x)


class RBF(LinearModel):
    """Ridge regression on kernels around the k-means centres of the patterns.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.RBF(centres=8).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "rbf"
    settings_class = RBFSettings
    settings: RBFSettings

    @takes(RBFSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    def _fit_shared(self, scores: np.ndarray) -> xr.Dataset:
        count = self.settings.centres or int(np.clip(len(scores) // 8, 2, 200))
        centres = k_means(scores, count, self.settings.seed, starts=1)
        return xr.Dataset({"k_means": (("centre", "component"), centres)})

    def _network(self, fitted: xr.Dataset) -> nn.Module:
        centres, widths = (torch.tensor(fitted[name].values) for name in ("centres", "widths"))
        basis = RadialBasis(centres, widths, self.settings.kernel)
        return RadialBasisNetwork(basis, LinearOutput(fitted))

    def _weights(self, module: nn.Module) -> dict[str, Tensor]:
        weights = super()._weights(module)
        weights["widths"] = weights.pop("log_widths").exp()
        return weights

    @torch.no_grad()
    def _learn(self, cases: TrainingDays, shared: xr.Dataset) -> xr.Dataset:
        (family, y), x = self._target(cases), self._tensor(cases.scores)
        settings, centres = self.settings, self._tensor(shared["k_means"].values)
        spacing = torch.pdist(centres).mean().nan_to_num(1.0).expand(len(centres))
        widths = _WIDTHS if settings.width == "auto" else (settings.width,)
        bases = [RadialBasis(centres, width * spacing, settings.kernel) for width in widths]
        judges = y[:, :: 1 + y.shape[1] // _JUDGES]

        def error(basis: RadialBasis) -> float:
            return (
                (least_squares(basis(x), judges, settings.ridge).error + 1e-12).log().sum().item()
            )

        basis = min(bases, key=error) if len(bases) > 1 else bases[0]
        if settings.epochs:
            self._tune(basis, x, y)
        features = basis(x)
        fit = least_squares(features, y, settings.ridge)
        return self._output(family, fit, features, y, "centre").assign(
            centres=(("centre", "component"), basis.centres.numpy(force=True)),
            widths=("centre", basis.log_widths.exp().numpy(force=True)),
        )

    def _tune(self, basis: RadialBasis, x: Tensor, y: Tensor) -> None:
        """Descend on the penalised squared error, and stop by the last part of the cases."""
        settings = self.settings
        cut = min(max(2, int(len(x) * (1 - settings.validation))), len(x) - 1)
        y = y - y.nanmean(0)
        y = y / (y**2).nanmean(0).sqrt().clamp(min=1e-12)
        start = least_squares(basis(x[:cut]), y[:cut], settings.ridge)
        slopes, intercept = nn.Parameter(start.slopes), nn.Parameter(start.intercept)
        module = nn.ModuleList([basis, nn.ParameterList([slopes, intercept])])

        def loss(x: Tensor, y: Tensor) -> Tensor:
            miss = torch.where(y.isfinite(), basis(x) @ slopes.T + intercept - y.nan_to_num(), 0)
            penalty = (start.ridge @ slopes**2).sum() / (cut * len(slopes))
            return (miss**2).mean() + module.training * penalty

        with seeded(settings.seed), torch.enable_grad():
            options = settings.model_dump(
                include={"epochs", "batch_size", "learning_rate", "patience"}
            )
            train(module, loss, (x[:cut], y[:cut]), (x[cut:], y[cut:]), **options)
