"""The `drn` method."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import torch
import xarray as xr
from pydantic import Field
from torch import Tensor, nn

from postcast.datasets.cases.groups import departure_names
from postcast.datasets.cases.layout import on_cases
from postcast.distributions.families import build
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models import regressors
from postcast.models.base import Portable
from postcast.models.drn.network import DistributionNetwork
from postcast.models.emos.family import parameters
from postcast.models.family_settings import FamilySettings
from postcast.models.features import feedback_in
from postcast.models.keywords import takes
from postcast.models.trainable import Trainable
from postcast.training import annual_cycle
from postcast.training.annual_cycle import YEAR, days_since_2000
from postcast.training.as_of import last_part
from postcast.training.minibatch import load_weights, seeded, train, weights_of

Count = Annotated[int, Field(ge=1)]
_BLOCK = 2**15  # cases forecast at a time


class DRNSettings(FamilySettings):
    stored_defaults: ClassVar[dict[str, Any]] = {"averaging": 0.0}

    predictors: regressors.Predictors = Field(default_factory=lambda: ["all"])
    """Further inputs: variables, `all` of them, features by name, or the `standard` ones."""
    harmonics: Annotated[int, Field(ge=0, le=12)] | None = None
    """Annual waves among the inputs. If not given, 1 with a year of training and else 0."""
    loss: Literal["crps", "log"] = "crps"
    """What training minimises. `log` is maximum likelihood."""
    hidden: list[Annotated[int, Field(ge=1, le=4096)]] = Field(default_factory=lambda: [32])
    """The widths of the hidden layers."""
    embedding: Annotated[int, Field(ge=0, le=256)] = 4
    """The size of each station's and each lead's embedding."""
    networks: Annotated[int, Field(ge=1, le=100)] = 5
    """How many networks are trained and averaged."""
    epochs: Count = 150
    """The most passes over the training cases."""
    batch_size: Count | None = None
    """If not given, a twentieth of the cases, from 64 to 1,024."""
    learning_rate: Annotated[float, Field(gt=0)] = 0.002
    """The optimiser's step size."""
    weight_decay: Annotated[float, Field(ge=0)] = 0.1
    """The penalty on large weights, as in AdamW."""
    averaging: Annotated[float, Field(ge=0)] = 5.0
    """The weights are a moving average over about this many epochs. 0 keeps the last step's."""
    patience: Count = 8
    """Training stops after this many epochs without a gain on the held-out cases."""
    validation: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The share of dates held out to stop training. 0 trains for all the epochs."""
    refit: bool = True
    """Whether to train again on the whole period, for the best number of epochs."""


class Calibration(nn.Module):
    """From unscaled inputs to the family's parameters, averaged over the networks.

    A fitted `DRN` has one as its `module`; `untrained` makes one for tensors of your own.

    Args:
        network: The networks, which see standardised features.
        stored: The `centre` and `scale` of each feature on (regressor, lead), and the attributes
            `unit` (the size of the raw errors) and `harmonics`.
        family: The predictive family.

    >>> import postcast as pc, torch
    >>> features, y = torch.randn(50, 2), torch.randn(50)
    >>> module = pc.nn.DRN.untrained(features, y, stations=1, leads=1)
    >>> loc, scale = module(features, torch.ones(50).long(), torch.zeros(50).long())
    >>> pc.nn.crps_loss(pc.nn.Normal(loc, scale), y).backward()
    """

    centre: Tensor
    scale: Tensor
    unit: Tensor

    def __init__(self, network: DistributionNetwork, stored: xr.Dataset, family: str) -> None:
        super().__init__()
        self.network, self.family = network, family
        seasons = ((0, 0), (0, 2 * stored.attrs["harmonics"]))
        for name, neutral in (("centre", 0.0), ("scale", 1.0)):
            values = np.pad(stored[name].values.T, seasons, constant_values=neutral)
            self.register_buffer(name, torch.tensor(values))
        self.register_buffer("unit", torch.tensor(stored.attrs["unit"], dtype=torch.float64))

    @classmethod
    def untrained(
        cls, features: Tensor, observed: Tensor, stations: int, leads: int, **options: Any
    ) -> Self:
        """For cases like these, which set the scaling. `options` are those of `DRN`."""
        given = DRNSettings.parse(options, "drn")
        family = "normal" if given.family == "auto" else given.family
        sizes = (features.shape[1], stations, leads, given.hidden, given.embedding, given.networks)
        x, y = features.numpy(force=True), observed.numpy(force=True)
        spread = np.nanstd(x, axis=0)
        scaling = {"centre": np.nanmean(x, axis=0), "scale": np.where(spread > 0, spread, 1)}
        stored = xr.Dataset(
            {n: (("regressor", "lead"), v[:, None].repeat(leads, 1)) for n, v in scaling.items()},
            attrs={"harmonics": 0, "unit": float(np.nanstd(y - x[:, 0])) or 1.0},
        )
        return cls(DistributionNetwork(*sizes, family), stored, family).to(features)

    def forward(self, features: Tensor, station: Tensor, lead: Tensor) -> tuple[Tensor, ...]:
        """`features` is (case, feature), and its first column is the ensemble's mean.

        `station` counts from 1, with 0 for an unknown one; `lead` counts from 0.
        """
        scaled = (features - self.centre[lead]) / self.scale[lead]
        shift, sd, shape = (each.mean(0) for each in self.network(scaled, station, lead))
        mean = features[:, 0] + self.unit * shift
        return tuple(parameters(self.family, mean, self.unit * sd, shape).values())


class DRN(Trainable[Calibration]):
    """A distributional regression network.

    One small ensemble of networks serves all sites and leads, and embeds both.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1])
    >>> model = pc.DRN(epochs=3).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'parametric'
    """

    method = "drn"
    fits_by_hour = True
    settings_class = DRNSettings
    settings: DRNSettings

    @takes(DRNSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def adaptive(self) -> bool:
        return bool(feedback_in(self.settings.predictors))

    @property
    def _resolved(self) -> DRNSettings:
        return self.settings.resolved(self.possible)

    def _remember(self, past: xr.Dataset) -> xr.Dataset:
        return regressors.recent_past(past, self.settings.delay, self.settings.predictors)

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        settings = self._resolved
        own = [regressors.MEAN, regressors.SD, *departure_names(data)]
        names = regressors.resolve(own, settings.predictors, data)
        data = data.sortby("station")
        known = regressors.reduced(data, names)
        raw = regressors.gather(known, known, names, settings.delay)
        if settings.loss == "log":
            settings.check_possible(raw.observation)
        stored = regressors.scaling(raw, names, data["lead"].values)
        design = regressors.design(raw, stored)
        usable = regressors.usable(raw, design, "drn")
        harmonics = settings.harmonics
        if harmonics is None:
            harmonics = int(np.ptp(days_since_2000(data)[usable.any(-1)]) >= 360)
        seen = usable.any(axis=(0, 1))
        stored = stored.assign(cases=(("lead", "station"), usable.sum(0)[:, seen]))
        stored = stored.assign_coords(station=data["station"].values[seen])
        stored.attrs = {"unit": raw.unit, "harmonics": harmonics, "unseen": int((~seen).sum())}
        time, lead, station = np.nonzero(usable)
        features = np.concatenate(
            [design[:, usable], annual_cycle.seasons(data, harmonics)[:, time, lead]]
        ).T
        possible = replace(self.possible, night=False)
        limits = [np.broadcast_to(at, usable.shape) for at in possible.on_cases(data)]
        values = (raw.mean, np.clip(raw.observation, *limits), *limits)
        numbers = (features, *(each[usable] / raw.unit for each in values))
        cases = [
            torch.as_tensor(values, device=settings.device)
            for values in (*(n.astype(np.float32) for n in numbers), seen.cumsum()[station], lead)
        ]
        early = late = np.ones(len(time), bool)
        if settings.validation:
            dated = usable.any(axis=(1, 2))
            split = last_part(known.isel(time=dated), settings.validation, settings.delay)
            early, late = (
                m.values[dated.cumsum()[time] - 1, lead] for m in (split.train, split.test)
            )
            if not (early.any() and late.any()):
                raise PostcastError("drn: too few cases to hold some out; set validation: 0")
        held_out = [each[late] for each in cases] if settings.validation else None
        net, epochs = self._train(
            stored, [each[early] for each in cases], held_out, settings.epochs
        )
        if settings.validation and settings.refit:
            net, _ = self._train(stored, cases, None, epochs)
        return stored.assign(weights_of(net)).assign_attrs(epochs=epochs)

    def _network(self, stored: xr.Dataset) -> DistributionNetwork:
        settings = self._resolved
        return DistributionNetwork(
            stored.sizes["regressor"] + 2 * stored.attrs["harmonics"],
            stored.sizes["station"],
            stored.sizes["lead"],
            settings.hidden,
            settings.embedding,
            settings.networks,
            settings.family,
        ).to(settings.device)

    def _train(
        self, stored: xr.Dataset, cases: list[Tensor], held_out: list[Tensor] | None, epochs: int
    ) -> tuple[DistributionNetwork, int]:
        settings = self._resolved

        def loss(features: Tensor, mean: Tensor, y: Tensor, *rest: Tensor) -> Tensor:
            lower, upper, station, lead = rest
            bounds = {n: {"lower": lower, "upper": upper}[n] for n in settings.bounds()}
            shift, sd, shape = net(features, station, lead)
            given = parameters(settings.family, mean + shift, sd, shape)
            forecast = build(settings.family, {**given, **bounds})
            return (forecast.crps(y) if settings.loss == "crps" else forecast.log_score(y)).mean()

        with seeded(settings.seed):
            net = self._network(stored)
            course = train(
                net,
                loss,
                cases,
                held_out,
                epochs=epochs,
                batch_size=settings.batch_size
                or min(max(int(stored["cases"].sum()) // 20, 64), 1024),
                learning_rate=settings.learning_rate,
                weight_decay=settings.weight_decay,
                patience=settings.patience,
                averaging=settings.averaging,
            )
        return net, max(course.best_epoch, 1)

    def _with_weights(self, module: Calibration) -> xr.Dataset:
        return self.parameters.assign(weights_of(module.network))

    def _new_module(self) -> Calibration:
        with seeded(0):
            net = self._network(self.parameters)
        load_weights(net, self.parameters)
        whole = Calibration(net, self.parameters, self._resolved.family)
        return whole.to(self.settings.device, torch.float64).eval()

    def _inputs(self, data: xr.Dataset, past: xr.Dataset | None = None) -> dict[str, Tensor]:
        """The module's arguments, with the cases in the order time, lead, station."""
        stored, names = self.parameters, self.parameters["regressor"].values.tolist()
        raw = regressors.gather(regressors.reduced(data, names), past, names, self.settings.delay)
        shape, features = raw.mean.shape, raw.regressors
        lead = regressors.nearest_leads(stored["cases"].sum("station"), data["lead"].values)
        for row in np.flatnonzero([regressors.may_lack(name) for name in names]):
            average = stored["centre"].values[row, lead, None]
            features[row] = np.where(np.isnan(features[row]), average, features[row])
        seasons = annual_cycle.seasons(data, stored.attrs["harmonics"])[..., None]
        features = np.concatenate([features, np.broadcast_to(seasons, (len(seasons), *shape))])
        return {
            "features": torch.tensor(features.reshape(len(features), -1).T),
            "station": torch.tensor(np.broadcast_to(self._stations(data), shape).ravel()),
            "lead": torch.tensor(np.broadcast_to(lead[:, None], shape).ravel()),
        }

    def _stations(self, data: xr.Dataset) -> np.ndarray:
        """Each station's row of the embedding, or 0 if it had no training case."""
        stored = self.parameters
        return stored.indexes["station"].get_indexer(data.indexes["station"]) + 1

    def _outputs(self) -> tuple[str, ...]:
        return tuple(parameters(self._resolved.family, torch.ones(()), torch.ones(())))

    @torch.no_grad()
    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        settings, module = self._resolved, self._new_module()
        blocks = zip(
            *(each.split(_BLOCK) for each in self._inputs(data, past).values()), strict=True
        )
        parts = [module(*(each.to(settings.device) for each in block)) for block in blocks]
        shape = [data.sizes[dim] for dim in ("time", "lead", "station")]
        given = {
            name: on_cases(torch.cat(each).reshape(shape).cpu().numpy(), data)
            for name, each in zip(self._outputs(), zip(*parts, strict=True), strict=True)
        }
        trained = self.parameters["cases"].sum("station").reindex(lead=data["lead"].values) > 0
        own = trained.values[:, None] & (self._stations(data) > 0)
        status = xr.DataArray(np.where(own, Status.OK, Status.POOLED), dims=("lead", "station"))
        return Forecast.parametric(settings.family, **given, **settings.bounds()).with_status(
            status
        )

    def portable(self) -> Portable | None:
        if self.adaptive:
            return None  # the latest observation does not come with the forecast
        stored = self.parameters
        cycles = range(1, stored.attrs["harmonics"] + 1)
        seasons = [f"{f}({n}·2π·days/{YEAR})" for n in cycles for f in ("sin", "cos")]
        bounds = "".join(f", {n} bound {v:g}" for n, v in self._resolved.bounds().items())
        features, first = [*stored["regressor"].values.tolist(), *seasons], torch.zeros(2).long()
        return Portable(
            self._new_module().cpu(),
            lambda data: self._inputs(self.safeguards.seen(data)),
            self._outputs(),
            "One row a case. In the features, days run from 2000-01-01 to the valid time. station "
            "is its place among the stations listed, from 1, or 0 for any other. lead is its place "
            "among the leads listed, from 0. Outputs are the parameters of a "
            f"{self._resolved.family} distribution{bounds}.",
            {
                "features": torch.ones(2, len(features)).double(),
                "station": first,
                "lead": first + 0,
            },
            {
                "feature": features,
                "station": stored["station"].values.tolist(),
                "lead_hours": (stored["lead"].values / np.timedelta64(1, "h")).tolist(),
            },
        )

    def notes(self) -> list[str]:
        notes, stored = super().notes(), self.parameters
        if self.settings.validation and stored.attrs["epochs"] == self.settings.epochs:
            notes.append("The held-out score was still falling at the last epoch; raise epochs.")
        if empty := stored.attrs["unseen"]:
            notes.append(f"{empty:,} sites have no training case and are forecast as unknown ones.")
        return notes
