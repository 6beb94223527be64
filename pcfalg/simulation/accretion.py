"""The permanental processes of all α at once: Section 4.1 of McCullagh and Møller."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcfalg.errors import ModelError
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.arguments import Seed, generator
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.processes.weighted import Permanental
from pcfalg.simulation.loops import LoopRoot
from pcfalg.simulation.sampler import require_numeric
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene


class Accretion(NamedTuple):
    """The result of `accrete`: points in their order of arrival, and the time of each."""

    pattern: PointPattern
    times: Floats


def accrete(
    process: Permanental,
    window: Window,
    *,
    rng: Seed = None,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
) -> Accretion:
    """A permanental pattern that grows by independent jumps, as time goes from 0 to its α.

    The points that have come by the time t form the process with the same kernel C = (ρ/α) R and
    with t for α, whose intensity is ρ t/α. The points of one jump share their time.

    Parameters
    ----------
    process : Permanental
        Its kernel C (1 + C)⁻¹ must be nowhere negative on the box that encloses the window.
    window : Box, Polygon or Mask
    rng, tol, max_points
        As for `simulate`.

    Returns
    -------
    pattern : PointPattern
    times : ndarray
        Ascending, one for each point.

    Examples
    --------
    >>> process = pa.Permanental(30, correlations.Matern(0.1, 0.5), alpha=3, dim=1)
    >>> pattern, times = pa.accrete(process, pa.Box(0, 100), rng=1)
    >>> 800 < len(pattern.points[times <= 1]) < 1200
    True
    """
    if not isinstance(process, Permanental):
        raise ModelError(f"process must be a pa.Permanental; got {process!r}.")
    root, stream = _root(process, scene := Scene(window, tol, max_points)), generator(rng)
    points, loops = root.loops(stream, scene.view)
    points += window.lower
    times = stream.uniform(0, root.alpha, loops.max(initial=0) + 1)[loops]
    order = np.argsort(times, kind="stable")
    order = order[window.contains(points[order])]
    return Accretion(quiet_pattern(points[order], window), times[order])


@lru_cache(maxsize=4)
def _root(process: Permanental, scene: Scene) -> LoopRoot:
    require_numeric(process, "process", scene.window)
    return LoopRoot(process, {}, scene)
