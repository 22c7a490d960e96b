"""The instruments of a wave calibration, collocated and split by time."""

from datetime import timedelta

import numpy as np
import pandas as pd

from postcast.applications.waves.config import WaveConfig
from postcast.applications.waves.data.collocation import collocate, time_step
from postcast.applications.waves.data.hindcast import Hindcast
from postcast.applications.waves.data.records import read_records
from postcast.applications.waves.data.sources import InstrumentSource
from postcast.datasets.notes import note
from postcast.errors import PostcastError, suggest


def collocate_instruments(
    config: WaveConfig, hindcast: Hindcast
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pairs of all instruments, each marked `train` or not, and the fate of their records."""
    assert config.hindcast is not None
    offset = time_step(hindcast) / 2 if config.hindcast.stamp == "start" else timedelta(0)
    parts, tallies = [], []
    for name, source in config.instruments.items():
        records = read_records(source)
        node = _fixed_node(source, records, hindcast)
        found = collocate(records, hindcast, source.within_km, source.within, offset, node)
        parts.append(found.pairs.assign(instrument=name, train=source.use == "both"))
        tallies.append({"instrument": name, **found.tally, "pairs": len(found.pairs)})
        if not len(found.pairs):
            note(None, _none_paired(name, found.tally), warn=len(config.instruments) > 1)
    pairs = pd.concat(parts, ignore_index=True)
    if not len(pairs):
        first = _none_paired(name, found.tally)
        raise PostcastError(
            f"{source.path[0]}: {first}; check the period, `within_km` and `within`"
        )
    pairs["time"] = hindcast.times[pairs["step"]]
    if config.test_from:
        pairs["train"] &= pairs["time"] < config.test_from
    elif config.validation:
        pairs["train"] &= pairs["time"] < pairs["time"].quantile(1 - config.validation)
    period = f"the pairs run from {pairs['time'].min():%Y-%m-%d} to {pairs['time'].max():%Y-%m-%d}"
    if not pairs["train"].any():
        raise PostcastError(f"`test_from` or `use` leaves nothing to train on; {period}")
    if config.test_from and pairs["train"].all():
        raise PostcastError(f"`test_from` leaves nothing to test on; {period}")
    return pairs, pd.DataFrame(tallies)


def _none_paired(name: str, tally: dict[str, int]) -> str:
    causes = ", ".join(f"{n:,} {c.replace('_', ' ')}" for c, n in list(tally.items())[1:] if n)
    return f"no record of {name!r} meets the hindcast ({causes})"


def _fixed_node(source: InstrumentSource, records: pd.DataFrame, hindcast: Hindcast) -> int | None:
    """The node of an instrument that is not placed by its position."""
    if source.node is not None:
        if not len(found := np.flatnonzero(hindcast.labels == source.node)):
            hint = suggest(source.node, hindcast.labels)
            raise PostcastError(f"{hindcast.name}: no node {source.node!r}; {hint}")
        return int(found[0])
    places = records[["lat", "lon"]].dropna().drop_duplicates()
    placed = np.isfinite(hindcast.coordinate("lat") + hindcast.coordinate("lon")).any()
    if len(places) and placed:
        return None
    unplaced = source.path[0] if placed else hindcast.name
    if hindcast.nodes > 1 or len(places) > 1:
        raise PostcastError(
            f"{unplaced}: the file gives no position; set `lat` and `lon`, or the instrument's "
            "`node`"
        )
    note(unplaced, "no position is given, so the instrument was taken to lie at the one node")
    return 0
