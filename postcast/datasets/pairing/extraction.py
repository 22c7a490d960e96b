"""`postcast extract`: an experiment's cases as one file, which stands in for the archive."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from postcast.datasets.config.experiment import SECTIONS, Experiment
from postcast.datasets.config.sources import find_files
from postcast.datasets.gridded.extracts import keeping
from postcast.datasets.pairing.assembly import Reader
from postcast.errors import PostcastError
from postcast.files import write_netcdf


@dataclass(frozen=True)
class Extraction:
    """The cases, and how many of the forecasts' files were opened for them."""

    data: xr.Dataset
    read: int
    reused: int  #: unchanged since an earlier run, whose values were kept
    gone: int  #: no longer there, and still among the cases


def store_of(out: Path) -> Path:
    """Where the values of each file are kept: beside the cases, under their name."""
    return out.with_name(f"{out.name}.extracts")


def extract_cases(experiment: Experiment, out: Path, afresh: bool = False) -> Extraction:
    """Read and pair the data, and write them to `out`. With `afresh`, nothing is reused."""
    if out.suffix.lower() not in (".nc", ".nc4", ".netcdf"):
        raise PostcastError(f"{out}: --out names a NetCDF file; end it in .nc")
    sources = [source for key in SECTIONS if (source := getattr(experiment, key)) and source.path]
    files = [find_files(source.path) for source in sources]
    if out.resolve() in {file.resolve() for found in files for file in found}:
        raise PostcastError(f"{out}: this is one of the inputs; write to another file")
    with keeping(store_of(out), afresh) as store:
        data = Reader(experiment).read()
    write_netcdf(data, out)
    reused = len(store.reused.intersection(files[0]) - store.read)
    return Extraction(data, len(files[0]) - reused, reused, len(store.gone))
