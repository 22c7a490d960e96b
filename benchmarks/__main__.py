"""`python -m benchmarks [NAME ...]`: run each benchmark in its own process, print one table."""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measure import ONE_THREAD, Row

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
        # A module without `run` measures no time, and is run by itself.
        for row in getattr(import_module(f"benchmarks.{arguments[1]}"), "run", list)():
            print(line(row), flush=True)
        return 0
    found = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)])]
    names = arguments or [name for name in found if name not in ("__main__", "measure")]
    print(HEADER, flush=True)
    command = [sys.executable, "-m", "benchmarks", "--rows"]
    runs = [subprocess.run([*command, name], env=os.environ | ONE_THREAD) for name in names]
    return int(any(run.returncode for run in runs))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
