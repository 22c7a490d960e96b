"""Weather types on a lattice, and ensembles through it (Gutiérrez et al. 2004, §5.8–5.10)."""

import math
from typing import Annotated, Any

import numpy as np
import torch
import xarray as xr
from pydantic import Field

from postcast.models.downscaling.weather_types import CASES_PER_TYPE, TypingModel, TypingSettings
from postcast.models.keywords import takes
from postcast.options import Parsed
from postcast.training.information import entropy, kullback_leibler
from postcast.training.lattice import Lattice, map_errors, organise, positions

Side = Annotated[int, Field(ge=1, le=100)]


class SOMSettings(TypingSettings):
    shape: Parsed[tuple[Side, Side]] | None = None
    """The lattice's rows and columns. If not given, a square of 2 × 2 to 10 × 10, with about 30
    cases a node."""
    radius: Annotated[float, Field(ge=0)] | None = None
    """The reach of a node's neighbourhood in the first epoch. 0 gives the competitive network. If
    not given, an eighth of the longer side, and at least 0.5."""
    final_radius: Annotated[float, Field(ge=0)] = 0.0
    """That reach in the last epoch. A larger one gives a smoother map with a larger error."""
    epochs: Annotated[int, Field(ge=1)] = 30
    """The passes over the cases, during which the radius falls."""


class SOM(TypingModel):
    """A self-organising map: types that are neighbours on the lattice are alike.

    >>> import postcast as pc
    >>> data = pc.simulate(days=120, leads=[1], fields=True)
    >>> model = pc.SOM(shape=(2, 2)).fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).kind
    'ensemble'
    """

    method = "som"
    settings_class = SOMSettings
    settings: SOMSettings

    @takes(SOMSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def module(self) -> Lattice:
        """From principal components to the winning node."""
        return Lattice(torch.tensor(self.parameters["prototypes"].values))

    def _fit_shared(self, scores: np.ndarray) -> xr.Dataset:
        settings, side = self.settings, min(max(math.isqrt(len(scores) // CASES_PER_TYPE), 2), 10)
        shape, x = settings.shape or (side, side), torch.tensor(scores, device=settings.device)
        lattice = organise(
            x, shape, settings.radius, settings.final_radius, settings.epochs, settings.seed
        )
        quantisation, topographic = map_errors(lattice, x, shape)
        row, column = positions(*shape).long().numpy().T
        return xr.Dataset(
            {"prototypes": (("type", "component"), lattice.prototypes.cpu().numpy())},
            {"type": np.arange(len(row)), "row": ("type", row), "column": ("type", column)},
            {"quantisation_error": quantisation, "topographic_error": topographic},
        )

    def on_lattice(self, values: xr.DataArray) -> xr.DataArray:
        """`values` with `row` and `column` in place of `type`."""
        places = {name: self.parameters[name].variable for name in ("row", "column")}
        return values.assign_coords(places).set_index(type=list(places)).unstack("type")

    def distribution(self, data: xr.Dataset) -> xr.DataArray:
        """The share of the members on each node, on (time, lead, type)."""
        types, nodes = self.classify(data), self.parameters["type"]
        members = types.values.reshape(types.sizes["time"] * types.sizes["lead"], -1)
        cells = (members + nodes.size * np.arange(len(members))[:, None])[members >= 0]
        counts = np.bincount(cells, minlength=len(members) * nodes.size).reshape(
            *types.shape[:2], -1
        )
        coords = {"time": types["time"], "lead": types["lead"], "type": nodes}
        shares = xr.DataArray(counts, coords, tuple(coords), "probability")
        return shares / shares.sum("type")

    def predictability(
        self, data: xr.Dataset | xr.DataArray, climate: xr.DataArray | None = None
    ) -> xr.Dataset:
        """How scattered an ensemble is, given its fields or a distribution over `type`.

        `entropy` is in bits, `spread` is the standard deviation of the position on the lattice,
        and `dispersion` is their sum. `relative_entropy` is the Kullback-Leibler distance from
        `climate`, by default the training days: near zero, the ensemble tells nothing.
        """
        p = data if isinstance(data, xr.DataArray) else self.distribution(data)
        if climate is None:
            climate = self.fitted_at()["hits"].drop_vars("lead") + 0.5  # no node is impossible
        places = xr.concat([self.parameters[name] for name in ("row", "column")], "axis").astype(
            float
        )
        variance = (p * (places - xr.dot(p, places, dim="type")) ** 2).sum(
            ["type", "axis"], skipna=False
        )
        measures = xr.Dataset(
            {
                "entropy": entropy(p, "type"),
                "spread": variance**0.5,
                "relative_entropy": kullback_leibler(p, climate, "type"),
            }
        )
        return measures.assign(dispersion=measures["entropy"] + measures["spread"])
