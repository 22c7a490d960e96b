"""`postcast data`: list the public data sets, or download one."""

from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, emit


def register(app: typer.Typer) -> None:
    app.command("data")(data)


def data(
    name: Annotated[str | None, typer.Argument(help="The set to download.")] = None,
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="POSTCAST_MIRROR",
            help="A server with the same paths as raw.githubusercontent.com.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Download it again.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the public data sets that configs/ reads, or download one."""
    from postcast.datasets.config.public_sets import SETS, data_folder

    if name is not None:
        from postcast.datasets.public.download import download

        path, is_new = download(name, mirror, force)
        credit = f"{SETS[name].credit}. From {SETS[name].repository}"
        said = f"Wrote {path}" if is_new else f"{path} is already there"
        result = {"name": name, "path": path, "downloaded": is_new, "credit": credit}
        emit(result, f"{said}.\nCredit and licence: {credit}.", as_json)
        return
    folder = data_folder()
    sets = {key: {**vars(s), "present": (folder / s.file).is_file()} for key, s in SETS.items()}
    lines = [f"{key:<11}{'here' if s['present'] else '':<6}{s['about']}" for key, s in sets.items()]
    closing = (
        f"`postcast data NAME` downloads one into {folder}; POSTCAST_DATA names another folder."
    )
    emit({"folder": folder, "sets": sets}, "\n".join([*lines, "", closing]), as_json)
