"""One pattern of a process."""

from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pcfalg import counts, kernels
from pcfalg.errors import InputError, ModelError
from pcfalg.models import at_most
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.arguments import Seed, generator
from pcfalg.patterns.base import require_dimension
from pcfalg.patterns.geometry import spread
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.patterns.typology import Typology, typology
from pcfalg.processes import base
from pcfalg.processes.base import Process
from pcfalg.processes.plain import Stationary
from pcfalg.processes.special import SpecialPermanental
from pcfalg.records.node import conditions, descendants, names
from pcfalg.simulation.genealogy import Fate, MixedLineage, lineages, numbered
from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.palm import Palm
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.trends import Trends, thinnings
from pcfalg.tape.tape import evaluate

_LAWLESS = {
    Stationary: "an intensity and a PCF do not fix a law. Use a process such as pa.Thomas",
    counts.Moments: "two moments do not fix a law. Use one such as counts.NegativeBinomial",
    kernels.Symbolic: "it is an abstract kernel. Replace it with .subs({f: kernels.Gaussian(1)})",
}


def simulate(
    process: Process,
    window: Window,
    *,
    rng: Seed = None,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
    trend: Trends = None,
    palm: ArrayLike | None = None,
) -> PointPattern:
    """One pattern of a stationary process, seen through a window.

    Whatever descends from Poisson processes is exact, with no edge effects however wide the
    kernels are: cluster, Hawkes and shot-noise processes, chains and subcritical equilibria.

    Parameters
    ----------
    process : process
        With no free symbols, abstract kernels, `counts.Moments` or `Stationary` in it.
    window : Box, Polygon or Mask
    rng : int or numpy.random.Generator, optional
        A seed, or the generator to draw from.
    tol : float
        The error allowed where something must be cut off: in determinantal and permanental
        processes and their descendants, in `Mixed` noise and in a critical equilibrium. It is
        about the error in g.
    max_points : float
        A simulation that expects to hold more points raises `LimitError`.
    trend : Image or function of an (n, d) array, optional
        The intensity to which the process is thinned, such as `fit.trend`. It must nowhere exceed
        that of the process. With types it may be {type: trend}; the others are kept whole.
    palm : array_like, optional
        A place at which the process is known to have a point. The other points are drawn, from the
        reduced Palm distribution, whose intensity is ρ g. It needs Poisson or mixed Poisson roots.

    Returns
    -------
    PointPattern
        With `.types` if the process has them.

    Examples
    --------
    >>> pattern = pa.simulate(pa.Thomas(250, 4, 0.01), pa.Box([0, 0], [1, 1]), rng=1)
    >>> 800 < len(pattern) < 1200
    True
    """
    if isinstance(process, SpecialPermanental):
        raise ModelError("A special permanental process has a box of its own: use its .simulate().")
    return Sampler(process, Scene(window, tol, max_points), trend, palm)(generator(rng))


class Sampler:
    """Draws patterns, and can be sent to a worker. The checks and the planning are done once."""

    def __init__(
        self, process: Process, scene: Scene, trend: Trends = None, palm: ArrayLike | None = None
    ) -> None:
        self.process, self.scene, self._trend = base.process(process, "process"), scene, trend
        parts, self._palm = _checked_lineages(process, scene), palm
        self._lineages = parts if palm is None else [Palm.of(process, parts, palm, scene)]
        self._thinnings = thinnings(trend, process, scene)
        if palm is not None and self._thinnings and process.types:
            raise InputError("palm= cannot be combined with trend= for a process with types.")

    def __reduce__(self) -> tuple[object, ...]:
        return Sampler, (self.process, self.scene, self._trend, self._palm)

    def __call__(self, rng: Generator) -> PointPattern:
        window, labels = self.scene.window, self.process.types
        clouds = [cloud for part in self._lineages for cloud in part.sample(rng)]
        points = np.concatenate([np.empty((0, window.dim)), *(cloud.points for cloud in clouds)])
        for x, low, high in zip(points.T, window.lower, window.upper, strict=True):
            np.clip(x + low, low, high, out=x)  # against rounding only
        typed = (cloud.types for cloud in clouds if labels)
        codes = np.concatenate([np.empty(0, np.intp), *typed]) - 1
        if self._thinnings or window.volume < self.scene.view.volume:
            kept = window.contains(points)
            for name, thinning in self._thinnings.items():
                own = np.flatnonzero(kept if name is None else kept & (codes == labels.index(name)))
                kept[own] = rng.random(len(own)) < thinning.chances(points[own])
            points, codes = points[kept], codes[kept] if labels else codes
        return quiet_pattern(points, window, types=Typology(labels, codes) if labels else None)


def scattered(pattern: PointPattern, rng: Generator) -> PointPattern:
    """Its points, each moved to an independent uniform place in the window."""
    window, n = pattern.window, len(pattern)
    types = None if pattern.types is None else typology(pattern.types, n)
    return quiet_pattern(spread(window, rng.random((n, window.dim))), window, types=types)


@lru_cache(maxsize=16)
def _checked_lineages(process: Process, scene: Scene) -> list[Lineage | MixedLineage]:
    require_numeric(process, "process", scene.window)
    for part in descendants(process):
        if reason := _LAWLESS.get(type(part)):
            raise ModelError(f"{part!r} cannot be simulated: {reason}.")
    with np.errstate(over="ignore"):
        scene.hold(_intensity(process) * scene.view.volume, "points")
    return list(lineages(process, Fate(scene, {}, numbers=numbered(process))))


def require_numeric(process: Process, name: str, window: Window) -> None:
    """Refuse a process that has free symbols, breaks a rule or does not suit the window."""
    if base.process(process, name).free_symbols:
        raise ModelError(
            f"{name} must have no free symbols; got {names(process.free_symbols)}. "
            "Give them values with .subs()."
        )
    require_dimension(window, process.dim, name)
    for rule in conditions(process):
        value, bound = evaluate(rule.value), evaluate(rule.bound)
        if not rule.holds(value, bound):
            raise rule.error(value, bound)


def _intensity(process: Process) -> float:
    try:
        return float(evaluate(at_most(process.intensity)))
    except OverflowError:
        return np.inf
