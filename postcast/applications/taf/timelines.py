"""Pages that show, for any TAF, each report, the group that judged it, and why it passed or failed.

There is one page for each airport and month, so that no file grows with the archive. A page holds
its TAFs as compact data, and its script draws the one that the reader picks.
"""

from itertools import groupby
from pathlib import Path
from typing import Any

from postcast.applications.taf.airport import Airport
from postcast.applications.taf.elements import Element
from postcast.applications.taf.rules import Judgement, Mark, Verdict
from postcast.applications.taf.schedule import Schedule, is_used
from postcast.applications.taf.selection import Term
from postcast.applications.taf.verification import Verification, month_of
from postcast.evaluation.page import templates
from postcast.files import write_text
from postcast.progress import track

_SIGNS = {Verdict.RIGHT: "right", Verdict.WRONG: "wrong", Verdict.SHORTFALL: "wrong"}


class _Phrases(dict[str, int]):
    """Numbers each distinct text, which a page then holds once."""

    def __missing__(self, text: str) -> int:
        return self.setdefault(text, len(self))


def timeline_page(airport: str, month: str) -> str:
    return f"timelines/{airport}-{month}.html"


def _anchor(term: Term) -> str:
    taf = term.taf
    return f"{taf.issued:%d%H%M}Z-{taf.start:%d%H}-{taf.end:%d%H}"


def timeline_link(term: Term) -> str:
    """The address of a TAF's timeline, relative to the report."""
    return f"{timeline_page(term.taf.station, month_of(term))}#{_anchor(term)}"


def label(element: str) -> str:
    return element.replace("_", " ")


def explain(element: Element[Any], plan: Schedule, mark: Mark) -> str:
    """What a report was set against, and with what result."""
    if mark.verdict is Verdict.NOT_OBSERVED:
        return "not judged: missing or variable in this report"
    if mark.verdict is Verdict.NOT_FORECAST:
        return "not judged: variable or not stated in the TAF"
    values = [plan.values[group] for group in mark.groups]
    states = dict.fromkeys(
        "any direction" if value is None else element.describe_accepted(value) for value in values
    )
    accepted = " or ".join(states)
    if len(states) > 1 and element.profile.transitions == "between":
        accepted += ", or anything between"
    if mark.verdict is Verdict.EVIDENCE:
        return f"shows that {accepted} did occur" if accepted else "no case"
    if mark.verdict is Verdict.SHORTFALL:
        frequent = any(f.frequent for f in plan.fluctuations if f.group in mark.groups)
        seen = (
            f"seen in under {element.profile.quota:g} % of the period" if frequent else "never seen"
        )
        return f"{accepted} was {seen}; this report bears the error"
    if element.name == "precipitation":
        never = mark.verdict is Verdict.WRONG and plan.values[mark.groups[0]]
        return f"{accepted} was forecast" + (" and never seen" if never else "")
    return f"{'accepts' if mark.verdict is Verdict.RIGHT else 'needs'} {accepted}"


def _score(judgement: Judgement) -> str:
    if judgement.whole is not None:
        return "right, as one case" if judgement.whole else "wrong, as one case"
    signs = [_SIGNS[mark.verdict] for mark in judgement.marks if mark.verdict in _SIGNS]
    return f"{signs.count('right')} of {len(signs)} right" if signs else "not judged"


def _taf(airport: Airport, term: Term, first: int, phrases: _Phrases) -> dict[str, Any]:
    judged = airport.judge(term)
    columns = []
    for element in airport.elements:
        plan, judgement = judged.schedules[element.name], judged.judgements[element.name]
        kinds = {mark: number for number, mark in enumerate(dict.fromkeys(judgement.marks))}
        columns.append(
            {
                "score": _score(judgement),
                "kinds": [
                    [
                        phrases[_SIGNS.get(mark.verdict, "none")],
                        mark.groups,
                        phrases[explain(element, plan, mark)],
                    ]
                    for mark in kinds
                ],
                "marks": [kinds[mark] for mark in judgement.marks],
            }
        )
    return {
        "id": _anchor(term),
        "title": f"{term.taf.issued:%d %b %H:%M}, for {term.taf.start:%d%H}/{term.taf.end:%d%H}",
        "text": term.taf.text,
        "period": f"{term.start:%Y-%m-%d %H:%M} to {term.end:%Y-%m-%d %H:%M} UTC",
        "unread": term.taf.unread,
        "groups": [[group.text, is_used(group, airport.profile)] for group in term.taf.groups],
        "first": airport.between(term.start, term.end).start - first,
        "columns": columns,
        "temperatures": [
            f"{check.forecast.text}: {'right' if check.right else 'wrong'}, with "
            f"{check.observed.temperature} °C observed at {check.observed.time:%d %b %H:%M}"
            for check in airport.check_temperatures(term)
        ],
    }


def timeline_data(airport: Airport, terms: list[Term]) -> dict[str, Any]:
    span = airport.between(min(term.start for term in terms), max(term.end for term in terms))
    phrases = _Phrases()
    observed = [
        [
            phrases["" if value is None else element.describe(value)]
            for value in airport.values[element.name][span]
        ]
        for element in airport.elements
    ]
    return {
        "elements": [label(element.name) for element in airport.elements],
        "reports": [
            [f"{metar.time:%d %H:%M}", metar.text.partition(" RMK")[0], values]
            for metar, *values in zip(airport.metars[span], *observed, strict=True)
        ],
        "tafs": [_taf(airport, term, span.start, phrases) for term in terms],
        "phrases": list(phrases),
    }


def write_timelines(result: Verification, folder: Path) -> None:
    environment = templates("postcast.applications.taf")
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    page = environment.get_template("taf_timeline.html")

    def key(term: Term) -> tuple[str, str]:
        return term.taf.station, month_of(term)

    pages = [(place, list(terms)) for place, terms in groupby(sorted(result.terms, key=key), key)]
    for (station, month), terms in track(pages, "Timelines"):
        html = page.render(
            title="TAF timelines",
            headline=f"{station}, {month}",
            sections=[],
            data=timeline_data(result.airports[station], terms),
        )
        write_text(html, folder / timeline_page(station, month))
