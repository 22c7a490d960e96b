"""Connecting to a Dask cluster, local or remote, without oversubscribing its cores."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from postcast.errors import PostcastError, require

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@contextmanager
def connect(
    workers: int | None = None, scheduler: str | None = None, memory_limit: str | int = "auto"
) -> Iterator[Any]:
    """A Dask client on `workers` local processes, over loopback, or on a running `scheduler`."""
    if workers is not None and scheduler is not None:
        raise PostcastError("--workers and --scheduler exclude each other; give one")
    distributed = require("distributed", "dask")
    import dask

    with ExitStack() as stack:
        # A model travels with its tasks; there is no better place for it.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        if scheduler is None:
            threads = str(max(1, (os.cpu_count() or 1) // (workers or 1)))
            limits = {
                f"distributed.nanny.pre-spawn-environ.{v}": threads for v in _THREAD_VARIABLES
            }
            stack.enter_context(dask.config.set(limits))
            local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=memory_limit,
                silence_logs=logging.ERROR,
            )
            client = stack.enter_context(distributed.Client(stack.enter_context(local)))
        else:
            try:
                client = stack.enter_context(distributed.Client(scheduler, timeout=10))
            except (OSError, ValueError) as error:
                raise PostcastError(
                    f"no Dask scheduler answers at {scheduler}; start one with `dask scheduler`"
                ) from error
            client.register_worker_callbacks(_one_thread_a_task)
        yield client


def _one_thread_a_task() -> None:
    """A worker already runs one task for each of its cores."""
    import torch

    torch.set_num_threads(1)
