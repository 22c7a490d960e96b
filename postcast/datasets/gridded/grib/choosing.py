"""Choosing messages by their headers, and taking the stations out of each field at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from postcast.datasets.config.sources import labels_in_path
from postcast.datasets.gridded.compression import uncompressed
from postcast.datasets.gridded.fill_values import MissingCodes
from postcast.datasets.gridded.grib.grids import Grid, grid_of
from postcast.datasets.gridded.grib.headers import Conditions, Header, Headers, meets
from postcast.datasets.gridded.grib.meaning import is_wind_component, stated_attrs
from postcast.datasets.gridded.grib.messages import Message, messages
from postcast.datasets.gridded.interpolation import Locator, is_category
from postcast.datasets.gridded.labels import as_member
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.stencils import blend
from postcast.errors import PostcastError

#: Keys of `where` that name the data model's axes. They are applied once the files are read.
LATER_KEYS = ("time", "lead", "lat", "lon", "station")
#: GRIB marks gaps in a bitmap. Only this code may stand for one, where a writer forgot that.
_ECCODES_MISSING = 9999


@dataclass(frozen=True)
class Wish:
    """One name of a selection. `u:level=10:typeOfLevel=heightAboveGround` has keys of its own."""

    written: str
    pattern: str
    own: Conditions
    shared: Conditions  #: the selection's `where`, less the keys of its own
    is_extra: bool

    @classmethod
    def parse(cls, written: str, where: Conditions, is_extra: bool) -> "Wish":
        pattern, *parts = written.split(":")
        if not all("=" in part for part in parts):
            raise PostcastError(f"{written!r}: write a variable's keys as in u:level=10")
        own = {key.strip(): (value.strip(),) for key, _, value in (p.partition("=") for p in parts)}
        shared = {key: values for key, values in where.items() if key not in own}
        if is_extra and {"level", "typeOfLevel"} & set(own):
            shared = {k: v for k, v in shared.items() if k not in ("level", "typeOfLevel")}
        return cls(written, pattern, own, shared, is_extra)

    def variable(self, names: Sequence[str]) -> str | None:
        """What a message with these names is called, if it is meant."""
        if self.pattern in names:
            return self.written
        if any(fnmatchcase(name, self.pattern) for name in names[:2]):
            return names[0] + self.written.removeprefix(self.pattern)
        return None


@dataclass(slots=True)
class Field:
    """A chosen message. It has either `values` at the sites, or the `grid` of all its values."""

    variable: str
    is_extra: bool
    meets_where: bool
    header: Header
    run: int  #: Unix seconds
    lead: int  #: seconds
    member: int | str | None
    file: Path
    offset: int
    part: int
    values: np.ndarray | None = None
    grid: Grid | None = None
    north: np.ndarray | None = None  #: `grid_north` at the sites, for a wind along the grid

    @contextmanager
    def message(self) -> Iterator[Message]:
        with uncompressed(self.file) as stream:
            yield message_at(self.file, stream, self.offset, self.part)


def message_at(file: Path, stream: Any, offset: int, part: int) -> Message:
    for message in messages(file, stream, offset):
        if (message.offset, message.part) == (offset, part):
            return message
    raise PostcastError(f"{file}: it changed while it was read; run again")


@dataclass(frozen=True)
class _Sampling:
    """Which of a message's values lie around each site, on (corner, site)."""

    count: int
    points: np.ndarray
    weights: np.ndarray
    north: np.ndarray | None


class Chooser:
    """Goes through files for one selection. Grids and headers are worked out once for all."""

    def __init__(self, selection: Selection) -> None:
        self.selection, self.headers = selection, Headers()
        where = {
            "number" if key == "member" else key: values
            for key, values in selection.where.items()
            if key not in LATER_KEYS
        }
        names = selection.names or (
            () if selection.extras and not selection.is_one_quantity else ("*",)
        )
        self.wishes = [Wish.parse(name, where, False) for name in names]
        self.wishes += [Wish.parse(name, where, True) for name in selection.extras]
        self.codes = MissingCodes(selection.source, _ECCODES_MISSING)
        self.locator = None
        if selection.sites is not None:
            self.locator = Locator(selection.sites, selection.interpolation, selection.angles)
        self._meant: dict[tuple[str, ...], list[tuple[str, Wish]]] = {}
        self._grids: dict[bytes, Grid] = {}
        self._samplings: dict[tuple[bytes, bool], _Sampling] = {}
        self._natures: dict[tuple[str, Header], tuple[bool, float | None, bool]] = {}

    def fields(self, file: Path) -> list[Field]:
        found, satisfied = [], set()
        named = labels_in_path(file, self.selection.source).get("member")
        named = named and as_member(named)
        with uncompressed(file) as stream:
            for message in messages(file, stream):
                for variable, wish in self._wishes_for(self.headers.names(message)):
                    header, run, lead, member = self.headers.read(message)
                    if not meets(message, header, wish.own):
                        continue
                    if is_met := meets(message, header, wish.shared):
                        satisfied.add(variable)
                    elif variable in satisfied or not (wish.is_extra or self.selection.is_lenient):
                        continue
                    labels = (run, lead, member if named is None else named)
                    place = (file, message.offset, message.part)
                    field = Field(variable, wish.is_extra, is_met, header, *labels, *place)
                    self._take(message, field)
                    found.append(field)
        return found

    def _wishes_for(self, names: tuple[str, ...]) -> list[tuple[str, Wish]]:
        if names not in self._meant:
            meant: dict[str, Wish] = {}
            # Where no variable is named, the forecast is the one that is no extra.
            for wish in sorted(self.wishes, key=lambda wish: wish.written == "*"):
                if variable := wish.variable(names):
                    meant.setdefault(variable, wish)
            self._meant[names] = list(meant.items())
        return self._meant[names]

    def _take(self, message: Message, field: Field) -> None:
        signature = message.grid_signature
        if self.locator is None:
            if signature not in self._grids:
                self._grids[signature] = grid_of(message)
            field.grid = self._grids[signature]
            return
        if (nature := self._natures.get((field.variable, field.header))) is None:
            attrs = stated_attrs(field.header)
            turn = self.locator.turn(field.variable, attrs)
            nature = is_category(attrs), turn, is_wind_component(attrs)
            self._natures[field.variable, field.header] = nature
        category, turn, is_component = nature
        if (sampling := self._samplings.get((signature, category))) is None:
            sampling = self._samplings[signature, category] = self._sampling(message, category)
        corners = self.codes.removed(
            message.values(sampling.count, sampling.points), field.variable
        )
        field.values = blend(corners, sampling.weights, turn).astype(np.float32)
        field.north = sampling.north if is_component else None

    def _sampling(self, message: Message, category: bool) -> _Sampling:
        assert self.locator is not None
        grid = grid_of(message)
        found = self.locator.locate(grid.lat, grid.lon, category)
        points = [grid.order[tuple(index.values for index in corner)] for corner in found.indices]
        north = found.north.values if grid.turns_winds and found.north is not None else None
        weights = np.array([weight.values for weight in found.weights])
        return _Sampling(grid.order.size, np.array(points), weights, north)
