"""The report's section on a Bayesian network: its graph on the stations' map."""

from __future__ import annotations

from typing import TYPE_CHECKING

from postcast.evaluation.page import Section

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("bayesian-network",)


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.evaluation.plots.network_map import graph_section
    from postcast.models.networks.model import BayesianNetwork
    from postcast.models.networks.typed import TYPE

    assert isinstance(model, BayesianNetwork)
    fitted = model.station_network()
    between = sum(parent != TYPE for parent, _ in fitted.edges)
    if not between:
        return []
    drawn = graph_section(f"{name}: the graph", fitted, left_out=(TYPE,))
    summary = (
        f"{between} edges join the stations at the first lead. The weather type, with "
        f"{model.parameters.sizes['type']} states, is a further parent of each and is not drawn."
    )
    return [Section(drawn.title, [summary, *drawn.blocks])]
