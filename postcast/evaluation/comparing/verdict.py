"""The opening sentences of a report: who won, by how much, and whether it could be chance."""

import math

import numpy as np

from postcast.datasets.cases.thresholds import Threshold
from postcast.evaluation.comparing.resampling import Difference
from postcast.evaluation.comparing.standings import Scoreboard

CLIMATE = "climatology"
_NAMED_LEADS = 4
_NAMED_MODELS = 5


def metric_name(metric: str) -> str:
    if metric.startswith(("brier>", "brier<")):
        return f"Brier score for values {event_name(metric.removeprefix('brier'))}"
    return metric.upper()


def event_name(label: str) -> str:
    """`<=0` as "at or below 0"."""
    return f"above {label[1:]}" if "edge" in label else Threshold.parse(label).in_words()


def lead_name(lead: np.timedelta64) -> str:
    return f"{lead / np.timedelta64(1, 'h'):g} h"


def p_text(p_value: float) -> str:
    if math.isnan(p_value):
        return ""
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.0995 else 2}f}"


def headline(board: Scoreboard, cross_validated: bool = False) -> str:
    ranking, name = board.ranking, metric_name(board.metric)
    best, scores = ranking[0], board.values[board.metric]
    cases = f"{board.cases:,} {'cross-validated' if cross_validated else 'test'} case"
    cases += "s" * (board.cases != 1)
    if len(ranking) == 1:
        sentences = [f"{best} has a {name} of {scores[best]:.4g} on {cases}.", *_skill(board)]
    elif (closest := board.champion) != best:
        sentences = [
            f"No model beats {best}, whose {name} is {scores[best]:.4g} on {cases}: the best, "
            f"{closest}, scores {scores[closest]:.4g}, {_against(board, closest, best)}."
        ]
    else:
        rival = board.baseline if board.baseline not in (None, best) else ranking[1]
        assert rival is not None
        sentences = [
            f"{best} has the lowest {name}, {scores[best]:.4g} on {cases}, against "
            f"{scores[rival]:.4g} for {rival}: {_against(board, best, rival)}."
        ]
        if (second := ranking[1]) != rival:
            test = _significance(board.fair_difference(best, second))
            sentences.append(f"Next is {second} with {scores[second]:.4g}, {test}.")
        if board.bootstrap.possible and set(board.ties) - {second, rival}:
            sentences.append(f"The test cannot tell {best} from {_listed(board.ties)}.")
        if rival == "raw" and best != CLIMATE and scores.get(CLIMATE, math.inf) < scores[rival]:
            sentences.append(
                f"The raw forecast is worse than climatology ({scores[CLIMATE]:.4g}); against "
                f"that, {best} is {_against(board, best, CLIMATE)}."
            )
        sentences += _weak_leads(board, best, rival)
    if unranked := [model for model in board.contenders if model not in ranking]:
        sentences.append(f"Not ranked, for want of this score: {', '.join(unranked)}.")
    return " ".join(sentences)


def _listed(models: list[str]) -> str:
    if len(models) > _NAMED_MODELS + 1:
        models = [*models[:_NAMED_MODELS], f"{len(models) - _NAMED_MODELS} others"]
    return " or ".join(filter(None, [", ".join(models[:-1]), models[-1]]))


def _skill(board: Scoreboard) -> list[str]:
    """For a forecast without a rival."""
    name = {"crps": "crpss", "rps": "rpss"}.get(board.metric, board.metric.replace("brier", "bss"))
    rows = board.table.loc[board.table["metric"] == name, ["value", "low", "high"]]
    return [
        f"Its skill over climatology is {value:.2f}"
        + ("." if math.isnan(low) else f" (95 % interval {low:.2f} to {high:.2f}).")
        for value, low, high in rows.itertuples(index=False)
    ]


def _against(board: Scoreboard, model: str, rival: str) -> str:
    gap, theirs = board.fair_difference(model, rival), board.values.loc[rival, board.metric]
    if abs(gap.value) <= 1e-12 * theirs:
        return "the same"
    side = "better" if gap.value < 0 else "worse"
    if not 0 < theirs < math.inf:
        return f"{side}, {_significance(gap)}"
    percent = 100 * abs(gap.value) / theirs
    size = f"{percent:,.0f}" if percent >= 10 else f"{percent:.2g}"
    return f"{size} % {side}, {_significance(gap)}"


def _significance(gap: Difference) -> str:
    if math.isnan(gap.p_value):
        return "with too few days to tell whether the difference is significant"
    p = f"p {'' if gap.p_value < 0.001 else '= '}{p_text(gap.p_value)}"
    if gap.significant:
        return f"a significant difference ({p})"
    return f"a difference that is not significant ({p})"


def _weak_leads(board: Scoreboard, best: str, rival: str) -> list[str]:
    scores = board.by("lead")
    own, theirs = scores.sel(model=best).values, scores.sel(model=rival).values
    weak = np.flatnonzero(own >= theirs)
    if len(own) == 1 or not len(weak):
        return []
    if len(weak) > _NAMED_LEADS:
        return [f"At {len(weak)} of the {len(own)} leads {best} does not beat {rival}."]
    places = [f"{lead_name(board.leads[i])} ({own[i]:.4g} against {theirs[i]:.4g})" for i in weak]
    return [f"{best} does not beat {rival} at {' or '.join(places)}."]
