"""The tables that a section of the experiment file names."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path
from typing import Any

import pandas as pd

from postcast.datasets.config.in_memory import InMemory
from postcast.datasets.config.sources import (
    ForecastSource,
    ObservationSource,
    Source,
    labels_in_path,
)
from postcast.datasets.tables import Table, TableFormat, read_table, station_formats, usual_names
from postcast.datasets.tables.joined_rows import usual_time
from postcast.datasets.tables.provided.keys import S, with_format_keys
from postcast.errors import PostcastError
from postcast.progress import track


def open_tables(files: Sequence[Path | InMemory], source: Source) -> list[Table]:
    source = with_format_keys(source)
    return [
        _open(file, source).with_columns(_from_path(file, source))
        for file in track(files, "Reading")
    ]


def _from_path(file: Path | InMemory, source: Source) -> dict[str, Any]:
    """What the placeholders read, as columns that are named like them: `{lead}`."""
    labels = {} if isinstance(file, InMemory) else labels_in_path(file, source)
    if "issue_time" in labels:
        labels["issue_time"] = labels["issue_time"].replace(tzinfo=UTC)
    return {f"{{{key}}}": label for key, label in labels.items()}


def with_path_keys(source: S, table: Table) -> S:
    """`source` with the placeholders' columns for what neither a key nor a usual column says."""
    keys: dict[str, Any] = {}

    def is_open(key: str, usual: Sequence[str]) -> bool:
        is_stated = getattr(source, key, True) or table.usual(*usual)
        return f"{{{key}}}" in table.columns and not is_stated

    if is_open("station", usual_names.STATION):
        keys["station"] = "{station}"
    if not isinstance(source, ForecastSource):
        return source.model_copy(update=keys)
    if is_open("member", ()):
        if not source.name:
            raise PostcastError(f"{table.name}: with a file for each member, name its `value`")
        keys["member"] = "{member}"
    if is_open("lead", ()) and not (source.issue_time and source.valid_time):
        keys["lead"] = "{lead}"
    has_lead = bool(source.lead or "lead" in keys)
    if is_open("issue_time", usual_names.ISSUE_TIME) and not (source.valid_time and has_lead):
        keys["issue_time"] = ("{issue_time}",)
        if not has_lead:
            keys["valid_time"] = source.valid_time or usual_time(table, *usual_names.VALID_TIME)
    return source.model_copy(update=keys)


def frame_table(given: InMemory, format: TableFormat) -> Table:
    if not isinstance(given.content, pd.DataFrame):
        raise PostcastError(f"{given}: a table is needed here; give a DataFrame")
    if given.content.empty:
        raise PostcastError(f"{given}: it is empty; check the selection")
    return Table.from_frame(given, given.content, format)


def _open(file: Path | InMemory, source: Source) -> Table:
    if isinstance(file, InMemory):
        return frame_table(file, source)
    if file.is_dir():
        raise PostcastError(f"{file}: this is a folder; name a file, or a pattern as *.csv")
    if isinstance(source, ObservationSource):
        kind = source.format or station_formats.archive_format(file)
        if kind == "ghcn":
            return station_formats.read_ghcn(file, source)
        if kind == "monthly":
            return station_formats.read_monthly(file, source)
    return read_table(file, source)
