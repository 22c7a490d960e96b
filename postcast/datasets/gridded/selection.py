"""What is wanted of gridded files, so that the rest of them stays unread."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal, Self

import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.config.sources import ForecastSource, Source
from postcast.datasets.notes import note

Interpolation = Literal["linear", "bilinear", "nearest"]


@dataclass(frozen=True)
class Selection:
    """Variables by name or shell pattern; without any, all of them."""

    names: tuple[str, ...] = ()
    #: Further variables. They may be absent, and `where` narrows one only if it leaves some of it.
    extras: tuple[str, ...] = ()
    source: Source = field(default_factory=Source)  #: for `where`, `level`, `missing` and the like
    sites: xr.Dataset | None = None  #: the stations at which grids are taken
    interpolation: Interpolation = "bilinear"
    angles: tuple[str, ...] = ()  #: variables that are directions, whatever they state
    is_one_quantity: bool = False  #: whether files without `names` must hold a single variable
    is_lenient: bool = False  #: whether `where` treats the `names` as it does the `extras`
    observed: str | None = None  #: the one of the `extras` that new files may lack

    @classmethod
    def of(
        cls,
        source: Source,
        sites: xr.Dataset | None = None,
        observed: str | None = None,
        is_angle: bool = False,
    ) -> Self:
        """What a section of an experiment asks for. `observed` is a variable beside it."""
        if source.provider or source.trace:
            note(None, "`provider` and `trace` describe tables, and were not used", warn=True)
        names, extras = [source.name], [observed]
        how: Interpolation = "bilinear"
        angles = []
        if isinstance(source, ForecastSource):
            names += [*source.members, source.mean, source.sd]
            extras += [*source.predictors, source.direction]
            how, angles = source.interpolation, [source.direction]
        if is_angle:
            angles += [source.name or "*", observed]
        placed = sites is not None and site_dims(sites) == ("station",) and "lat" in sites.coords
        return cls(
            tuple(filter(None, names)),
            tuple(filter(None, extras)),
            source,
            sites if placed else None,
            how,
            tuple(filter(None, angles)),
            is_one_quantity=True,
            observed=observed,
        )

    @property
    def where(self) -> dict[str, tuple[str, ...]]:
        level = self.source.level
        return {**self.source.where, **({} if level is None else {"level": (f"{level:g}",)})}

    @property
    def is_forecast(self) -> bool:
        return isinstance(self.source, ForecastSource)

    def kept_of(self, data: xr.Dataset) -> xr.Dataset:
        """`data` without the variables that nothing asks for. If it has none that is, all stay."""
        source = self.source
        places = (source.station, source.lat, source.lon, source.elevation)
        wanted = self.matching(data)
        if not self.names or not wanted:
            return data
        return data.drop_vars([n for n in data.data_vars if n not in (*wanted, *places)])

    def leading(self, data: xr.Dataset) -> list[str]:
        """The variables of `data` that a name asks for, or all if none is given."""
        return Selection(self.names or ("*",)).matching(data)

    def matching(self, data: xr.Dataset) -> list[str]:
        """The variables of `data` that a name or an extra asks for."""
        patterns = (*self.names, *self.extras)
        present = map(str, data.data_vars)
        return [n for n in present if n in patterns or any(fnmatchcase(n, p) for p in patterns)]
