"""Rows of numbers that begin with a date in separate fields, as SIMAR and NDBC list them."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from postcast.errors import PostcastError
from postcast.files import PathLike

_PARTS = ("year", "month", "day", "hour", "minute")


def read_listing(
    lines: Sequence[str], start: int, date_fields: int, names: Sequence[str], path: PathLike
) -> pd.DataFrame:
    """`time` and the columns `names`, from `lines[start:]`. `MM` is missing, and `#` a comment."""
    width = date_fields + len(names)
    numbered = [
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not numbered:
        raise PostcastError(f"{path}: no data follow the header; download the file again")
    for number, line in numbered:
        if (found := len(line.split())) != width:
            raise PostcastError(
                f"{path}: line {number} has {found} fields where the header has {width}; "
                "mend or delete that line"
            )
    cells = pd.read_csv(
        io.StringIO("\n".join(line for _, line in numbered)),
        sep=r"\s+",
        header=None,
        quoting=3,
        na_values=["MM"],
        low_memory=False,
    )
    numbers = cells.apply(pd.to_numeric, errors="coerce")
    parts = numbers.iloc[:, :date_fields].set_axis(_PARTS[:date_fields], axis=1)
    parts["year"] += 1900 * (parts["year"] < 100)  # NDBC wrote two digits until 1998
    time = pd.to_datetime(parts, errors="coerce")
    wrong = (numbers.isna() & cells.notna()).any(axis=1) | time.isna() | (parts["hour"] > 24)
    if wrong.any():
        number, line = numbered[int(np.argmax(wrong))]
        raise PostcastError(
            f"{path}: line {number} is not a date and numbers ({line.strip()!r:.50}); "
            "mend or delete that line"
        )
    values = numbers.iloc[:, date_fields:].set_axis(list(names), axis=1).astype(float)
    values.insert(0, "time", time.astype("datetime64[ns]"))
    return values
