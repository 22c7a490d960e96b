"""The cycle file: which domains there are, their models, and where their files arrive."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from postcast.datasets.cases.thresholds import Threshold, Thresholds, as_written, parse_thresholds
from postcast.datasets.config.experiment import SECTIONS, Experiment, load_experiment
from postcast.datasets.config.quality_keys import Quality, QualityKeys
from postcast.datasets.config.sources import ForecastSource, ObservationSource, resolve_paths
from postcast.datasets.config.table_format import TableFormat, Text, time_zone
from postcast.datasets.config.yaml_files import load_keys
from postcast.errors import PostcastError, blaming, suggest
from postcast.files import PathLike
from postcast.options import Duration, Options


def _as_feed(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else {"path": value}


def _as_probability(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip(" %")) / 100
    if isinstance(value, int | float) and value >= 1:
        raise ValueError(f"{value} is no probability below 1; write 40% or 0.4")
    return value


#: Paths, or `path` with the keys of that section of an experiment file.
Feed = Annotated[dict[str, Any], BeforeValidator(_as_feed)]
Span = Annotated[Duration, Field(gt=timedelta(0))]
#: These keys say how a file is written. The others say what is taken from it, and shape the fit.
READING_KEYS = {
    *TableFormat.model_fields,
    *(
        "path",
        "named_like",
        "other_model",
        "provider",
        "format",
        "duplicates",
        "tolerance",
        "trace",
        "units",
    ),
    *("issue_time", "valid_time", "station", "member", "lat", "lon", "elevation"),
}


class WarningRule(Options):
    """A warning for each site where the chance of `event` within the window is `above` a limit."""

    event: Annotated[str, BeforeValidator(lambda written: Threshold.parse(written).label)]
    above: Annotated[float, BeforeValidator(_as_probability), Field(ge=0, lt=1)]
    within: Span | None = None  #: of the issue time; by default all leads
    total: bool = False  #: whether the event is of the sum over those leads


class DomainKeys(Options):
    #: A model file; or with `experiment`, one of its models or a model's options.
    model: Text | dict[str, Any] | None = None
    experiment: Text | None = None
    forecasts: Feed = {}  #: or fields; by default the experiment's
    observations: Feed = {}
    variable: Text | None = None  #: domains that share it are drawn on one map
    thresholds: Thresholds | None = None
    places: Text | None = None  #: a table of the stations' names and positions
    quality: Quality | None = None  #: by default the experiment's or the model's
    refit: Span | None = None
    stale_after: Span | None = None  #: by default two of the feed's usual steps
    warnings: dict[Text, WarningRule] = {}

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.experiment is None and not isinstance(self.model, str):
            raise ValueError("give `model` the path of a model file, or name an `experiment`")
        return self


class CycleKeys(Options):
    title: Text | None = None
    archive: Text | None = None
    outline: Text | None = None  #: GeoJSON of coasts or borders, for the map
    timezone: Text | None = None  #: of the page's meteogram; by default the visitor's
    domains: Annotated[dict[Text, DomainKeys], Field(min_length=1)]

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        """As a browser takes it: an IANA name, or an offset such as +01:00."""
        return name and (str(time_zone(name)).removeprefix("UTC") or "UTC")


@dataclass(frozen=True)
class DomainPlan:
    """A domain with its paths resolved. `model` is a file, or options to fit on `experiment`."""

    name: str
    variable: str
    model: Path | Mapping[str, Any]
    experiment: Experiment | None = None
    forecasts: tuple[str, ...] = ()
    observations: tuple[str, ...] = ()
    thresholds: tuple[float | str, ...] | None = None
    places: Path | None = None
    #: By section, the keys that replace those with which the model's training data were read.
    reading: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    quality: QualityKeys | None = None
    refit: timedelta | None = None
    stale_after: timedelta | None = None
    warnings: Mapping[str, WarningRule] = field(default_factory=dict)


@dataclass(frozen=True)
class Cycle:
    domains: list[DomainPlan] = field(default_factory=list)
    title: str | None = None
    archive: Path | None = None
    outline: Path | None = None
    timezone: str | None = None
    names: tuple[str, ...] = ()  #: of all the file's domains, of which only some may be run


def load_cycle(path: PathLike) -> Cycle:
    """Read a cycle file. An experiment file stands for one with a domain for each model."""
    keys, folder = load_keys(path, "cycle file, which has the key `domains:`")
    if "domains" not in keys and keys.keys() & set(Experiment.model_fields) - {"title"}:
        experiment = load_experiment(path)
        if not experiment.models:
            raise PostcastError(f"{path}: no model is listed; add `models: [emos]`")
        thresholds = experiment.thresholds or None
        plans = [
            DomainPlan(name, name, options, experiment, thresholds=thresholds, **_own(experiment))
            for name, options in experiment.models.items()
        ]
        return Cycle(plans, experiment.title, names=tuple(experiment.models))
    given, plans = CycleKeys.parse(keys, str(path)), []
    for name, domain in given.domains.items():
        with blaming(f"{path}: domains.{name}"):
            plans.append(_plan(name, domain, folder))
    archive, outline = (_file(each, folder) for each in (given.archive, given.outline))
    return Cycle(plans, given.title, archive, outline, given.timezone, tuple(given.domains))


def _file(path: str | None, folder: Path) -> Path | None:
    return Path(resolve_paths(path, folder)[0]) if path else None


def _plan(name: str, keys: DomainKeys, folder: Path) -> DomainPlan:
    experiment, thresholds = None, keys.thresholds
    if file := _file(keys.experiment, folder):
        experiment = load_experiment(file)
        if thresholds is None:
            thresholds = experiment.thresholds or None
        elif experiment.transform and any(each.value < 0 for each in parse_thresholds(thresholds)):
            raise PostcastError("a negative threshold has no square root; remove it")
        # Some methods fit one model for each event, and a percentile is the training period's.
        events = parse_thresholds([rule.event for rule in keys.warnings.values()])
        fitted = as_written([*(thresholds or ()), *(each for each in events if each.percentile)])
        experiment = experiment.model_copy(update={"thresholds": fitted})
    own = _own(experiment)
    reading = own["reading"]
    for section, kind in (("forecasts", ForecastSource), ("observations", ObservationSource)):
        given = {key: value for key, value in getattr(keys, section).items() if key != "path"}
        if unknown := [key for key in given if key not in kind.model_fields]:
            hint = suggest(unknown[0], kind.model_fields)
            raise PostcastError(f"{section}: unknown key {unknown[0]!r}; {hint}")
        TableFormat.parse(
            {k: v for k, v in given.items() if k in TableFormat.model_fields}, section
        )
        reading[section] = reading.get(section, {}) | json.loads(json.dumps(given, default=str))
    return DomainPlan(
        name,
        keys.variable or name,
        _model(keys.model, experiment, folder),
        experiment,
        resolve_paths(keys.forecasts.get("path") or (), folder),
        resolve_paths(keys.observations.get("path") or (), folder),
        thresholds,
        _file(keys.places, folder),
        reading,
        keys.quality or own["quality"],
        keys.refit,
        keys.stale_after,
        keys.warnings,
    )


def _own(experiment: Experiment | None) -> dict[str, Any]:
    """What an experiment says of a domain beyond its fit: the `reading` keys, and `quality`."""
    kept = READING_KEYS - {"path", "other_model"}
    reading = {
        section: source.model_dump(mode="json", include=kept, exclude_unset=True)
        for section in SECTIONS
        if (source := getattr(experiment, section, None)) is not None
    }
    return {"reading": reading, "quality": experiment and experiment.shared_settings.get("quality")}


def _model(
    model: str | dict[str, Any] | None, experiment: Experiment | None, folder: Path
) -> Path | Mapping[str, Any]:
    listed = experiment.models if experiment else {}
    if isinstance(model, dict):
        return model
    if model is None:
        if len(listed) != 1:
            raise PostcastError(f"name the experiment's `model` to run; {suggest('', listed)}")
        return next(iter(listed.values()))
    if model in listed:
        return listed[model]
    if experiment and not Path(model).suffix:
        raise PostcastError(f"the experiment has no model {model!r}; {suggest(model, listed)}")
    return Path(resolve_paths(model, folder)[0])
