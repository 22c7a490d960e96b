"""Run the code blocks of a page in order, in the current folder, as a reader would.

`python` blocks share their names. `sh` blocks hold `postcast` and `python` commands. A block with
`title="FILE"` is a file that the reader saves. Other blocks, such as `text`, are only shown.
"""

import re
import runpy
import shlex
import sys
from collections.abc import Callable
from os.path import expandvars
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

ROOT = Path(__file__).parents[2]
_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    file: str
    code: str


def blocks_of(page: Path) -> list[Block]:
    found = map(Block._make, _BLOCK.findall(page.read_text()))
    return [block for block in found if block.file or block.language in ("sh", "python")]


def follow(page: Path, postcast: Callable[[list[str]], None]) -> dict[str, Any]:
    """Returns the names that the page's Python defined. `postcast` runs one command."""
    names: dict[str, Any] = {}
    for language, file, code in blocks_of(page):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                _command(line, postcast)
    return names


def _command(line: str, postcast: Callable[[list[str]], None]) -> None:
    program, *words = shlex.split(line, comments=True) or ["#"]
    words = [path for word in words for path in _expanded(word)]
    if program == "postcast":
        postcast(words)
    elif program == "python":
        with patch.object(sys, "argv", words):
            runpy.run_path(words[0], run_name="__main__")
    elif program == "make":
        if f"\n{words[0]}:" not in (ROOT / "Makefile").read_text():
            raise ValueError(f"the Makefile has no target {words[0]}")
    elif program != "#":
        raise ValueError(f"cannot run {line}")


def _expanded(word: str) -> list[str]:
    """With variables and wildcards filled in, as by a shell."""
    word = expandvars(word)
    if "*" not in word:
        return [word]
    return sorted(map(str, Path("/").glob(str(Path(word).absolute())[1:]))) or [word]
