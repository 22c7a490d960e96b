"""The file that `postcast waves` runs."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from postcast.applications.waves.data.sources import HindcastSource, InstrumentSource
from postcast.applications.waves.data.twin import TwinSettings
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.sources import resolve_paths
from postcast.datasets.config.table_format import Text
from postcast.datasets.config.yaml_files import load_keys
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.options import Options


class WaveConfig(Options):
    """A `hindcast` with its `instruments`, or a simulated `twin` in place of both."""

    title: Text | None = None
    hindcast: HindcastSource | None = None
    instruments: dict[Text, InstrumentSource] = {}
    twin: TwinSettings | None = None
    test_from: datetime | None = None  #: pairs from this time on are held out
    #: Without `test_from`, the share of the pairs, the latest, that is held out.
    validation: Annotated[float, Field(ge=0, lt=1)] = 0.3
    #: By default `point` for one node or a hindcast without direction, and else `spatial`.
    method: Literal["spatial", "point"] | None = None
    calibration: SpatialSettings = SpatialSettings()
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    @field_validator("test_from", mode="before")
    @classmethod
    def _as_in_experiments(cls, value: Any) -> Any:
        try:
            return Experiment.parse({"test_from": value}, "").test_from
        except PostcastError as error:
            raise ValueError(str(error).removeprefix("test_from: ")) from None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.twin and (self.hindcast or self.instruments):
            raise ValueError("`twin` simulates the hindcast and the instruments; remove one side")
        if not self.twin and not (self.hindcast and self.instruments):
            raise ValueError("give a `hindcast` and `instruments`, each with a `path`")
        if self.test_from and "validation" in self.model_fields_set:
            raise ValueError("`test_from` and `validation` both hold data out; keep one")
        if "all" in self.instruments:
            raise ValueError("'all' stands for the instruments together; rename that one")
        return self


def load_wave_config(path: PathLike) -> WaveConfig:
    """Read and check the file. Its paths are relative to its own folder."""
    keys, folder = load_keys(
        path,
        "wave calibration, which has `hindcast:` and `instruments:`; "
        "run an experiment file with `postcast compare`",
        refuses=["forecasts", "fields", "models"],
    )
    if isinstance(keys.get("instruments"), list):
        raise PostcastError(f"{path}: instruments: give each a name, as in `buoy: {{path: a.csv}}`")
    keys = {key: value for key, value in keys.items() if value is not None or key == "twin"}
    config = WaveConfig.parse(
        keys | ({"twin": keys["twin"] or {}} if "twin" in keys else {}), str(path)
    )

    def located(source: Any) -> Any:
        paths = resolve_paths(source.path, folder)
        return source.model_copy(update={"path": paths})

    instruments = {name: located(source) for name, source in config.instruments.items()}
    hindcast = config.hindcast and located(config.hindcast)
    return config.model_copy(update={"hindcast": hindcast, "instruments": instruments})
