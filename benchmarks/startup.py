"""How long the command line takes to answer, beside importing PyTorch."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.measure import Row, seconds


def python(*arguments: str) -> float:
    command = [sys.executable, *arguments]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats=5)


def run() -> Iterator[Row]:
    ours, theirs = python("-m", "postcast", "--help"), python("-c", "import torch")
    yield Row("`postcast --help`", ours, "`import torch`", theirs)
