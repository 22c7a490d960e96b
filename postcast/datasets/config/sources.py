"""The `forecasts:` and `observations:` sections of an experiment: where the data are."""

import glob
import os
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    WrapValidator,
    field_validator,
    model_validator,
)

from postcast.datasets.cases.quantity import NAMED_PERIODS, Period, Statistic
from postcast.datasets.config.in_memory import InMemory, unchanged, with_data_as_path
from postcast.datasets.config.placeholders import as_glob, has_placeholders, labels_in_name, naming
from postcast.datasets.config.public_sets import how_to_get
from postcast.datasets.config.table_format import TableFormat, Text, Texts, listed
from postcast.datasets.config.yaml_files import load_keys
from postcast.errors import PostcastError, suggest
from postcast.options import Duration, format_duration, parse_duration

ONLY_SITE = "site"  #: the id of a file's one station, where it states none
_RESERVED = ("time", "lead", "station", "member", "lat", "lon", "observation", "forecast")


def _as_paths(value: Any) -> Any:
    return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in listed(value)]


def _as_lead(value: Any) -> Any:
    if isinstance(value, int | float) and value:
        raise ValueError(f"{value} has no unit; write {value}h, or name a column of hours")
    return value if isinstance(value, str) else format_duration(parse_duration(value))


def _as_period(value: Any) -> Period:
    if isinstance(value, str) and value in NAMED_PERIODS:
        return cast(Period, value)
    try:
        length = parse_duration(value)
    except PostcastError:
        length = None
    if not length:
        named = ", ".join(NAMED_PERIODS)
        raise ValueError(f"{value!r} is no period; write a duration such as 6h, or one of {named}")
    return length


def _period_text(period: Period) -> str:
    return period if isinstance(period, str) else format_duration(period)


def _as_shift(value: Any) -> timedelta:
    """A duration that may be negative."""
    if isinstance(value, timedelta):
        return value
    text = str(value).strip()
    size = parse_duration(text[1:] if text.startswith(("-", "+")) else value)
    return -size if text.startswith("-") else size


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


PeriodKey = Annotated[
    Period, BeforeValidator(_as_period), PlainSerializer(_period_text, when_used="json")
]
Shift = Annotated[
    timedelta, BeforeValidator(_as_shift), PlainSerializer(format_duration, when_used="json")
]
PathText = Annotated[str, BeforeValidator(_as_text)]
#: A built-in profile's name, a profile file, or such a file's keys.
Provider = str | dict[str, Any]


def _is_profile_file(provider: Provider | None) -> bool:
    return isinstance(provider, str) and bool(Path(provider).suffix)


def profile_keys(provider: Provider) -> Provider:
    """A profile file's keys in place of its path. Models store these, and so need no file."""
    if not _is_profile_file(provider):
        return provider
    kind = "provider's profile, which has keys such as `keys:` and `variables:`"
    return load_keys(resolve_paths(provider, Path())[0], kind, refuses=["forecasts"])[0]


ProviderKey = Annotated[
    Provider, BeforeValidator(_as_text), PlainSerializer(profile_keys, when_used="json")
]
Paths = Annotated[tuple[Annotated[str, WrapValidator(unchanged)], ...], BeforeValidator(_as_paths)]
Durations = Annotated[tuple[Duration, ...], BeforeValidator(listed)]


