"""One domain's part of a run: take in, check, forecast, store, verify, warn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import conform, has_forecast, valid_time
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.datasets.notes import count
from postcast.errors import PostcastError
from postcast.inference.products import explain
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.forecasts import verify
from postcast.operations.archive.issues import WITHDRAWN, issues_at
from postcast.operations.archive.raw_inputs import overlaid, read_inputs, store_inputs
from postcast.operations.archive.times import LATEST, as_text, seconds
from postcast.operations.cycle.cases import last_seen, unscreened_stations
from postcast.operations.cycle.config import WarningRule
from postcast.operations.cycle.holding import Gate, has_input
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.intake import observed_until, take_observations, take_sites
from postcast.operations.cycle.issuing import Issuer
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.screening import Checker
from postcast.operations.cycle.warning_rules import raise_warnings

_NAMED = 10  # sites in a note, and issue times whose missing sites are looked for


@dataclass(frozen=True)
class Outcome:
    """What a run did in one domain. A case is one issue time, lead and site."""

    method: str | None
    issue_times: int = 0
    cases: int = 0
    in_training: int = 0  #: issue times that the model's training data had not been known at
    observations: int = 0
    corrected: int = 0
    verified: int = 0
    latest: str | None = None  #: the last issue time in the archive
    notes: list[str] = field(default_factory=list)
    filled: int = 0  #: of the `cases`, those that a stored forecast had lacked
    flagged: int = 0  #: observations
    warnings: int = 0  #: in force, from the last issue time
    missing_sites: list[str] = field(default_factory=list)
    held_back: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    error: str | None = None  #: why the domain failed, and so changed nothing


def advance(
    domain: Domain,
    model: Model,
    inputs: Inputs,
    thresholds: Sequence[float | str] | None = None,
    period: Period = Period(),  # noqa: B008
    *,
    quality: QualityKeys | None = None,
    rules: Mapping[str, WarningRule] | None = None,
    keep_inputs: bool = False,
) -> Outcome:
    """Bring the domain up to date with `inputs`. `model` is its current one, and is updated."""
    issuer, checker = Issuer(domain, model, thresholds), Checker(domain, model, quality)
    witness = observed_until(domain, inputs, period) if _has_runs(inputs.data) else None
    gate = Gate(checker, period.now, witness)
    cases = gate.admit(_cases(model, inputs.data, period))
    if keep_inputs and model.adaptive:  # a new model catches up on what its forerunner saw
        unseen = int(seconds(last_seen(model))) + 1
        cases = overlaid(cases, read_inputs(domain, "kept", unseen, period.now))
    sites = take_sites(domain, model, cases, inputs.places)
    intake = take_observations(domain, model, inputs, cases, sites, period)
    reflagged, findings = checker.check(intake.changed, cases)
    forgotten = _forgotten(model, intake.changed)
    cases = issuer.run(cases, sites, period)
    issued = {time for time, _, _ in issuer.issued}
    if keep_inputs and cases is not None:
        _keep(domain, cases, issued)
    valid = (time + lead for time, lead, _ in issuer.issued)
    verified = verify(domain, [*intake.changed, *reflagged, *valid])
    warned = raise_warnings(domain, model, rules or {}, issued, cases)
    missing = _missing(domain, issued)
    latest = domain.issued_before(LATEST)
    notes = _notes(issuer, forgotten, latest)
    if missing:
        named = ", ".join(missing[:_NAMED]) + (", ..." if len(missing) > _NAMED else "")
        notes.append(
            f"No forecast for {count(len(missing), 'site')} ({named}); a later run fills them in "
            "when their input comes."
        )
    if issuer.filled:
        notes.append(f"Filled in {count(issuer.filled, 'case')} that stored forecasts lacked.")
    if findings:
        notes.append(findings.sentence())
    if intake.future:
        notes.append(f"Left out {count(intake.future, 'observation')} dated in the future.")
    return Outcome(
        model.method,
        len(issued),
        issuer.cases,
        len({time for time, _, in_training in issuer.issued if in_training}),
        intake.new,
        intake.corrected,
        verified,
        None if latest is None else as_text(latest),
        notes,
        filled=issuer.filled,
        flagged=len(findings),
        warnings=warned,
        missing_sites=missing,
        held_back=gate.held,
    )


def _has_runs(data: xr.Dataset | None) -> bool:
    """Whether issue times come from a weather model, and not from the observations themselves."""
    return data is None or has_forecast(data) or "field_lat" in data.dims


def _notes(issuer: Issuer, forgotten: list[int], latest: int | None) -> list[str]:
    flagged = {time for time, _, in_training in issuer.issued if in_training}
    withheld = {time for time in issuer.withheld if latest is None or time > latest}
    remarks = {
        "in the training period ({}): flagged, and left out of every score": flagged,
        "passed over as part of the training period ({}); --from forecasts them": withheld,
        "with a lead that no site has a forecast for ({}), for lack of input or of a fit; a later "
        "run tries again": issuer.unforecast,
    }
    notes = explain(issuer.statuses) if issuer.statuses else []
    for text, times in remarks.items():
        if times:
            notes.append(f"{count(len(times), 'issue time')} {text.format(_span(times))}.")
    if forgotten:
        notes.append(
            f"The observations of {count(len(forgotten), 'valid time')} ({_span(forgotten)}) count "
            "in the scores, but are older than the model's memory."
        )
    return notes


def _span(times: Collection[int]) -> str:
    return " to ".join(as_text(time)[:16] for time in sorted({min(times), max(times)}))


def _missing(domain: Domain, times: Collection[int]) -> list[str]:
    """The sites that lack a lead at one of the newest of these issue times."""
    lacking = np.zeros(size := domain.size(), bool)
    for issue in (each for time in sorted(times)[-_NAMED:] for each in issues_at(domain, time)):
        withdrawn = issue.columns(domain, size)["status"] == WITHDRAWN
        lacking |= ~issue.covered(domain, size) & ~withdrawn
    return np.array(domain.sites()["station"], str)[lacking].tolist()


def _keep(domain: Domain, cases: xr.Dataset, issued: Collection[int]) -> None:
    """Store the model runs that forecasts were made from, for later refits."""
    query = "SELECT 1 FROM inputs WHERE domain = ? AND state = 'kept' AND time = ?"
    given = np.asarray(has_input(cases).any(axis=(1, 2)))
    for row, time in enumerate(seconds(cases["time"]).tolist()):
        is_kept = domain.db.execute(query, (domain.id, time)).fetchone()
        if given[row] and (time in issued or (not is_kept and issues_at(domain, time))):
            case = overlaid(cases.isel(time=[row]), read_inputs(domain, "kept", time, time))
            assert case is not None
            store_inputs(domain, "kept", case)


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
    model.wait_for(data)
    cases = unscreened_stations(model, data.isel(time=slice(issued)))
    valid = valid_time(cases)
    if "observation" in cases and not (known := period.reaches(valid.values)).all():
        cases["observation"] = cases["observation"].where(valid.copy(data=known))
    return cases
