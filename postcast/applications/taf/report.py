"""The HTML report: accuracy by element, airport, month and lead, against the targets."""

from collections import defaultdict
from dataclasses import replace

import pandas as pd

from postcast.applications.taf import plots
from postcast.applications.taf.categories import CategoryTable
from postcast.applications.taf.counts import LEADS
from postcast.applications.taf.profile import Profile, ScaledRule
from postcast.applications.taf.timelines import label, timeline_link, timeline_page
from postcast.applications.taf.verification import Verification, month_of
from postcast.evaluation.page import Block, Notice, Picture, Section, templates
from postcast.files import PathLike, write_text

_PROBLEMS_SHOWN = 50
_WORST_SHOWN = 10
_AMENDMENTS = {
    "separate": "An amendment is a TAF of its own, and the TAF that it amends is still judged to "
    "its end.",
    "supersede": "A TAF is judged until the airport's next TAF or amendment takes effect.",
    "ignore": "TAFs marked AMD are left out, and every other TAF is judged to its end.",
}
_IMPROBABLE = {"dropped": "are dropped", "allowed": "may happen, and need not"}
_SPECIS = {
    "evidence": "A SPECI is no case, but it can show that a TEMPO or precipitation occurred, and "
    "it enters the category tables.",
    "cases": "A SPECI is a case like any METAR.",
    "ignore": "SPECIs are left out.",
}


def headline(result: Verification) -> str:
    summary = result.summary()
    if summary.empty:
        tafs, metars = len(result.reports.tafs), len(result.reports.metars)
        return (
            f"No TAF could be judged (TAFs read: {tafs:,}; METARs read: {metars:,}). "
            "A TAF needs METARs of its own airport and period."
        )
    where = ", ".join(result.airports)
    where = where if len(result.airports) <= 3 else f"{len(result.airports):,} airports"
    met = int((summary["accuracy"] >= summary["target"]).sum())
    beaten = summary["gain"].dropna() > 0
    tafs_judged = f"{len(result.terms):,} TAF{'s' * (len(result.terms) > 1)}"
    text = f"{tafs_judged} for {where} met the target in {met} of {len(summary)} elements"
    if not len(beaten):
        return f"{text}."
    limits = result.intervals["gain_low"].dropna()
    clear = int((limits > 0).sum())
    doubt = f" ({clear} beyond chance)" if len(limits) and clear < beaten.sum() else ""
    return f"{text}, and beat persistence in {beaten.sum()}{doubt}."


def percent(fraction: float | None, sign: str = "") -> str:
    return "" if fraction is None or pd.isna(fraction) else f"{100 * fraction:{sign}.1f} %"


def spans(low: pd.Series, high: pd.Series, sign: str = "") -> list[str]:
    """Intervals in percent, and blanks where there is none."""
    return [
        "" if pd.isna(a) else f"{100 * a:{sign}.1f} to {100 * b:{sign}.1f}"
        for a, b in zip(low, high, strict=True)
    ]


def _against(accuracy: float, target: float) -> str:
    return f"{percent(accuracy)} {'✓' if accuracy >= target else '✗'}"


def _scaled(rule: ScaledRule, unit: str) -> str:
    return f"±{rule.within:g} {unit} up to {rule.up_to:g} {unit}, then ±{rule.percent:g} %"


def _tolerances(profile: Profile) -> dict[str, str]:
    amount, height = profile.cloud_amount, profile.cloud_height
    return {
        "direction": f"±{profile.direction.within:g}°",
        "speed": f"±{profile.speed.within:g} kt",
        "visibility": _scaled(profile.visibility, "m"),
        "precipitation": "occurrence",
        "cloud_amount": f"±{amount.within} category below {amount.low:g} ft; "
        f"BKN/OVC to {amount.top:g} ft",
        "cloud_height": f"{height.layer}: {_scaled(height, 'ft')}",
        "temperature": f"±{profile.temperature.within:g} °C",
    }


def _overview(result: Verification) -> Section:
    summary = result.summary().join(result.intervals, on="element")
    table = pd.DataFrame(
        {
            "element": summary["element"].map(label),
            "right": list(map(_against, summary["accuracy"], summary["target"])),
            "95 % interval": spans(summary["low"], summary["high"]),
            "target": [f"{100 * target:g} %" for target in summary["target"]],
            "persistence": summary["persistence"].map(percent),
            "gain": [percent(gain, "+").replace("%", "points") for gain in summary["gain"]],
            "its interval": spans(summary["gain_low"], summary["gain_high"], "+"),
            "cases": summary["cases"],
            "tolerance": summary["element"].map(_tolerances(result.profile)),
        }
    )
    single = "Precipitation is one case a TAF."
    if result.profile.visibility.cases == "taf":
        single = (
            "Precipitation and visibility are one case a TAF, and a single METAR outside the "
            "tolerance makes the visibility wrong."
        )
    caption = (
        "Persistence repeats the last report known at the issue time, and is judged by the same "
        "rules. The gain is over the cases in which both were judged."
    )
    text = f"Tolerance profile: {result.profile.name}. ✓ meets the target and ✗ does not. {single}"
    text += " Intervals come from a bootstrap over days, and need six days."
    return Section("By element", [text, table, Picture(plots.against_targets(summary), caption)])


