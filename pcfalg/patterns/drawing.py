"""Axes that show a window to scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns.floats import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_for(dim: int, ax: Axes | None, noun: str) -> Axes:
    """Those given, if they suit a `noun` of this dimension, or else those of a new figure."""
    import matplotlib.pyplot as plt

    if dim > 3:
        advice = " Plot some columns of pattern.points instead." * (noun == "pattern")
        raise InputError(
            f"A {noun} must have at most 3 dimensions to be plotted; got {dim}.{advice}"
        )
    if ax is None:
        figure = plt.figure(figsize=(6.4, 1.2) if dim == 1 else None, layout="constrained")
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


def frame(ax: Axes, lower: Sequence[float], upper: Sequence[float], margin: float = 0) -> None:
    """Show this box, and around it a margin that is a share of its longest side."""
    pad = margin * np.subtract(upper, lower).max()
    for axis, low, high in zip("xyz", lower, upper, strict=False):
        ax.set(**{f"{axis}lim": (low - pad, high + pad), f"{axis}label": axis})
    if len(lower) > 1:
        ax.set_aspect("equal")
