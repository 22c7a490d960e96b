"""Member-by-member calibration by minimum CRPS."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import torch
import xarray as xr
from pydantic import Field, model_validator
from torch import Tensor, nn

from postcast.datasets.cases.groups import departure_names
from postcast.datasets.cases.layout import CASE, case_array, on_cases, predictor
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models import regressors
from postcast.models.base import Settings
from postcast.models.features import is_feedback
from postcast.models.keywords import takes
from postcast.models.pooled_fallback import fallback_notes, in_force, with_coefficients
from postcast.models.raw_members import STAND_INS, member_array
from postcast.models.site_table import site_table
from postcast.models.trainable import Trainable
from postcast.training.member_crps import departures, fit_members

_SITE = ("lead", "station")
_BLOCK = 2**18  # member values in one batch


class MBMSettings(Settings):
    predictors: regressors.Predictors = Field(default_factory=list)
    """Further terms of the mean: variables, or `all` of them."""
    pooled: bool = False
    """Whether all sites share one fit for each lead."""
    min_cases: Annotated[int, Field(ge=1)] = 20
    """A site with fewer uses the fit over all sites."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(map(is_feedback, self.predictors)):
            raise ValueError("mbm reads no observations after training; use kalman for that")
        return self


class MemberByMember(nn.Module):
    """x̃ₘ = α + β·x̄ + Σ βᵢ·pᵢ + (γ₁ + γ₂/δ)·(xₘ − x̄), for the members' mean difference δ.

    `coefficients` is (..., coefficient) in that order, and broadcasts against the cases.
    """

    def __init__(self, coefficients: Tensor) -> None:
        super().__init__()
        self.coefficients = nn.Parameter(coefficients)

    def forward(self, members: Tensor, *predictors: Tensor) -> Tensor:
        alpha, beta, *slopes, stretch, nudge = self.coefficients.unbind(-1)
        mean, apart, inverse = departures(members)
        centre = sum((b * p for b, p in zip(slopes, predictors, strict=True)), alpha + beta * mean)
        return centre[..., None] + (stretch + nudge * inverse)[..., None] * apart


