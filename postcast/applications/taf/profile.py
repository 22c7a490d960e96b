"""Tolerances, targets and counting rules, which an office can replace with its own YAML file."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from postcast.datasets.config.yaml_files import load_keys
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.options import Options


def _no_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"write a number, not {value}")
    return value


def _without_sign(value: Any) -> Any:
    return value.strip().removesuffix("%").strip() if isinstance(value, str) else value


def _no_fraction(value: float) -> float:
    if 0 < value < 1:
        raise ValueError(f"this is a percentage: write {100 * value:g}, not {value:g}")
    return value


def _ascending(edges: tuple[float, ...]) -> tuple[float, ...]:
    if not 0 < len(edges) <= 20 or any(low >= high for low, high in pairwise((0, *edges))):
        raise ValueError("list 1 to 20 positive limits in ascending order")
    return edges


Amount = Annotated[float, Field(ge=0), BeforeValidator(_no_yes_or_no)]
Percent = Annotated[
    Amount, Field(le=100), BeforeValidator(_without_sign), AfterValidator(_no_fraction)
]
_ANY_CASE = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
Edges = Annotated[tuple[float, ...], AfterValidator(_ascending)]
Precipitation = Literal["DZ", "RA", "SN", "SG", "PL", "GR", "GS", "UP", "IC"]


class DirectionRule(Options):
    within: Annotated[Amount, Field(le=180)] = 20  #: degrees
    target: Percent = 80


class SpeedRule(Options):
    within: Amount = 5  #: knots
    target: Percent = 80


class ScaledRule(Options):
    """A fixed tolerance for forecasts `up_to` a value, and a percentage above it."""

    within: Amount
    up_to: Amount
    percent: Percent = 30

    def margin(self, forecast: float) -> float:
        return self.within if forecast <= self.up_to else forecast * self.percent / 100


class VisibilityRule(ScaledRule):
    within: Amount = 200  #: metres
    up_to: Amount = 800
    cases: Annotated[Literal["taf", "metar"], _ANY_CASE] = "taf"
    categories: Edges = (150, 350, 600, 800, 1500, 3000, 5000)
    target: Percent = 80


class PrecipitationRule(Options):
    types: Annotated[tuple[Precipitation, ...], Field(min_length=1)] = (
        *("DZ", "RA", "SN", "SG"),
        *("PL", "GR", "GS", "UP"),
    )
    #: Metres. Light precipitation need be forecast only in a visibility of at most this.
    light_up_to: Amount | None = None
    target: Percent = 80


class CloudAmountRule(Options):
    within: Annotated[int, Field(ge=0, le=4), BeforeValidator(_no_yes_or_no)] = 1  #: categories
    low: Amount = 1500  #: feet
    top: Amount = 10_000
    layers: Annotated[Literal["sum", "largest"], _ANY_CASE] = "sum"
    target: Percent = 70

    @model_validator(mode="after")
    def _low_is_below_top(self) -> Self:
        if self.low > self.top:
            raise ValueError(f"low ({self.low:g} ft) is above top ({self.top:g} ft); lower it")
        return self


class CloudHeightRule(ScaledRule):
    within: Amount = 100  #: feet
    up_to: Amount = 1000
    top: Amount = 10_000
    layer: Annotated[Literal["ceiling", "lowest"], _ANY_CASE] = "ceiling"
    obscured: Annotated[Amount, Field(gt=0)] | None = 200  #: VV/// is a ceiling below this
    categories: Edges = (100, 200, 500, 1000, 1500)
    target: Percent = 70


class TemperatureRule(Options):
    within: Amount = 1  #: °C
    target: Percent = 70


class Profile(Options):
    """Any key that is left out keeps its default."""

    name: str = "default"
    direction: DirectionRule = DirectionRule()
    speed: SpeedRule = SpeedRule()
    visibility: VisibilityRule = VisibilityRule()
    precipitation: PrecipitationRule = PrecipitationRule()
    cloud_amount: CloudAmountRule = CloudAmountRule()
    cloud_height: CloudHeightRule = CloudHeightRule()
    temperature: TemperatureRule = TemperatureRule()
    quota: Percent = 20  #: of a period's METARs: the most for TEMPO, the least for INTER
    fluctuations: Annotated[Literal["paper", "current"], _ANY_CASE] = "paper"
    transitions: Annotated[Literal["either", "between"], _ANY_CASE] = "either"
    min_probability: Percent = 50
    improbable: Annotated[Literal["dropped", "allowed"], _ANY_CASE] = "dropped"
    amendments: Annotated[Literal["separate", "supersede", "ignore"], _ANY_CASE] = "separate"
    specis: Annotated[Literal["evidence", "cases", "ignore"], _ANY_CASE] = "evidence"
    min_coverage: Percent = 0

    @property
    def targets(self) -> dict[str, float]:
        """Each element's target as a fraction, in the order of the report."""
        return {name: rule.target / 100 for name, rule in self if hasattr(rule, "target")}

    def under(self, rules: str) -> "Profile":
        """These tolerances and targets, with the `paper`'s counting rules or the `current` ones."""
        keys = _overlaid(self.model_dump(), _RULES[rules])
        return Profile.parse(keys | {"name": rules}, rules)


#: All in which the rules of Roldán García and those of today's code differ.
_RULES: dict[str, dict[str, Any]] = {
    "paper": {
        "visibility": {"cases": "taf"},
        "precipitation": {"light_up_to": None},
        "cloud_amount": {"layers": "sum"},
        "quota": 20,
        "fluctuations": "paper",
        "transitions": "either",
        "improbable": "dropped",
    },
    "current": {
        "visibility": {"cases": "metar"},
        "precipitation": {"light_up_to": 5000},
        "cloud_amount": {"layers": "largest"},
        "quota": 50,
        "fluctuations": "current",
        "transitions": "between",
        "improbable": "allowed",
    },
}
BUILT_IN = tuple(_RULES)


def _overlaid(keys: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    nested = {
        name: keys[name] | value
        for name, value in changes.items()
        if isinstance(value, dict) and isinstance(keys.get(name), dict)
    }
    return keys | changes | nested


def load_profile(path: PathLike) -> Profile:
    """The profile in a YAML file, or a built-in one.

    Args:
        path: A file, whose key `base` may name a built-in profile; or `paper` or `current`.

    >>> load_profile("current").quota
    50.0
    """
    if not Path(path).is_file():
        if str(path).lower() in _RULES:
            return Profile().under(str(path).lower())
        if not Path(path).suffix and not Path(path).exists():
            raise PostcastError(f"{path}: no such profile; give a YAML file, paper or current")
    keys, _ = load_keys(path, "profile, which is a list of keys, such as `speed: {within: 5}`")
    base = str(keys.pop("base", "paper")).lower()
    if base not in _RULES:
        raise PostcastError(f"{path}: base is {base!r}; choose paper or current")
    if base != "paper":
        keys = _overlaid(_RULES[base] | {"name": base}, keys)
    return Profile.parse(keys, str(path))
