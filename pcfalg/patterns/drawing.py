"""The picture of a pattern. Importing this module imports Matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from pcfalg.errors import InputError
from pcfalg.patterns.arrays import Floats
from pcfalg.patterns.box import Box


def draw(points: Floats, window: Box, ax: Any) -> Axes:
    """Plot points on axes whose frame is the window."""
    dim = window.dim
    if dim > 3:
        raise InputError(
            f"A pattern must have at most 3 dimensions to be plotted; got {dim}. "
            "Plot some columns of pattern.points instead."
        )
    if ax is None:
        figure = plt.figure(figsize=(6.4, 1.2) if dim == 1 else None, layout="constrained")
        ax = figure.add_subplot(projection="3d" if dim == 3 else None)
    elif (ax.name == "3d") != (dim == 3):
        raise InputError(
            f"ax must have projection='3d' exactly when the pattern has 3 dimensions; "
            f"got {ax.name!r} for {dim}. Leave ax out to get a new figure."
        )
    if dim == 1:
        ax.plot(points[:, 0], np.zeros(len(points)), "|", markersize=16)
        ax.set_yticks([])
    else:
        size = np.clip(80 / np.sqrt(len(points) + 1), 0.5, 6)
        ax.plot(*points.T, "o", markersize=size, markeredgewidth=0)
    for axis, low, high in zip("xyz", window.lower, window.upper, strict=False):
        ax.set(**{f"{axis}lim": (low, high), f"{axis}label": axis})
    if dim > 1:
        ax.set_aspect("equal")
    return ax
