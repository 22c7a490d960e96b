"""A run of the cycle: every domain, in one transaction."""

from dataclasses import dataclass, replace

import numpy as np

from postcast.errors import blaming
from postcast.files import PathLike
from postcast.operations.archive.database import set_about, writing
from postcast.operations.cycle.config import Cycle
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.outline import read_outline
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import provide
from postcast.operations.cycle.step import Outcome, advance
from postcast.progress import track


@dataclass(frozen=True)
class Run:
    changed: bool
    domains: dict[str, Outcome]


def run_cycle(
    cycle: Cycle,
    archive: PathLike,
    period: Period = Period(),  # noqa: B008
    wait: float = 600.0,
) -> Run:
    """Store all that is new, or on any error nothing. Waits `wait` seconds for another run."""
    outline, files, outcomes = cycle.outline and read_outline(cycle.outline), Files(), {}
    with writing(archive, wait) as db:
        for key, value in (("title", cycle.title), ("outline", outline)):
            if value:
                set_about(db, key, value)
        for plan in track(cycle.domains, "Forecasting"):
            with blaming(plan.name):
                domain, model, is_new = provide(db, plan, files, period)
                outcome = advance(domain, model, files.inputs(plan, model), plan.thresholds, period)
            if is_new:
                end = np.datetime_as_string(model.training.end, "m")
                news = f"A new {model.method} model, trained up to {end}, is in force."
                outcome = replace(outcome, notes=[news, *model.notes(), *outcome.notes])
            outcomes[plan.name] = outcome
        return Run(bool(db.total_changes), outcomes)
