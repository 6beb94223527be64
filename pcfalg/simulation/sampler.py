"""One pattern of a process."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from pcfalg import counts, kernels
from pcfalg.errors import ModelError
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.base import require_dimension
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.patterns.typology import Typology
from pcfalg.processes import base
from pcfalg.processes.base import Process
from pcfalg.records.labels import Type
from pcfalg.records.node import conditions, descendants, names
from pcfalg.simulation.genealogy import Fate, MixedLineage, lineages
from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.replicates import Seed, generator
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.tape.tape import evaluate

_LAWLESS = {
    base.Stationary: "an intensity and a PCF do not fix a law. Use a process such as pa.Thomas",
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
) -> PointPattern:
    """One pattern of a stationary process, seen through a window.

    Whatever descends from Poisson processes is exact, with no edge effects however wide the
    kernels are: cluster, Hawkes and shot-noise processes, chains and subcritical equilibria.

    Parameters
    ----------
    process : process
        With no free symbols, abstract kernels, `counts.Moments` or `Stationary` in it.
    window : Box
    rng : int or numpy.random.Generator, optional
        A seed, or the generator to draw from.
    tol : float
        The error allowed where something must be cut off: in determinantal and permanental
        processes and their descendants, in `Mixed` noise and in a critical equilibrium. It is
        about the error in g.
    max_points : float
        A simulation that expects to hold more points raises `LimitError`.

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
    return Sampler(process, Scene(window, tol, max_points))(generator(rng))


@dataclass(frozen=True)
class Sampler:
    """Draws patterns, and can be sent to a worker. The checks and the planning are done once."""

    process: Process
    scene: Scene

    def __post_init__(self) -> None:
        _checked_lineages(base.process(self.process, "process"), self.scene)

    def __call__(self, rng: Generator) -> PointPattern:
        window, parts = self.scene.window, _checked_lineages(self.process, self.scene)
        clouds = [cloud for part in parts for cloud in part.sample(rng)]
        points = np.concatenate([np.empty((0, window.dim)), *(cloud.points for cloud in clouds)])
        for x, low, high in zip(points.T, window.lower, window.upper, strict=True):
            np.clip(x + low, low, high, out=x)  # against rounding only
        if not (labels := self.process.types):
            return quiet_pattern(points, window)
        codes = np.concatenate([np.empty(0, np.intp), *(cloud.types for cloud in clouds)])
        return quiet_pattern(points, window, types=Typology(labels, codes - 1))


@lru_cache(maxsize=16)
def _checked_lineages(process: Process, scene: Scene) -> list[Lineage | MixedLineage]:
    require_numeric(process, "process", scene.window)
    for part in descendants(process):
        if reason := _LAWLESS.get(type(part)):
            raise ModelError(f"{part!r} cannot be simulated: {reason}.")
    with np.errstate(over="ignore"):
        scene.hold(_intensity(process) * scene.window.volume, "points")
    return list(lineages(process, Fate(scene, {}, numbers=_numbers(process))))


def _numbers(process: Process) -> dict[Type, int]:
    """0 for no type, then the types of the pattern, then those that only its ingredients have."""
    inner = (name for x in descendants(process) if isinstance(x, Process) for name in x.types)
    return {name: i for i, name in enumerate(dict.fromkeys([None, *process.types, *inner]))}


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
        return float(evaluate(process.intensity))
    except OverflowError:
        return np.inf
