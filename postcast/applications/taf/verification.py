"""From decoded reports to the scores of every TAF."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.categories import (
    CategoryTable,
    category_scores_by_lead,
    category_tables,
    scores_with_intervals,
)
from postcast.applications.taf.counts import (
    LEADS,
    WHOLE,
    Tally,
    tally_elements,
    tally_temperatures,
)
from postcast.applications.taf.intervals import share_interval
from postcast.applications.taf.messages.reading import Reports
from postcast.applications.taf.messages.reports import Metar, Taf
from postcast.applications.taf.probabilities import Chance, chances, probability_scores
from postcast.applications.taf.profile import BUILT_IN, Profile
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
    #: What became of each PROB group.
    chances: list[Chance] = field(default_factory=list)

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

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """By element, the 95 % limits `low` and `high`, and `gain_low` and `gain_high`."""
        rows, limits = self.tallies[self.tallies["lead"] == WHOLE], {}
        for element, own in rows.groupby("element", observed=True):
            days = own["term"].map(lambda place: self.terms[place].day)
            gain = own["paired_correct"] - own["persistence_correct"]
            limits[element] = [
                *share_interval(own["correct"], own["cases"], days),
                *share_interval(gain, own["paired"], days),
            ]
        names = ["low", "high", "gain_low", "gain_high"]
        return pd.DataFrame(list(limits.values()), list(limits), names)

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """How often the PROB groups of each probability came true, by element."""
        return probability_scores(self.chances)

    @cached_property
    def categories(self) -> pd.DataFrame:
        """The scores of the category tables."""
        return scores_with_intervals(self.tables)

    @cached_property
    def categories_by_lead(self) -> pd.DataFrame:
        return category_scores_by_lead(self.tables)

    @cached_property
    def verdicts(self) -> dict[str, "Verification"]:
        """The TAFs in today's code under the `paper`'s rules and the `current` ones.

        Both keep this profile's tolerances. It is empty if no TAF is in today's code.
        """
        places = [place for place, term in enumerate(self.terms) if term.taf.todays_code]
        if not places:
            return {}
        return {rules: self._again(self.profile.under(rules), places) for rules in BUILT_IN}

    def _again(self, profile: Profile, places: list[int]) -> "Verification":
        if profile == self.profile.model_copy(update={"name": profile.name}):
            return replace(self, tallies=self.tallies[self.tallies["term"].isin(places)])
        airports = {name: Airport(own.metars, profile) for name, own in self.airports.items()}
        rows = []
        for place in track(places, f"By the {profile.name} rules"):
            term = self.terms[place]
            airport = airports[term.taf.station]
            rows += _rows(place, airport, term, airport.persistence(term))
        return replace(self, profile=profile, airports=airports, tallies=_frame(rows, profile))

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
                rows += _rows(len(result.terms), airport, term, reference)
                result.chances += chances(airport, term)
                result.terms.append(term)
                result.hours.append((covered, hours))
                scored.append((term, reference))
        if scored:
            result.airports[station] = airport
            result.tables += category_tables(station, airport, scored)
    result.tallies = _frame(rows, profile)
    return result


def _frame(rows: list[tuple[object, ...]], profile: Profile) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["term", "airport", "month", *Tally._fields]).astype(
        {
            "element": pd.CategoricalDtype(list(profile.targets)),
            "lead": pd.CategoricalDtype([WHOLE, *LEADS]),
            **dict.fromkeys(["term", *_COUNTS], "int64"),
        }
    )


def month_of(term: Term) -> str:
    """A TAF belongs to the month in which its validity starts."""
    return f"{term.taf.start:%Y-%m}"


def _rows(
    place: int, airport: Airport, term: Term, reference: Term | None
) -> list[tuple[object, ...]]:
    persistence = airport.judge(reference) if reference else None
    tallies = [
        *tally_elements(airport, term, airport.judge(term), persistence),
        *tally_temperatures(term, airport.check_temperatures(term)),
    ]
    labels = place, term.taf.station, month_of(term)
    return [(*labels, *tally) for tally in tallies if tally.cases]
