"""Threads, timing, peak memory, and the rows that every benchmark reports."""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

DATA = Path(os.environ.get("POSTCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))
#: Read by libraries as they load. Every benchmark starts in this environment.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "DASK_NUM_WORKERS",
    ),
    "1",
)

Work = Callable[[], object]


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
    two_threads: float | None = None  #: our time; `ours` and `theirs` have one thread each


def race(
    case: str,
    ours: Work,
    peer: str = "",
    theirs: Work | None = None,
    *,
    repeats: int = 3,
    peer_repeats: int = 2,
    peer_share: float = 1.0,
    memory: bool = False,
    larger: Work | None = None,
    smaller: Work | None = None,
    check: str = "",
) -> Row:
    """Time `ours` and `theirs` on one thread each, and `ours` on two threads as well.

    A slow peer may do only `peer_share` of the work. For the growth, `larger` is our work at ten
    times the size, or `smaller` at a tenth of it.
    """
    with threads(1):
        one = seconds(ours, repeats)
        other = seconds(theirs, peer_repeats) / peer_share if theirs else None
        peak = peak_mb(ours) if memory else None
        growth = None
        if larger:
            growth = seconds(larger, min(repeats, 2)) / one
        elif smaller:
            growth = one / seconds(smaller, repeats)
    with threads(2):
        two = seconds(ours, repeats)
    return Row(case, one, peer, other, peak, growth, check, two)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Give every loaded library `count` threads, and one again afterwards."""
    _set_threads(count)
    try:
        yield
    finally:
        _set_threads(1)


def _set_threads(count: int) -> None:
    threadpool_limits(count)
    setters = {
        "torch": lambda torch: torch.set_num_threads(count),
        "pyarrow": lambda pyarrow: pyarrow.set_cpu_count(count),
        "pyagrum": lambda pyagrum: pyagrum.setNumberOfThreads(count),
        "dask": lambda dask: dask.config.set(num_workers=count),
    }
    for name in setters.keys() & sys.modules.keys():
        setters[name](sys.modules[name])


def seconds(work: Work, repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_mb(work: Work, *, whole_process: bool = False) -> float:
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
    return (max(samples) - (0 if whole_process else samples[0])) / 2**20


def _release_free_memory() -> None:
    """Without this, work that reuses freed memory would seem to need none."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
