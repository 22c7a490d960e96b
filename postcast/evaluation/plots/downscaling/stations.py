"""How stations relate: the dendrogram of their regions, and matrices over all pairs."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from postcast.evaluation.page import figure, style
from postcast.training.regions import Regions

_MOST_NAMES = 60


@style()
def plot_dendrogram(regions: Regions) -> Figure:
    """Ward's merges, cut at the regions. A large network shows its last merges only."""
    labels = regions.labels[regions.labels.values > 0]
    names = [f"{s} ({r})" for s, r in zip(labels["station"].values, labels.values, strict=True)]
    heights, count = np.r_[0, regions.linkage[:, 2], np.inf], int(labels.max())
    cut = heights[-count - 1 : len(heights) - count + 1].mean()
    fig, ax = figure(size=(7, 3.6))
    hierarchy.dendrogram(
        regions.linkage,
        _MOST_NAMES,
        "lastp",
        color_threshold=cut,
        labels=names,
        leaf_rotation=90,
        leaf_font_size=7,
        above_threshold_color="#5a6675",
        ax=ax,
    )
    if count > 1:
        ax.axhline(cut, color="#5a6675", linestyle=":", linewidth=0.8)
    ax.set(xlabel="station (region)", ylabel="Ward distance")
    return fig


@style()
def plot_pairs(*matrices: xr.DataArray) -> Figure:
    """Matrices on (station, other) side by side, without their diagonals."""
    fig, axes = figure(1, len(matrices), (4 * len(matrices), 3.5), squeeze=False)
    for ax, matrix in zip(axes[0], matrices, strict=True):
        names = matrix["station"].values
        drawn = ax.imshow(np.where(np.eye(len(names), dtype=bool), np.nan, matrix.values))
        ticks = np.arange(len(names) if len(names) <= _MOST_NAMES // 2 else 0)
        ax.set_xticks(ticks, names[ticks], rotation=90, fontsize=7)
        ax.set_yticks(ticks, names[ticks], fontsize=7)
        fig.colorbar(drawn, ax=ax, label=str(matrix.name), shrink=0.8)
    return fig
