"""One reading of an experiment: forecasts, fields and observations, joined on one scale."""

import json
from pathlib import Path

import xarray as xr

from postcast.datasets.cases.chunks import in_chunks
from postcast.datasets.cases.layout import CORE, conform, units_of
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.roots import on_scale
from postcast.datasets.cases.series import aggregate
from postcast.datasets.cases.thresholds import as_attribute
from postcast.datasets.config.experiment import SECTIONS, Experiment
from postcast.datasets.config.sources import ObservationSource
from postcast.datasets.notes import collecting
from postcast.datasets.pairing import rescaling as scales
from postcast.datasets.pairing.describing import described, on_asked_scale
from postcast.datasets.pairing.doubts import note_doubts
from postcast.datasets.pairing.joining import Joining
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.datasets.pairing.saved_cases import with_saved_source
from postcast.errors import PostcastError, suggest

#: The keys that shape the data, and so must hold for new files too.
_REMEMBERED = {*SECTIONS, "leads", "stations", "transform", "thresholds", "aggregate", "embedding"}
_REMEMBERED |= {"quantity", "lower", "upper", "ignore_doubts"}
_ORDER = ("time", "lead", "station", "lat", "lon", "member")


class Reader:
    """One reading. For a new file, `sites`, `units` and `schedule` are those of the model."""

    def __init__(
        self,
        experiment: Experiment,
        sites: xr.Dataset | None = None,
        units: str | None = None,
        is_new: bool = False,
        schedule: Schedule | None = None,
    ) -> None:
        self.joining = Joining(experiment, sites, is_new, schedule)
        self.keys, self.file, self.units = self.joining.keys, self.joining.file, units

    def read(self) -> xr.Dataset:
        with collecting() as notes:
            data = self.joining.cases()
            self.keys, saved = self.joining.keys, data.attrs.get("postcast_source")
            attrs = {
                key: data.attrs[key]
                for key in ("thresholds", "transform", "embedding", "notes")
                if key in data.attrs
            }
            data = conform(data).drop_attrs(deep=False).assign_attrs(attrs)
            data = data.transpose(*_ORDER, ..., missing_dims="ignore")
            data = self._rescaled(self._in_memory_or_chunks(data))
        if self.keys.embedding:
            data.attrs["embedding"] = self.keys.embedding.model_dump_json()
        return data.assign_attrs(
            thresholds=as_attribute(data.attrs.get("thresholds")),
            postcast_source=with_saved_source(self._remembered(data), saved),
            notes="\n".join(dict.fromkeys([*str(attrs.get("notes", "")).splitlines(), *notes])),
        )

    def _in_memory_or_chunks(self, data: xr.Dataset) -> xr.Dataset:
        chunks = self.keys.chunks
        if chunks is None:
            try:
                data = data.load()
            except (OSError, RuntimeError) as error:
                raise PostcastError(
                    f"{self.file}: damaged values ({error}); copy it again"
                ) from None
            except MemoryError:
                raise PostcastError(f"{self.file}: too large for memory; set `chunks`") from None
            data.close()
            return data.drop_encoding()
        for dim in () if isinstance(chunks, str) else chunks:
            if dim not in (*data.dims, *_ORDER):
                raise PostcastError(f"chunks: no dimension {dim!r}; {suggest(dim, data.dims)}")
        first = next((data[name] for name in CORE if name in data), None)
        if first is None or not first.chunks:
            return in_chunks(data, chunks).drop_encoding()
        blocks = dict(first.chunksizes)
        alike = {
            n: v.chunk({d: blocks.get(d, -1) for d in v.dims}) for n, v in data.data_vars.items()
        }
        return data.assign(alike).drop_encoding()

    def _rescaled(self, data: xr.Dataset) -> xr.Dataset:
        keys = self.keys
        if target(data).transform and "transform" not in keys.model_fields_set:  # a saved Dataset
            self.keys = keys = keys.model_copy(update={"transform": "sqrt"})
        data = scales.in_one_unit(on_scale(data, None), self.file, self.units)
        self.units = units_of(data)
        data = described(data, keys, self.file)
        if not keys.ignore_doubts:
            note_doubts(data, self.file)
        if keys.aggregate:
            data = aggregate(data, keys.aggregate.period, keys.aggregate.coverage)
        data = on_asked_scale(data, keys, self.file)
        return scales.without_zero_spread(data, self.file) if keys.drop_zero_spread else data

    def _remembered(self, data: xr.Dataset) -> str:
        """The keys as JSON, with what `read_like` needs beside them, and without any path."""
        hidden = {section: {"path", "other_model"} for section in SECTIONS}
        keys = self.keys.model_dump(
            mode="json", include=_REMEMBERED, exclude=hidden, exclude_defaults=True
        )
        observed: ObservationSource | None = self.keys.observations
        if observed and observed.path:
            keys["observations_apart"] = True
        if self.units:
            keys["units"] = self.units
        if self.joining.schedule:
            keys["schedule"] = self.joining.schedule.model_dump(mode="json", exclude_defaults=True)
        if (forecasts := self.keys.forecasts) and forecasts.orography:
            keys["forecasts"]["orography"] = Path(forecasts.orography).name
        if self.joining.sites is not None:
            keys["sites"] = {
                name: c.values.tolist() for name, c in self.joining.sites.coords.items()
            }
        return json.dumps(keys)
