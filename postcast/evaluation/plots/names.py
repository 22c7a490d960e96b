"""Names beside points, none of which covers another."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

_LONGEST = 20
#: Where a name may stand, in order of preference: across and up from its point.
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Names(Artist):
    """Places the names each time that the axes are drawn, since only then is their size known.

    A name takes the first side of its point that is free. One without a free side is left out.
    """

    zorder = 0  # before the names themselves

    def __init__(self, ax: Axes, names: Any, places: np.ndarray, radius: float) -> None:
        """`places` are on (point, 2), in the data's coordinates, and `radius` is in points."""
        super().__init__()
        placed = np.isfinite(places).all(axis=1)
        self.places, self.radius = places[placed], radius
        look: dict[str, Any] = {"fontsize": 7, "ha": "center", "va": "center", "zorder": 5}
        look |= {"path_effects": [withStroke(linewidth=1.5, foreground="white")]}
        look |= {"textcoords": "offset points", "parse_math": False, "in_layout": False}
        self.texts = [
            ax.annotate(str(name)[:_LONGEST], tuple(place), (0, 0), **look)
            for name, place in zip(np.asarray(names)[placed], self.places, strict=True)
        ]
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        frame, scale = self.axes.bbox, renderer.points_to_pixels(1.0)
        centres, radius = self.axes.transData.transform(self.places), self.radius * scale
        taken = [Bbox([centre - 0.8 * radius, centre + 0.8 * radius]) for centre in centres]
        for text, centre in zip(self.texts, centres, strict=True):
            text.set_visible(True)
            half = np.array(text.get_window_extent(renderer).size) / 2 + 0.5 * scale
            for side in np.array(_SIDES):
                offset = side * (half + radius * (0.85 if side.all() else 1.1))
                box = Bbox([centre + offset - half, centre + offset + half])
                inside = frame.contains(*box.p0) and frame.contains(*box.p1)
                if inside and not box.count_overlaps(taken):
                    text.xyann = tuple(offset / scale)
                    taken.append(box)
                    break
            else:
                text.set_visible(False)
