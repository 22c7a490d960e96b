"""A data frame that R saved, as .rda, .RData or .rds."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.tables.containers.choice import choose
from postcast.datasets.tables.table import Table
from postcast.errors import PostcastError, require

_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
MARKS = (*_WORKSPACES, b"X\n\x00\x00\x00")


def read_r_data(content: bytes, name: str, format: TableFormat) -> Table:
    frames = r_frames(content, name)
    frame = frames[choose({key: list(frame) for key, frame in frames.items()}, name, format)]
    if not pd.api.types.is_numeric_dtype(frame.index) and not frame.index.str.isdigit().all():
        frame = frame.reset_index(names="rownames")
    return Table.from_frame(name, frame, format)


def r_frames(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    """The data frames in an unpacked file, by their names in R."""
    rdata = require("rdata", "data")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times}
    is_workspace = content.startswith(_WORKSPACES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about classes and unmarked encodings
            parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
            objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except Exception as error:  # the parser raises whatever the damage leads to
        raise PostcastError(
            f"{name}: cannot read this R file ({error!r:.80}); save it as CSV"
        ) from None
    named = objects if is_workspace else {"data": objects}
    return {str(k): v.rename(columns=str) for k, v in named.items() if isinstance(v, pd.DataFrame)}


def _dates(days: Any, attrs: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D").array


def _times(seconds: Any, attrs: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True).array
