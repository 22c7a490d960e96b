"""The page of `postcast flight`."""

from postcast.applications.flight.outlook import Outlook
from postcast.applications.flight.reporting.plots import histogram, route_map
from postcast.applications.flight.reporting.wording import (
    conditions,
    distribution_table,
    headline,
    legs_table,
)
from postcast.evaluation.page import Block, Notice, Picture, Section, write_page
from postcast.files import PathLike


def write_report(outlook: Outlook, path: PathLike) -> None:
    times: list[Block] = [conditions(outlook), distribution_table(outlook)]
    if outlook.seconds.sizes["member"] > 1:
        times.insert(1, Picture(histogram(outlook), "The flight time of each member."))
    if lost := int(outlook.seconds.isnull().sum()):
        times.insert(0, Notice(f"Missing winds leave out {lost:,} of the members' times."))
    winds, caption = outlook.winds, "The route."
    if winds is not None:
        along = [dim for dim in ("time", "lead") if dim in winds.dims]
        fixed = {d: outlook.seconds[d].values[0] for d in along if d in outlook.seconds.coords}
        winds = winds.sel(fixed)
        caption = "The route, over the mean of the raw winds at its altitude."
    route: list[Block] = [
        Picture(route_map(outlook.route, winds), caption),
        legs_table(outlook.route),
        "Times are for the cruise alone, without climb, descent or turns.",
    ]
    sections = [Section("Flight time", times), Section("Route", route)]
    write_page("postcast flight", headline(outlook), sections, path)
