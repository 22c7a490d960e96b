"""`postcast inspect`: read a file with guessed keys, and make an experiment that runs on it."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import has_forecast, site_dims, valid_time
from postcast.datasets.cases.series import usual_step
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.sources import find_files
from postcast.datasets.config.yaml_files import parse_yaml
from postcast.datasets.inspection.guess import Guess
from postcast.datasets.inspection.guessing import guess
from postcast.datasets.inspection.survey import survey
from postcast.datasets.notes import collecting
from postcast.datasets.pairing.rescaling import kelvin_mismatch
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
            lines += [f"{key}:"] if entries else [self._line(key, value, key)]
            for name, item in entries:
                is_file = name == "path" or (name == "provider" and Path(str(item)).is_file())
                shown = _relative(item, folder) if is_file else item
                lines.append("  " + self._line(name, shown, f"{key}.{name}"))
        return "\n".join(lines) + "\n"

    def _line(self, key: str, value: Any, dotted: str) -> str:
        reason = self.reasons.get(dotted)
        return f"{key}: {_yaml(value)}" + (f"  # {reason}" if reason else "")


def inspect(path: str, observations: str | None = None, settings: Sequence[str] = ()) -> Inspection:
    """`settings` are `KEY=VALUE` for the file, or `observations.KEY=VALUE`; they beat guesses."""
    given, for_observations = _parsed(settings)
    with warnings.catch_warnings(), collecting():
        warnings.simplefilter("ignore", PostcastWarning)  # `read` repeats those that matter
        named = None if observations else for_observations.get("value")
        main = guess(find_files(path)[0], given, named, "forecasts" if observations else None)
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
        if main.size > _IN_MEMORY:
            keys["chunks"], reasons["chunks"] = "auto", "read in pieces, since the data are large"
        data = _sample(read(keys))
        if mismatch := kelvin_mismatch(data):
            for name, units in zip(("forecasts", "observations"), mismatch, strict=True):
                keys[name]["units"] = units
                reasons[f"{name}.units"] = "guessed: forecasts and observations lie about 273 apart"
            data = _sample(read(keys))
    seen = {**survey(data), "unused_columns": main.unused}
    obstacle = _add_experiment(keys, data)
    Experiment.parse(keys, "inspect")
    return Inspection(seen, keys, reasons, obstacle)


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
    keys["models"] = {"emos": emos}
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
