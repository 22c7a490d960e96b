"""The experiment file: which data, which test period, which models."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.series import Aggregation, Embedding
from postcast.datasets.cases.thresholds import Thresholds, parse_thresholds
from postcast.datasets.config.field_source import FieldSource
from postcast.datasets.config.in_memory import InMemory, is_data, unchanged
from postcast.datasets.config.quality_keys import Quality, QualityKeys
from postcast.datasets.config.sources import (
    Durations,
    ForecastSource,
    ObservationSource,
    PathText,
    Source,
    resolve_paths,
)
from postcast.datasets.config.table_format import Text, Texts
from postcast.datasets.config.yaml_files import load_keys
from postcast.files import PathLike
from postcast.options import Duration, Options

SECTIONS = ("forecasts", "observations", "fields")
_MODEL_NAME = re.compile(r"\w[\w.+ -]{0,79}(?<![. ])")
_DEVICE_FILE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # no file names on Windows


def _period(value: Any) -> tuple[datetime, datetime]:
    """The first and last instant, in UTC, of a year, a month, a day or a time."""
    import pandas as pd

    from postcast.datasets.tables.times import parse_time

    if isinstance(value, np.datetime64 | date):
        value = str(value)
    text = str(value).strip()
    if re.fullmatch(r"[12]\d{3}(-(0\d|1[0-2]))?", text):
        span = pd.Period(text)
        return span.start_time.to_pydatetime(), span.end_time.floor("us").to_pydatetime()
    start = parse_time(text).astype("datetime64[us]").item()
    timed = re.search(r":|T\d|^\d{10}|\d{4}\D\d\d?\D\d\d? \d", text)
    return start, start if timed else start + timedelta(days=1, microseconds=-1)


def _start(value: Any) -> Any:
    return _naive(value) if isinstance(value, datetime) else _period(value)[0]


def _end(value: Any) -> Any:
    return _naive(value) if isinstance(value, datetime) else _period(value)[1]


def _naive(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _as_places(value: Any) -> Any:
    return InMemory.of(value, "places") if is_data(value) else value


class Experiment(Options):
    """Every key of an experiment file. Times are in UTC."""

    title: Text | None = None
    forecasts: ForecastSource | None = None
    observations: ObservationSource | None = None
    fields: FieldSource | None = None
    #: A station list: `station` and any of `name`, `lat`, `lon` and `elevation`.
    places: Annotated[PathText, WrapValidator(unchanged), BeforeValidator(_as_places)] | None = None
    leads: Durations = ()  #: those to keep; for data without leads, those to forecast
    stations: Texts = ()  #: keep only these ids or patterns
    quantity: Text | None = None  #: what is predicted; by default it is recognised
    lower: float | Text | None = None  #: the least possible value, or the variable that holds it
    upper: float | Text | None = None
    transform: Literal["sqrt"] | None = None
    drop_zero_spread: bool = False
    aggregate: Aggregation | None = None
    embedding: Embedding | None = None
    chunks: dict[str, int | Literal["auto"]] | Literal["auto"] | None = None
    test_from: Annotated[datetime, BeforeValidator(_start)] | None = None
    #: The last instant of training. A date alone stands for the end of that day.
    train_until: Annotated[datetime, BeforeValidator(_end)] | None = None
    folds: Annotated[int, Field(ge=2)] | None = None
    #: Score each station as a place without observations, leaving out one fold of them at a time.
    station_folds: Annotated[int, Field(ge=2)] | None = None
    gap: Duration = timedelta(0)
    delay: Duration = timedelta(0)
    thresholds: Thresholds = ()  #: in the own units; `read` puts them on the data's scale
    ignore_doubts: bool = False  #: give the verdict though the paired data look mismatched
    quality: Quality = QualityKeys()  #: how observations are checked
    models: dict[Text, dict[str, Any]] = {}
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    device: str = "cpu"

    @model_validator(mode="before")
    @classmethod
    def _empty_keys_are_absent(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            # `transform: null` asks for the own units, also of data that hold square roots.
            values = {k: v for k, v in values.items() if v is not None or k == "transform"}
            if "lead" in values and "leads" not in values:
                values["leads"] = values.pop("lead")
        return values

    @field_validator("aggregate", mode="before")
    @classmethod
    def _a_period_alone(cls, value: Any) -> Any:
        return {"period": value} if isinstance(value, str | timedelta) else value

    @field_validator("models", mode="before")
    @classmethod
    def _named_methods(cls, models: Any) -> Any:
        if isinstance(models, list | tuple) and all(isinstance(name, str) for name in models):
            models = {name: name for name in models}
        if not isinstance(models, Mapping):
            raise ValueError("write a name and its options on each line: `plain: {method: emos}`")
        named, seen = {}, {"raw": "the uncorrected forecast"}
        for key, options in models.items():
            name = str(key)
            if not _MODEL_NAME.fullmatch(name) or _DEVICE_FILE.fullmatch(name.lower()):
                raise ValueError(f"{name!r} cannot name a file; use letters, digits, - and _")
            if taken := seen.get(name.casefold()):
                raise ValueError(f"the name {name!r} is taken by {taken}; choose another")
            seen[name.casefold()] = f"{name!r}, since file names may ignore case"
            named[name] = {"method": options} if isinstance(options, str) else options
            if not isinstance(named[name], Mapping) or "method" not in named[name]:
                raise ValueError(f"{name!r} names no method; write `{name}: {{method: emos}}`")
        return named

    @field_validator("quantity")
    @classmethod
    def _known_kind(cls, kind: str | None) -> str | None:
        return Quantity(kind and re.sub(r"[ -]", "_", kind.lower())).kind

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.folds and (self.test_from or self.train_until):
            raise ValueError("`folds` replaces `test_from` and `train_until`; keep one way to test")
        for threshold in parse_thresholds(self.thresholds) if self.transform else ():
            threshold.rooted()  # which refuses a negative one
        return self

    @property
    def stated(self) -> Quantity:
        """What the keys say of the predicted quantity."""
        return Quantity(self.quantity, lower=self.lower, upper=self.upper)

    @property
    def shared_settings(self) -> dict[str, Any]:
        """The settings that hold for every model that does not give its own."""
        own = {} if self.quality == QualityKeys() else {"quality": self.quality}
        return {"seed": self.seed, "device": self.device, "delay": self.delay, **own}

    def located(self, folder: Path) -> Self:
        """This experiment with its relative paths taken from `folder`."""
        moved = {
            key: source.located(folder)
            if isinstance(source, Source)
            else source.model_copy(update={"path": resolve_paths(source.path, folder)})
            for key in SECTIONS
            if (source := getattr(self, key)) is not None
        }
        if self.fields and (other := self.fields.other_model):
            other = other.model_copy(update={"path": resolve_paths(other.path, folder)})
            moved["fields"] = moved["fields"].model_copy(update={"other_model": other})
        if self.places:
            moved["places"] = resolve_paths(self.places, folder)[0]
        if self.forecasts and (height := self.forecasts.orography):
            file = Path(resolve_paths(height, folder)[0])
            if file.exists():  # otherwise it names a variable or a column
                moved["forecasts"] = moved["forecasts"].model_copy(update={"orography": str(file)})
        return self.model_copy(update=moved)


def load_experiment(path: PathLike) -> Experiment:
    """Read and check an experiment file. Its paths are relative to its own folder."""
    keys, folder = load_keys(
        path,
        "experiment file, which has keys such as `forecasts:`; "
        "`postcast inspect FILE` writes one for a data file",
    )
    return Experiment.parse(keys, str(path)).located(folder)
