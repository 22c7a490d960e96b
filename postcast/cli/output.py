"""Flags that every command shares, and printing a result as text or JSON."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import typer

WIDTH = 80  #: of the narrowest terminal in common use

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]
SeedFlag = Annotated[
    int | None, typer.Option("--seed", min=0, help="Seed of every random choice (default 0).")
]


def emit(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print `result` as strict JSON (NaN becomes null), or else `text`."""
    if as_json:
        print(json.dumps(_plain(result), indent=2, allow_nan=False))
    else:
        print("".join(c if c.isprintable() or c == "\n" else "?" for c in text))


def columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """An aligned text table: the first column to the left, the others to the right.

    Columns that would pass `WIDTH` continue in a block below, after the first column again.
    """
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    # A name too long to share its line with one column gets a line of its own.
    first = min(widths[0], max(WIDTH - 2 - max(widths[1:], default=0), WIDTH // 2))
    blocks: list[list[int]] = [[]]
    for i in range(1, len(widths)):
        if blocks[-1] and first + sum(widths[j] + 2 for j in [*blocks[-1], i]) > WIDTH:
            blocks.append([])
        blocks[-1].append(i)

    def line(row: list[str], block: list[int]) -> str:
        name = row[0].ljust(first) if len(row[0]) <= first else f"{row[0]}\n{' ' * first}"
        return "  ".join([name, *(row[i].rjust(widths[i]) for i in block)])

    return "\n\n".join("\n".join(line(row, block) for row in cells) for block in blocks)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str | int) or value is None:
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "dtype"):
        return _plain(
            (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).tolist()
        )
    return str(value)
