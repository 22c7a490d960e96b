"""`postcast inspect`: read a file with guessed keys, and make an experiment that runs on it."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import has_forecast, site_dims, valid_time
from postcast.datasets.cases.series import usual_step
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.sources import find_files
from postcast.datasets.config.yaml_files import parse_yaml
from postcast.datasets.inspection.centres import groups_of
from postcast.datasets.inspection.guess import Guess
from postcast.datasets.inspection.guessing import guess
from postcast.datasets.inspection.predictors import sort_columns
from postcast.datasets.inspection.survey import survey
from postcast.datasets.notes import collecting
from postcast.datasets.pairing.doubts import find_doubts
from postcast.datasets.reading import read
from postcast.errors import PostcastError, PostcastWarning
from postcast.options import format_duration

_TRAINING_SHARE = 0.7
_IN_MEMORY = 2**30  # bytes
_FIRST_KEYS = ("path", "provider", "issue_time", "valid_time", "lead", "station", "member")


@dataclass(frozen=True)
class Inspection:
    seen: dict[str, Any]
    keys: dict[str, Any]
    reasons: dict[str, str]  #: by dotted key: why a value deserves a look
    obstacle: str | None  #: why no experiment can run on these data

    def config(self, folder: Path) -> str:
        """The experiment as YAML, for a file in `folder`, with the reasons as comments."""
        lines = ["# A starting point from `postcast inspect`. Check the lines with a comment."]
        for key, value in self.keys.items():
            entries = value.items() if isinstance(value, dict) else ()
            value = _relative(value, folder) if key == "places" else value
            lines += [f"{key}:"] if entries else [self._line(key, value, key)]
            for name, item in entries:
                is_file = name == "path" or (name == "provider" and Path(str(item)).is_file())
                shown = _relative(item, folder) if is_file else item
                lines.append("  " + self._line(name, shown, f"{key}.{name}"))
        text = "\n".join(lines) + "\n"
        return text + _unfinished_mark(text.encode()).decode() if self.obstacle else text

    def _line(self, key: str, value: Any, dotted: str) -> str:
        reason = self.reasons.get(dotted)
        return f"{key}: {_yaml(value)}" + (f"  # {reason}" if reason else "")


def _unfinished_mark(config: bytes) -> bytes:
    return (
        b"# It only reads the data. Until it is edited, inspect may replace it (%08x).\n"
        % crc32(config)
    )


def may_replace(config: bytes) -> bool:
    """Whether this is a config without an experiment, just as `inspect` wrote it."""
    body = config[: config.rfind(b"\n", 0, -1) + 1]
    return config == body + _unfinished_mark(body)


def inspect(path: str, observations: str | None = None, settings: Sequence[str] = ()) -> Inspection:
    """`settings` are `KEY=VALUE` for the file, or `observations.KEY=VALUE`; they beat guesses."""
    given, for_observations = _parsed(settings)
    places = given.pop("places", None)
    with warnings.catch_warnings(), collecting():
        warnings.simplefilter("ignore", PostcastWarning)  # `read` repeats those that matter
        named = None if observations else for_observations.get("value")
        main = guess(path, given, named, "forecasts" if observations else None)
        section = "forecasts" if main.is_forecast else "observations"
        keys: dict[str, Any] = {section: _section(path, main)}
        reasons = {f"{section}.{key}": reason for key, reason in main.reasons.items()}
        if observations and not main.is_forecast:
            raise PostcastError(f"{path}: found no forecast in it; name one with `value`")
        if observations:
            first = find_files(observations)[0]
            other = guess(first, for_observations, None, "observations", main)
            keys["observations"] = _section(observations, other)
            reasons |= {f"observations.{key}": reason for key, reason in other.reasons.items()}
        elif not main.is_forecast:
            keys["observations"] |= for_observations
        elif main.observed:
            keys["observations"] = {"value": main.observed, **for_observations}
        if reason := reasons.pop(f"{section}.observations", None):
            reasons["observations.value"] = reason
        reasons.pop("observations.valid_time", None)
        if places:
            keys["places"] = str(places)
        if main.size > _IN_MEMORY:
            keys["chunks"], reasons["chunks"] = "auto", "read in pieces, since the data are large"
        data = _sample(read(keys))
        guessed = (doubt.units for doubt in find_doubts(data) if doubt.units)
        if mismatch := next((units for units in guessed if set(units) == {"K", "degC"}), None):
            for name, units in zip(("forecasts", "observations"), mismatch, strict=True):
                keys[name]["units"] = units
                reasons[f"{name}.units"] = "guessed: forecasts and observations lie about 273 apart"
            data = _sample(read(keys))
        seen = survey(data)
        obstacle = _add_experiment(keys, data)
        doubtful: list[str] = []
        if has_forecast(data):
            _add_groups(keys["forecasts"], reasons, data)
        if has_forecast(data) and not obstacle and "predictors" not in given and main.spare:
            doubtful = _add_predictors(keys, reasons, data, main.spare)
    used = keys.get("forecasts", {}).get("predictors", ())
    seen["variables"] = main.variables
    seen["unused_columns"] = [column for column in main.unused if column not in used]
    seen["possible_observations"] = doubtful
    Experiment.parse(keys, "inspect")
    return Inspection(seen, keys, reasons, obstacle)


def _add_groups(section: dict[str, Any], reasons: dict[str, str], data: xr.Dataset) -> None:
    labels = data["member"].values.astype(str).tolist() if "member" in data.coords else []
    if not section.keys() & {"groups", "quantiles"} and (groups := groups_of(labels)):
        section["groups"] = groups
        reasons["forecasts.groups"] = "guessed: each is one model's members, of the same variable"


def _add_predictors(
    keys: dict[str, Any], reasons: dict[str, str], data: xr.Dataset, columns: list[str]
) -> list[str]:
    """Add the columns that are safe to predict from, and return those that may be observations."""

    def with_predictors(names: list[str]) -> xr.Dataset:
        return _sample(read({**keys, "forecasts": {**keys["forecasts"], "predictors": names}}))

    predictors, doubtful = sort_columns(columns, with_predictors, data, _TRAINING_SHARE)
    if predictors:
        keys["forecasts"]["predictors"] = predictors
        reasons["forecasts.predictors"] = "for auto; remove any that was unknown at the issue time"
    if doubtful:
        names = ", ".join(map(_yaml, doubtful))
        reasons["models.auto"] = f"not given {names}, which may be observed"
    return doubtful


def _sample(data: xr.Dataset) -> xr.Dataset:
    """Of data in chunks, as many of the first sites as fit in memory with ease."""
    if not data.chunks:
        return data
    dim = site_dims(data)[0]
    kept = max(1, int(data.sizes[dim] * _IN_MEMORY / 4 / data.nbytes))
    said = f"Only the first {kept:,} of {data.sizes[dim]:,} along {dim} were surveyed."
    return (
        data.isel({dim: slice(kept)}).compute().assign_attrs(notes=f"{data.notes}\n{said}".strip())
    )


def _parsed(settings: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = {"forecasts": {}, "observations": {}}
    for setting in settings:
        key, equals, text = setting.partition("=")
        section, _, key = key.strip().rpartition(".")
        if not equals or (section or "forecasts") not in sections or key == "path":
            raise PostcastError(f"--set {setting}: write KEY=VALUE or observations.KEY=VALUE")
        structured = re.fullmatch(r"\[.*\]|\{.*\}|true|false|-?\d+(\.\d+)?|\".*\"", text)
        value = parse_yaml(text, f"--set {key}") if structured else text
        sections[section or "forecasts"][key] = value
    return sections["forecasts"], sections["observations"]


def _section(path: str, guessed: Guess) -> dict[str, Any]:
    keys = {"path": path, **guessed.keys}
    return {key: keys[key] for key in _FIRST_KEYS if key in keys} | keys


def _add_experiment(keys: dict[str, Any], data: xr.Dataset) -> str | None:
    """Add a test period and models to `keys`, or say why there can be none."""
    if "observation" not in data:
        return "found no observations; give --observations FILE or --set observations.value=COLUMN"
    usable = data["observation"].notnull()
    if has_forecast(data):
        forecast = data["forecast" if "forecast" in data else "forecast_mean"].notnull()
        usable &= forecast.any("member") if "member" in forecast.dims else forecast
    usable = usable.any(site_dims(data)).transpose("time", "lead")
    times, longest = np.unique(valid_time(data).values[usable.values]), data["lead"].values.max()
    if len(times) > 1 and not has_forecast(data):
        longest = usual_step(times).astype("timedelta64[s]")
        if longest > np.timedelta64(27, "D"):  # months differ in length, so no lead fits them
            longest = np.timedelta64(0, "s")
        keys["leads"] = [format_duration(longest.item())]
    later = times[int(_TRAINING_SHARE * len(times)) :]
    if len(times) < 4 or not len(later := later[later - longest > times[1]]):
        return f"{len(times)} observed times are too few to train on some and test on the others"
    start = pd.Timestamp(later[0])
    long_enough = start - pd.Timestamp(times[0] + longest) > pd.Timedelta(days=10)
    keys["test_from"] = f"{start:%Y-%m-%d}" if long_enough else f"{start:%Y-%m-%d %H:%M}"
    if not has_forecast(data):
        keys["models"] = {"autoregression": {"method": "autoregression"}}
        return None
    observed = data["observation"].values[np.isfinite(data["observation"].values)]
    emos: dict[str, Any] = {"method": "emos"}
    if observed.min() == 0 and np.mean(observed == 0) > 0.05:  # rain, or calm
        emos["family"], keys["thresholds"] = "censored-logistic", [0]
    keys["models"] = {"emos": emos, "auto": {"method": "auto"}}
    if data["observation"].size > len(data["time"]) * len(data["lead"]):
        keys["models"]["pooled"] = {**emos, "pooled": True}
    if start - pd.Timestamp(times[0]) > pd.Timedelta(days=700):
        keys["models"]["seasonal"] = {**emos, "harmonics": 1}
    return None


def _relative(path: str, folder: Path) -> str:
    """A path that still works when the folder moves with its data, unless the two lie far apart."""
    whole = Path(path).expanduser().absolute()
    try:
        relative = Path(os.path.relpath(whole.parent.resolve() / whole.name, folder.resolve()))
    except ValueError:  # on another drive
        return whole.as_posix()
    return (whole if relative.parts.count("..") > 1 else relative).as_posix()


def _yaml(value: Any) -> str:
    """One line of YAML. Text that is not plainly a word is quoted, so it stays text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return (
            _yaml(value[0])
            if isinstance(value, tuple) and len(value) == 1
            else ("[" + ", ".join(map(_yaml, value)) + "]")
        )
    if not isinstance(value, str):
        return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)
    plain = re.fullmatch(r"[A-Za-z_/][\w./-]*|\d+(h|d|min)|\d{4}-\d\d-\d\d", value)
    if plain and value.lower() not in ("true", "false", "null"):
        return value
    return json.dumps(value, ensure_ascii=not value.isprintable()).replace("${", "$${")
