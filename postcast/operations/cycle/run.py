"""A run of the cycle: every domain, each of which stores all of its news or none."""

import sqlite3
import traceback
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from postcast.datasets.notes import setting_aside
from postcast.errors import PostcastError, PostcastWarning, blaming, shortage
from postcast.files import PathLike
from postcast.operations.archive.database import Damaged, about, set_about, writing
from postcast.operations.archive.health import health
from postcast.operations.cycle.arrivals import without_folders
from postcast.operations.cycle.config import Cycle, DomainPlan
from postcast.operations.cycle.feeds import Feeds, with_reading_keys
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.outline import read_outline
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import provide
from postcast.operations.cycle.refitting import refit_if_due
from postcast.operations.cycle.step import Outcome, advance
from postcast.progress import track


@dataclass(frozen=True)
class Run:
    changed: bool
    domains: dict[str, Outcome]
    health: dict[str, Any] = field(default_factory=dict)


def run_cycle(
    cycle: Cycle,
    archive: PathLike,
    period: Period = Period(),  # noqa: B008
    wait: float = 600.0,
    strict: bool = True,
) -> Run:
    """Store all that is new. Waits `wait` seconds for another run.

    If `strict`, any bad row, file or domain raises, and nothing is stored. Otherwise bad rows and
    files are set aside, and a domain that fails has an `error` in its outcome.
    """
    outline, files, outcomes = cycle.outline and read_outline(cycle.outline), Files(), {}
    with writing(archive, wait) as db:
        facts = {"title": cycle.title, "outline": outline, "timezone": cycle.timezone}
        for key, value in facts.items():
            if value:
                set_about(db, key, value)
        failures = about(db, "failures") or {}
        failures = {
            name: said for name, said in failures.items() if name in cycle.names or not cycle.names
        }
        for plan in track(cycle.domains, "Forecasting"):
            failures.pop(plan.name, None)
            try:
                with db.all_or_nothing(), blaming(plan.name if strict else ""):
                    outcomes[plan.name] = _run_domain(db, plan, files, period, strict)
            except Exception as error:
                if strict or isinstance(error, sqlite3.DatabaseError) or not db.in_transaction:
                    raise
                outcomes[plan.name] = Outcome(None, error=_in_a_line(error))
                failures[plan.name] = without_folders(outcomes[plan.name].error)
        set_about(db, "failures", failures or None)
        return Run(db.has_changes, outcomes, health(db, period.now))


def _run_domain(
    db: sqlite3.Connection, plan: DomainPlan, files: Files, period: Period, strict: bool
) -> Outcome:
    with setting_aside(strict=strict) as refused:
        domain, model, is_new = provide(db, plan, files, period)
        news = []
        if is_new:
            end = np.datetime_as_string(model.training.end, "m")
            news = [
                f"A new {model.method} model, trained up to {end}, is in force.",
                *model.notes(),
            ]
        domain.set_fact("stale_after", plan.stale_after and plan.stale_after.total_seconds())
        feeds = Feeds(domain, plan, with_reading_keys(model, plan), period, strict)
        inputs, in_training = feeds.inputs(files), list(refused)
        outcome = advance(
            domain,
            model,
            inputs,
            plan.thresholds,
            period,
            quality=plan.quality,
            rules=plan.warnings,
            keep_inputs=plan.refit is not None,
        )
        aside = feeds.close(refused[len(in_training) :])
        aside = [*(said for said in in_training if said not in aside), *aside]
        refit = refit_if_due(domain, model, plan, files)
    for what, sentences in (("set aside", aside), ("held back", outcome.held_back)):
        for sentence in sentences:
            warnings.warn(f"{plan.name}: {what} {sentence}", PostcastWarning, stacklevel=2)
    return replace(outcome, notes=[*news, *outcome.notes, *refit], set_aside=aside)


def _in_a_line(error: Exception) -> str:
    if isinstance(error, PostcastError):
        return str(error)
    if isinstance(error, Damaged):
        return f"the archive is damaged ({error}); restore it from a copy"
    if lack := shortage(error):
        return lack
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}; check the path"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} in {place.name}, which is a fault of postcast; --strict shows the traceback"
