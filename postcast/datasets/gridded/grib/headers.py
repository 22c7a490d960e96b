"""What a message says of itself. ecCodes is asked once for all messages that are alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from postcast.datasets.gridded.grib.messages import Message, damaged, eccodes, unsigned
from postcast.datasets.gridded.grib.signatures import is_one_step, of_header, of_parameter

#: The keys that every header holds. None changes with the date, the step or the member.
STABLE_KEYS = (
    *("edition", "centre", "shortName", "cfVarName", "paramId", "name", "cfName", "units"),
    *("typeOfLevel", "level", "stepType", "dataType", "productDefinitionTemplateNumber"),
    *("percentileValue", "derivedForecast", "probabilityType", "lowerLimit", "upperLimit"),
    *("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter"),
)
_NAME_KEYS = ("shortName", "cfVarName", "paramId")
_MOST_REMEMBERED = 50_000
_EPOCH = datetime(1970, 1, 1)

Conditions = Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Header:
    """`keys` are the `STABLE_KEYS` that the message has, as text."""

    keys: dict[str, str]
    window: int  #: seconds from the start of the step range to its end

    @property
    def level(self) -> float:
        """In hPa on pressure levels."""
        level = float(self.keys.get("level", 0))
        return level / 100 if self.keys.get("typeOfLevel") == "isobaricInPa" else level

    @property
    def level_type(self) -> str:
        return self.keys.get("typeOfLevel", "unknown").replace("isobaricInPa", "isobaricInhPa")


class Headers:
    """Reads headers, and remembers them: ecCodes takes longer over one than over 800 values."""

    def __init__(self) -> None:
        self._names: dict[bytes, tuple[str, ...]] = {}
        #: The header, and the lead and member that `of_header` does not read.
        self._alike: dict[bytes, tuple[Header, int, int | None]] = {}
        self._distinct: dict[tuple[Any, ...], Header] = {}

    def names(self, message: Message) -> tuple[str, ...]:
        """What the variable may be called: first as cfgrib does, then by shortName and paramId."""
        if (signature := of_parameter(message)) not in self._names:
            with message.handle() as handle:
                _remember(self._names, signature, _names(handle))
        return self._names[signature]

    def read(self, message: Message) -> tuple[Header, int, int, int | None]:
        """The header, the run in Unix seconds, the lead in seconds, and the member."""
        signature, start, member = of_header(message)
        if (alike := self._alike.get(signature)) is None:
            with message.handle() as handle:
                keys = keys_of(handle, STABLE_KEYS)
                number = keys_of(handle, ["number"]).get("number", "")
                first, last = _step_range(handle)
            header = self.shared(keys, last - first)
            alike = header, last - start, int(number) if number.isdigit() else None
            # Some centres mark a total since the start with one step, which is its length too.
            if not is_one_step(message) or keys.get("stepType") == "instant":
                _remember(self._alike, signature, alike)
        return alike[0], _run(message), start + alike[1], alike[2] if member is None else member

    def shared(self, keys: dict[str, str], window: int) -> Header:
        """One object for all equal headers."""
        return self._distinct.setdefault((window, *keys.items()), Header(keys, window))


def _remember(memory: dict[bytes, Any], signature: bytes, value: Any) -> None:
    if len(memory) > _MOST_REMEMBERED:
        memory.clear()
    memory[signature] = value


def _names(handle: Any) -> tuple[str, ...]:
    keys = keys_of(handle, _NAME_KEYS)
    short = keys.get("shortName", "unknown")
    if short in ("unknown", "~"):
        parts = ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter")
        numbers = keys_of(handle, parts[3:] if _is_edition_1(handle) else parts[:3])
        return "_".join(["param", *numbers.values()]), "unknown"
    as_cfgrib = keys.get("cfVarName", "unknown")
    return short if as_cfgrib in ("unknown", "~") else as_cfgrib, short, keys.get("paramId", short)


def _is_edition_1(handle: Any) -> bool:
    return bool(eccodes().codes_get(handle, "edition") == 1)


def _run(message: Message) -> int:
    first = message.sections[1]
    if message.edition == 1:
        year, clock = (first[24] - 1) * 100 + first[12], [*first[13:17], 0]
    else:
        year, clock = unsigned(first[12:14]), list(first[14:19])
    try:
        month, day, hour, minute, second = clock
        return int((datetime(year, month, day, hour, minute, second) - _EPOCH).total_seconds())
    except ValueError:
        raise damaged(message.file, message.offset, "its date is no date") from None


def _step_range(handle: Any) -> tuple[int, int]:
    codes = eccodes()
    codes.codes_set(handle, "stepUnits", "m")
    first, last = (60 * codes.codes_get(handle, key, int) for key in ("startStep", "endStep"))
    return first, last


def keys_of(handle: Any, keys: Iterable[str], kind: type = str) -> dict[str, str]:
    """Those of the `keys` that a message has, as text."""
    codes, found = eccodes(), {}
    for key in keys:
        try:
            if codes.codes_is_defined(handle, key):
                found[key] = str(codes.codes_get(handle, key, kind))
        except (codes.CodesInternalError, UnicodeError):
            continue  # an array, or a key with no value of this kind
    return found


def is_among(value: str | None, wanted: Sequence[str]) -> bool:
    """Equal as text or as numbers, so that `expver: 1` finds 0001."""
    return value is not None and (value in wanted or _number(value) in map(_number, wanted))


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def meets(message: Message, header: Header, conditions: Conditions) -> bool:
    """Whether each key has one of its values: a word, or the word's number in its code table."""
    unsettled = {}
    for key, wanted in conditions.items():
        value = str(header.level) if key == "level" else header.keys.get(key)
        if is_among(value, wanted):
            continue
        by_code = isinstance(_number(value or ""), str) and any(w.isdigit() for w in wanted)
        if key in STABLE_KEYS and not by_code:
            return False
        unsettled[key] = wanted
    if not unsettled:
        return True
    with message.handle() as handle:
        return all(_has(handle, key, wanted) for key, wanted in unsettled.items())


def _has(handle: Any, key: str, wanted: Sequence[str]) -> bool:
    text = keys_of(handle, [key]).get(key)
    if text is None or is_among(text, wanted):
        return text is not None
    if key == "step":  # a range is also known by its end
        return is_among(text.rpartition("-")[2], wanted)
    return not text[:1].isdigit() and is_among(keys_of(handle, [key], int).get(key), wanted)


def all_keys(message: Message) -> dict[str, str]:
    """The keys by which messages may differ, the most telling first."""
    codes = eccodes()
    with message.handle() as handle:
        names = ["stepRange", "dataType", "typeOfLevel", "gridType", "Ni", "Nj"]
        for namespace in ("mars", "vertical", "parameter", "time", "geography", None):
            iterator = codes.codes_keys_iterator_new(handle, namespace)
            if namespace is None:
                codes.codes_skip_computed(iterator)
            while codes.codes_keys_iterator_next(iterator):
                names.append(codes.codes_keys_iterator_get_name(iterator))
            codes.codes_keys_iterator_delete(iterator)
        return keys_of(handle, (name for name in names if not _is_about_packing(name)))


def _is_about_packing(key: str) -> bool:
    words = ("section", "totallength", "referencevalue", "bitmap", "bits", "bitsper", "group")
    scales = ("binaryScaleFactor", "decimalScaleFactor", "values", "codedValues", "pv", "pl")
    return key in scales or any(word in key.lower() for word in words)
