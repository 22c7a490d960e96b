"""The variables of GRIB files, for `inspect` and for errors that say what there is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from postcast.datasets.gridded.compression import uncompressed
from postcast.datasets.gridded.grib.choosing import Wish
from postcast.datasets.gridded.grib.headers import Header, Headers, keys_of, meets
from postcast.datasets.gridded.grib.messages import messages
from postcast.errors import PostcastError, suggest

_SEARCHED_FILES = 20  # for the choices that an error lists


@dataclass
class Entry:
    """Messages of one variable, on one kind of level and of one kind of step."""

    names: tuple[str, ...]
    headers: list[Header] = field(default_factory=list)
    ranges: dict[tuple[int, int], None] = field(default_factory=dict)  #: first and last second
    members: set[int] = field(default_factory=set)

    @property
    def keys(self) -> dict[str, str]:
        return self.headers[0].keys

    @property
    def levels(self) -> list[float]:
        return sorted({header.level for header in self.headers})

    def summary(self) -> dict[str, Any]:
        steps = [
            f"{first / 3600:g}-{last / 3600:g}" if first != last else f"{last / 3600:g}"
            for first, last in sorted(self.ranges, key=lambda steps: steps[::-1])
        ]
        return {
            "name": self.names[0],
            "shortName": self.keys.get("shortName"),
            "description": self.keys.get("name"),
            "units": self.keys.get("units"),
            "typeOfLevel": self.keys.get("typeOfLevel"),
            "levels": self.levels,
            "stepType": self.keys.get("stepType"),
            "steps": steps,
            "members": len(self.members),
            "messages": len(self.headers),
        }


def entries(files: Sequence[Path]) -> list[Entry]:
    headers, found = Headers(), dict[tuple[Any, ...], Entry]()
    for file in files:
        with uncompressed(file) as stream:
            for message in messages(file, stream):
                names = headers.names(message)
                header, _, lead, member = headers.read(message)
                kind = (names, header.level_type, header.keys.get("stepType"))
                entry = found.setdefault(kind, Entry(names))
                entry.headers.append(header)
                entry.ranges[lead - header.window, lead] = None
                entry.members.update([] if member is None else [member])
    return list(found.values())


def nothing_found(files: Sequence[Path], wish: Wish, name: str) -> PostcastError:
    """Why no message fulfils a wish: there is no such variable, or a key rules it out."""
    headers, present, conditions = Headers(), dict[str, None](), {**wish.shared, **wish.own}
    values: dict[str, dict[str, None]] = {key: {} for key in conditions}
    met, is_named = set(), False
    for file in files[:_SEARCHED_FILES]:
        with uncompressed(file) as stream:
            for message in messages(file, stream):
                present.update(dict.fromkeys((names := headers.names(message))[:2]))
                if not wish.variable(names):
                    continue
                is_named, header = True, headers.read(message)[0]
                met |= {key for key in conditions if meets(message, header, {key: conditions[key]})}
                with message.handle() as handle:
                    for stated, value in keys_of(handle, conditions).items():
                        values[stated][value] = None
    if not is_named:
        return PostcastError(
            f"{name}: no variable {wish.pattern!r}; {suggest(wish.pattern, present)} "
            "(`postcast inspect` lists them)"
        )
    subject = "no message" if wish.pattern == "*" else f"no message of {wish.pattern!r}"
    if (key := next((key for key in conditions if key not in met), None)) is None:
        return PostcastError(f"{name}: {subject} has all of {', '.join(conditions)}; drop one")
    if not values[key]:
        return PostcastError(f"{name}: {subject} has the key {key!r}; `grib_dump` shows its keys")
    return PostcastError(
        f"{name}: {subject} has {key} {' or '.join(conditions[key])}; "
        f"choose from {', '.join(list(values[key])[:30])}"
    )
