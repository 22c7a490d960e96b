"""The sums of a whole test period, regrouped by day, lead, hour, month, season or site."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import valid_time
from postcast.evaluation.comparing.tallies.sums import TRUTH, Sums

SEASONS = ("DJF", "MAM", "JJA", "SON")
#: Gives the sums of a (model, term), with the groups on the first axes; KeyError if it has none.
Totals: TypeAlias = Callable[[str, str], np.ndarray]


class Tally:
    """`cases` holds the labels, and `days` the dates on which a common case is valid."""

    def __init__(
        self, cases: xr.Dataset, site_dims: tuple[str, ...], days: np.ndarray, sums: Sums
    ) -> None:
        self.cases, self.site_dims = cases, site_dims
        shapes = {
            "time": (cases.sizes["time"], cases.sizes["lead"]),
            "site": tuple(cases.sizes[dim] for dim in site_dims),
            "day": days.shape,
            "all": (),
        }
        self.sums: dict[tuple[str, str, str], np.ndarray] = {}
        for key, patch in sums.items():
            shape = (*shapes[key[0]], *patch.values.shape[len(patch.start) :])
            whole = patch.values.shape == shape
            self.sums[key] = patch.values if whole else patch.add_to(np.zeros(shape))
        self.count = self.sums.setdefault(("time", TRUTH, "n"), np.zeros(shapes["time"]))
        self.valid = valid_time(cases).values
        issued = np.broadcast_to(cases["time"].values[:, None], self.valid.shape)
        self.hours, self.valid_hours = (
            times.astype("datetime64[h]").astype(int) % 24 for times in (issued, self.valid)
        )
        self._day = np.searchsorted(days, self.valid.astype("datetime64[D]"))
        self._used = np.bincount(self._day.ravel(), self.count.ravel(), len(days)) > 0
        self.days = days[self._used]

    def whole(self, model: str, term: str) -> np.ndarray:
        """A sum that is kept for the test period as a whole."""
        return self.sums["all", model, term]

    def by_day(self, lead: int | None = None) -> Totals:
        """Sums for each of `days`, over all leads or at the lead with this position."""
        leads = slice(None) if lead is None else slice(lead, lead + 1)
        day = self._day[:, leads].ravel()

        @cache
        def totals(model: str, term: str) -> np.ndarray:
            if lead is None and ("day", model, term) in self.sums:
                return self.sums["day", model, term][self._used].astype(float)
            values = self.sums["time", model, term][:, leads].ravel()
            return np.bincount(day, values, len(self._used))[self._used]

        return totals

    def by_time(self) -> Totals:
        return lambda model, term: self.sums["time", model, term]

    def by_lead(self) -> Totals:
        return lambda model, term: self.sums["time", model, term].sum(axis=0)

    def by_season(self) -> Totals:
        """In the order of `SEASONS`, by valid time."""
        season = ((self.valid.astype("datetime64[M]").astype(int) + 1) % 12 // 3).ravel()
        return lambda model, term: np.bincount(season, self.sums["time", model, term].ravel(), 4)

    def by_month(self) -> Totals:
        """From January on, by valid time."""
        month = (self.valid.astype("datetime64[M]").astype(int) % 12).ravel()
        return lambda model, term: np.bincount(month, self.sums["time", model, term].ravel(), 12)

    def by_hour(self, valid: bool = False) -> Totals:
        """For each of the distinct `hours`, or `valid_hours`, in order."""
        hour = np.unique((self.valid_hours if valid else self.hours).ravel(), return_inverse=True)[
            1
        ]
        return lambda model, term: np.bincount(hour, self.sums["time", model, term].ravel())

    def by_site(self) -> Totals:
        return lambda model, term: self.sums["site", model, term]
