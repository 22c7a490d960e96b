"""What users take from a forecast: mean, spread, quantiles and event probabilities."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.thresholds import (
    Threshold,
    as_attribute,
    category_edges,
    parse_thresholds,
)
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError, PostcastWarning
from postcast.files import PathLike, write_csv, write_netcdf
from postcast.inference.cf import with_cf_attributes
from postcast.inference.netcdf.layouts import Layout, for_file

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
REASONS = {
    Status.POOLED: "use the fit over all sites, as their site was unseen or had too few cases",
    Status.NOT_CONVERGED: "come from a fit that stopped at its limit of iterations",
    Status.MISSING_INPUT: "have no forecast, as the raw forecast or a predictor is missing",
    Status.NO_FIT: "have no forecast, as training had too few cases",
    Status.SHORT_WINDOW: "use the fit over the training period, as the window had too few cases",
}
_SUFFIXES = {".nc": "netcdf", ".nc4": "netcdf", ".netcdf": "netcdf", ".csv": "csv"}
# The dimensions that a table lays side by side, and how it names each column.
_COLUMNS = {"quantile": "q", "threshold": "p>", "category": "category_", "member": "member_"}


def products(
    forecast: Forecast,
    quantiles: Sequence[float] = QUANTILES,
    thresholds: Sequence[float | str | Threshold] = (),
    percentiles: Mapping[Threshold, xr.DataArray] | None = None,
) -> xr.Dataset:
    """`mean`, `sd`, `quantiles`, the `probability` of each event, and `status`.

    `threshold` holds numbers if all events are "above a value", and otherwise labels such as `<0`.
    `percentiles` gives the sites' values for an event such as `>p95`; they are kept as
    `threshold_value`. A categorical forecast has NaN for the first three, and also
    `category_probability` and `edges`. The result has CF attributes, and is lazy over Dask arrays.
    """
    levels = np.unique(np.asarray(quantiles, float))
    events = sorted(parse_thresholds(thresholds), key=lambda t: (t.percentile, t.value))
    if not ((levels > 0) & (levels < 1)).all():
        raise PostcastError("quantile levels must lie between 0 and 1, such as 0.1,0.5,0.9")
    made = {
        "mean": forecast.mean().assign_attrs(long_name="predictive mean"),
        "sd": forecast.std().assign_attrs(long_name="predictive standard deviation"),
    }
    if len(levels):
        made["quantiles"] = forecast.quantile(levels).assign_attrs(long_name="predictive quantile")
    if events:
        made |= _probabilities(forecast, events, percentiles or {})
    if forecast.kind == "categorical":
        made |= _categories(forecast, events)
    data = xr.Dataset({**made, "status": forecast.status}, attrs={"family": forecast.family})
    if forecast.units and events and data["threshold"].dtype.kind == "f":
        data["threshold"].attrs["units"] = forecast.units
    return with_cf_attributes(data)


def _probabilities(
    forecast: Forecast, events: Sequence[Threshold], percentiles: Mapping[Threshold, xr.DataArray]
) -> dict[str, xr.DataArray]:
    axis = xr.Variable("threshold", np.array(as_attribute(events)))
    levels = [percentiles[t] if t in percentiles else t.level() for t in events]
    each = [forecast.probability(t, level) for t, level in zip(events, levels, strict=True)]
    what = "a value above the threshold" if axis.dtype.kind == "f" else "the event"
    probability = xr.concat(each, axis, coords="minimal", compat="override")
    probability = probability.transpose(..., "threshold")
    made = {"probability": probability.assign_attrs(long_name=f"probability of {what}", units="1")}
    if percentiles:
        values = xr.concat(xr.broadcast(*levels), axis, coords="minimal", compat="override")
        units = {"units": forecast.units} if forecast.units else {}
        made["threshold_value"] = values.assign_attrs(long_name="value of the threshold", **units)
    return made


def _categories(forecast: Forecast, events: Sequence[Threshold]) -> dict[str, xr.DataArray]:
    shares, edges = forecast.parameters["probabilities"], forecast.parameters["edges"]
    for event in events:
        name = event.label[1:] if event.relation == ">" else event.label
        if not np.isclose(edges.values[..., None], category_edges([event]), 1e-9, 1e-13).any():
            warnings.warn(
                f"{name} is no edge of this forecast's categories, so its "
                "probability is missing; choose an edge, or fit the model with this threshold",
                PostcastWarning,
                stacklevel=3,
            )
    shares = shares.drop_attrs(deep=False).transpose(..., "category")
    units = {"units": forecast.units} if forecast.units else {}
    return {
        "category_probability": shares.assign_coords(category=shares["category"]).assign_attrs(
            long_name="probability of the category", units="1"
        ),
        "edges": edges.assign_attrs(long_name="upper edge of the category", **units),
    }


def as_table(data: xr.Dataset) -> pd.DataFrame:
    """A row for each case of `products` or `members_dataset`, with `lead` in hours.

    Columns are named like `q0.9`, `p>5` and `member_3`; `status` is a word.
    """
    data = data.drop_vars(["edges", "template_time", "threshold_value"], errors="ignore").compute()
    if "category_probability" in data:
        data = data.drop_vars(["mean", "sd", "quantiles"], errors="ignore")
    sizes = data["status"].sizes

    def flat(values: xr.Variable) -> np.ndarray:
        return values.set_dims(sizes).values.ravel()

    names = ("time", "lead", "valid_time", "station", "lat", "lon", *sizes)
    table = {str(name): flat(data[name].variable) for name in names if name in data.coords}
    if "lead" in table:
        hours = table["lead"] / np.timedelta64(1, "h")
        table["lead"] = hours if (hours % 1).any() else hours.astype(int)
    for name, values in data.drop_vars("status").data_vars.items():
        across = next((dim for dim in _COLUMNS if dim in values.dims), None)
        if across is None:
            table[str(name)] = flat(values.variable)
            continue
        block = values.variable.set_dims({across: data.sizes[across], **sizes}).values
        labels = [f"{x:.10g}" if isinstance(x, float) else x for x in data[across].values.tolist()]
        is_labelled = across == "threshold" and data[across].dtype.kind != "f"
        headers = [f"{'p' if is_labelled else _COLUMNS[across]}{label}" for label in labels]
        table.update(zip(headers, block.reshape(len(headers), -1), strict=True))
    words = np.array([flag.name.lower() for flag in Status], object)
    return pd.DataFrame({**table, "status": words[flat(data["status"].variable)]})


def file_format(path: PathLike) -> str:
    """`netcdf` or `csv`, by the name of the file."""
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise PostcastError(f"{path}: cannot tell the format; end the name with .nc or .csv")
    return _SUFFIXES[suffix]


def write_products(data: xr.Dataset, path: PathLike, layout: Layout = "cf") -> dict[str, int]:
    """Write NetCDF, chunk by chunk if `data` are lazy, or CSV. Returns `status_counts`.

    The `layout` of a NetCDF file is `cf`, on the axes of `data`, or `cdo`, which CDO opens.
    """
    if file_format(path) == "csv":
        data = data.compute()
        write_csv(as_table(data), path)
        return status_counts(data["status"])
    write_netcdf(for_file(data, layout), path, unlimited="time")
    if layout == "cdo":
        return status_counts(data["status"])
    # Counting from the file spares lazy data a second prediction.
    with xr.open_dataset(path, engine="netcdf4") as written:
        return status_counts(written["status"])


def status_counts(status: xr.DataArray) -> dict[str, int]:
    """How many cases have each `Status`, by its name in lower case."""
    flags = status.values
    return {flag.name.lower(): int(np.count_nonzero(flags == flag.value)) for flag in Status}


def explain(counts: dict[str, int]) -> list[str]:
    """A sentence for each kind of fallback or gap in `status_counts`."""
    total = sum(counts.values())
    return [
        f"{count:,} of {total:,} cases {REASONS.get(flag, f'are marked {flag.name.lower()}')}."
        for flag in Status
        if flag != Status.OK and (count := counts[flag.name.lower()])
    ]
