"""The flags that move a command's work to a Dask cluster."""

from contextlib import AbstractContextManager, nullcontext
from typing import Annotated

import typer

WorkersFlag = Annotated[
    int | None,
    typer.Option("--workers", min=1, help="Work chunk by chunk in this many local processes."),
]
SchedulerFlag = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on a running Dask cluster."),
]


def cluster(workers: int | None, scheduler: str | None) -> AbstractContextManager[object]:
    """A block in which Dask computes on the cluster that the flags ask for, if any."""
    if workers is None and scheduler is None:
        return nullcontext()
    from postcast.training.dask_client import connect

    return connect(workers, scheduler)
