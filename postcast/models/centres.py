"""A multi-model ensemble in which a centre may fail to deliver.

Leaving an absent centre out would shift the ensemble's mean by that centre's bias and narrow
its spread. `Model` therefore gives it stand-in members before any method sees the data, and
widens the forecast by as much as the stand-in's error can move it.
"""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr

from postcast.datasets.cases.groups import group_moments, groups_of, member_names
from postcast.datasets.cases.layout import CASE, DEPARTURE
from postcast.errors import PostcastError
from postcast.models.raw_members import normal_members

_HOUR = np.timedelta64(1, "h")
_Table = list[list[float]]  # on (lead, group)


@dataclass(frozen=True)
class Centres:
    """The groups of the training data, and how each relates to the others. The default has none."""

    groups: dict[str, list[str]] = field(default_factory=dict)
    lead_hours: list[float] = field(default_factory=list)
    offset: _Table = field(default_factory=list)  #: a group's mean less that of all groups
    spread: _Table = field(default_factory=list)  #: its usual standard deviation
    error: _Table = field(default_factory=list)  #: the root mean square error of its stand-in

    @classmethod
    def learn(cls, data: xr.Dataset) -> Self:
        groups = groups_of(data)
        if len(groups) < 2:
            return cls()
        mean, sd = _moments(data, groups)
        offset = np.zeros((mean.shape[1], 1, len(groups)))
        for _ in range(10):  # in turn, since each case may lack other groups
            offset = _average(mean - _average(mean - offset, -1), (0, 2))[0]
            offset = np.nan_to_num(offset)
        unbiased = mean - offset
        count = np.isfinite(unbiased).sum(-1, keepdims=True)
        apart = (unbiased - _average(unbiased, -1)) * count / np.where(count > 1, count - 1, np.nan)
        spread, error = _average(sd, (0, 2))[0], np.sqrt(_average(apart**2, (0, 2)))[0]
        tables = (np.nan_to_num(table[:, 0]).tolist() for table in (offset, spread, error))
        return cls(groups, (data["lead"].values / _HOUR).tolist(), *tables)

    def to_attrs(self) -> dict[str, Any]:
        return asdict(self)

    def absent(self, data: xr.Dataset) -> np.ndarray:
        """On (time, lead, station): whether some centres are missing and others are there."""
        if not self.groups or "forecast" not in data:
            return np.zeros((), bool)
        there = np.isfinite(_moments(data, self.groups)[0])
        return there.any(-1) & ~there.all(-1)

    def complete(
        self, data: xr.Dataset, bounds: tuple[float, float], errors: float = 0.0
    ) -> xr.Dataset:
        """`data` with stand-ins for absent centres, and each group's departure as a variable.

        The stand-ins lie within `bounds`, and are raised by `errors` times their usual error.
        """
        if not self.groups or "forecast" not in data:
            return data
        mean, sd = _moments(data, self.groups)
        if np.isnan(mean).all() and data["forecast"].notnull().any():
            raise PostcastError(
                f"none of the members {', '.join(member_names(data)[:5])} occurred in training"
            )
        absent = np.isnan(mean) & np.isfinite(mean).any(-1, keepdims=True)
        if absent.any():
            nearest = np.abs(data["lead"].values[:, None] / _HOUR - self.lead_hours).argmin(1)
            offset, spread, error = (
                np.array(table)[nearest, None] for table in (self.offset, self.spread, self.error)
            )
            centre = _average(mean - offset, -1) + offset + errors * error
            today = _average(sd / np.where(spread > 0, spread, np.nan), -1)
            width = spread * np.where(np.isnan(today), 1.0, today)
            data = self._with_stand_ins(data, np.where(absent, centre, np.nan), width, bounds)
            mean = _moments(data, self.groups)[0]
        departures = np.moveaxis(mean - mean.mean(-1, keepdims=True), -1, 0)
        names = [DEPARTURE + name.replace("/", "_") for name in self.groups]
        # The departures sum to zero, so the first says nothing that the others do not.
        return data.assign({n: (CASE, v) for n, v in zip(names[1:], departures[1:], strict=True)})

    def _with_stand_ins(
        self, data: xr.Dataset, centre: np.ndarray, width: np.ndarray, bounds: tuple[float, float]
    ) -> xr.Dataset:
        """`centre` and `width` are on (time, lead, station, group); NaN where a group is there."""
        names = member_names(data)
        group_of = {m: name for g in (groups_of(data), self.groups) for name in g for m in g[name]}
        lacking = np.isfinite(centre).any((0, 1, 2))
        for members, lacks in zip(self.groups.values(), lacking, strict=True):
            names += [member for member in members if lacks and member not in names]
        data = data.drop_vars("group", errors="ignore")
        numbered = data["member"].dtype.kind in "iuf"
        data = data.reindex(
            member=np.array(names).astype(data["member"].dtype if numbered else str)
        )
        sizes = {dim: data.sizes[dim] for dim in (*CASE, "member")}
        values = data["forecast"].variable.set_dims(sizes).values.astype(float)
        for i, members in enumerate(self.groups.values()):
            if lacking[i]:
                z = normal_members(len(members))
                made = centre[..., i, None] + width[..., i, None] * z / (z.std() or 1.0)
                own = [names.index(member) for member in members]
                values[..., own] = np.where(np.isnan(made), values[..., own], made.clip(*bounds))
        data = data.assign(forecast=(tuple(sizes), values, data["forecast"].attrs))
        return data.assign_coords(group=("member", [group_of.get(name, "") for name in names]))


def _moments(data: xr.Dataset, groups: dict[str, list[str]]) -> tuple[np.ndarray, np.ndarray]:
    sizes = {**{dim: data.sizes[dim] for dim in CASE}, "group": len(groups)}
    mean, sd = (part.variable.set_dims(sizes).values for part in group_moments(data, groups))
    return mean, sd


def _average(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """The mean of the finite values, keeping `axis`; NaN where there are none."""
    count = np.isfinite(values).sum(axis, keepdims=True)
    return np.nansum(values, axis, keepdims=True) / np.where(count > 0, count, np.nan)
