"""The file of a flight study: a route, an archive of winds, and the chains to compare."""

from typing import Annotated, Any, Literal, Self

import xarray as xr
from pydantic import BeforeValidator, Field, field_validator, model_validator

from postcast.applications.flight.route import Route, read_route
from postcast.applications.flight.winds import around, in_si_units, open_winds, select
from postcast.datasets.cases.layout import valid_time
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.sources import Paths, resolve_paths
from postcast.datasets.config.yaml_files import load_keys
from postcast.datasets.simulated.jet_stream import simulate_winds
from postcast.datasets.tables.times import parse_time
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.options import Options

Scenario = Literal[
    "ecc", "ecc-random", "ecc-transformation", "ecc-average", "schaake", "independent"
]


class Simulation(Options):
    days: Annotated[int, Field(ge=4, le=2000)] = 180
    members: Annotated[int, Field(ge=2, le=200)] = 50
    step: Annotated[float, Field(ge=0.5, le=14)] = 1.0  #: of the grid, in degrees


class WindSource(Options):
    """Ensemble `forecasts` and `analyses` on one grid, or else `simulate`."""

    forecasts: Paths = ()
    analyses: Paths = ()
    u: str | None = None
    v: str | None = None
    level: float | None = None
    lead: str | None = None
    simulate: Simulation | None = None

    @model_validator(mode="after")
    def _files_or_simulation(self) -> Self:
        if not bool(self.forecasts) == bool(self.analyses) == (self.simulate is None):
            raise ValueError("give `forecasts` and `analyses`, or else `simulate`")
        return self


class StudyFile(Options):
    route: str
    encoding: str | None = None  #: of the route
    mach: float | None = None
    altitude: float | None = None
    path: Literal["rhumb", "great-circle"] = "rhumb"
    reverse: bool = False
    winds: WindSource
    test_from: Annotated[Any, BeforeValidator(lambda value: parse_time(str(value)))]
    models: dict[str, dict[str, Any]] = Field({"emos": {"method": "emos"}}, min_length=1)
    scenarios: tuple[Scenario, ...] = Field(("ecc", "independent"), min_length=1)
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    @field_validator("models", mode="before")
    @classmethod
    def _as_in_an_experiment(cls, models: Any) -> Any:
        return Experiment.parse({"models": models}, "").models

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read and check the file. Its paths are relative to its own folder."""
        keys, folder = load_keys(path, "flight study, which has a `route:` key", needs=["route"])
        study = cls.parse(keys, str(path))
        files = {
            k: resolve_paths(getattr(study.winds, k), folder) for k in ("forecasts", "analyses")
        }
        route = resolve_paths(study.route, folder)[0]
        return study.model_copy(
            update={"route": route, "winds": study.winds.model_copy(update=files)}
        )

    def read_route(self) -> Route:
        route = read_route(self.route, self.mach, self.altitude, self.path, encoding=self.encoding)
        return route.reversed() if self.reverse else route

    def read_winds(self, route: Route) -> tuple[xr.Dataset, xr.Dataset]:
        """The forecasts, and on their times and leads the analyses that verify them."""
        source = self.winds
        if source.simulate is not None:
            forecasts, analyses = simulate_winds(**source.simulate.model_dump(), seed=self.seed)
            forecasts = select(forecasts, lead=source.lead, level=source.level)
        else:
            forecasts, analyses = (
                in_si_units(around(route, select(files[["u", "v"]], None, lead, source.level)))
                for files, lead in (
                    (open_winds(source.forecasts, source.u, source.v), source.lead),
                    (open_winds(source.analyses, source.u, source.v), None),
                )
            )
        if forecasts.sizes.get("member", 1) < 2 or "lead" not in forecasts.coords:
            raise PostcastError("winds.forecasts must be an ensemble with issue times and leads")
        forecasts = forecasts if "lead" in forecasts.dims else forecasts.expand_dims("lead")
        return forecasts.load(), _verifying(analyses, forecasts).load()


def _verifying(analyses: xr.Dataset, forecasts: xr.Dataset) -> xr.Dataset:
    for dim in ("lead", "member", "level"):
        if analyses.sizes.get(dim, 1) > 1:
            remedy = "choose one with `level`" if dim == "level" else "keep one"
            raise PostcastError(f"winds.analyses vary along {dim!r}; {remedy}")
    analyses = analyses.squeeze({"lead", "member", "level"} & set(analyses.dims))
    if "lead" in analyses.coords:
        analyses = analyses.assign_coords(time=valid_time(analyses).values)
    analyses = analyses.reset_coords(drop=True).assign_coords(lon=analyses["lon"].values % 360)
    grid = {"lat": forecasts["lat"].values, "lon": forecasts["lon"].values % 360}
    try:
        analyses = analyses.drop_duplicates("lon").sortby("lon")
        analyses = analyses.sel(grid, method="nearest", tolerance=1e-3)
    except KeyError:
        raise PostcastError(
            "winds.analyses lack points of the forecasts' grid; regrid them"
        ) from None
    valid = valid_time(forecasts)
    wanted = analyses.reindex(time=valid.values.ravel()).drop_vars(["time", "lat", "lon"])
    cases = wanted.coarsen(time=valid.sizes["lead"]).construct(time=("time", "lead"))
    return cases.assign_coords({dim: forecasts[dim].variable for dim in cases.dims})
