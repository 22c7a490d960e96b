"""The map of a score, or of any value that sites have."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.sites import site_labels
from postcast.errors import PostcastError
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.sums import without_event
from postcast.evaluation.plots.canvas import canvas, metric_label, with_units
from postcast.evaluation.plots.maps import has_positions, site_map
from postcast.evaluation.plots.scores import with_metric
from postcast.evaluation.plots.sources import Observed, Source, chosen_model

_ERRORS = ("crps", "rps", "brier", "mae", "rmse", "mse", "pinball")
_ABOUT_ZERO = ("bias", "bss", "crpss", "crpss_raw", "rpss")
_UNPLACED = "a map needs the sites' `lat` and `lon`; for stations, give them with the key `places`"


def map(
    source: Source | xr.DataArray,
    data: Observed = None,
    *,
    metric: str | None = None,
    model: str | None = None,
    against: str | None = None,
    least_cases: int | None = None,
    centre: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """A score or any value at each site: dots for stations, cells for a grid.

    Coasts and borders need the extra `maps`. Up to 30 stations are named, where a name has room.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name. Or the
            values to draw, as a DataArray on `station`, with `lat` and `lon`, or on those two.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
            With values, a Dataset that has their stations' positions, if they lack them.
        metric: Such as `"bias"` or `"brier>1"`. Default: the one that ranks.
        model: The name of the one to draw. Default: the best.
        against: A model's name, to draw the skill over it: 1 − score / its score.
        least_cases: A site with fewer is left hollow. Default: half as many as the median site.
        centre: The value from which colours diverge, to blue above it. Default: 0 for a bias or
            a skill.
        ax: The axes to draw on and return. Default: those of a new figure.
        **style: For Matplotlib, such as `cmap`, `vmin` and `vmax`.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.map(pc.Forecast.raw(data), data, metric="bias").get_title()
    'forecast'
    >>> ax = pc.plot.map(data.observation.mean(["time", "lead"]), cmap="magma")
    """
    if isinstance(source, xr.DataArray):
        if any(given is not None for given in (metric, model, against, least_cases)):
            raise PostcastError("a DataArray is drawn as it is; to map a score, give a Forecast")
        values, title = _on_sites(source, data), ""
        quantity = Quantity.of(values)
        label = with_units(str(values.name or "value").replace("_", " "), quantity.units)
        if quantity.is_angle and centre is None:
            values = values % quantity.full_turn
            circle = {"cmap": "twilight", "vmin": 0, "vmax": quantity.full_turn}
            style = {**circle, "extend": "neither", **style}
    else:
        values, label, title = _scores(source, data, metric, model, against, least_cases)
        if centre is None and (against or without_event(str(values.name)) in _ABOUT_ZERO):
            centre = 0.0
    if not has_positions(values):
        raise PostcastError(_UNPLACED)
    with canvas(ax, (6.0, 4.6)) as ax:
        site_map(ax, values, label, centre, **style)
        ax.set_title(title)
    return ax


def usual_cases(board: Scoreboard) -> int:
    """Half as many as the median site has. One with fewer has seen other weather than the rest."""
    cases = board.by("site", "n").values
    return math.ceil(np.median(cases[cases > 0]) / 2)


def site_skill(
    board: Scoreboard, model: str, rival: str, metric: str | None = None
) -> xr.DataArray:
    scores = board.by("site", metric)
    own, theirs = (scores.sel(model=name, drop=True) for name in (model, rival))
    return 1 - own / theirs.where(theirs > 0)


def _scores(
    source: Source,
    data: Observed,
    metric: str | None,
    model: str | None,
    against: str | None,
    least_cases: int | None,
) -> tuple[xr.DataArray, str, str]:
    """The values, their label and the title."""
    result, metric, able = with_metric(source, data, metric, model, against)
    model = chosen_model(result, model, lambda name: None if name in able else "is not drawn")
    board, label = result.board, metric_label(result, metric)
    values = board.by("site", metric).sel(model=model, drop=True)
    if against is not None:
        if without_event(metric) not in _ERRORS:
            raise PostcastError(
                f"{metric} has no skill score; `against` takes {', '.join(_ERRORS)}"
            )
        values, label = site_skill(board, model, against, metric), f"skill over {against}"
    least = usual_cases(board) if least_cases is None else least_cases
    return values.where(board.by("site", "n") >= least), label, model


def _on_sites(values: xr.DataArray, data: Observed) -> xr.DataArray:
    spelt = {"latitude": "lat", "longitude": "lon"}
    values = values.rename({old: new for old, new in spelt.items() if old in values.coords})
    if "station" in values.indexes and data is not None and "station" in data.indexes:
        places = site_labels(data["station"].coords.to_dataset()).reindex(station=values["station"])
        values = values.assign_coords({**places.coords, **values.coords})
    if not {"lat", "lon"} <= set(values.coords):
        raise PostcastError("these values have no `lat` and `lon`; after them, give data that do")
    sites = {*site_dims(values), *values["lat"].dims, *values["lon"].dims}
    values = values.squeeze([d for d in values.dims if d not in sites and values.sizes[d] == 1])
    if extra := [str(dim) for dim in values.dims if dim not in sites]:
        raise PostcastError(
            f"a map shows one value for each site; select or average along {' and '.join(extra)}"
        )
    return values
