"""Axes that show a window and its points to scale."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns.floats import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "o^sP"


def axes_for(dim: int, ax: Axes | None, noun: str) -> Axes:
    """Those given, if they suit a `noun` of this dimension, or else those of a new figure."""
    import matplotlib.pyplot as plt

    if dim > 3:
        advice = " Plot some columns of pattern.points instead." * (noun == "pattern")
        raise InputError(
            f"A {noun} must have at most 3 dimensions to be plotted; got {dim}.{advice}"
        )
    if ax is None:
        layout = "compressed" if dim == 2 else "constrained"  # Both leave room for a legend.
        figure = plt.figure(figsize=(6.4, 1.2) if dim == 1 else None, layout=layout)
        return figure.add_subplot(projection="3d" if dim == 3 else None)
    if (ax.name == "3d") != (dim == 3):
        raise InputError(
            f"ax must have projection='3d' exactly when the {noun} has 3 dimensions; "
            f"got {ax.name!r} for {dim}. Leave ax out to get a new figure."
        )
    return ax


def draw_segments(ax: Axes, segments: Floats) -> None:
    """Thin lines, from an array of shape (m, 2, d). In space they fade as they grow many."""
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

    count, _, dim = segments.shape
    if dim == 1:
        segments = np.concatenate([segments, np.zeros_like(segments)], axis=-1)
        ax.set_yticks([])
    kind, alpha = (Line3DCollection, min(0.6, 8 / count**0.5)) if dim == 3 else (LineCollection, 1)
    lines = kind(list(segments), colors="0.2", linewidths=0.8, alpha=alpha, capstyle="round")
    ax.add_collection(lines, autolim=dim == 1)


def shade(ax: Axes, segments: Floats) -> None:
    """Fill a planar region, below all else. Its edges have the inside on their left."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    starts, ends = (np.lexsort(segments[:, i].T).tolist() for i in (0, 1))
    following, rings = dict(zip(ends, starts, strict=True)), []
    while following:
        ring = [*following.popitem()]
        while ring[-1] != ring[0]:
            ring.append(following.pop(ring[-1]))
        rings.append(Path(segments[ring, 0], closed=True))
    ax.add_artist(PathPatch(Path.make_compound_path(*rings), color="0.92", linewidth=0, zorder=-1))


def draw_points(ax: Axes, layers: Mapping[str, Floats]) -> None:
    """Each layer has a colour, and after every ten the marker changes. Names make a legend."""
    dim = next(iter(layers.values())).shape[1]
    size = np.clip(80 / np.sqrt(sum(map(len, layers.values())) + 1), 0.5, 6)
    rim = 0.4 if ax.images else 0  # Over an image, any colour may be that of the ground.
    size, lines = size + 2 * rim, []
    for i, (name, points) in enumerate(layers.items()):
        if dim == 1:
            lines += ax.plot(points[:, 0], np.zeros(len(points)), "|", markersize=16, label=name)
        else:
            marker = _MARKERS[i // 10 % len(_MARKERS)]
            lines += ax.plot(*points.T, marker, ms=size, mew=rim, mec="white", label=name)
    if any(layers):
        shown = lines[: 10 * len(_MARKERS)]
        ax.legend(
            handles=shown,
            title=f"{len(shown)} of {len(lines)} types" if len(shown) < len(lines) else None,
            ncols=math.ceil(len(shown) / 20),
            fontsize="small" if len(shown) > 10 else None,
            markerscale=1 if dim == 1 else 6 / size,
            loc="upper left",
            bbox_to_anchor=(1.25 if ax.child_axes else 1, 1),  # beyond the scale of an image
        )


def frame(ax: Axes, lower: Sequence[float], upper: Sequence[float], margin: float = 0) -> None:
    """Show this box, and around it a margin that is a share of its longest side."""
    pad = margin * np.subtract(upper, lower).max()
    for axis, low, high in zip("xyz", lower, upper, strict=False):
        ax.set(**{f"{axis}lim": (low - pad, high + pad), f"{axis}label": axis})
    if len(lower) > 1:
        ax.set_aspect("equal")
