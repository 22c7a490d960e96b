"""Guessing the keys for a file: by the names of its columns, then by what their values do."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.config.sources import ObservationSource, Source, find_files
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.inspection.column_roles import is_label, is_model_output, words
from postcast.datasets.inspection.forecast_columns import (
    distances,
    likeliest_models,
    named_ensemble,
)
from postcast.datasets.inspection.gridded_files import gridded_guess
from postcast.datasets.inspection.guess import NO_LEAD, OBSERVED, Guess
from postcast.datasets.inspection.provider_tables import has_added_forecasts, provider_guess
from postcast.datasets.providers.waves.formats import wave_format
from postcast.datasets.tables import Table, TableFormat, station_formats, usual_names
from postcast.datasets.tables.joined_rows import Rows, usual_time
from postcast.datasets.tables.numbers import find_codes
from postcast.datasets.tables.opening import open_tables
from postcast.datasets.tables.provided.recognition import profile_of
from postcast.datasets.tables.to_series import is_value_table
from postcast.errors import PostcastError, suggest

_FORECAST_KEYS = {"members", "value", "variable", "mean"}
_TIMES = {"issue_time", "valid_time"}
_SAMPLE = 20_000  # rows


def guess(
    pattern: str | Path,
    given: dict[str, Any],
    observed: str | None = None,
    role: str | None = None,
    like: Guess | None = None,
) -> Guess:
    """The keys that `given` leaves open.

    `role` is "forecasts" or "observations", if known, and `like` is the forecasts' guess.
    """
    if gridded_format(path := find_files(pattern)[0]):
        return gridded_guess(pattern, given, observed, role)
    if path.is_dir() or station_formats.archive_format(path) == "monthly":
        return Guess(given, is_forecast=False)
    opening = {*TableFormat.model_fields, "provider", "format", "value"}
    source = ObservationSource.parse({k: v for k, v in given.items() if k in opening}, "--set")
    (table,) = open_tables([path], source)
    profile = profile_of(table, source)
    if profile and not (role != "observations" and has_added_forecasts(table, profile, given)):
        return provider_guess(table, profile, given, observed, role, like)
    if is_value_table(table) or "format" in given:
        return Guess(given, is_forecast=False)
    if wave_format(path):
        directed = (
            {"direction": "direction"} if role == "forecasts" and "direction" in table else {}
        )
        keys = {"valid_time": "time", "value": "height", **directed, **given}
        return Guess(keys, is_forecast=role == "forecasts")
    if "value" not in given and like and set(like.stations) & set(table.columns):
        return Guess({"format": "wide", **given}, is_forecast=False)
    return _TableGuesser(table, given, observed, role).guess()


class _TableGuesser:
    def __init__(
        self, table: Table, given: dict[str, Any], observed: str | None, role: str | None
    ) -> None:
        self.table, self.role = table, role
        self.result = Guess(dict(given), observed and table.find(observed))
        self.keys, self.reasons = self.result.keys, self.result.reasons
        self.codes: dict[str, float] = {}
        self.all_values: dict[str, np.ndarray] = {}

    def guess(self) -> Guess:
        self._labels()
        values = self._values()
        if "station" in self.keys:
            self.result.stations = self.table.labels(self.keys["station"])[1].tolist()
        if values.empty:
            raise PostcastError(f"{self.table.name}: no column holds values; check `delimiter`")
        result = self.result
        if self.role is None and result.observed is None:
            named = self.table.usual(*usual_names.OBSERVATION)
            measured = [column for column in values if self._may_be_observed(column, [])]
            result.observed = named or next(filter(OBSERVED.search, measured), None)
            if result.observed and not named:
                self.reasons["observations"] = "guessed from its name"
        used = self._forecast(values) if self.role != "observations" else []
        if not used:
            result.is_forecast = False
            for key in ("issue_time", "lead", "member"):
                self.keys.pop(key, None)
            used = [self.keys.setdefault("value", result.observed or values.columns[0])]
            if values.shape[1] > 1 and not result.observed:
                self.reasons["value"] = "the first column of values"
        else:
            self._settle_time(values)
        used.append(result.observed or "")
        result.unused = [column for column in values.columns if column not in used]
        result.spare = [column for column in result.unused if column not in self.codes]
        if codes := sorted({code for column, code in self.codes.items() if column in used}):
            self.keys["missing"] = [*np.atleast_1d(self.keys.get("missing", [])).tolist(), *codes]
            self.reasons["missing"] = "far from all other values; if real, write not_missing"
        return result

    def _labels(self) -> None:
        """The columns that say when, where and which member."""
        table, keys = self.table, self.keys
        if not _TIMES & set(keys):
            self._times()
        if (lead := table.usual(*usual_names.LEAD)) and _TIMES - set(keys):
            keys.setdefault("lead", lead)
        for column in filter(None, [table.usual(*usual_names.STATION), table.usual("id", "name")]):
            if len(table.labels(column)[1]) < len(table):
                keys.setdefault("station", column)
        member = None if "members" in keys else table.usual(*usual_names.MEMBER)
        if member and 1 < len(table.labels(member)[1]) <= len(table) / 2:
            keys.setdefault("member", member)

    def _times(self) -> None:
        table, keys = self.table, self.keys
        issued, valid = table.usual(*usual_names.ISSUE_TIME), table.usual(*usual_names.VALID_TIME)
        if issued and self._holds_times(issued):
            keys["issue_time"] = issued
        if valid:
            keys["valid_time"] = valid
        if valid or ("issue_time" in keys and table.usual(*usual_names.LEAD)):
            return
        others = [column for column in table.columns[:8] if column != issued]
        if found := usual_time(table) or tuple(filter(self._holds_times, others))[:1]:
            keys["valid_time"] = found[0] if len(found) == 1 else list(found)
            self.reasons["valid_time"] = "assumed; issue_time if it is when the forecast was made"
        elif "issue_time" not in keys:
            hint = suggest("", table.columns)
            raise PostcastError(f"{table.name}: no column of dates; set `valid_time` ({hint})")

    def _holds_times(self, column: str) -> bool:
        try:
            return not np.isnat(self.table.times(column)).all()
        except PostcastError as error:
            return "day_first" in str(error)

    def _values(self) -> pd.DataFrame:
        """A sample of the numeric columns that are no labels and no positions."""
        table, step = self.table, max(1, len(self.table) // _SAMPLE)
        kinds = (usual_names.LAT, usual_names.LON, usual_names.ELEVATION, usual_names.LEAD)
        names = [*usual_names.STATION, *usual_names.CLOCK, "id", "rownames", "column_1"]
        names += usual_names.DAY_OF_YEAR
        skipped = {table.usual(name) for name in (*names, *(n for kind in kinds for n in kind))}
        for key in ("issue_time", "valid_time", "lead", "station", "member"):
            skipped |= {table.find(c) for c in np.atleast_1d(self.keys.get(key, [])) if c in table}
        columns = {}
        named = {table.usual(str(name)) for name in (self.result.observed, self.keys.get("value"))}
        for column in (c for c in table.columns if c not in skipped):
            try:
                values = table.numbers(column, codes=False)
            except PostcastError:  # if it gets used, `read` names the cell
                cells = pd.Series(table.text(column)).str.replace(",", ".")
                values = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
                if np.isnan(values).mean() > 0.5:
                    continue
            while True:
                codes, doubtful = find_codes(values, table.format.not_missing)
                values[np.isin(values, [*codes, np.nan if doubtful is None else doubtful])] = np.nan
                if doubtful is None:
                    break
                self.codes[column] = doubtful
            if not np.isnan(values).all():
                columns[column] = values
        columns = {c: v for c, v in columns.items() if c in named or not is_label(c, v)} or columns
        self.all_values = columns
        return pd.DataFrame({column: values[::step] for column, values in columns.items()})

    def _forecast(self, values: pd.DataFrame) -> list[str]:
        """Choose the forecast's keys, and return the columns that they use."""
        keys, result = self.keys, self.result
        if not _FORECAST_KEYS & set(keys):
            others = values.drop(
                columns=[result.observed, self.table.usual(*usual_names.OBSERVATION)],
                errors="ignore",
            )
            keys.update(self._forecast_keys(others, values.get(result.observed)))
        names = [keys.get(key, []) for key in (*_FORECAST_KEYS, "sd")]
        used = self.table.match([str(name) for part in names for name in np.atleast_1d(part)])
        used = [self.table.find(name) for name in used]
        if "value" not in keys:
            keys.pop("member", None)
        rest = values[[c for c in values if c not in used and self._may_be_observed(c, used)]]
        if used and self.role is None and result.observed is None:
            centre = values[[c for c in used if c in values and c != keys.get("sd")]].mean(axis=1)
            if len(errors := distances(rest, centre)) == 1:
                result.observed = str(errors.index[0])
                self.reasons["observations"] = "guessed: it follows the forecast"
        return used

    def _may_be_observed(self, column: str, forecasts: list[str]) -> bool:
        """Not if it is named as a run or a summary of runs, or is the same at every time."""
        is_summary = len(forecasts) > 1 and {"mean", "avg"} & set(words(column))
        if is_model_output(column) or is_summary:
            return False
        sites = self.table.labels(self.keys["station"])[0] if "station" in self.keys else 0
        values = pd.Series(self.all_values[column])
        by_site = values.groupby(np.broadcast_to(sites, len(values)))
        return bool(by_site.nunique().max() > 1 or by_site.count().max() < 3)

    def _forecast_keys(self, values: pd.DataFrame, truth: pd.Series | None) -> dict[str, Any]:
        is_long = "member" in self.keys
        if not is_long and (ensemble := named_ensemble(self.table, values, truth)):
            return ensemble
        named = self.table.usual(*usual_names.FORECAST) not in (None, self.table.usual("value"))
        ahead = self.role == "forecasts" or {"member", "lead", "issue_time"} & set(self.keys)
        if values.empty or (truth is None and not ahead and not named):
            return {}
        models = likeliest_models(self.table, values, truth)
        if len(models) > 1 and not is_long:
            self.reasons["members"] = "guessed: these columns follow each other"
            return {"members": models}
        if values.shape[1] > 1 and not named:
            self.reasons["value"] = "guessed: the likeliest column"
        return {"value": models[0]}

    def _settle_time(self, values: pd.DataFrame) -> None:
        """With several leads, one valid time has one observation; one issue time has several."""
        keys, observed = self.keys, self.result.observed
        if "issue_time" in keys and "valid_time" in keys:
            self.reasons.pop("valid_time", None)
        elif "lead" not in keys:
            keys["lead"] = "0h"
            self.reasons["lead"] = NO_LEAD
        elif "valid_time" in self.reasons and observed in values and keys["lead"] in self.table:
            rows = Rows([self.table], Source())
            frame = pd.DataFrame(
                {"truth": self.all_values[str(observed)], "lead": rows.leads(keys["lead"])}
            )
            by = [rows.times(np.atleast_1d(keys["valid_time"]).tolist())]
            with suppress(KeyError):
                by.append(rows.labels(keys["station"])[0])
            distinct = frame.dropna().groupby([pd.Series(part) for part in by]).nunique()
            if len(shared := distinct[distinct["lead"] > 1]):
                del self.reasons["valid_time"]
                if (shared["truth"] > 1).mean() > 0.1:
                    keys["issue_time"] = keys.pop("valid_time")
