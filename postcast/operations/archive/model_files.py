"""A domain's model in the archive, as the bytes of its model file.

There are two copies at most: the model as it was fitted, and an adaptive model as it is now.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import xarray as xr

from postcast.errors import PostcastError
from postcast.models.base import Model
from postcast.models.model_file import load
from postcast.operations.archive.database import Damaged
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.times import seconds

Stage = Literal["fitted", "current"]


def model_record(domain: Domain) -> tuple[int, str] | None:
    """The id of the model in force, and the digest of where it came from."""
    query = "SELECT id, origin FROM models WHERE domain = ? ORDER BY id DESC LIMIT 1"
    return domain.db.execute(query, (domain.id,)).fetchone()


def install_model(domain: Domain, model: Model, origin: str) -> None:
    """Put `model` in force. Of its predecessor only the description stays."""
    settings = model.settings.model_dump_json(exclude={"device"})
    row = (domain.id, model.method, settings, int(seconds(model.training.end)), origin)
    domain.db.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, ?, ?)", row)
    domain.db.execute("DELETE FROM model_files WHERE domain = ?", (domain.id,))
    store_model(domain, model, "fitted")


def edit_memory(model: Model, change: Callable[[xr.Dataset], xr.Dataset]) -> None:
    """Change the cases that an adaptive model remembers, also in its fits for single hours."""
    for each in (model, *model.runs.values()):
        if each.history is not None and "time" in each.history.dims:
            each.history = change(each.history)


def rename_origin(domain: Domain, origin: str) -> None:
    """Record that the model in force is the one that `origin` stands for."""
    record = model_record(domain)
    if record and record[1] != origin:
        domain.db.execute("UPDATE models SET origin = ? WHERE id = ?", (origin, record[0]))


@contextmanager
def _scratch_file() -> Iterator[Path]:
    """NetCDF is written and read through a file, and reports a full disk as a RuntimeError."""
    try:
        with TemporaryDirectory(prefix="postcast-", ignore_cleanup_errors=True) as folder:
            yield Path(folder) / "model.nc"
    except (OSError, RuntimeError) as error:
        raise PostcastError(
            f"the temporary folder cannot take a model file ({getattr(error, 'strerror', error)}); "
            "free some space there, or set TMPDIR to another folder"
        ) from None


def store_model(domain: Domain, model: Model, stage: Stage = "current") -> None:
    with _scratch_file() as path:
        try:
            model.save(path)
        except PostcastError as error:
            raise error.__cause__ if isinstance(error.__cause__, OSError) else error from None
        row = (domain.id, stage, path.read_bytes())
    domain.db.execute("REPLACE INTO model_files VALUES (?, ?, ?)", row)


def stored_model(domain: Domain, stage: Stage = "current") -> Model:
    """A model that has learned nothing since its fit is also the current one."""
    query = (
        "SELECT file FROM model_files WHERE domain = ? AND stage IN (?, 'fitted') "
        "ORDER BY stage LIMIT 1"
    )
    row = domain.db.execute(query, (domain.id, stage)).fetchone()
    if not row or not isinstance(row[0], bytes):
        raise Damaged(f"the model of {domain.name!r} is missing")
    with _scratch_file() as path:
        path.write_bytes(row[0])
        try:
            return load(path)
        except PostcastError as error:
            reason = str(error).removeprefix(f"{path}: ")
            if reason.startswith(("damaged", "not a postcast model")):
                raise Damaged(f"the model of {domain.name!r} cannot be read") from None
            raise PostcastError(f"the archived model of {domain.name!r}: {reason}") from None
