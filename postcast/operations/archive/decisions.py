"""A user's word on an observation or a forecast: accepting it, or withdrawing it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from postcast.errors import PostcastError, suggest
from postcast.files import PathLike
from postcast.operations.archive.amendments import withdraw
from postcast.operations.archive.database import writing
from postcast.operations.archive.domains import Domain, NotFound, chosen_domains
from postcast.operations.archive.flags import decide, read_flags
from postcast.operations.archive.forecasts import verify
from postcast.operations.archive.issues import issues_between
from postcast.operations.archive.model_files import edit_memory, store_model, stored_model
from postcast.operations.archive.observations import observed_times, read_observed
from postcast.operations.archive.raw_inputs import (
    State,
    drop_inputs,
    overlaid,
    read_inputs,
    store_inputs,
    stored_times,
)
from postcast.operations.archive.times import as_text, seconds
from postcast.quality.checks import Flag

Span = tuple[int, int]  #: the first and the last second
_HELD: tuple[State, ...] = ("ahead", "range")


def carry_out(
    path: PathLike,
    what: str,
    accept: bool,
    span: Span,
    name: str | None = None,
    stations: Sequence[str] = (),
    remark: str | None = None,
) -> int:
    """Accept or withdraw `what`, "observation" or "forecast". Returns how many were changed."""
    with writing(path, create=False) as db:
        domains = chosen_domains(db, name)
        if len(domains) != 1:
            names = [each.name for each in domains]
            raise PostcastError(f"name the domain with --domain; {suggest('', names)}")
        if what == "observation":
            flag = Flag.GOOD if accept else Flag.WITHDRAWN
            return judge_observations(domains[0], span, stations, flag, remark)
        if accept:
            return accept_inputs(domains[0], span, stations)
        return withdraw_forecasts(domains[0], span, stations, remark)


def judge_observations(
    domain: Domain, span: Span, stations: Sequence[str], flag: Flag, remark: str | None
) -> int:
    """Accept (`Flag.GOOD`) or withdraw those valid in `span`. The next run tells the model."""
    valid = observed_times(domain, span[0] - 1, span[1])
    chosen = np.isfinite(read_observed(domain, valid)) & _mask(domain, stations)
    if not chosen.any():
        raise NotFound(f"{domain.name!r} has no such observation {_during(span)}")
    chosen &= read_flags(domain, valid) != flag
    for row, position in np.argwhere(chosen).tolist():
        decide(domain, int(valid[row]), position, flag, remark)
    verify(domain, valid[chosen.any(axis=1)].tolist())
    return int(chosen.sum())


def withdraw_forecasts(
    domain: Domain, span: Span, stations: Sequence[str], remark: str | None
) -> int:
    """Withdraw those issued in `span`, and discard any input that is held back for then."""
    sites, issues = _mask(domain, stations), issues_between(domain, *span)
    held = [(state, _held(domain, state, span)) for state in _HELD if not stations]
    if not issues and not any(times for _, times in held):
        raise NotFound(f"{domain.name!r} has no forecast issued {_during(span)}")
    for state, times in held:
        drop_inputs(domain, state, times)
    cases = sum(withdraw(domain, issue, sites, remark) for issue in issues)
    if cases:
        _unlearn(domain, span, stations)
    return cases + sum(len(times) for _, times in held)


def accept_inputs(domain: Domain, span: Span, stations: Sequence[str]) -> int:
    """Let the next run forecast from the inputs that are held back for the times in `span`."""
    if stations:
        raise PostcastError("a held-back run is accepted as a whole; leave out --station")
    times = sorted({time for state in _HELD for time in _held(domain, state, span)})
    if not times:
        raise NotFound(f"{domain.name!r} holds nothing back that was issued {_during(span)}")
    for time in times:
        case = overlaid(*(read_inputs(domain, state, time, time) for state in _HELD))
        assert case is not None
        store_inputs(domain, "accepted", case)
    for state in _HELD:
        drop_inputs(domain, state, times)
    return len(times)


def _held(domain: Domain, state: State, span: Span) -> list[int]:
    return [time for time in stored_times(domain, state) if span[0] <= time <= span[1]]


def _mask(domain: Domain, stations: Sequence[str]) -> np.ndarray:
    known = domain.sites()["station"]
    if unknown := [station for station in stations if station not in known]:
        raise NotFound(
            f"{domain.name!r} has no station {unknown[0]!r}; {suggest(unknown[0], known)}"
        )
    return np.isin(known, stations) if stations else np.ones(len(known), bool)


def _during(span: Span) -> str:
    first, last = (as_text(time)[:16] for time in span)
    return f"at {first}" if first == last else f"from {first} to {last}"


def _unlearn(domain: Domain, span: Span, stations: Sequence[str]) -> None:
    """Take the inputs of withdrawn forecasts out of the model's memory, and out of later refits."""
    for time in _held(domain, "kept", span):
        case = read_inputs(domain, "kept", time, time)
        drop_inputs(domain, "kept", [time])
        if case is not None and stations:
            store_inputs(domain, "kept", _without(case, span, stations))

    def forgetting(history: xr.Dataset) -> xr.Dataset:
        history = _without(history, span, stations)
        # A run that was dated in the future would otherwise stay the model's latest for good.
        is_left = _holds_inputs(history) | ~_within(history, span)
        return history.isel(time=is_left) if is_left.any() else history

    if (model := stored_model(domain)).history is not None:
        edit_memory(model, forgetting)
        store_model(domain, model)


def _within(cases: xr.Dataset, span: Span) -> np.ndarray:
    return (seconds(cases["time"]) >= span[0]) & (seconds(cases["time"]) <= span[1])


def _inputs(cases: xr.Dataset) -> dict[str, xr.DataArray]:
    by_case = {str(n): v for n, v in cases.data_vars.items() if {"time", "station"} <= set(v.dims)}
    return {name: values for name, values in by_case.items() if name != "observation"}


def _without(cases: xr.Dataset, span: Span, stations: Sequence[str]) -> xr.Dataset:
    sites = np.isin(cases["station"].values.astype(str), stations) | (not stations)
    gone = xr.Variable("time", _within(cases, span)) & xr.Variable("station", sites)
    return cases.assign({name: values.where(~gone) for name, values in _inputs(cases).items()})


def _holds_inputs(cases: xr.Dataset) -> np.ndarray:
    arrays = _inputs(cases).values() or [cases["observation"]]
    return np.any([v.notnull().any(set(v.dims) - {"time"}).values for v in arrays], axis=0)
