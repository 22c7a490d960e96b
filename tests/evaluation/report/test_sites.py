import numpy as np
import pandas as pd
import xarray as xr

import postcast as pc
from postcast.evaluation.report import breakdown, sites


def verified(days, step="1D"):
    """The raw forecast is 1 off. `mine` is 0.5, 0.9 and 0.2 off, and exact at a new station."""
    coords = {"time": pd.date_range("2020-01-01", periods=days, freq=step)}
    coords |= {"lead": pd.to_timedelta([24], "h"), "station": ["a", "b", "c", "new"]}
    observed = xr.DataArray(np.random.default_rng(0).normal(0, 9, (days, 1, 4)), coords)
    mine = observed + xr.DataArray([0.5, 0.9, 0.2, 0], {"station": coords["station"]})
    rivals = {"mine": pc.Forecast.point(mine)}
    raw = pc.Forecast.point(observed + 1)
    observed[3:, :, 3] = np.nan
    return pc.verify(raw, observed.rename("observation"), name="raw", rivals=rivals)


def text(result):
    return " ".join(b for b in sites.sections(result)[0].blocks if isinstance(b, str))


def test_a_site_with_three_cases_is_not_the_best():
    said = text(verified(40))
    assert "ranked by the skill of mine over raw" in said
    assert "Of the 3 with 20 cases or more, the best is c (0.8) and the worst b (0.1)" in said


def test_a_short_test_calls_no_site_best():
    assert "No site is called best or worst" in text(verified(10))


def test_hours_and_months_appear_only_where_there_are_several():
    def titles(result):
        return [section.title for section in breakdown.sections(result)]

    assert titles(verified(10)) == []
    assert titles(verified(80, "12h")) == ["By hour", "By season"]
