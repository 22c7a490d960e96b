"""`postcast extract`: read and pair an experiment's files once."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, emit


def register(app: typer.Typer) -> None:
    app.command()(extract)


def extract(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The experiment file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The cases, as NetCDF.")] = Path(
        "cases.nc"
    ),
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Forget what earlier runs took, and read every file.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Read and pair the data of an experiment, and save the cases. A second run reads new files."""
    from postcast.datasets.config.experiment import load_experiment
    from postcast.datasets.notes import count
    from postcast.datasets.pairing.extraction import extract_cases

    done = extract_cases(load_experiment(config), out, afresh)
    sizes = {str(dim): size for dim, size in done.data.sizes.items()}
    notes = str(done.data.attrs.get("notes", "")).splitlines()
    lines = [f"Read {count(done.read, 'file')}; {done.reused:,} had been read before."]
    if done.gone:
        lines.append(
            f"Kept the values of {count(done.gone, 'file')} that no longer exist; "
            "--afresh leaves them out."
        )
    lines += [
        f"Wrote {out}: {', '.join(f'{size:,} {dim}' for dim, size in sizes.items())}.",
        *(f"Note: {note}" for note in notes),
        f"To use it, write `forecasts: {{path: {out}}}` and no `observations`.",
    ]
    files = {"read": done.read, "reused": done.reused, "gone": done.gone}
    emit({"out": out, "files": files, "sizes": sizes, "notes": notes}, "\n".join(lines), as_json)
