"""JSON as a list of rows, or as Open-Meteo writes it: blocks of columns beside single values."""

import json
import re
from typing import Any

import pandas as pd

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.tables.containers.choice import choose
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError

START = re.compile(rb'\s*(\[\s*)?\{\s*"')


def read_json(content: bytes, name: str, format: TableFormat) -> Table:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise PostcastError(f"{name}: this JSON is damaged ({error}); download it again") from None
    places = document if isinstance(document, list) else [document]
    if not all(isinstance(place, dict) for place in places):
        raise PostcastError(f"{name}: this JSON holds no table; save it as CSV")
    if places[0].get("error") is True:
        raise PostcastError(f"{name}: the service sent an error: {places[0].get('reason')!s:.200}")
    blocks = {key: list(block) for key, block in places[0].items() if _is_columns(block)}
    if not blocks and isinstance(document, list):
        return Table.from_frame(name, pd.DataFrame(document), format)
    key = choose(blocks, name, format)
    try:
        frames = [
            _frame(place, key, i if len(places) > 1 else None) for i, place in enumerate(places)
        ]
    except (KeyError, ValueError):
        raise PostcastError(
            f"{name}: the columns of {key!r} do not match; download it again"
        ) from None
    frame = pd.concat(frames, ignore_index=True)
    units = places[0].get(f"{key}_units")
    frame.attrs["units"] = {k: str(u) for k, u in units.items()} if isinstance(units, dict) else {}
    return Table.from_frame(name, frame, format)


def _is_columns(block: Any) -> bool:
    return (
        isinstance(block, dict) and bool(block) and all(isinstance(v, list) for v in block.values())
    )


def _frame(place: dict[str, Any], key: str, number: int | None) -> pd.DataFrame:
    single = {k: v for k, v in place.items() if not isinstance(v, dict | list)}
    single = {k: v for k, v in single.items() if not k.startswith(("generationtime", "timezone"))}
    if number is not None:
        single.setdefault("location_id", number)  # the first place comes without its 0
    return pd.DataFrame(single | place[key])
