"""Aligned columns under a ruled header, whose cells may hold spaces, as in DWD's station lists."""

import re

import numpy as np

from postcast.datasets.tables.header import Header, Record

_RULED = re.compile(rb"\s*([^\n,;|\t]+)\n *(?:-{2,} +)+-{2,} *\n")


def aligned_records(content: bytes) -> tuple[Header, list[Record]] | None:
    """The header and the rows, or None where splitting at spaces does as well."""
    if not (top := _RULED.match(content)):
        return None
    names, rule = top[1].decode().split(), content.count(b"\n", 0, top.end())
    lines = enumerate(content[top.end() :].decode().split("\n"), rule + 1)
    rows = {number: line.rstrip() for number, line in lines if line.strip()}
    if all(len(line.split()) == len(names) for line in rows.values()):
        return None
    letters = np.array(list(rows.values())).view(np.uint32).reshape(len(rows), -1)
    filled = np.any(letters > ord(" "), axis=0)
    spans = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2).tolist()
    worded = np.any(letters >= ord("A"), axis=0)
    for i in range(len(spans) - 1, 0, -1):  # a space that all rows' names happen to share
        (start, end), (next_start, next_end) = spans[i - 1 : i + 1]
        if len(spans) > len(names) and next_start == end + 1 and worded[start:end].any():
            spans[i - 1 : i + 1] = [[start, next_end]]
    if len(spans) > len(names) or len(spans) < len(names) - 1:  # the last may be empty
        return None
    records = [
        (number, [*(line[start:end] for start, end in spans), ""][: len(names)])
        for number, line in rows.items()
    ]
    return Header(names, rule - 1, rule + 1), records