def _verdicts(result: Verification) -> Section:
    paper, current = (own.summary().set_index("element") for own in result.verdicts.values())
    table = pd.DataFrame(index=current.index.union(paper.index, sort=False))
    for name, own in (("Roldán García", paper), ("current", current)):
        table[name] = pd.Series(map(_against, own["accuracy"], own["target"]), own.index)
    for name, own in (("Roldán García", paper), ("current", current)):
        table[f"persistence, {name}"] = own["persistence"].map(percent)
    for name, verdict in zip(("Roldán García", "current"), result.verdicts.values(), strict=True):
        limits = verdict.intervals
        table[f"interval, {name}"] = pd.Series(spans(limits["low"], limits["high"]), limits.index)
    text = (
        f"The {sum(term.taf.todays_code for term in result.terms):,} TAFs in today's code, judged "
        "both ways with the same tolerances. The rules of Roldán García were written for an "
        "older code, and fail some forecasts that are correct today. The current rules count "
        "visibility by METAR, let a TEMPO fill half its period, accept any value between the two "
        "states of a BECMG, take cloud amounts as cumulative, excuse light precipitation in a "
        "visibility over 5,000 m, and allow what a PROB group names."
    )
    table = table.fillna("").rename(index=label).rename_axis("element").reset_index()
    return Section("Both verdicts", [text, table])


def _probabilities(result: Verification) -> Section:
    scores = result.probabilities
    table = pd.DataFrame(
        {
            "group": [f"PROB{100 * probability:.0f}" for probability in scores["probability"]],
            "element": scores["element"].map(label),
            "happened": scores["frequency"].map(percent),
            "of": scores["groups"],
            "95 % interval": spans(scores["low"], scores["high"]),
            "Brier score": scores["brier"].round(3),
        }
    )
    text = (
        "A reliable PROB30 comes true 30 % of the time. Each group is a case for every element "
        "that it changes. That happened if a report in its period shows the value, or one further "
        "still from the prevailing forecast. The whole group happened if one report shows it all."
    )
    return Section("PROB groups", [text, table])


def _wide(result: Verification, by: list[str]) -> pd.DataFrame:
    """One row for each value of `by`, and one column an element."""
    summary = result.summary(by)
    summary["text"] = list(map(_against, summary["accuracy"], summary["target"]))
    table = summary.pivot(index=by, columns="element", values="text")
    names = [name for name in result.profile.targets if name in table]
    return table[names].fillna("").rename(columns=label).reset_index()


def _by_airport(result: Verification) -> Section:
    hours = pd.DataFrame(result.hours, columns=["covered", "all"])
    groups = hours.groupby([term.taf.station for term in result.terms])
    table, sums = _wide(result, ["airport"]), groups.sum()
    table.insert(1, "TAFs", table["airport"].map(groups.size()))
    table.insert(2, "coverage", table["airport"].map(sums["covered"] / sums["all"]).map(percent))
    return Section("By airport", [table])


def _ordered(result: Verification, by: str) -> pd.DataFrame:
    rank = {name: place for place, name in enumerate(result.profile.targets)}
    return result.summary([by]).sort_values("element", key=lambda names: names.map(rank))


def _by_month(result: Verification) -> Section:
    summary = _ordered(result, "month")
    blocks: list[Block] = [_wide(result, ["airport", "month"])]
    if len(months := sorted(set(summary["month"]))) > 1:
        caption = "All airports, by the month in which the validity starts."
        blocks.insert(0, Picture(plots.along(summary, "month", months), caption))
    return Section("By month", blocks)


def _by_lead(result: Verification) -> Section:
    summary = _ordered(result, "lead")
    caption = (
        "Hours after the issue time. For an element that is one case a TAF, each block of hours "
        "is judged as if it were the TAF, so these figures do not average to the overall one."
    )
    leads = [lead for lead in LEADS if lead in set(summary["lead"])]
    picture = Picture(plots.along(summary, "lead", leads), caption)
    return Section("By lead", [picture, _wide(result, ["airport", "lead"])])


