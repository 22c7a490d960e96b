"""From decoded reports to the scores of every TAF."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.categories import CategoryTable, category_tables
from postcast.applications.taf.counts import (
    LEADS,
    WHOLE,
    Tally,
    tally_elements,
    tally_temperatures,
)
from postcast.applications.taf.messages.reading import Reports
from postcast.applications.taf.messages.reports import Metar, Taf
from postcast.applications.taf.profile import Profile
from postcast.applications.taf.selection import Term, select_metars, select_tafs
from postcast.progress import track

_COUNTS = list(Tally._fields[2:])


@dataclass
class Verification:
    reports: Reports
    profile: Profile
    airports: dict[str, Airport] = field(default_factory=dict)
    #: The TAFs that were scored, by airport and issue time.
    terms: list[Term] = field(default_factory=list)
    #: For each term, the hours that hold a METAR and all its hours.
    hours: list[tuple[int, int]] = field(default_factory=list)
    #: Counts by `term` (its place in `terms`), airport, month, element and lead.
    tallies: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: list[CategoryTable] = field(default_factory=list)
    #: Reports that were read and not used, by reason.
    tafs_left_out: Counter[str] = field(default_factory=Counter)
    metars_left_out: Counter[str] = field(default_factory=Counter)

    def summary(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """Scores by element and any of term, airport, month and lead, as fractions.

        `persistence` and `gain` (the TAFs' accuracy less persistence's) are over the cases in
        which both were judged.
        """
        rows = self.tallies[(self.tallies["lead"] == WHOLE) != ("lead" in by)]
        sums = rows.groupby([*by, "element"], observed=True)[_COUNTS].sum()
        paired = sums["paired"].where(sums["paired"] > 0)
        scores = sums[["cases", "correct"]].assign(
            accuracy=sums["correct"] / sums["cases"],
            persistence=sums["persistence_correct"] / paired,
            gain=(sums["paired_correct"] - sums["persistence_correct"]) / paired,
        )
        scores = scores.reset_index().astype({"element": str})
        scores.insert(len(by) + 4, "target", scores["element"].map(self.profile.targets))
        return scores

    @property
    def accuracy(self) -> dict[str, float]:
        """The fraction of cases that were right, for each element that had any."""
        return self.summary().set_index("element")["accuracy"].to_dict()

    @property
    def coverage(self) -> float:
        """The fraction of the scored TAFs' hours that hold a METAR."""
        total = sum(hours for _, hours in self.hours)
        return sum(covered for covered, _ in self.hours) / total if total else 0.0


def verify(reports: Reports, profile: Profile | None = None) -> Verification:
    """Judge every TAF against the METARs of its airport."""
    profile = profile or Profile()
    result = Verification(reports, profile)
    tafs: defaultdict[str, list[Taf]] = defaultdict(list)
    metars: defaultdict[str, list[Metar]] = defaultdict(list)
    for taf in reports.tafs:
        tafs[taf.station].append(taf)
    for metar in reports.metars:
        metars[metar.station].append(metar)

    rows = []
    for station in sorted({*tafs, *metars}):
        airport = Airport(select_metars(metars[station], profile, result.metars_left_out), profile)
        scored = []
        for term in track(select_tafs(tafs[station], profile, result.tafs_left_out), station):
            covered, hours = airport.hours(term)
            if not covered:
                result.tafs_left_out["no METAR in its period"] += 1
            elif 100 * covered < profile.min_coverage * hours:
                result.tafs_left_out["too few METARs for the profile"] += 1
            else:
                reference = airport.persistence(term)
                labels = len(result.terms), station, month_of(term)
                rows += [(*labels, *t) for t in _tallies(airport, term, reference) if t.cases]
                result.terms.append(term)
                result.hours.append((covered, hours))
                scored.append((term, reference))
        if scored:
            result.airports[station] = airport
            result.tables += category_tables(station, airport, scored)
    result.tallies = pd.DataFrame(
        rows, columns=["term", "airport", "month", *Tally._fields]
    ).astype(
        {
            "element": pd.CategoricalDtype(list(profile.targets)),
            "lead": pd.CategoricalDtype([WHOLE, *LEADS]),
            **dict.fromkeys(["term", *_COUNTS], "int64"),
        }
    )
    return result


def month_of(term: Term) -> str:
    """A TAF belongs to the month in which its validity starts."""
    return f"{term.taf.start:%Y-%m}"


def _tallies(airport: Airport, term: Term, reference: Term | None) -> list[Tally]:
    persistence = airport.judge(reference) if reference else None
    return [
        *tally_elements(airport, term, airport.judge(term), persistence),
        *tally_temperatures(term, airport.check_temperatures(term)),
    ]
