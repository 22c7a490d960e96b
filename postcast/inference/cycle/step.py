"""One domain's part of a run: take in, forecast, store, verify."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from postcast.datasets.layout import conform, valid_time
from postcast.datasets.notes import count
from postcast.errors import PostcastError
from postcast.inference.archive.domains import Domain
from postcast.inference.archive.forecasts import verify
from postcast.inference.archive.times import LATEST, as_text
from postcast.inference.cycle.inputs import Inputs
from postcast.inference.cycle.intake import take_observations, take_sites
from postcast.inference.cycle.issuing import Issuer
from postcast.inference.cycle.period import Period
from postcast.inference.products import explain
from postcast.models.base import Model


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
    issuer = Issuer(domain, model, sites, thresholds)
    issuer.run(cases, period)
    verified = verify(domain, [*intake.changed, *(time + lead for time, lead, _ in issuer.issued)])
    flagged = {time for time, _, in_training in issuer.issued if in_training}
    statuses, latest = issuer.statuses, domain.issued_before(LATEST)
    notes = explain(statuses) if statuses else []
    if flagged:
        notes.append(
            f"{count(len(flagged), 'issue time')} up to {as_text(max(flagged))} lie in the "
            "model's training period: they are flagged, and left out of every score."
        )
    if issuer.unforecast:
        notes.append(
            f"At {count(len(issuer.unforecast), 'issue time')}, from "
            f"{as_text(min(issuer.unforecast))}, a lead has no forecast at any site, for lack of "
            "input or of a fit; a later run tries again."
        )
    if latest is None and cases is not None and not issuer.unforecast:
        notes.append(
            f"Nothing was issued after the training period, which ends on "
            f"{np.datetime_as_string(model.training.end, 'm')}; --from forecasts within it."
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
