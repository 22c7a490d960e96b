"""Reading what is new in a domain's files of forecasts and of observations."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import conform, valid_time
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.config.placeholders import naming
from postcast.datasets.pairing.places import read_places
from postcast.datasets.reading import read_like
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.own_units import source_keys
from postcast.inference.recent import read_recent
from postcast.models.base import Model
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.model_files import model_record
from postcast.operations.archive.raw_inputs import overlaid
from postcast.operations.archive.times import EARLIEST, seconds
from postcast.operations.cycle.arrivals import RETRIED, Arrivals
from postcast.operations.cycle.cases import reach
from postcast.operations.cycle.config import DomainPlan
from postcast.operations.cycle.inputs import Files, Inputs
from postcast.operations.cycle.period import Period
from postcast.options import parse_duration

Series = list[tuple[str, xr.DataArray]]
_RIVALS = ({"value", "variable", "members", "mean", "u", "v"}, {"issue_time", "valid_time"})


def with_reading_keys(model: Model, plan: DomainPlan) -> Model:
    """A copy of `model` that reads files as the experiment and the cycle file now say."""
    keys = source_keys(model)
    for section, given in plan.reading.items():
        if section == "forecasts" and section not in keys and keys:
            section = "fields" if "fields" in keys else "observations"
        if given:
            keys[section] = _over(keys.get(section, {}), given)
    layout = plan.reading.get("observations", {}).keys() & {"valid_time", "station", "where"}
    if plan.observations and layout and "forecasts" in keys:
        keys["observations_apart"] = True  # those columns are not in the files of forecasts
    for section, paths in (("forecasts", plan.forecasts), ("observations", plan.observations)):
        if section in keys and (patterns := naming(paths)):
            keys[section]["named_like"] = patterns
    training = replace(model.training, source=json.dumps(keys))
    return copy(model).restore(model.parameters, training, model.history)


def _over(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A key that names the values or the times replaces the other keys that could."""
    rivals = {key for group in _RIVALS if group & new.keys() for key in group}
    return {**{key: value for key, value in old.items() if key not in rivals}, **new}


