"""What the forecasts looked like at one site, with what then happened."""

from collections.abc import Callable

from matplotlib.axes import Axes

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.page import Block, Picture, Section
from postcast.evaluation.plots.calibration import lacks_pit
from postcast.evaluation.plots.forecasts import fan, meteogram
from postcast.evaluation.report.look import drawn

_METEOGRAM_LEADS = 4  # fewer make no picture of a run


def sections(result: Outcome) -> list[Section]:
    board = result.board
    kept = [model for model in board.order if model in result.forecasts]
    best = [model for model in kept if model in board.contenders and model != "raw"][:1]
    if not (models := [model for model in kept if model == "raw"] + best):
        return []
    caption = "The last test forecasts"
    if (board.by("site", "n") > 0).sum() > 1:
        caption += " at the site with the most cases"
    caption += "."
    if (leads := int((board.by("lead", "n") > 0).sum())) > 1:
        caption += (
            " The lead is the shortest at which the observations vary about as much as at any."
        )
    if not all(lacks_pit(result, model) for model in models):
        caption += " One dot in ten should fall outside a 90 % interval."
    blocks: list[Block] = [_side_by_side(fan, result, models, caption)]
    if leads >= _METEOGRAM_LEADS:
        blocks.append(
            _side_by_side(
                meteogram,
                result,
                models,
                "The last of the runs with the most leads, at the same site.",
            )
        )
    return [Section("Forecasts", blocks)]


def _side_by_side(
    plot: Callable[..., Axes], result: Outcome, models: list[str], caption: str
) -> Picture:
    """On one scale, where both show values."""
    figures = [drawn(plot, result, model=model) for model in models]
    axes = [fig.axes[0] for fig in figures]
    if len({ax.get_ylabel() for ax in axes}) == 1:
        ends = [end for ax in axes for end in ax.get_ylim()]
        for ax in axes:
            ax.set_ylim(min(ends), max(ends))
    return Picture(figures, caption)
