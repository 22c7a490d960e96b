"""`python -m benchmarks [NAME ...]`: run each benchmark in its own process, print one table."""

import os
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

from benchmarks.measure import ONE_THREAD, Row
from postcast.errors import PostcastWarning

HEADER = """\
| Case | postcast | 2 threads | Peer | Peer's time | Ratio | Memory | Time at 10× size | Check |
|---|--:|--:|---|--:|--:|--:|--:|---|"""


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def line(row: Row) -> str:
    ratio = (row.theirs or 0) / row.ours
    cells = [
        row.case,
        duration(row.ours),
        duration(row.two_threads),
        row.peer,
        duration(row.theirs),
        f"{ratio:,.{0 if ratio >= 20 else 1}f}×" if ratio else "",
        "" if row.peak_mb is None else f"{row.peak_mb:,.0f} MB",
        "" if row.growth is None else f"{row.growth:.1f}×",
        row.check,
    ]
    return f"| {' | '.join(cells)} |"


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--rows"]:
        warnings.simplefilter("ignore", PostcastWarning)  # notes on the data would split the table
        for row in import_module(f"benchmarks.{arguments[1]}").run():
            print(line(row), flush=True)
        return 0
    # A module without `run` measures no time, and is run by itself.
    files = sorted(Path(__file__).parent.glob("*.py"))
    found = [file.stem for file in files if "\ndef run(" in file.read_text(encoding="utf-8")]
    if unknown := [name for name in arguments if name not in found]:
        sys.exit(f"no benchmark {unknown[0]!r}; choose from {', '.join(found)}")
    names = arguments or found
    print(HEADER, flush=True)
    command = [sys.executable, "-m", "benchmarks", "--rows"]
    failed = [n for n in names if subprocess.call([*command, n], env=os.environ | ONE_THREAD)]
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
