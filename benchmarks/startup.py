"""Whole commands, as long as their user waits, beside the imports that they cannot avoid."""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import postcast
from benchmarks.measure import DATA, Row, seconds

CONFIG = Path(__file__).parents[1] / "configs" / "magdeburg.yaml"
MAGDEBURG = DATA.resolve() / "ensemble" / "magdeburg_t2m" / "Magdeburg.csv"


def python(*arguments: str | Path, repeats: int = 3) -> float:
    command = [sys.executable, *arguments]
    with TemporaryDirectory() as folder:  # `inspect` writes a config where it is run
        return seconds(
            lambda: subprocess.run(command, check=True, capture_output=True, cwd=folder), repeats
        )


def command(case: str, imports: float, *arguments: str | Path, repeats: int = 3) -> Row:
    ours = python("-m", "postcast", *arguments, repeats=repeats)
    check = f"{ours / imports:.2f} times the peer's time"
    return Row(case, ours, "`import torch, xarray`", imports, check=check)


def run() -> Iterator[Row]:
    os.environ["POSTCAST_DATA"] = str(DATA.resolve())  # the config names it
    compileall.compile_dir(Path(postcast.__file__).parent, quiet=2)  # as pip did for the peer
    imports = python("-c", "import torch, xarray")
    yield command("`postcast --help`", imports, "--help")
    if not MAGDEBURG.exists():
        return
    with TemporaryDirectory() as name:
        out, lines = Path(name), MAGDEBURG.read_text().splitlines()
        (out / "two.csv").write_text("\n".join([lines[0], *lines[-2:]]))
        yield command("`postcast inspect`, Magdeburg", imports, "inspect", MAGDEBURG, repeats=2)
        compare = "compare", CONFIG, "--out", out
        yield command("`postcast compare`, Magdeburg", imports, *compare, repeats=2)
        predict = "predict", out / "models" / "plain.nc", out / "two.csv", "--out", out / "o.csv"
        yield command("`postcast predict`, two rows", imports, *predict)
