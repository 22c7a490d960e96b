"""What was guessed about one file."""

import re
from dataclasses import dataclass, field
from typing import Any

from postcast.datasets.providers.profile import Variable

OBSERVED = re.compile(r"(?<![a-z])([a-z]?obs|meas|truth|actual|next|mess|beob|gauge|buoy)", re.I)
NO_LEAD = "the file does not say; write how far ahead the forecast looks"


@dataclass
class Guess:
    """Keys for one file. `observed` names the observations in it; `reasons` go with doubts."""

    keys: dict[str, Any]
    observed: str | None = None
    is_forecast: bool = True
    reasons: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    stations: list[str] = field(default_factory=list)
    size: int = 0  #: bytes of a gridded file's largest variable
    variables: list[dict[str, Any]] = field(default_factory=list)  #: what a gridded file holds
    spare: list[str] = field(default_factory=list)  #: unused columns that could be predictors
    described: Variable | None = None  #: the chosen variable, where a profile says what it is
