"""Running sums of the verification, so that no query has to pass over the forecasts.

There is a tally for each season and lead: one for the values, and one for each event. A
correction takes out what the old observation put in.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from postcast.datasets.cases.angles import wrapped
from postcast.datasets.cases.thresholds import Threshold
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.issues import Issue, named
from postcast.operations.archive.tiles import BIN_SUMS, SITE_SUMS
from postcast.operations.archive.times import season_of

ALL = "all"  #: the season that holds every other
VALUES = ""  #: in place of an event, marks the tally of the values
#: `inside` counts the observations from q0.1 to q0.9. `paired` is |error| where there is a `raw`.
VALUE_SUMS = ("n", "crps", "error", "squared", "absolute", "inside", "n_raw", "raw", "paired")
EVENT_SUMS = ("n", "happened", "brier")
#: Over all sites, for each whole percent of the probability, rounded down.
PERCENT_SUMS, PERCENTS = ("n", "stated", "happened"), 101

Columns = Mapping[str, np.ndarray]


class Changes:
    """What one run adds to a domain's tallies."""

    def __init__(self, domain: Domain) -> None:
        self._turn = domain.fact("turn")
        self._sites: dict[tuple[str, int, str], np.ndarray] = defaultdict(lambda: np.zeros(()))
        self._bins: dict[tuple[str, int, str], np.ndarray] = defaultdict(lambda: np.zeros(()))

    def add(self, issue: Issue, columns: Columns, sign: int) -> None:
        if issue.in_training or np.isnan(columns["observed"]).all():
            return
        key = (season_of(issue.valid), issue.lead, VALUES)
        self._sites[key] = self._sites[key] + sign * value_sums(columns, self._turn)
        for event in issue.events:
            key = (*key[:2], event)
            by_site, by_percent = _event_sums(columns, event)
            self._sites[key] = self._sites[key] + sign * by_site
            self._bins[key] = self._bins[key] + sign * by_percent

    def write(self, domain: Domain) -> None:
        for tiles, changes in ((SITE_SUMS, self._sites), (BIN_SUMS, self._bins)):
            for (season, lead, event), change in changes.items():
                for period in (season, ALL):
                    key = (_tally(domain, period, lead, event),)
                    tiles.write(domain.db, key, tiles.read(domain.db, key, *change.shape) + change)


def value_sums(columns: Columns, turn: float | None = None) -> np.ndarray:
    """`VALUE_SUMS` for each site. With a `turn`, the values are angles."""
    observed = columns["observed"].astype(float)
    error, median, raw = (columns[name] - observed for name in ("mean", "q0.5", "raw"))
    inside = (columns["q0.1"] <= observed) & (observed <= columns["q0.9"])
    if turn:
        error, median, raw = (wrapped(each, turn) for each in (error, median, raw))
        inside = (observed - columns["q0.1"]) % turn <= (columns["q0.9"] - columns["q0.1"]) % turn
    absolute, raw = abs(median), abs(raw)
    scored = np.isfinite(error + absolute + columns["crps"])
    both = scored & np.isfinite(raw)
    own = np.where(scored, [scored, columns["crps"], error, error**2, absolute, inside], 0)
    return np.vstack([own, np.where(both, [both, raw, absolute], 0)]).T


def _event_sums(columns: Columns, event: str) -> tuple[np.ndarray, np.ndarray]:
    stated, level = columns[named("p", event)].astype(float), columns.get(named("level", event))
    happened = np.asarray(Threshold.parse(event).happened(columns["observed"], level)) == 1
    scored = np.isfinite(stated + columns["observed"])
    by_site = np.where(scored, [scored, happened, (stated - happened) ** 2], 0).T
    percent = (100 * stated[scored] + 1e-5).clip(0, 100).astype(int)
    terms = (None, stated[scored], happened[scored])
    return by_site, np.column_stack([np.bincount(percent, term, PERCENTS) for term in terms])


def _tally(domain: Domain, season: str, lead: int, event: str) -> int:
    key = (domain.id, season, lead, event)
    domain.db.execute("INSERT OR IGNORE INTO tallies VALUES (NULL, ?, ?, ?, ?)", key)
    query = "SELECT id FROM tallies WHERE domain = ? AND season = ? AND lead = ? AND event = ?"
    return domain.db.execute(query, key).fetchone()[0]


def seasons(domain: Domain) -> list[str]:
    """Those with a verified forecast."""
    query = "SELECT DISTINCT season FROM tallies WHERE domain = ? AND season != ?"
    return [season for (season,) in domain.db.execute(query, (domain.id, ALL))]


def find_tallies(domain: Domain, season: str) -> list[tuple[int, int, str]]:
    """(id, lead, event) in `all`, one season such as `2015-JJA`, or every `JJA`."""
    query = "SELECT id, lead, event FROM tallies WHERE domain = ? AND season = ? ORDER BY lead, id"
    periods = [ALL] if season == ALL else [s for s in seasons(domain) if season in (s, s[-3:])]
    return [row for period in periods for row in domain.db.execute(query, (domain.id, period))]
