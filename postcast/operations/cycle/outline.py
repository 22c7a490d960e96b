"""Coasts or borders for the map, from a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from postcast.datasets.text import read_text
from postcast.errors import PostcastError

_NESTING = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


def read_outline(path: Path) -> list[list[list[float]]]:
    """Every line and ring in the file, as points of longitude and latitude."""
    text = read_text(path)
    try:
        lines = [
            np.array([point[:2] for point in line], float) for line in _lines(json.loads(text))
        ]
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError):
        raise PostcastError(f"{path}: this is no GeoJSON; export the outline as that") from None
    if not lines:
        raise PostcastError(f"{path}: it holds no line or polygon; give coasts or borders")
    if not all(line.shape[1:] == (2,) and (abs(line) <= (360, 90)).all() for line in lines):
        raise PostcastError(f"{path}: these are no degrees; export the outline in WGS 84")
    return [line.round(4).tolist() for line in lines]


def _lines(node: dict[str, Any]) -> Iterator[Any]:
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        if child:
            yield from _lines(child)
    if node["type"] in _NESTING:
        lines = [node["coordinates"]]
        for _ in range(_NESTING[node["type"]]):
            lines = [inner for outer in lines for inner in outer]
        yield from filter(None, lines)
