"""Independent jobs on several threads, with results that do not depend on how many."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_threads(
    work: Callable[[Job], Result], jobs: Iterable[Job], threads: int | None = None
) -> list[Result]:
    """`work`, which should release the GIL, on each job; by default on as many threads as PyTorch.

    The pools of Numba and LightGBM would compete with PyTorch's, and with Dask's threads.
    """
    jobs, threads = list(jobs), threads or torch.get_num_threads()
    if min(threads, len(jobs)) < 2:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, jobs))
