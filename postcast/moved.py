"""Import paths of earlier releases. Each gives the module that took its place, on first use."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

#: Old path: new path. A package's entry also covers the modules that kept their names in it.
MODULES = {
    "datasets.aviation": "applications.taf.messages",
    "datasets.axes": "datasets.gridded.axes",
    "datasets.chunks": "datasets.cases.chunks",
    "datasets.experiment": "datasets.config.experiment",
    "datasets.fields": "datasets.gridded.fields",
    "datasets.fill_values": "datasets.gridded.fill_values",
    "datasets.forecast_columns": "datasets.inspection.forecast_columns",
    "datasets.forecast_files": "datasets.pairing.forecast_files",
    "datasets.gridded_cases": "datasets.gridded.to_cases",
    "datasets.guessing": "datasets.inspection.guessing",
    "datasets.interpolation": "datasets.gridded.interpolation",
    "datasets.island": "datasets.simulated.island",
    "datasets.jet_stream": "datasets.simulated.jet_stream",
    "datasets.layout": "datasets.cases.layout",
    "datasets.lorenz63": "datasets.simulated.lorenz63",
    "datasets.lorenz96": "datasets.simulated.lorenz96",
    "datasets.matching": "datasets.pairing.matching",
    "datasets.observations": "datasets.pairing.observations",
    "datasets.pivot": "datasets.tables.pivot",
    "datasets.reader": "datasets.pairing.assembly",
    "datasets.regrid": "datasets.gridded.regrid",
    "datasets.rows_of_files": "datasets.tables.joined_rows",
    "datasets.scales": "datasets.pairing.rescaling",
    "datasets.series": "datasets.cases.series",
    "datasets.sites": "datasets.cases.sites",
    "datasets.sources": "datasets.config.sources",
    "datasets.station_formats": "datasets.tables.station_formats",
    "datasets.survey": "datasets.inspection.survey",
    "datasets.table_cases": "datasets.tables.to_cases",
    "datasets.tables.format": "datasets.config.table_format",
    "datasets.units": "datasets.cases.units",
    "datasets.usual_names": "datasets.tables.usual_names",
    "datasets.waves": "applications.waves.data",
    "datasets.waves.formats": "datasets.providers.waves.formats",
    "datasets.waves.imos": "datasets.providers.waves.imos",
    "datasets.waves.listing": "datasets.providers.waves.listing",
    "datasets.waves.ndbc": "datasets.providers.waves.ndbc",
    "datasets.waves.simar": "datasets.providers.waves.simar",
    "datasets.yaml_files": "datasets.config.yaml_files",
    "evaluation.archived": "operations.archive.verification",
    "evaluation.downscaling": "evaluation.plots.downscaling",
    "evaluation.filled": "evaluation.comparing.hidden_values",
    "evaluation.flight": "applications.flight.reporting",
    "evaluation.generated": "evaluation.report.generator_fidelity",
    "evaluation.harness": "evaluation.compare",
    "evaluation.joint": "evaluation.comparing.joint",
    "evaluation.maps": "evaluation.plots.maps",
    "evaluation.metrics": "evaluation.comparing.formulas",
    "evaluation.network_map": "evaluation.plots.network_map",
    "evaluation.outside": "evaluation.comparing.external_forecasts",
    "evaluation.panels": "evaluation.report.panels",
    "evaluation.references": "evaluation.comparing.references",
    "evaluation.resampling": "evaluation.comparing.resampling",
    "evaluation.scoreboard": "evaluation.comparing.standings",
    "evaluation.taf": "applications.taf",
    "evaluation.taf.tallies": "applications.taf.counts",
    "evaluation.tally": "evaluation.comparing.tallies",
    "evaluation.trial": "evaluation.comparing.trial",
    "evaluation.verdict": "evaluation.comparing.verdict",
    "evaluation.waves": "applications.waves",
    "evaluation.waves.plots": "evaluation.plots.waves",
    "evaluation.waves.validation": "evaluation.scores.waves",
    "inference.archive": "operations.archive",
    "inference.archive.tallies": "operations.archive.running_sums",
    "inference.cycle": "operations.cycle",
    "inference.flight": "applications.flight",
    "inference.flight.grid": "applications.flight.positions",
    "inference.scale": "inference.own_units",
    "inference.storage": "models.model_file",
    "inference.draws": "training.draws",
    "models.emos.clusters": "models.emos.site_clusters",
    "models.waves": "models.directional_qq",
    "models.waves.directional_qq": "models.directional_qq.model",
    "models.waves.distortion": "applications.waves.regional.distortion",
    "models.waves.extremes": "applications.waves.regional.extremes",
    "models.waves.modes": "applications.waves.regional.modes",
    "models.waves.spatial": "applications.waves.regional.spatial",
    "training.cluster": "training.dask_client",
    "web": "operations.web",
}


def _new_path(name: str) -> str | None:
    top, _, old = name.partition(".")
    parts = old.split(".") if top == "postcast" else []
    for depth in range(len(parts), 0, -1):
        if new := MODULES.get(".".join(parts[:depth])):
            return ".".join([top, new, *parts[depth:]])
    return None


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        new = _new_path(name)
        if new is None or find_spec(new) is None:
            return None
        return ModuleSpec(name, self, loader_state=new)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        # `import` returns whatever stands in `sys.modules` once this has run.
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_old_paths() -> None:
    # First in line: the usual finder would load a moved package's modules a second time.
    sys.meta_path.insert(0, _OldPaths())


def forward(module: str, *homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, whose released names now live in the modules `homes`."""

    def lookup(name: str) -> Any:
        # `from package import child` asks for the attribute before it imports the child.
        is_child = "__path__" in vars(sys.modules[module]) and find_spec(f"{module}.{name}")
        for home in () if name.startswith("_") or is_child else homes:
            if hasattr(found := import_module(home), name):
                return getattr(found, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return lookup
