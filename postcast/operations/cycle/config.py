"""The cycle file: which domains there are, their models, and where their files arrive."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from postcast.datasets.config.experiment import Experiment, load_experiment
from postcast.datasets.config.sources import Paths, resolve_paths
from postcast.datasets.config.table_format import Numbers, Text
from postcast.datasets.config.yaml_files import load_keys
from postcast.errors import PostcastError, blaming, suggest
from postcast.files import PathLike
from postcast.options import Options


class DomainKeys(Options):
    #: A model file; or with `experiment`, one of its models or a model's options.
    model: Text | dict[str, Any] | None = None
    experiment: Text | None = None
    forecasts: Paths = ()  #: or fields; by default the experiment's
    observations: Paths = ()
    variable: Text | None = None  #: domains that share it are drawn on one map
    thresholds: Numbers | None = None
    places: Text | None = None  #: a table of the stations' names and positions

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.experiment is None and not isinstance(self.model, str):
            raise ValueError("give `model` the path of a model file, or name an `experiment`")
        return self


class CycleKeys(Options):
    title: Text | None = None
    archive: Text | None = None
    outline: Text | None = None  #: GeoJSON of coasts or borders, for the map
    domains: Annotated[dict[Text, DomainKeys], Field(min_length=1)]


@dataclass(frozen=True)
class DomainPlan:
    """A domain with its paths resolved. `model` is a file, or options to fit on `experiment`."""

    name: str
    variable: str
    model: Path | Mapping[str, Any]
    experiment: Experiment | None = None
    forecasts: tuple[str, ...] = ()
    observations: tuple[str, ...] = ()
    thresholds: tuple[float, ...] | None = None
    places: Path | None = None


@dataclass(frozen=True)
class Cycle:
    domains: list[DomainPlan] = field(default_factory=list)
    title: str | None = None
    archive: Path | None = None
    outline: Path | None = None


def load_cycle(path: PathLike) -> Cycle:
    """Read a cycle file. An experiment file stands for one with a domain for each model."""
    keys, folder = load_keys(path, "cycle file, which has the key `domains:`")
    if "domains" not in keys and keys.keys() & set(Experiment.model_fields) - {"title"}:
        experiment = load_experiment(path)
        if not experiment.models:
            raise PostcastError(f"{path}: no model is listed; add `models: [emos]`")
        thresholds = experiment.thresholds or None
        plans = [
            DomainPlan(name, name, options, experiment, thresholds=thresholds)
            for name, options in experiment.models.items()
        ]
        return Cycle(plans, experiment.title)
    given, plans = CycleKeys.parse(keys, str(path)), []
    for name, domain in given.domains.items():
        with blaming(f"{path}: domains.{name}"):
            plans.append(_plan(name, domain, folder))
    return Cycle(plans, given.title, _file(given.archive, folder), _file(given.outline, folder))


def _file(path: str | None, folder: Path) -> Path | None:
    return Path(resolve_paths(path, folder)[0]) if path else None


def _plan(name: str, keys: DomainKeys, folder: Path) -> DomainPlan:
    experiment, thresholds = None, keys.thresholds
    if file := _file(keys.experiment, folder):
        experiment = load_experiment(file)
        if thresholds is None:
            thresholds = experiment.thresholds or None
        elif experiment.transform and min(thresholds, default=0) < 0:
            raise PostcastError("a negative threshold has no square root; remove it")
        else:  # some methods fit one model for each event
            experiment = experiment.model_copy(update={"thresholds": thresholds})
    return DomainPlan(
        name,
        keys.variable or name,
        _model(keys.model, experiment, folder),
        experiment,
        resolve_paths(keys.forecasts, folder),
        resolve_paths(keys.observations, folder),
        thresholds,
        _file(keys.places, folder),
    )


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