class Source(TableFormat):
    """What both sections share. A name is a table's column or a gridded file's variable."""

    path: Paths = ()  #: files or patterns, perhaps with placeholders such as `{member}`
    #: The placeholders of files that `path` lists one by one. A model keeps them for new files.
    named_like: Texts = ()
    provider: ProviderKey | None = None  #: says what a table's columns mean; default: detected
    valid_time: Texts = ()  #: one column, or several that are joined, such as date and hour
    station: Text | None = None
    value: Text | None = None
    variable: Text | None = None  #: the same as `value`
    u: Text | None = None  #: the wind's eastward component; with `v`, in place of `value`
    v: Text | None = None  #: its northward component
    units: Text | None = None
    #: What each value covers. A stamp with a clock time ends it, and a plain date starts it.
    period: PeriodKey | None = None
    statistic: Statistic | None = None  #: what each value is, over its `period`
    lat: Text | None = None
    lon: Text | None = None
    elevation: Text | None = None
    level: float | None = None
    duplicates: Literal["error", "first", "last"] = "error"  #: of rows that contradict each other
    where: dict[Text, Texts] = {}  #: keep the rows whose column has such a value

    @model_validator(mode="before")
    @classmethod
    def _empty_keys_are_absent(cls, values: Any) -> Any:
        values = with_data_as_path(
            values, "forecasts" if "lead" in cls.model_fields else "observations"
        )
        if isinstance(values, dict):
            return {key: value for key, value in values.items() if value is not None}
        return values

    @model_validator(mode="after")
    def _one_name(self) -> Self:
        if self.value and self.variable:
            raise ValueError("`value` and `variable` mean the same; keep one")
        if bool(self.u) != bool(self.v):
            raise ValueError("`u` and `v` go together; name both")
        if self.u and self.name:
            raise ValueError("`u` and `v` stand in place of `value`; remove one or the other")
        return self

    @property
    def name(self) -> str | None:
        return self.value or self.variable

    def located(self, folder: Path) -> Self:
        """With its relative paths taken from `folder`."""
        moved: dict[str, Any] = {"path": resolve_paths(self.path, folder)}
        if _is_profile_file(self.provider):
            moved["provider"] = resolve_paths(self.provider, folder)[0]
        return self.model_copy(update=moved)


