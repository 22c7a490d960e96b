"""The tables that a section of the experiment file names."""

from collections.abc import Sequence
from pathlib import Path

from postcast.datasets.config.sources import ObservationSource, Source
from postcast.datasets.tables import Table, read_table, station_formats
from postcast.datasets.tables.provided.keys import with_format_keys
from postcast.errors import PostcastError
from postcast.progress import track


def open_tables(files: Sequence[Path], source: Source) -> list[Table]:
    source = with_format_keys(source)
    return [_open(file, source) for file in track(files, "Reading")]


def _open(file: Path, source: Source) -> Table:
    if file.is_dir():
        raise PostcastError(f"{file}: this is a folder; name a file, or a pattern as *.csv")
    if isinstance(source, ObservationSource):
        kind = source.format or station_formats.archive_format(file)
        if kind == "ghcn":
            return station_formats.read_ghcn(file, source)
        if kind == "monthly":
            return station_formats.read_monthly(file, source)
    return read_table(file, source)
