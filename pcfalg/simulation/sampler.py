"""One pattern of a process."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcfalg import counts, kernels
from pcfalg.errors import InputError, ModelError
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.processes import base
from pcfalg.processes.base import Process
from pcfalg.records.node import conditions, descendants, names
from pcfalg.simulation.compose import Context, sources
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

    Examples
    --------
    >>> pattern = pa.simulate(pa.Thomas(250, 4, 0.01), pa.Box([0, 0], [1, 1]), rng=1)
    >>> 800 < len(pattern) < 1200
    True
    """
    return sampler(process, Scene(window, tol, max_points))(generator(rng))


def sampler(process: Process, scene: Scene) -> Callable[[np.random.Generator], PointPattern]:
    """A function that draws patterns. The checks and the planning are done once."""
    return _sampler(base.process(process, "process"), scene)


@lru_cache(maxsize=16)
def _sampler(process: Process, scene: Scene) -> Callable[[np.random.Generator], PointPattern]:
    window = scene.window
    require_numeric(process, "process", window)
    for part in descendants(process):
        if reason := _LAWLESS.get(type(part)):
            raise ModelError(f"{part!r} cannot be simulated: {reason}.")
    with np.errstate(over="ignore"):
        scene.hold(_intensity(process) * window.volume, "points")
    parts = list(sources(process, Context(scene, {})))

    def draw(rng: np.random.Generator) -> PointPattern:
        pieces = [piece for part in parts for piece in part.sample(rng)]
        points = np.concatenate([np.empty((0, window.dim)), *pieces])
        for x, low, high in zip(points.T, window.lower, window.upper, strict=True):
            np.clip(x + low, low, high, out=x)  # against rounding only
        return quiet_pattern(points, window)

    return draw


def require_numeric(process: Process, name: str, window: Window) -> None:
    """Refuse a process that has free symbols, breaks a rule or does not suit the window."""
    if base.process(process, name).free_symbols:
        raise ModelError(
            f"{name} must have no free symbols; got {names(process.free_symbols)}. "
            "Give them values with .subs()."
        )
    if process.dim != window.dim:
        raise InputError(
            f"The window must have the dimension of {name}, {process.dim}; got {window!r}. "
            f"Pass dim={window.dim} to the process, or use another window."
        )
    for rule in conditions(process):
        value, bound = evaluate(rule.value), evaluate(rule.bound)
        if not rule.holds(value, bound):
            raise rule.error(value, bound)


def _intensity(process: Process) -> float:
    try:
        return float(evaluate(process.intensity))
    except OverflowError:
        return np.inf