class ForecastSource(Source):
    issue_time: Texts = ()
    lead: Annotated[str, BeforeValidator(_as_lead)] | None = None  #: a duration or a column
    members: Texts = ()  #: names or patterns
    member: Text | None = None  #: in a long table, the column that says which member `value` is
    quantiles: dict[float, Text] = {}  #: level: its column or variable, or its label in `member`
    groups: dict[Text, Texts] = {}  #: the members of each centre's model, by names or patterns
    mean: Text | None = None
    sd: Text | None = None
    predictors: Texts = ()
    direction: Text | None = None
    #: From a grid to the sites. `linear` is `bilinear`, but for a model of the first release,
    #: which keeps the nearest point of a projected or reduced grid.
    interpolation: Literal["linear", "bilinear", "nearest"] = "linear"
    #: In K per km: how much colder a station is for standing above the model's ground.
    lapse_rate: Annotated[float, Field(ge=-100, le=100)] | None = None
    orography: PathText | None = None  #: the model's ground height: a variable, column or file

    @model_validator(mode="before")
    @classmethod
    def _quantiles_are_read_as_members(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("quantiles"), dict):
            return values
        names = [str(name) for name in values["quantiles"].values()]
        if len(set(names)) < len(names):
            raise ValueError("`quantiles` names one column twice; give each level its own")
        if not names or values.get("value") or values.get("variable"):
            return values
        if values.get("mean") or list(listed(values.get("members") or names)) != names:
            raise ValueError("give only one of `quantiles`, `members`, or `mean` with `sd`")
        return {**values, "members": names}

    @model_validator(mode="before")
    @classmethod
    def _groups_name_the_members(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(groups := values.get("groups"), dict):
            return values
        if groups and (values.get("mean") or values.get("quantiles")):
            raise ValueError("`groups` sorts members; it cannot go with `mean` or `quantiles`")
        if any(values.get(key) for key in ("members", "value", "variable", "u")):
            return values
        return {**values, "members": [name for given in groups.values() for name in listed(given)]}

    @field_validator("quantiles")
    @classmethod
    def _levels_are_probabilities(cls, quantiles: dict[float, str]) -> dict[float, str]:
        if not all(0 < level < 1 for level in quantiles):
            raise ValueError("levels lie between 0 and 1; write {0.1: q10, 0.5: q50, 0.9: q90}")
        return quantiles

    @model_validator(mode="after")
    def _one_kind_of_forecast(self) -> Self:
        if not self.path:
            raise ValueError("`path` is required")
        if sum(map(bool, (self.members, self.name, self.mean, self.u))) > 1:
            raise ValueError(
                "give only one of `members`, `value`, `mean` with `sd`, or `u` and `v`"
            )
        if (self.lapse_rate is None) != (self.orography is None):
            raise ValueError(
                "`lapse_rate` and `orography` go together; give the K per km, such as 6.5, and "
                "the variable, column or file with the model's ground height"
            )
        if self.sd and not self.mean:
            raise ValueError("`sd` needs `mean`")
        if self.member and not (self.name or self.u):
            raise ValueError("`member` labels the rows of `value`; for columns, write `members`")
        return self

    @property
    def fixed_lead(self) -> timedelta | None:
        """`lead` where it is a duration, and not the name of a column."""
        try:
            return parse_duration(self.lead)
        except PostcastError:
            return None


class ObservationSource(Source):
    """Without a `path`, the observations are in the forecasts' file."""

    format: Literal["table", "wide", "value", "ecad", "ghcn", "monthly"] | None = None
    tolerance: Duration | None = None  #: how far from a valid time an observation may lie
    shift: Shift = timedelta(0)  #: added to the stamps; it may be negative

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone(cls, values: Any) -> Any:
        return {"value": values} if isinstance(values, str) else values


def predictor_variable(name: str, file: str) -> str:
    """The variable that holds a predictor: its own name, if NetCDF and the data model allow it."""
    if name in _RESERVED:
        raise PostcastError(f"{file}: a predictor cannot be called {name!r}; rename or remove it")
    return name.replace("/", "_")


def resolve_paths(paths: Any, folder: Path) -> tuple[str, ...]:
    """Paths and patterns with `~` and `${VAR}` expanded, taken from `folder` where relative."""
    resolved: list[str] = []
    for text in _as_paths(paths):
        if not isinstance(text, str):
            raise PostcastError(f"{text!r} is no path; write a file name, a pattern or a list")
        if isinstance(text, InMemory):
            resolved.append(text)
            continue
        if "://" in text:
            raise PostcastError(f"{text}: only local files are read; download it first")
        path = Path(os.path.expanduser(os.path.expandvars(text)))  # noqa: PTH111
        if "\\" in text and not os.path.exists(folder / path):  # noqa: PTH110
            path = Path(str(path).replace("\\", "/"))  # written on Windows
        literal = os.path.exists(folder / path) or not glob.has_magic(as_glob(str(path)))  # noqa: PTH110
        resolved.append(str((folder if literal else Path(glob.escape(str(folder)))) / path))
    return tuple(resolved)


def find_files(paths: Any) -> list[Path]:
    """The files that a path, a pattern or a list of them names, each once and in order."""
    found: list[Path] = []
    for text in resolve_paths(paths, Path()):
        path = Path(text)
        if os.path.exists(path):  # noqa: PTH110
            found.append(path)
        elif matches := _matches(text):
            found += matches
        else:
            beside = os.path.isdir(path.parent) and os.listdir(path.parent)  # noqa: PTH112, PTH208
            hint = suggest(path.name, beside or [])
            hint = how_to_get(path) or (hint if hint.startswith("did") else "check the path")
            raise PostcastError(f"{text}: no such file; {hint}")
    if not found:
        raise PostcastError("no file is named; give a `path`")
    return list(dict.fromkeys(found))


def _matches(pattern: str) -> list[Path]:
    files = list(map(Path, sorted(glob.glob(as_glob(pattern), recursive=True))))  # noqa: PTH207
    if not has_placeholders(pattern):
        return files
    return [file for file in files if labels_in_name(file, naming([pattern])) is not None]


def labels_in_path(file: Path, source: Source) -> dict[str, Any]:
    """The `issue_time`, `lead`, `member` and `station` that the placeholders read from a path."""
    patterns = naming(source.path) + source.named_like
    return labels_in_name(file, patterns) or {}
