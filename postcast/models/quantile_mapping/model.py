"""The `quantile-mapping` method."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from postcast.datasets.cases.layout import CASE, case_array, on_cases, quantile_levels
from postcast.distributions.forecast import Forecast, Status
from postcast.errors import PostcastError
from postcast.models.base import Model, Settings
from postcast.models.keywords import takes
from postcast.models.pooled_fallback import fallback_notes
from postcast.models.quantile_mapping.transfer import Table, Transfer
from postcast.models.raw_members import member_array
from postcast.models.regressors import nearest_leads
from postcast.training.draws import combine, label_keys, uniform

_BLOCK = 2**22  # values held at a time
_SIDES = ("raw", "observed")
_YEAR, _ALWAYS = "year", np.ones((), bool)  # the season that holds every case
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
#: For each kind of season: its label, the months that it maps, and those that it learns from.
_SEASONS: dict[str, dict[str, tuple[list[int], list[int]]]] = {
    "year": {},
    "season": {
        label: ([(3 * i + j - 1) % 12 + 1 for j in range(3)],) * 2
        for i, label in enumerate(("DJF", "MAM", "JJA", "SON"))
    },
    "month": {
        label: ([i + 1], [(i + j - 1) % 12 + 1 for j in range(3)])
        for i, label in enumerate(_MONTHS)
    },
}


class QuantileMappingSettings(Settings):
    mapping: Literal["empirical", "delta"] = "empirical"
    """`delta` keeps the raw values' change since the training period, quantile by quantile."""
    by: Literal["season", "month", "year"] = "season"
    """One mapping for each season, for each month (from it and its two neighbours), or for all."""
    change: Literal["auto", "difference", "ratio"] = "auto"
    """How a value's change is kept: under `delta`, and beyond the training quantiles. `auto` is
    a ratio under `delta` for an amount such as rain, and otherwise a difference."""
    wet_days: bool = True
    """Whether as many values come out dry as were observed, even if the raw ones are too dry."""
    quantiles: Annotated[int, Field(ge=2, le=10_000)] = 100
    """How many quantiles describe each distribution. For the extremes of a long record, take
    1,000."""
    min_cases: Annotated[int, Field(ge=2)] = 30
    """With fewer training cases a season uses the whole year, and a site uses all sites."""


