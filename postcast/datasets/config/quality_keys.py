"""The `quality` key of an experiment, a model or a domain."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from postcast.datasets.config.table_format import Text, listed
from postcast.options import Options, Parsed


def _as_texts(times: Any) -> list[Any]:
    return [time.isoformat() if isinstance(time, date) else str(time) for time in listed(times)]


def _are_times(texts: tuple[str, ...]) -> tuple[str, ...]:
    from postcast.datasets.tables.times import parse_time

    return tuple(str(parse_time(text).astype("datetime64[s]")) for text in texts)


_Times = Annotated[tuple[str, ...], BeforeValidator(_as_texts), AfterValidator(_are_times)]


class QualityKeys(Options):
    """How observations are checked. `false` stands for `check: false`."""

    check: bool = True
    limit: Annotated[float, Field(ge=3)] = 8.0  #: in standard deviations of the forecast's error
    accept: dict[Text, _Times] = {}  #: by station, the valid times whose values are right
    withdraw: dict[Text, _Times] = {}  #: by station, those whose values are wrong

    @model_validator(mode="before")
    @classmethod
    def _a_switch_alone(cls, value: Any) -> Any:
        return {"check": value} if isinstance(value, bool) else value


Quality = Parsed[QualityKeys]
