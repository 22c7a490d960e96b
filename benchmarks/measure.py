"""Timing, peak memory, and the rows that every benchmark reports."""

import gc
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import psutil

DATA = Path(os.environ.get("POSTCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Row:
    """One line of the table. Times are in seconds."""

    case: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    peak_mb: float | None = None
    growth: float | None = None  #: time at ten times the size, over `ours`
    check: str = ""  #: how the two results compare
    two_threads: float | None = None  #: where `ours` and the peer have one thread each


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_mb(work: Callable[[], object]) -> float:
    """The most resident memory that `work` adds to this process, sampled every millisecond."""
    gc.collect()
    _release_free_memory()
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return (max(samples) - samples[0]) / 2**20


def _release_free_memory() -> None:
    """Without this, work that reuses freed memory would seem to need none."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
