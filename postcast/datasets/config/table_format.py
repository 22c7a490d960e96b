"""The keys that settle what a table leaves ambiguous."""

import zoneinfo
from datetime import timedelta, timezone, tzinfo
from re import fullmatch
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from postcast.options import Options


def listed(value: Any) -> Any:
    """One value where a list is allowed."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple | range) else [value]


def time_zone(name: str) -> tzinfo:
    """A zone from its IANA name or its offset, such as `+01:00` or `UTC-3`."""
    if offset := fullmatch(r"(?:UTC|GMT)?([+-]?)([01]?\d)(?::?([0-5]\d))?", name.upper()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return zoneinfo.ZoneInfo("UTC" if name.upper() in ("UTC", "Z") else name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; write Europe/Berlin or +01:00") from None


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Text = Annotated[str, BeforeValidator(_number_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(listed)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(listed)]


class TableFormat(Options):
    """Each is detected where it is not given."""

    encoding: str | None = None
    delimiter: str | None = None  #: one character, `tab` or `space`
    header: Annotated[int, Field(ge=0)] | None = None  #: its line number, or 0 for none
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    missing: Texts = ()  #: further words or numbers that mean "missing"
    not_missing: Numbers = ()  #: numbers that look like such codes and are real
    trace: Annotated[float, Field(ge=0)] = 0.0  #: the value of `T`, `Ip`, `<0.1` and the like
    day_first: bool | None = None
    date_format: str | None = None  #: `%d%m%Y`, or `days since 1985-01-01`
    timezone: Text | None = None  #: of times that state none; UTC by default

    @property
    def missing_numbers(self) -> list[float]:
        written = (code.replace(",", ".") for code in self.missing)
        return [float(code) for code in written if fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", code)]

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is no encoding; write cp1252, cp1250 or the like") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _is_one_character(cls, text: str | None) -> str | None:
        text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
        if text is not None and (len(text) != 1 or not text.isascii() or text in '"\r\n\0'):
            raise ValueError("write one character, tab or space")
        return text

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            time_zone(name)
        return name