class MBM(Trainable[MemberByMember]):
    """Member-by-member calibration.

    It shifts and stretches the ensemble, so members keep their order across sites and leads.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.MBM().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "mbm"
    fits_by_hour = True
    settings_class = MBMSettings
    settings: MBMSettings

    @takes(MBMSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def sitewise(self) -> bool:
        return True

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        names = regressors.without_feedback(
            [regressors.MEAN, *departure_names(sample)], self.settings.predictors, sample
        )
        arrays = self._arrays(sample, names[1:], observed=True)
        together = (array.movedim((1, 2), (0, 1)).flatten(1, 2) for array in arrays)
        values, cases, converged = self._solve(*together)
        if not cases.any():
            raise PostcastError(
                "mbm: no training case has an observation, a forecast and every predictor; "
                "check the period, or remove the predictor that is missing"
            )
        return xr.Dataset(
            {
                "network_coefficients": (("lead", "coefficient"), values),
                "network_converged": ("lead", converged),
            },
            attrs={"predictors": names[1:], "from_moments": "forecast" not in sample},
        )

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        names, leads = network.attrs["predictors"], data.sizes["lead"]
        size = max(1, _BLOCK // (data.sizes["time"] * leads * data.sizes.get("member", STAND_INS)))
        parts = []
        for start in range(0, data.sizes["station"], size):
            arrays = self._arrays(data.isel(station=slice(start, start + size)), names, True)
            apart = (array.movedim(0, 2).flatten(0, 1) for array in arrays)
            found = self._solve(*apart, skip=self.settings.pooled)
            parts.append([each.reshape(leads, -1, *each.shape[1:]) for each in found])
        values, cases, converged = (np.concatenate(each, 1) for each in zip(*parts, strict=True))
        labels = ["alpha", "beta", *(f"beta_{name}" for name in names), "gamma1", "gamma2"]
        return xr.Dataset(
            {
                "coefficients": ((*_SITE, "coefficient"), values),
                "cases": (_SITE, cases),
                "converged": (_SITE, converged),
            },
            {"coefficient": labels, **{dim: data[dim].values for dim in _SITE}},
            network.attrs,
        )

    def _arrays(self, data: xr.Dataset, names: list[str], observed: bool = False) -> list[Tensor]:
        """The members, the predictors and perhaps the observation, each first on `CASE`."""
        members = member_array(data)
        extra = [predictor(data, name) for name in names]
        rest = [case_array(v, data) for v in (*extra, *([data["observation"]] if observed else []))]
        return [
            torch.tensor(a, dtype=torch.float64, device=self.settings.device).nan_to_num(
                *[np.nan] * 3
            )
            for a in (members, *rest)
        ]

    def _solve(self, members: Tensor, *rest: Tensor, skip: bool = False) -> list[np.ndarray]:
        """Coefficients, cases and convergence for arrays on (problem, case[, member])."""
        usable = torch.stack(rest).sum(0).isfinite() & members.isfinite().any(-1)
        cases = usable.sum(1)
        values = members.new_full((len(members), len(rest) + 3), torch.nan)
        converged = torch.zeros_like(cases, dtype=torch.bool)
        enough = ((cases >= self.settings.min_cases) & (not skip)).nonzero()[:, 0]
        for rows in enough.split(max(1, _BLOCK // members[0].numel())) if len(enough) else ():
            *predictors, y = (each[rows] for each in rest)
            values[rows], converged[rows] = fit_members(members[rows], predictors, y, usable[rows])
        return [each.cpu().numpy() for each in (values, cases, converged)]

    def _in_force(self, leads: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients and a status on (lead, station), with the fallback applied."""
        state = in_force(self.parameters, leads, stations, self.settings.pooled)
        return state["coefficients"].values, state["status"].values

    def _trained(self) -> tuple[np.ndarray, np.ndarray]:
        return self._in_force(*(self.parameters[dim].values for dim in _SITE))

    def _new_module(self) -> MemberByMember:
        return MemberByMember(torch.tensor(self._trained()[0], device=self.settings.device))

    def _with_weights(self, module: MemberByMember) -> xr.Dataset:
        trained = module.coefficients.double().numpy(force=True)
        return with_coefficients(self.parameters, trained, self.settings.pooled)

    @torch.no_grad()
    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        settings, count = self.settings, data.sizes["member"] if "forecast" in data else STAND_INS
        values, status = self._in_force(data["lead"].values, data["station"].values)
        members = np.empty((*(data.sizes[dim] for dim in CASE), count))
        size = max(1, _BLOCK // members[:, :, 0].size)
        for block in (slice(at, at + size) for at in range(0, data.sizes["station"], size)):
            arrays = self._arrays(data.isel(station=block), self.parameters.attrs["predictors"])
            module = MemberByMember(torch.tensor(values[:, block], device=settings.device))
            members[:, :, block] = module(*arrays).cpu().numpy()
        # A model stored without safeguards has its bounds in the settings alone.
        lower, upper = (
            b if isinstance(b, float) else None for b in (settings.lower, settings.upper)
        )
        labelled = on_cases(np.clip(members, lower, upper), data, "member")
        if "forecast" in data:
            labelled = labelled.assign_coords(member=data["member"].variable)
        return Forecast.ensemble(labelled).with_status(xr.DataArray(status, dims=_SITE))

    def coefficient_table(self) -> pd.DataFrame:
        stored, (values, status) = self.parameters, self._trained()
        table = stored["coefficients"].copy(data=values).to_dataset("coefficient")
        table = table.assign(cases=stored["cases"], pooled=(_SITE, status == Status.POOLED))
        return site_table(table, self.training.sites)

    def notes(self) -> list[str]:
        notes = super().notes() + fallback_notes(self._trained()[1], self.settings.min_cases)
        if self.parameters.attrs["from_moments"]:
            notes.append(f"The data hold no members; {STAND_INS} normal quantiles stand for them.")
        return notes
