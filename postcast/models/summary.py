"""Whether and on what a model was fitted, for a prompt or a notebook."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from postcast.datasets.cases.layout import site_dims
from postcast.models.model_file import Training


def fitted_on(training: Training) -> str:
    """Such as `fitted on temperature (degC) at 4 stations, 2020-01-02 to 2020-04-30`."""
    quantity, sites = training.quantity, training.sites
    what = (quantity.kind or "observations").replace("_", " ").replace("other", "observations")
    what += f" ({quantity.units})" if quantity.units else ""
    if site_dims(sites) == ("lat", "lon"):
        where = f"on a grid of {sites.sizes['lat']} × {sites.sizes['lon']} points"
    else:
        count = sites.sizes.get("station", 1)
        where = "at 1 station" if count == 1 else f"at {count:,} stations"
    first, last = (f"{pd.Timestamp(day):%Y-%m-%d}" for day in (training.start, training.end))
    return f"fitted on {what} {where}, {first} to {last}"


def as_html(call: str, state: str, options: Mapping[str, object], notes: Sequence[str]) -> str:
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(str(value))}</td></tr>"
        for name, value in options.items()
    )
    remarks = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return (
        f"<div><p><code>{escape(call)}</code>, {escape(state)}</p>{remarks}"
        f"<details><summary>All options</summary><table>{rows}</table></details></div>"
    )
