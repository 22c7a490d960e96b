"""A Dataset as tensors for a training loop of your own, and the way back to a `Forecast`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from postcast.datasets.cases.lateness import lateness
from postcast.datasets.cases.layout import CASE, case_array, conform, moments, on_cases, predictor
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.sites import as_sites, as_stations, site_labels
from postcast.datasets.pairing.rescaling import in_one_unit
from postcast.distributions.base import Distribution
from postcast.distributions.families import parameter_dims
from postcast.distributions.forecast import Forecast
from postcast.distributions.naming import describe
from postcast.errors import PostcastError
from postcast.models import regressors
from postcast.options import parse_duration
from postcast.training.as_of import holdout

if TYPE_CHECKING:
    from postcast.models.emos.model import EMOS


class CaseTensors:
    """The cases of a Dataset as tensors on (time, lead, station), under the as-of rule.

    A grid's points count as stations. Missing values are NaN.

    Args:
        data: A Dataset from `postcast.read`.
        predictors: The variables in `features`: names, `all`, or `latest_observation`, which is
            the newest one known at each issue time.
        delay: How long after it was made an observation becomes known. Default: that of `model`.
        model: A fitted EMOS, whose module then takes `inputs`.
        dtype: The type of the tensors.
        device: Where they lie.

    Attributes:
        mean: The ensemble's mean.
        sd: The ensemble's standard deviation.
        members: The raw forecast, with a last axis of members.
        features: The `predictors` in their own units, on a last axis.
        feature_names: The labels of that axis.
        observation: What was observed at time + lead.
        inputs: The arguments of an EMOS module: `mean` and `sd`, or all that `model` uses.

    >>> import postcast as pc
    >>> cases = pc.nn.CaseTensors(pc.simulate(), predictors=["latest_observation"])
    >>> train, test = cases.split(cases.times[-30])
    >>> batch = next(train.batches(16))
    >>> len(batch), batch.features.shape[-1]
    (16, 1)
    >>> test.forecast(pc.nn.Normal(test.mean, test.sd)).family
    'normal'
    """

    def __init__(
        self,
        data: xr.Dataset,
        predictors: Sequence[str] = (),
        *,
        delay: str | timedelta | None = None,
        model: EMOS | None = None,
        dtype: torch.dtype = torch.float64,
        device: str = "cpu",
    ) -> None:
        data = in_one_unit(conform(data))
        self._delay = parse_duration(
            model.get_params()["delay"] if model and delay is None else delay or 0
        )
        self._sites = site_labels(data)
        cases = model.prepare(data) if model else as_stations(data).compute()
        mean, sd = (case_array(part, cases) for part in moments(cases))
        if "observation" not in cases:
            cases = cases.assign(observation=(CASE, np.full(mean.shape, np.nan)))
        self._quantity, self._cases = target(cases), cases[["observation"]]
        given = [predictors] if isinstance(predictors, str) else list(predictors)
        self.feature_names = regressors.resolve([], given, cases)
        features = np.empty((*mean.shape, len(self.feature_names)))
        for i, name in enumerate(self.feature_names):
            if name == regressors.LATEST:
                wait = self._delay + lateness(cases)
                features[..., i] = regressors.latest_observation(cases, cases, wait)
            else:
                features[..., i] = case_array(predictor(cases, name), cases)

        def tensor(values: np.ndarray) -> Tensor:
            return torch.tensor(np.array(values), dtype=dtype, device=device)

        self.mean, self.sd, self.features = tensor(mean), tensor(sd), tensor(features)
        self.observation = tensor(case_array(cases["observation"], cases))
        self.members = self.mean[..., None]
        if "forecast" in cases:
            sizes = {dim: cases.sizes[dim] for dim in (*CASE, "member")}
            self.members = tensor(cases["forecast"].variable.set_dims(sizes).values)
        self.inputs = tuple(map(tensor, model.inputs(data))) if model else (self.mean, self.sd)
        self._rows = np.arange(len(mean))

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {n}" for dim, n in zip(CASE, self.mean.shape, strict=True))
        return f"<CaseTensors ({sizes})>"

    @property
    def times(self) -> np.ndarray:
        """The issue times."""
        return self._cases["time"].values[self._rows]

    def split(self, test_from: Any) -> tuple[Self, Self]:
        """The training and the test cases, as `compare` parts them.

        Training keeps only the observations that were known when the first test forecast was
        issued. Testing keeps those valid from `test_from`.
        """
        split = holdout(self._cases.isel(time=self._rows), test_from, delay=self._delay)
        return self._where(split.train.values), self._where(split.test.values)

    def batches(self, size: int = 32, shuffle: bool = True) -> Iterator[Self]:
        """One pass over the cases, `size` issue times at a time. `torch.manual_seed` fixes it."""
        if size < 1:
            raise PostcastError(f"a batch holds one issue time or more, not {size}")
        order = torch.randperm(len(self)) if shuffle else torch.arange(len(self))
        return (self._at(rows.numpy()) for rows in order.split(size))

    def forecast(self, distribution: Distribution) -> Forecast:
        """A `distribution` for each of these cases, labelled, to score, save or compare."""
        if distribution.like.shape != self.mean.shape:
            raise PostcastError(
                f"the distribution has the shape {tuple(distribution.like.shape)} and the cases "
                f"{tuple(self.mean.shape)}; compute it from these same cases"
            )
        family, given = describe(distribution)
        cases, labelled = self._cases.isel(time=self._rows), {}
        for name, values in given.items():
            dims = parameter_dims(family)[name]
            own = values.shape[values.ndim - len(dims) :]
            values = values.double().expand(*self.mean.shape, *own)
            labelled[name] = on_cases(values.numpy(force=True).copy(), cases, *dims)
        return Forecast(family, as_sites(xr.Dataset(labelled), self._sites), self._quantity)

    def _where(self, kept: np.ndarray) -> Self:
        rows = np.flatnonzero(kept.any(axis=1))
        part = self._at(rows)
        hidden = torch.tensor(~kept[rows, :, None], device=self.mean.device)
        part.observation = part.observation.masked_fill(hidden, torch.nan)
        return part

    def _at(self, rows: np.ndarray) -> Self:
        part = copy(self)
        for name in ("mean", "sd", "members", "features", "observation", "_rows"):
            setattr(part, name, getattr(self, name)[rows])
        part.inputs = tuple(each[rows] for each in self.inputs)
        return part