def _categories(result: Verification) -> Section:
    pooled: defaultdict[str, dict[str, CategoryTable]] = defaultdict(dict)
    for table in result.tables:
        if earlier := pooled[table.quantity].get(table.extreme):
            table = replace(table, counts=table.counts + earlier.counts)
        pooled[table.quantity][table.extreme] = table
    blocks: list[Block] = [
        "Percent correct rewards a calm climate. These scores do not: a constant or random "
        "forecast gets 0 and a perfect one gets 1. Each hour's lowest and highest forecast, over "
        "all groups, is set against the lowest and highest observed (Mahringer 2008). A score is "
        "blank where every observation fell in one category.",
        result.categories.round(3).rename(columns=label),
    ]
    for quantity, tables in pooled.items():
        caption = f"Hours in each category of {quantity}, for all airports."
        blocks.append(Picture(plots.category_counts(list(tables.values())), caption))
    return Section("Categories", blocks)


def _categories_by_lead(result: Verification) -> Section:
    scores = result.categories_by_lead
    blocks: list[Block] = ["The same tables, split by the hours after the issue time."]
    if len(result.airports) == 1:
        caption = "Gerrity's score with its 95 % interval."
        blocks.append(Picture(plots.categories_along_lead(scores), caption))
    return Section("Categories by lead", [*blocks, scores.round(3).rename(columns=label)])


def _coverage(result: Verification) -> Section:
    reports, profile = result.reports, result.profile
    rows = []
    for kind, read, left in (
        ("TAFs", reports.tafs, result.tafs_left_out),
        ("METARs and SPECIs", reports.metars, result.metars_left_out),
    ):
        rows.append((kind, "read", len(read)))
        rows += [(kind, f"left out: {why}", count) for why, count in sorted(left.items()) if count]
        rows.append((kind, "kept", len(read) - left.total()))
    text = (
        f"{percent(result.coverage)} of the judged TAFs' hours hold a METAR. A missing METAR is no "
        f"case, and the {profile.quota:g} % quotas of TEMPO and INTER follow the METARs that "
        f"exist. {_AMENDMENTS[profile.amendments]} {_SPECIS[profile.specis]} A repeat counts once. "
        f"Groups under {profile.min_probability:g} % probability {_IMPROBABLE[profile.improbable]}."
    )
    return Section("Coverage", [text, pd.DataFrame(rows, columns=["reports", "", "count"])])


def _problems(result: Verification) -> Section:
    reports = result.reports
    shown = sorted(reports.problems, key=lambda problem: (problem.decoded, problem.report))
    text = (
        f"Reports that could not be decoded: {reports.unread:,}. Tokens not understood in other "
        f"reports, which were used without them: {reports.unread_tokens:,}. All are listed in "
        "unread.csv, with file and line."
    )
    rows = [(problem.problem, problem.report) for problem in shown[:_PROBLEMS_SHOWN]]
    return Section("Not read", [Notice(text), pd.DataFrame(rows, columns=["problem", "report"])])


def _timelines(result: Verification) -> Section:
    """The template puts the links under this, the last section."""
    text = (
        f"For any of the {len(result.terms):,} TAFs: each report, the group that judged it, and "
        "why it passed or failed."
    )
    return Section("Timelines", [text])


def write_report(result: Verification, path: PathLike) -> None:
    builders = [_overview, _by_airport, _by_month, _by_lead] if len(result.tallies) else []
    if builders and result.verdicts:
        builders.insert(1, _verdicts)
    builders += [_probabilities] * bool(result.chances)
    builders += [_categories, _categories_by_lead] * bool(result.tables) + [_coverage]
    builders += [_problems] * bool(result.reports.problems) + [_timelines] * bool(result.terms)

    months = defaultdict(list)
    for airport, month in sorted({(term.taf.station, month_of(term)) for term in result.terms}):
        months[airport].append((month, timeline_page(airport, month)))
    means = result.summary(["term"]).groupby("term")["accuracy"].mean().astype(float)
    worst = []
    for place, accuracy in means.nsmallest(_WORST_SHOWN).items():
        term = result.terms[place]
        name = f"{term.taf.station}, issued {term.taf.issued:%Y-%m-%d %H:%M}"
        worst.append((name, percent(accuracy), timeline_link(term)))
    html = (
        templates("postcast.applications.taf")
        .get_template("taf_report.html")
        .render(
            title="TAF verification",
            headline=headline(result),
            sections=[build(result) for build in builders],
            months=months,
            worst=worst,
        )
    )
    write_text(html, path)