class Feeds:
    """What is new in a domain's two feeds. `close` records it, once it has been taken in."""

    def __init__(
        self, domain: Domain, plan: DomainPlan, model: Model, period: Period, strict: bool
    ) -> None:
        self.domain, self.plan, self.model, self.period = domain, plan, model, period
        self.keys = source_keys(model)
        self.is_series = "observations" in self.keys and not self.keys.keys() & {
            "forecasts",
            "fields",
        }
        forecasts, observations = self._paths()
        record = model_record(domain)
        said = json.dumps([record and record[1], self.keys, bool(plan.refit)], sort_keys=True)
        how = hashlib.sha256(said.encode()).hexdigest()[:12]
        self.forecasts = Arrivals(domain, "forecasts", forecasts, how, strict)
        self.observations = Arrivals(domain, "observations", observations, how, strict)

    def _paths(self) -> tuple[Sequence[str], Sequence[str]]:
        plan, experiment = self.plan, self.plan.experiment
        if not (plan.forecasts or plan.observations or experiment):
            raise PostcastError(
                "no files are named; add `forecasts:` or `observations:`, or give --forecasts"
            )
        observed = experiment.observations.path if experiment and experiment.observations else ()
        if self.is_series:
            return (), [*plan.forecasts, *plan.observations] or observed
        sections = (experiment.forecasts, experiment.fields) if experiment else ()
        own = [path for section in sections if section for path in section.path]
        return plan.forecasts or own, plan.observations or observed

    def inputs(self, files: Files) -> Inputs:
        experiment = self.plan.experiment
        listed = self.plan.places or (experiment and experiment.places)
        places = read_places(Path(listed)) if listed else None
        reader: Callable[[list[Path]], xr.Dataset] = partial(read_like, self.model.training.source)
        if experiment and experiment.forecasts and experiment.fields and not self.plan.forecasts:
            # Only the experiment itself tells the files of its fields from those of its forecasts.
            data = files.experiment(experiment) if self._wanted(self.forecasts) else None
            self._settle(self.forecasts.files if data is not None else [], data)
        else:
            data = self._read_forecasts(reader)
        series = self._read_series(everything=self._widens(data))
        return Inputs(
            _cases_at(self.model, series) if self.is_series else data, series, places, self.model
        )

    def close(self, refused: Sequence[str]) -> list[str]:
        """`refused` names files that fitted none of the domain's sites or times."""
        for reason in refused:
            for file in (f for f in self.observations.files if reason.startswith(f"{f}: ")):
                self.observations.blame(file, reason)
        return [*self.forecasts.close(), *self.observations.close()]

    def _wanted(self, feed: Arrivals) -> list[str]:
        """A backfill needs all the files again, and so does a mean over the days of several."""
        is_all = self.period.since is not None or (feed.new and "aggregate" in self.keys)
        return feed.files if is_all else feed.new

    def _read_forecasts(self, reader: Callable[[list[Path]], xr.Dataset]) -> xr.Dataset | None:
        """The new files, with those of the same runs: members or steps may come one to a file."""
        feed = self.forecasts
        feed.retry(reader)
        if not (wanted := self._wanted(feed)):
            return None
        data, taken = self._together(reader, wanted)
        self._settle(taken, data)
        chosen = set(wanted)
        earlier = [file for file in feed.files if file not in chosen]
        if data is not None and self._is_forgotten(data):
            related = [file for file in earlier if feed.ledger[file].first is not None]
        else:
            related = self._related(earlier, data if len(taken) == len(wanted) else None)
        if related:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PostcastWarning)  # they were given at the time
                more, also = self._together(reader, [*related, *wanted])
            self._settle([file for file in also if file not in taken], more)
            data = overlaid(data, more)  # a run that is sent again under another name corrects
        return data

    def _related(self, earlier: Sequence[str], data: xr.Dataset | None) -> list[str]:
        """Files of the same issue times. After a failure, the latest: it may have lacked them."""
        ledger, present = self.forecasts.ledger, set(earlier)
        latest = [file for file in ledger if file in present][-RETRIED:]
        if data is None:
            return latest
        same = [file for file in earlier if ledger[file].overlaps(*_span(data))]
        return same + [file for file in latest if same and ledger[file].first is None]

    def _is_forgotten(self, data: xr.Dataset) -> bool:
        """Whether it has runs too old for an adaptive model, which then starts from its fit."""
        first = self.domain.issued_after(EARLIEST)
        if self.model.history is None or first is None:
            return False
        times = seconds(data["time"])
        return bool(((times >= first) & (times < seconds(reach(self.model)))).any())

    def _together(
        self, reader: Callable[[list[Path]], xr.Dataset], files: list[str]
    ) -> tuple[xr.Dataset | None, list[str]]:
        """As many of `files` as can be read, and which those are. Of two, the later holds."""
        feed = self.forecasts
        if (data := feed.attempt(reader, files)) is not None or len(files) == 1:
            return data, files if data is not None else []
        alone = {file: feed.attempt(reader, [file]) for file in files}
        good = [file for file in files if alone[file] is not None]
        data = feed.attempt(reader, good) if 1 < len(good) < len(files) else None
        if data is None and len(good) != 1:
            return reduce(overlaid, (alone[file] for file in reversed(good)), None), good
        data = alone[good[0]] if data is None else data
        for file in [file for file in files if file not in good][-RETRIED:]:
            if (more := feed.attempt(reader, [*good, file])) is not None:
                data, good = more, [*good, file]
        return data, good

    def _settle(self, files: Sequence[str], data: xr.Dataset | None) -> None:
        """Files that go on beyond --until have more to give."""
        if data is None or data["time"].dtype.kind != "M":
            return
        beyond = not self.period.reaches(data["time"].values).all()
        if "observation" in data and self.period.until is not None:
            later = valid_time(data) > self.period.until
            beyond |= bool((data["observation"].notnull() & later).any())
        if beyond:
            self.forecasts.unsettle(files)
        else:
            self.forecasts.settle(files, _span(data))

    def _widens(self, data: xr.Dataset | None) -> bool:
        """Whether it has new sites or times of day, whose observations were passed over so far."""
        if data is None or data["time"].dtype.kind != "M":
            return False
        known = self.domain.fact("valid_hours") or []
        hours = np.union1d(seconds(valid_time(data)) % 86400, np.array(known, int)).tolist()
        self.domain.set_fact("valid_hours", hours)
        stations = as_stations(conform(data).drop_vars(data.data_vars))["station"].values
        return hours != known or not set(stations.astype(str)) <= {*self.domain.sites()["station"]}

    def _read_series(self, everything: bool) -> Series:
        """File by file, so that a later one may correct an earlier. A mean needs all its days."""
        feed, reader = self.observations, partial(read_recent, self.model)
        feed.retry(reader)
        wanted = feed.files if everything else self._wanted(feed)
        if "aggregate" in self.keys:
            whole = feed.attempt(reader, wanted) if wanted else None
            if whole is None and len(wanted) > 1:
                wanted = [file for file in wanted if feed.attempt(reader, [file]) is not None]
                whole = feed.attempt(reader, wanted) if wanted else None
            return [] if whole is None else [(wanted[0], self._settled(wanted, whole))]
        series: Series = []
        spans, chosen = list[tuple[int, int]](), set(wanted)
        for file in feed.files:
            # A file that corrects a changed one must have the last word again.
            is_due = file in chosen or any(feed.ledger[file].overlaps(*span) for span in spans)
            if is_due and (values := feed.attempt(reader, [file])) is not None:
                series.append((file, self._settled([file], values)))
                spans += [_span(values)] if file in chosen and file in feed.ledger else []
        return series

    def _settled(self, files: Sequence[str], values: xr.DataArray) -> xr.DataArray:
        if values["time"].dtype.kind != "M":
            raise PostcastError("the cycle needs real dates, not a climate model's calendar")
        # A day's margin, since a value may be paired with a valid time after its stamp.
        last = values["time"].values.max() + np.timedelta64(1, "D")
        if self.period.until is None or last <= self.period.until:
            self.observations.settle(files, _span(values))
        return values


def _span(data: Any) -> tuple[int, int]:
    times = seconds(data["time"]) if data["time"].dtype.kind == "M" else np.zeros(1, int)
    return int(times.min()), int(times.max())


def _cases_at(model: Model, series: Series) -> xr.Dataset | None:
    """A model of the observed series alone issues a forecast at the time of each observation."""
    if not series:
        return None
    times = np.unique(np.concatenate([values["time"].values for _, values in series]))
    leads = [parse_duration(lead) for lead in source_keys(model).get("leads", [0])]
    return model.training.sites.assign_coords(time=times, lead=np.unique(np.array(leads, "m8[ns]")))