class QuantileMapping(Model):
    """Gives each raw value the observed value of the same rank, at its site, lead and season.

    Empirical mapping is x ↦ G⁻¹(F(x)), for the raw distribution F and the observed one G of the
    training period. Delta mapping (Cannon, Sobie and Murdock 2015) ranks x among the data that
    are being mapped, and keeps its change from F. Members keep their order.

    >>> import postcast as pc
    >>> data = pc.simulate()
    >>> model = pc.QuantileMapping().fit(data.isel(time=slice(100)))
    >>> model.predict(data.isel(time=[-1])).family
    'ensemble'
    """

    method = "quantile-mapping"
    settings_class = QuantileMappingSettings
    settings: QuantileMappingSettings
    fits_by_hour = True

    @takes(QuantileMappingSettings)
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)

    @property
    def sitewise(self) -> bool:
        return True

    def _fit_network(self, sample: xr.Dataset) -> xr.Dataset:
        if self.settings.change == "ratio" and not np.isfinite(self.possible.numbers[0]):
            raise PostcastError("`change: ratio` needs a lower bound; add `lower: 0`, or remove it")
        tables = self._tables(sample, together=True).squeeze("station")
        if not tables["cases"].any():
            raise PostcastError(
                "quantile-mapping: no training case has an observation and a forecast; check the "
                "period"
            )
        return tables.rename({name: f"network_{name}" for name in tables.data_vars})

    def _fit(self, data: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
        parts = [self._tables(data.isel(station=block)) for block in _blocks(data)]
        return xr.concat(parts, "station").assign_coords(station=data["station"].values)

    def _tables(self, data: xr.Dataset, together: bool = False) -> xr.Dataset:
        """Both distributions of each season, lead and site, or of all sites `together`."""
        members, observed = member_array(data), case_array(data["observation"], data)[..., None]
        paired = np.isfinite(observed) & np.isfinite(members).any(-1, keepdims=True)
        shape = (data.sizes["lead"], 1 if together else data.sizes["station"])
        seasons = {_YEAR: _ALWAYS, **_in_seasons(data, self.settings.by, learning=True)}
        tables, counts = [], []
        for within in seasons.values():
            chosen = paired & within
            counts.append(_series(chosen, shape).sum(1))
            rows = chosen.any((1, 2, 3))
            samples = (np.where(chosen[rows], each[rows], np.nan) for each in (members, observed))
            tables.append([self._table(_series(sample, shape)) for sample in samples])
        dims, size = ("season", "side", "lead", "station"), (len(seasons), len(_SIDES), *shape)
        quantiles, dry = (np.array([[t[i] for t in pair] for pair in tables]) for i in (0, 1))
        return xr.Dataset(
            {
                "quantiles": ((*dims, "level"), quantiles.reshape(*size, -1)),
                "dry": (dims, dry.reshape(size)),
                "cases": (("season", "lead", "station"), np.reshape(counts, (-1, *shape))),
            },
            {
                "season": list(seasons),
                "side": list(_SIDES),
                "lead": data["lead"].values,
                "level": (np.arange(self.settings.quantiles) + 0.5) / self.settings.quantiles,
            },
        )

    def _table(self, values: np.ndarray) -> Table:
        return Table.of(values, self.settings.quantiles, self.possible.numbers[0])

    def _in_force(self, leads: np.ndarray, stations: np.ndarray) -> xr.Dataset:
        """The tables at these labels, with the fallbacks applied, and a status."""
        stored, least = self.parameters, self.settings.min_cases
        nearest = nearest_leads(stored["network_cases"].sel(season=_YEAR), leads)
        state = stored.isel(lead=nearest).reindex(station=stations, fill_value={"cases": 0})
        exact = xr.Variable("lead", state["lead"].values == leads)
        state = state.assign_coords(lead=leads)
        year = state.sel(season=_YEAR, drop=True)
        own = year["cases"] >= least
        tables = {}
        for name in ("quantiles", "dry"):
            site, network = (
                state[prefix + name].where(state[f"{prefix}cases"] >= least, year[prefix + name])
                for prefix in ("", "network_")
            )
            tables[name] = site.where(own, network)
        status = xr.where(own & exact, Status.OK, Status.POOLED)
        status = status.where(year["network_cases"] >= least, Status.NO_FIT)
        return xr.Dataset({**tables, "status": status.transpose("lead", "station")})

    def _predict(self, data: xr.Dataset, past: xr.Dataset | None) -> Forecast:
        state = self._in_force(data["lead"].values, data["station"].values)
        parts = [self._mapped(data.isel(station=b), state.isel(station=b)) for b in _blocks(data)]
        members = on_cases(np.concatenate(parts, axis=2), data, "member")
        members = members.where(state["status"].variable != Status.NO_FIT)
        if "forecast" in data:
            members = members.assign_coords(member=data["member"].variable)
        if members.sizes["member"] == 1:
            forecast = Forecast.point(members.isel(member=0, drop=True))
        elif (levels := quantile_levels(members)) is not None:
            forecast = Forecast.quantiles(members.rename(member="quantile"), levels)
        else:
            forecast = Forecast.ensemble(members)
        return forecast.with_status(xr.DataArray(state["status"].variable))

    def _mapped(self, data: xr.Dataset, state: xr.Dataset) -> np.ndarray:
        settings, lower = self.settings, self.possible.numbers[0]
        members, shape = member_array(data), (data.sizes["lead"], data.sizes["station"])
        is_amount = settings.mapping == "delta" and np.isfinite(lower) and not self.possible.upper
        as_ratio = bool(is_amount if settings.change == "auto" else settings.change == "ratio")
        has_dry = settings.wet_days and self.possible.floor is not None
        chance = _chances(data, members.shape[-1], settings.seed) if has_dry else None
        result, around = np.full(members.shape, np.nan), _in_seasons(data, settings.by, True)
        for season, within in (_in_seasons(data, settings.by) or {_YEAR: _ALWAYS}).items():
            chosen = within & np.isfinite(members)
            if not (rows := chosen.any((1, 2, 3))).any():
                continue
            raw, observed = (_stored(state.sel(season=season, side=side)) for side in _SIDES)
            own = raw
            if settings.mapping == "delta":
                own = self._present(np.where(around.get(season, True), members, np.nan), raw)
            transfer = Transfer(raw, observed, lower, as_ratio)
            draws = None if chance is None else _series(chance[rows], shape)
            values = transfer(_series(members[rows], shape), own, draws)
            values = np.moveaxis(values.reshape(*shape, rows.sum(), -1), 2, 0)
            result[rows] = np.where(chosen[rows], values, result[rows])
        return result

    def _present(self, members: np.ndarray, trained: Table) -> Table:
        """The distribution of the values that are being mapped, where they are enough to tell."""
        enough = np.isfinite(members).any(-1).sum(0).reshape(-1, 1) >= self.settings.min_cases
        own = self._table(_series(members, members.shape[1:3]))
        return Table(*(np.where(enough, *pair) for pair in zip(own, trained, strict=True)))

    def notes(self) -> list[str]:
        stored, least = self.parameters, self.settings.min_cases
        status = self._in_force(stored["lead"].values, stored["station"].values)["status"].values
        notes = super().notes() + fallback_notes(status, least)
        short = (stored["cases"] < least).all(("lead", "station"))
        if (names := short["season"].values[short.values].tolist()) and _YEAR not in names:
            notes.append(
                f"The mapping of the whole training period stands in for {', '.join(names)}, "
                f"with under {least} training cases."
            )
        return notes


def _in_seasons(data: xr.Dataset, by: str, learning: bool = False) -> dict[str, np.ndarray]:
    """Each season's cases, on (time, lead, 1, 1); with `learning`, those that it learns from."""
    issued, leads = data.indexes["time"], data.indexes["lead"].to_pytimedelta()  # in any calendar
    month = np.column_stack([(issued + lead).month for lead in leads])[..., None, None]
    return {label: np.isin(month, months[learning]) for label, months in _SEASONS[by].items()}


def _series(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(time, lead, station, member) values with a row for each of the `shape` series."""
    rows = shape[0] * shape[1]
    return np.moveaxis(values, 0, 2).reshape(rows, values.size // rows)


def _stored(state: xr.Dataset) -> Table:
    quantiles = state["quantiles"].transpose("lead", "station", "level").values
    dry = state["dry"].transpose("lead", "station").values.reshape(-1, 1)
    return Table(quantiles.reshape(len(dry), -1), dry)


def _blocks(data: xr.Dataset) -> Iterator[slice]:
    each = max(data.sizes["time"] * data.sizes.get("member", 1), 1000) * data.sizes["lead"]
    size = max(1, _BLOCK // each)
    return (slice(at, at + size) for at in range(0, data.sizes["station"], size))


def _chances(data: xr.Dataset, members: int, seed: int) -> np.ndarray:
    """A uniform number for each member of each case, the same in any subset of the cases.

    The members of a case are spread evenly, so that the right share of them turns wet.
    """
    keys = label_keys(data, CASE, f"wet days {seed}")
    first = uniform(combine([case.values for case in xr.broadcast(*keys)]), 1)
    return (first + np.arange(members) / members) % 1
