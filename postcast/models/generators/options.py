"""The options of the weather generator."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, model_validator

from postcast.options import Options
from postcast.training.graphs.structure import GraphOptions, Name

Amounts = Literal["pareto-tail", "mixed-exponential", "gamma", "exponential", "observed"]


class GeneratorOptions(Options):
    model_config = ConfigDict(use_attribute_docstrings=True)

    method: Literal["auto", "markov", "network", "autoregression"] = "auto"
    """`auto` is an autoregression for a variable without bounds, unless `bins` or `amounts` is
    given; otherwise a network for several stations, and a Markov chain for one."""
    bins: int | tuple[float, ...] | None = None
    """The edges of the states, or a number of states for each station."""
    discretise_by: Literal["quantiles", "kmeans"] = "quantiles"
    """How the edges are found from a number of states."""
    seasons: Literal[1, 2, 3, 4, 6, 12] = 4
    """Equal runs of months, the first from December. An autoregression's cycle is smooth."""
    order: Annotated[int, Field(ge=0, le=20)] | None = None
    """The days remembered. If not given, the BIC chooses."""
    max_order: Annotated[int, Field(ge=0, le=20)] = 3
    """The highest order that the BIC compares."""
    amounts: Amounts | None = None
    """The distribution within the states. If not given, `pareto-tail` for rain."""
    yearly: bool = True
    """Whether years differ as much as the record's do. That takes ten whole years."""
    network: GraphOptions = GraphOptions(algorithm="lk2")
    """How the network between stations is found."""
    given: tuple[Name, ...] = ()
    """The stations that `simulate` will get evidence for."""
    max_missing: Annotated[float, Field(ge=0, le=1)] = 0.35
    """A station that lacks more than this share of its values is skipped."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds the fit, and a simulation that is given no seed of its own."""

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        if self.method == "markov" and self.given:
            raise ValueError("independent chains cannot use evidence; use the network method")
        if self.method == "autoregression" and self.amounts:
            raise ValueError("an autoregression has no amounts; leave them out")
        return self

    def season(self, times: pd.DatetimeIndex) -> np.ndarray:
        return times.month.to_numpy(np.intp) % 12 // (12 // self.seasons)
