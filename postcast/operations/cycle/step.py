"""One domain's part of a run: take in, forecast, store, verify."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import xarray as xr

from postcast.datasets.cases.layout import conform, valid_time
from postcast.datasets.notes import count
from postcast.errors import PostcastError
from postcast.inference.products import explain
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.forecasts import verify
from postcast.operations.archive.times import LATEST, as_text, seconds
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.intake import take_observations, take_sites
from postcast.operations.cycle.issuing import Issuer
from postcast.operations.cycle.period import Period


@dataclass(frozen=True)
class Outcome:
    """What a run did in one domain. A case is one issue time, lead and site."""

    method: str
    issue_times: int
    cases: int
    in_training: int  #: issue times that the model's training data had not been known at
    observations: int
    corrected: int
    verified: int
    latest: str | None  #: the last issue time in the archive
    notes: list[str]


def advance(
    domain: Domain,
    model: Model,
    inputs: Inputs,
    thresholds: Sequence[float] | None = None,
    period: Period = Period(),  # noqa: B008
) -> Outcome:
    """Bring the domain up to date with `inputs`. `model` is its current one, and is updated."""
    cases = _cases(model, inputs.data, period)
    sites = take_sites(domain, model, cases, inputs.places)
    intake = take_observations(domain, model, inputs, cases, sites, period)
    forgotten = _forgotten(model, intake.changed)
    issuer = Issuer(domain, model, sites, thresholds)
    issuer.run(cases, period)
    verified = verify(domain, [*intake.changed, *(time + lead for time, lead, _ in issuer.issued)])
    flagged = {time for time, _, in_training in issuer.issued if in_training}
    statuses, latest = issuer.statuses, domain.issued_before(LATEST)
    withheld = {time for time in issuer.withheld if latest is None or time > latest}
    remarks = {
        "in the training period ({}): flagged, and left out of every score": flagged,
        "passed over as part of the training period ({}); --from forecasts them": withheld,
        "with a lead that no site has a forecast for ({}), for lack of input or of a fit; a later "
        "run tries again": issuer.unforecast,
    }
    notes = explain(statuses) if statuses else []
    for text, times in remarks.items():
        if times:
            notes.append(f"{count(len(times), 'issue time')} {text.format(_span(times))}.")
    if forgotten:
        notes.append(
            f"The observations of {count(len(forgotten), 'valid time')} ({_span(forgotten)}) count "
            "in the scores, but are older than the model's memory."
        )
    return Outcome(
        model.method,
        len({time for time, _, _ in issuer.issued}),
        statuses.total() - statuses["missing_input"] - statuses["no_fit"],
        len(flagged),
        intake.new,
        intake.corrected,
        verified,
        None if latest is None else as_text(latest),
        notes,
    )


def _span(times: Collection[int]) -> str:
    return " to ".join(as_text(time)[:16] for time in sorted({min(times), max(times)}))


def _forgotten(model: Model, valid: list[int]) -> list[int]:
    """The valid times after training whose cases an adaptive model no longer holds."""
    if model.history is None:
        return []
    end, oldest = seconds(model.training.end), seconds(valid_time(model.history)).min()
    return [time for time in valid if end < time < oldest]


def _cases(model: Model, data: xr.Dataset | None, period: Period) -> xr.Dataset | None:
    """What had been issued and observed by the end of the period, along `station`."""
    if data is None:
        return None
    data = conform(data)
    if data["time"].dtype.kind != "M":
        raise PostcastError("the cycle needs real dates, not a climate model's calendar")
    issued = int(period.reaches(data["time"].values).sum())
    if not issued:
        return None
    # Any embedding is done later, from the archive's observations.
    cases = model.prepare(data.isel(time=slice(issued)).drop_attrs(deep=False))
    valid = valid_time(cases)
    if "observation" in cases and not (known := period.reaches(valid.values)).all():
        cases["observation"] = cases["observation"].where(valid.copy(data=known))
    return cases.assign_attrs(data.attrs)
