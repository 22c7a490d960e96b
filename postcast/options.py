"""Validated options: unknown keys and wrong values become one-line errors."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from postcast.errors import PostcastError, suggest

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_SPELLINGS = {"second": "s", "sec": "s", "minute": "min", "hour": "h", "hr": "h", "day": "d"}
_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+)")


def parse_duration(value: object) -> timedelta:
    """A duration from text with a unit (`24h`, `40d`, `30 min`), a timedelta, or 0."""
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta) and value >= timedelta(0):
        return value
    text = str(value).strip().lower()
    if text == "0":
        return timedelta(0)
    if match := _DURATION.fullmatch(text):
        unit = match[2].removesuffix("s") or "s"
        if seconds := _SECONDS.get(_SPELLINGS.get(unit, unit)):
            return timedelta(seconds=min(float(match[1]) * seconds, 200 * 365 * 86400))
    raise PostcastError(f"{value!r} is no duration; write a number and a unit, such as 24h or 40d")


def format_duration(value: timedelta) -> str:
    """The shortest text that `parse_duration` reads back."""
    seconds = value.total_seconds()
    unit = next((u for u in ("d", "h", "min") if seconds % _SECONDS[u] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.15g}{unit}"


T = TypeVar("T")
# `Parsed[T]` marks an option that holds a T but may be given otherwise, as "5d" for a timedelta.
# A type checker then lets any value in, and still checks what is done with the T.
if TYPE_CHECKING:
    Parsed: TypeAlias = T | Any
else:
    Parsed = Annotated[T, "parsed"]

Duration = Annotated[
    Parsed[timedelta],
    BeforeValidator(parse_duration),
    PlainSerializer(format_duration, when_used="json"),
]


class Options(BaseModel):
    """A frozen set of options, at any level of a config file or a constructor."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known and key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {suggest(key, known)}")
        return values

    @classmethod
    def parse(cls, values: Any, where: str) -> Self:
        """Validate `values`. `where` names the file or the model in an error."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = error.errors()
            # Of a union's branches, the one with a message of ours explains the most.
            first = next((p for p in problems if p["type"] == "value_error"), problems[0])
            keys = [str(key) for key in first["loc"] if not _names_a_type(str(key))]
            message = first["msg"].removeprefix("Value error, ")
            if first["type"] == "missing":
                message = "this key is required"
            elif first["type"] != "value_error":
                message = f"{message[0].lower()}{message[1:]}, not {first['input']!r:.60}"
            raise PostcastError(": ".join(filter(None, [where, ".".join(keys), message]))) from None


def _names_a_type(key: str) -> bool:
    return "[" in key or key in {"int", "float", "str", "bool"} or key.startswith("constrained-")
