"""What a message says of itself. ecCodes is asked once for all messages that are alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from postcast.datasets.gridded.grib.messages import Message, damaged, eccodes, signed, unsigned

#: The keys that every header holds. None changes with the date, the step or the member.
STABLE_KEYS = (
    *("edition", "centre", "shortName", "cfVarName", "paramId", "name", "cfName", "units"),
    *("typeOfLevel", "level", "stepType", "dataType", "productDefinitionTemplateNumber"),
    *("percentileValue", "derivedForecast", "probabilityType", "lowerLimit", "upperLimit"),
    *("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter"),
)
_NAME_KEYS = ("shortName", "cfVarName", "paramId")
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}
#: For GRIB2's product templates over a period: where the seven octets of its end begin.
_END_OF_PERIOD = {8: 34, 9: 47, 10: 35, 11: 37, 12: 36}
_PLAIN_TEMPLATES = (0, 1, 2, 5, 6, *_END_OF_PERIOD)
_ENSEMBLE_TEMPLATES = (1, 11)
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


@dataclass
class _Alike:
    """What was learnt from the first of the messages that differ only in date, step and member."""

    names: tuple[str, ...]
    header: Header | None = None
    lead: int = 0  #: seconds, less those that `_signature` reads
    member: int | None = None


class Headers:
    """Reads headers, and remembers them: ecCodes takes longer over one than over 800 values."""

    def __init__(self) -> None:
        self._alike: dict[bytes, _Alike] = {}
        self._distinct: dict[tuple[Any, ...], Header] = {}

    def names(self, message: Message) -> tuple[str, ...]:
        """What the variable may be called: first as cfgrib does, then by shortName and paramId."""
        if message.edition == 2:
            return self._known(message, _signature(message)[0]).names
        # GRIB1's step, and the member in its local section, have no bearing on the name.
        first = message.sections[1]
        parameter = first[3:12] + first[20:21] + first[25:26] + first[40:45]
        return self._known(message, parameter).names

    def read(self, message: Message) -> tuple[Header, int, int, int | None]:
        """The header, the run in Unix seconds, the lead in seconds, and the member."""
        signature, start, member = _signature(message)
        alike = self._known(message, signature)
        if alike.header is None:
            with message.handle() as handle:
                keys = keys_of(handle, STABLE_KEYS)
                number = keys_of(handle, ["number"]).get("number", "")
                first, last = _step_range(handle)
            alike.header = self.shared(keys, last - first)
            alike.lead, alike.member = last - start, int(number) if number.isdigit() else None
        member = alike.member if member is None else member
        return alike.header, _run(message), start + alike.lead, member

    def shared(self, keys: dict[str, str], window: int) -> Header:
        """One object for all equal headers."""
        return self._distinct.setdefault((window, *keys.items()), Header(keys, window))

    def _known(self, message: Message, signature: bytes) -> _Alike:
        if (alike := self._alike.get(signature)) is None:
            if len(self._alike) > _MOST_REMEMBERED:
                self._alike.clear()
            with message.handle() as handle:
                alike = self._alike[signature] = _Alike(_names(handle))
        return alike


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


def _signature(message: Message) -> tuple[bytes, int, int | None]:
    """The header's octets without date, step and member; then that step in seconds and member."""
    first = message.sections[1]
    if message.edition == 1:
        return first[:12] + first[17:24] + first[25:26] + first[28:], 0, None
    product, start, member = bytearray(message.sections[4]), 0, None
    template = unsigned(message.sections[4][7:9])
    if template in _PLAIN_TEMPLATES and len(product) >= 34 and product[17] in _SECONDS:
        start = signed(message.sections[4][18:22]) * _SECONDS[product[17]]
        product[18:22] = bytes(4)
        if template in _ENSEMBLE_TEMPLATES and len(product) > 35:
            member, product[35] = product[35], 0
        if at := _END_OF_PERIOD.get(template):
            product[at : at + 7] = bytes(7)
    centre = message.sections[0][6:8] + first[:12] + first[19:] + message.sections.get(2, b"")
    return centre + product, start, member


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
        return all(
            any(is_among(keys_of(handle, [key], kind).get(key), wanted) for kind in (str, int))
            if not _is_fraction(handle, key)
            else is_among(keys_of(handle, [key]).get(key), wanted)
            for key, wanted in unsettled.items()
        )


def _is_fraction(handle: Any, key: str) -> bool:
    """Whether reading `key` as a whole number would change it, as for 0.5 or the range 6-12."""
    text = keys_of(handle, [key]).get(key, "")
    return text[:1].isdigit() and not text.isdigit()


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
