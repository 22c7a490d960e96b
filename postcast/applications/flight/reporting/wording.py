"""An outlook in sentences and tables, for the terminal and for the report."""

import pandas as pd
import xarray as xr

from postcast.applications.flight.outlook import Outlook, clock_time
from postcast.applications.flight.route import Route


def headline(outlook: Outlook) -> str:
    route, first = outlook.route, outlook.summary().isel(source=-1, flight=0)
    mean, still = first["mean"].item(), route.still_air_seconds
    time = f"{clock_time(mean)} ({mean:,.0f} s)"
    if outlook.winds is None:
        return f"{route} takes {time} in still air."
    gap = f"{abs(mean - still) / 60:.0f} min {'more' if mean > still else 'less'} than in still air"
    count = int(outlook.seconds[-1, 0].notnull().sum())
    if count == 1:
        return f"{route} takes {time}, {gap}."
    low, high = map(clock_time, first["quantiles"].sel(quantile=[0.05, 0.95]).values)
    return (
        f"{route} takes {time} on average, {gap}; 90 % of the {count} {outlook.sources[-1]} "
        f"members lie between {low} and {high}."
    )


def conditions(outlook: Outlook) -> str:
    """Which winds and temperatures the headline rests on."""
    if outlook.winds is None:
        return "No wind; standard atmosphere."
    labels = outlook.labels()
    when = f" of {str(labels['time'][0])[:16]}" if "time" in labels else ""
    if "lead" not in labels and outlook.winds.sizes.get("lead", 1) > 1:
        when += ", changing during the flight"
    elif "time" not in labels and outlook.winds.sizes.get("time", 1) > 1:
        when += " that change during the flight"
    elif "lead" in labels and labels["lead"][0]:
        when += f" + {labels['lead'][0]:g} h"
    more = (
        f", the first of {len(labels)} (choose with --time and --lead)" if len(labels) > 1 else ""
    )
    air = "temperatures from the file" if "temperature" in outlook.winds else "standard atmosphere"
    return f"Winds{when or ' from the file'}{more}; {air}."


def distribution_table(outlook: Outlook) -> pd.DataFrame:
    """A row for each flight and source, in hours, minutes and seconds."""
    summary, labels = outlook.summary().transpose("flight", "source", ...), outlook.labels()
    table = labels.loc[labels.index.repeat(len(outlook.sources))].reset_index(drop=True)
    if "time" in table:
        table["time"] = [str(time)[:16] for time in table["time"]]
    table = table if len(labels) > 1 else table[[]]
    table["winds"] = outlook.sources * len(labels)

    def times(values: xr.DataArray) -> list[str]:
        return [clock_time(seconds) for seconds in values.values.ravel()]

    table["mean"] = times(summary["mean"])
    if outlook.seconds.sizes["member"] > 1:
        table["sd"] = times(summary["sd"])
        for level in (0.05, 0.25, 0.5, 0.75, 0.95):
            table[f"{100 * level:g} %"] = times(summary["quantiles"].sel(quantile=level))
    for i, limit in enumerate(outlook.limits):
        table[f"P(> {clock_time(limit)})"] = summary["chance"].values[..., i].ravel().round(3)
    return table


def legs_table(route: Route) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "leg": f"{leg.number} {leg.start.name} to {leg.end.name}",
            "path": leg.path,
            "km": f"{leg.distance / 1000:,.1f}",
            "course": f"{leg.course:.2f}°",
            "Mach": f"{leg.mach:g}",
            "altitude": f"{leg.altitude:,.0f} m",
            "still air": clock_time(leg.still_air_seconds),
        }
        for leg in route.legs
    )
