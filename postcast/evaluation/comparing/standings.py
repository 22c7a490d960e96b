"""Scores on the common cases: with intervals, in paired tests, and by lead, season or site."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from postcast.distributions.forecast import Status
from postcast.errors import PostcastError, suggest
from postcast.evaluation.comparing.formulas import Metrics
from postcast.evaluation.comparing.resampling import (
    LEAST_DAYS,
    Bootstrap,
    Difference,
    persistence,
    step_down,
)
from postcast.evaluation.comparing.tallies.sums import TRUTH
from postcast.evaluation.comparing.tallies.totals import SEASONS, Tally, Totals

COLUMNS = ("model", "metric", "value", "low", "high", "n")
# These are reported even where they come out as NaN, which then says that something is wrong.
_ALWAYS = ("crps", "log_score", "mae", "rmse", "bias")


class Scoreboard:
    """`contenders` are the models under test; the other `models` are references."""

    def __init__(
        self,
        tally: Tally,
        models: Sequence[str],
        contenders: Sequence[str],
        events: Sequence[str],
        seed: int,
    ) -> None:
        self.tally, self.models, self.contenders = tally, list(models), list(contenders)
        self.events, self.metrics = list(events), Metrics(events)
        self.cases = int(tally.count.sum())
        self.leads = tally.cases["lead"].values
        self._seed = seed
        self._resampled: dict[int | None, Totals] = {}

    @cached_property
    def bootstrap(self) -> Bootstrap:
        lead_days = self.leads.max() / np.timedelta64(1, "D")
        # The first model is the raw forecast, where there is one.
        daily = [self._daily(self.metric, model) for model in self.models]
        known = [series for series in daily if series is not None]
        tested = [s for m, s in zip(self.models, daily, strict=True) if m in self.contenders]
        with np.errstate(invalid="ignore"):
            gaps = [s - known[0] for s in tested if s is not None and s is not known[0]]
        correlation = float(np.median([persistence(gap) for gap in gaps or known] or [0]))
        return Bootstrap(len(self.tally.days), lead_days, self._seed, correlation)

    def _daily(self, metric: str, model: str, lead: int | None = None) -> np.ndarray | None:
        return self.metrics.value(metric, model, self.tally.by_day(lead))

    def score(self, model: str, metric: str) -> float:
        return float(self._pair(model, model, metric, None)[0][0])

    def _replicates(self, metric: str, model: str, lead: int | None = None) -> np.ndarray | None:
        if metric not in self.metrics.formulas:
            raise PostcastError(f"no metric {metric!r}; {suggest(metric, self.metrics.formulas)}")
        if model not in self.models:
            raise PostcastError(f"no model {model!r}; {suggest(model, self.models)}")
        if lead not in self._resampled:
            self._resampled[lead] = self.bootstrap.resampled(self.tally.by_day(lead))
        return self.metrics.value(metric, model, self._resampled[lead])

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `scores.csv`."""
        rows = []
        for model in self.models:
            for metric in self.metrics.formulas:
                values = self._replicates(metric, model)
                if values is not None and (metric in _ALWAYS or not np.isnan(values[0])):
                    low, high = self.bootstrap.interval(values)
                    rows.append((model, metric, float(values[0]), low, high, self.cases))
        return pd.DataFrame(rows, columns=COLUMNS)

    @cached_property
    def values(self) -> pd.DataFrame:
        """A row for each model and a column for each metric."""
        wide = self.table.pivot(index="model", columns="metric", values="value")
        return wide.reindex(index=self.models, columns=self.table["metric"].unique())

    @cached_property
    def metric(self) -> str:
        """The proper score that ranks: the first that the most contenders have."""
        names = ["crps", "rps", *(f"brier{event}" for event in self.events)]

        def holders(name: str) -> tuple[int, int]:
            daily = {m: self._daily(name, m) for m in self.models if name in self.metrics.formulas}
            known = [
                m for m, days in daily.items() if days is not None and not np.isnan(days).all()
            ]
            return sum(model in self.contenders for model in known), len(known)

        return max(names, key=holders)

    @cached_property
    def ranking(self) -> list[str]:
        """The models that have `metric`, best first. In a tie a reference comes first."""
        scores = self.values.reindex(columns=[self.metric])[self.metric].dropna()
        return sorted(
            scores.index, key=lambda m: (float(f"{scores[m]:.12g}"), m in self.contenders)
        )

    @property
    def order(self) -> list[str]:
        """The ranking, followed by the models that it leaves out."""
        return [*self.ranking, *(model for model in self.models if model not in self.ranking)]

    @property
    def champion(self) -> str:
        """The best of the contenders, even if a reference is better."""
        return next((m for m in self.ranking if m in self.contenders), self.ranking[0])

    @property
    def baseline(self) -> str | None:
        """What a model has to beat: the raw forecast, or without one the climatology."""
        return next((name for name in ("raw", "climatology") if name in self.ranking), None)

    def difference(
        self, first: str, second: str, metric: str | None = None, lead: int | None = None
    ) -> Difference:
        """`first` less `second`, over all leads or at the lead with this position."""
        metric = metric or self.metric
        own, theirs = self._pair(first, second, metric, lead)
        daily = [self._daily(metric, model, lead) for model in (first, second)]
        with np.errstate(invalid="ignore"):
            correlation = persistence(np.subtract(*np.array(daily, float)))
        gap = self.bootstrap.difference(own, theirs, correlation)
        if np.count_nonzero(self.tally.by_day(lead)(TRUTH, "n")) < LEAST_DAYS:
            return Difference(gap.value, np.nan, np.nan, np.nan)
        return gap

    def _family(self, pairs: Sequence[tuple[str, str]]) -> list[Difference]:
        with np.errstate(invalid="ignore"):
            gaps = [np.subtract(*self._pair(*pair, self.metric, None)) for pair in pairs]
        return step_down([self.difference(*pair) for pair in pairs], gaps)

    def against(self, reference: str) -> dict[str, Difference]:
        """Each contender less `reference`, with p-values that allow for having tried them all."""
        rivals = [m for m in self.ranking if m in self.contenders and m != reference]
        return dict(zip(rivals, self._family([(m, reference) for m in rivals]), strict=True))

    @cached_property
    def _all_pairs(self) -> dict[tuple[str, str], Difference]:
        pairs = list(combinations(self.ranking, 2))
        return dict(zip(pairs, self._family(pairs), strict=True))

    def fair_difference(self, first: str, second: str) -> Difference:
        """`difference`, with a p-value that allows for having picked the pair by its scores."""
        if first in self.contenders and second not in self.contenders:
            return self.against(second)[first]
        pair = sorted((first, second), key=self.ranking.index)
        p_value = self._all_pairs[pair[0], pair[1]].p_value
        return replace(self.difference(first, second), p_value=p_value)

    @cached_property
    def ties(self) -> list[str]:
        """The models that the test period cannot tell from the best."""
        best = self.ranking[0]
        return [m for m in self.ranking[1:] if not self.fair_difference(best, m).significant]

    def skill(self, model: str, reference: str, metric: str | None = None) -> tuple[float, ...]:
        """1 − score / the reference's score, and the ends of its 95 % interval."""
        own, theirs = self._pair(model, reference, metric or self.metric, None)
        with np.errstate(invalid="ignore", divide="ignore"):
            skill = 1 - own / theirs
        return float(skill[0]), *self.bootstrap.interval(skill)

    def _pair(self, first: str, second: str, metric: str, lead: int | None) -> list[np.ndarray]:
        pair = []
        for model in (first, second):
            if (values := self._replicates(metric, model, lead)) is None:
                raise PostcastError(f"{metric} does not apply to the forecasts of {model!r}")
            pair.append(values)
        return pair

    def by(self, group: str, metric: str | None = None) -> xr.DataArray:
        """A metric for each `model` and each group of cases; the metric "n" counts them.

        The groups are "lead", "site", the run's "hour", and by valid time "valid_hour", "day",
        "month" and "season". Hours are in UTC.
        """
        tally, metric = self.tally, metric or self.metric
        sites = {n: c for n, c in tally.cases.coords.items() if set(c.dims) <= set(tally.site_dims)}
        groups: dict[str, tuple[Totals, Sequence[str], dict]] = {
            "lead": (tally.by_lead(), ["lead"], {"lead": self.leads}),
            "season": (tally.by_season(), ["season"], {"season": list(SEASONS)}),
            "month": (tally.by_month(), ["month"], {"month": np.arange(1, 13)}),
            "hour": (tally.by_hour(), ["hour"], {"hour": np.unique(tally.hours)}),
            "valid_hour": (
                tally.by_hour(valid=True),
                ["valid_hour"],
                {"valid_hour": np.unique(tally.valid_hours)},
            ),
            "site": (tally.by_site(), tally.site_dims, sites),
            "day": (tally.by_day(), ["day"], {"day": tally.days.astype("datetime64[s]")}),
        }
        if group not in groups:
            raise PostcastError(f"cannot group by {group!r}; {suggest(group, groups)}")
        totals, dims, coords = groups[group]
        if metric == "n":
            return xr.DataArray(totals(TRUTH, "n").astype(int), coords, dims, name="n")
        if metric not in self.metrics.formulas:
            raise PostcastError(f"no metric {metric!r}; {suggest(metric, self.metrics.formulas)}")
        found = {model: self.metrics.value(metric, model, totals) for model in self.models}
        known = {model: values for model, values in found.items() if values is not None}
        if not known:
            raise PostcastError(f"{metric} is not kept by {group}; use postcast.evaluation.scores")
        coords = {"model": list(known), **coords}
        return xr.DataArray(np.stack(list(known.values())), coords, ("model", *dims), name=metric)

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """For each model, the observed test cases by `Status`, and how many it `lost`."""
        counts = [self.tally.whole(model, "status").astype(int) for model in self.models]
        table = pd.DataFrame(counts, self.models, [status.name.lower() for status in Status])
        observed = table.sum(axis=1)
        return table.assign(observed=observed, lost=table["missing_input"] + table["no_fit"])
