"""The verification of an archive, from its running sums (Gutiérrez et al. 2004, §6.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from postcast.errors import suggest
from postcast.evaluation.scores.probability import area_from_counts, brier_terms, relative_value
from postcast.operations.archive.domains import Domain, NotFound
from postcast.operations.archive.issues import event_label, in_order, named
from postcast.operations.archive.queries import Table, events_of, find_lead, joined, plain
from postcast.operations.archive.running_sums import (
    ALL,
    EVENT_SUMS,
    PERCENT_SUMS,
    PERCENTS,
    VALUE_SUMS,
    VALUES,
    find_tallies,
    seasons,
)
from postcast.operations.archive.tiles import BIN_SUMS, SITE_SUMS
from postcast.operations.archive.times import SEASONS, as_hours

_COST_LOSS = np.arange(1, 100) / 100


@np.errstate(invalid="ignore", divide="ignore")
def value_scores(sums: np.ndarray) -> dict[str, np.ndarray]:
    """From `VALUE_SUMS` on the last axis. Bias and RMSE are the mean's, MAE the median's."""
    n, crps, error, squared, absolute, inside, n_raw, raw, paired = np.moveaxis(sums, -1, 0)
    # Corrections leave rounding in the sums, so a count of zero has to be tested for.
    cases = np.where(n > 0, n, np.nan)
    return {
        "n": n,
        "crps": crps / cases,
        "bias": error / cases,
        "rmse": np.sqrt(squared.clip(min=0) / cases),
        "mae": absolute / cases,
        "coverage80": inside / cases,
        "raw_mae": raw / np.where(n_raw > 0, n_raw, np.nan),
        "mae_skill": 1 - paired / np.where(n_raw > 0, raw, np.nan),
    }


@np.errstate(invalid="ignore", divide="ignore")
def event_scores(sums: np.ndarray, pooled: bool = False) -> dict[str, np.ndarray]:
    """From `EVENT_SUMS` on the last axis, and if `pooled` over the first.

    The skill is against each site's own frequency: against one frequency for all, knowing which
    sites are wet would count as skill.
    """
    n, happened, brier = np.moveaxis(sums, -1, 0)
    climate = happened * (1 - happened / np.maximum(n, 1))
    if pooled:
        n, happened, brier, climate = (each.sum(axis=0) for each in (n, happened, brier, climate))
    return {
        "n_event": n,
        "base_rate": happened / n,
        "brier": brier / np.where(n > 0, n, np.nan),
        "bss": 1 - brier / np.where(climate > 0, climate, np.nan),
    }


def station_scores(domain: Domain, position: int) -> Table:
    """A row for each lead, over the whole archive. Events are named as in `brier>30`."""
    tallies = find_tallies(domain, ALL)
    leads = sorted({lead for _, lead, _ in tallies})
    sums: dict[str, np.ndarray] = {VALUES: np.zeros((len(leads), len(VALUE_SUMS)))}
    for tally, lead, event in tallies:
        rows = sums.setdefault(event, np.zeros((len(leads), len(EVENT_SUMS))))
        rows[leads.index(lead)] = SITE_SUMS.at(domain.db, (tally,), position, rows.shape[1])
    scores = value_scores(sums.pop(VALUES))
    for event, rows in sums.items():
        scores |= {named(name, event): value for name, value in event_scores(rows).items()}
    return {"lead": list(map(as_hours, leads)), **_table(scores)}


def _table(scores: dict[str, np.ndarray]) -> dict[str, Any]:
    table = dict(zip(scores, plain(list(scores.values())), strict=True))
    counts = (name for name in scores if name == "n" or name.startswith("n_event"))
    return table | {name: np.rint(scores[name]).astype(int).tolist() for name in counts}


@dataclass(frozen=True)
class _Sums:
    values: np.ndarray  #: (site, sum)
    events: np.ndarray  #: (site, sum)
    percents: np.ndarray  #: (percent, sum)

    @classmethod
    def of(
        cls, domains: Sequence[Domain], season: str, lead: int | None, event: str | None
    ) -> "_Sums":
        values, events, percents = [], [], np.zeros((PERCENTS, len(PERCENT_SUMS)))
        for domain in domains:
            values.append(np.zeros((domain.size(), len(VALUE_SUMS))))
            events.append(np.zeros((domain.size(), len(EVENT_SUMS))))
            for tally, own_lead, label in find_tallies(domain, season):
                if lead in (None, own_lead) and label in (VALUES, event):
                    sums = values[-1] if label == VALUES else events[-1]
                    sums += SITE_SUMS.read(domain.db, (tally,), *sums.shape)
                    percents += BIN_SUMS.read(domain.db, (tally,), *percents.shape)
        return cls(np.concatenate(values), np.concatenate(events), percents)

    def pooled(self) -> dict[str, Any]:
        n, _, happened = self.percents.T
        area = {"roc_area": area_from_counts(n - happened, happened)}
        return _table(value_scores(self.values.sum(0)) | event_scores(self.events, True) | area)


def validation(
    domains: Sequence[Domain],
    season: str = ALL,
    hours: float | None = None,
    threshold: float | str | None = None,
) -> dict[str, Any]:
    """Scores over all sites and at each, by season and lead, and the curves of one event.

    `season` is `all`, such as `JJA`, or such as `2015-JJA`. Without `hours`, all leads count.
    """
    known = {each for domain in domains for each in seasons(domain)}
    if season not in (ALL, *SEASONS, *known):
        raise NotFound(f"no season {season!r}; {suggest(season, [ALL, *SEASONS, *sorted(known)])}")
    lead = None if hours is None else find_lead(domains, hours)
    event = None if threshold is None else _event(domains, threshold)
    sums = _Sums.of(domains, season, lead, event)
    sites = joined({"domain": [d.name] * d.size(), **d.sites()} for d in domains)
    by_season = {
        each: _Sums.of(domains, each, lead, event)
        for each in SEASONS
        if any(name.endswith(each) for name in known)
    }
    by_lead = {
        as_hours(each): _Sums.of(domains, season, each, event)
        for each in sorted({each for domain in domains for each in domain.leads()})
    }
    return {
        "variable": domains[0].variable,
        "units": domains[0].units,
        "season": season,
        "lead": None if lead is None else as_hours(lead),
        "threshold": event,
        "scores": sums.pooled(),
        "by_season": _rows("season", by_season),
        "by_lead": _rows("lead", by_lead),
        "sites": sites | _table(value_scores(sums.values) | event_scores(sums.events)),
        "curves": _curves(sums) if sums.percents[:, 0].any() else None,
    }


def _event(domains: Sequence[Domain], threshold: float | str) -> str:
    events = {event for domain in domains for event in events_of(domain)}
    if (label := event_label(threshold)) not in events:
        choices = ", ".join(in_order(events)) or "none"
        raise NotFound(f"no threshold {label}; the archive has {choices}")
    return label


def _rows(key: str, groups: dict[Any, _Sums]) -> Table:
    rows = ({key: label, **sums.pooled()} for label, sums in groups.items())
    return joined({name: [value] for name, value in row.items()} for row in rows)


@np.errstate(invalid="ignore", divide="ignore")
def _curves(sums: _Sums) -> dict[str, Any]:
    """Reliability in tenths; ROC and value for warning when p reaches each whole percent."""
    tenths = np.add.reduceat(sums.percents, np.arange(0, 100, 10)).T
    n, stated, happened = tenths
    score = sums.events[:, EVENT_SUMS.index("brier")].sum() / n.sum()
    warned, _, hits = np.pad(sums.percents[::-1].cumsum(0)[::-1], ((0, 1), (0, 0))).T
    hit_rate, false_alarm_rate = hits / hits[0], (warned - hits) / (warned[0] - hits[0])
    value = relative_value(hit_rate, false_alarm_rate, hits[0] / warned[0], _COST_LOSS[:, None])
    share = np.where(n > 0, n, np.nan)
    return {
        "reliability": _table(
            {"probability": stated / share, "frequency": happened / share, "n": n}
        ),
        "decomposition": _table(brier_terms(score, *tenths)),
        "roc": _table(
            {
                "cutoff": np.arange(PERCENTS + 1) / 100,
                "hit_rate": hit_rate,
                "false_alarm_rate": false_alarm_rate,
            }
        ),
        "value": _table(
            {
                "cost_loss": _COST_LOSS,
                "envelope": value.max(axis=1),
                "face_value": np.diagonal(value, offset=1),
            }
        ),
    }
