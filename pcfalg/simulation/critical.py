"""How long a critical chain must run, from a Poisson start, to stand in for its limit."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import atoms_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import ModelError
from pcfalg.processes.reproduction import Generation, without_types
from pcfalg.simulation.branching import Step
from pcfalg.simulation.growth import Ancestry
from pcfalg.simulation.scene import Scene, pilot
from pcfalg.simulation.stages import Chain

_TRIALS, _NEAREST, _MOVES = 8000, 160, 32
_EXACT = "pa.Iterated(pa.Poisson(intensity, dim), generation, n=...) is exact for any n"

Number = Callable[[sp.Expr], float]


def burn_in(
    generation: Generation, step: Step, intensity: float, number: Number, scene: Scene
) -> int:
    """The number of generations after which g is within about `tol` of its limit.

    Pairs whose common ancestor lived i generations ago add to g at most the variance of the number
    of heirs, over the intensity, times the peak density of the gap between two walks of i steps.
    A trial measures that peak, and from there it falls as i**(-dim / the kernel's tail index).
    """
    variance, dim = _variance_of_heirs(generation, number), scene.window.dim
    if variance <= 0:
        return 0
    kernel = without_types(generation)[0].kernel
    tails = (x.tail_index(sp.Integer(dim)) for x in atoms_in(kernel))
    decay = dim / min(number(sp.S(tail or 2)) for tail in tails) - 1
    if decay <= 0:
        raise ModelError(
            f"dim must exceed the tail index of {kernel!r}, taken as 2 where it has symbols, for a "
            f"critical equilibrium to be simulated; got {dim}. {_EXACT}."
        )
    steps = math.ceil(_MOVES / (1 - number(generation.retention)))
    error = variance / intensity * _peak_density(step, steps, scene) * steps / decay
    n = steps * math.exp(np.clip(math.log(error / scene.tol) / decay, 0, 100))
    scene.spend(
        intensity * scene.view.volume * n * (1 + variance * n / 4),
        f"allow a larger tol: the critical chain takes {n:.3g} generations to come within "
        f"tol={scene.tol:g} of its PCF. {_EXACT}",
    )
    return math.ceil(n)


def _variance_of_heirs(generation: Generation, number: Number) -> float:
    cluster, p, _ = without_types(generation)
    count, marks = cluster.count, cluster.marks
    square = p**2 * (count.variance + count.mean**2) + p * (1 - p) * count.mean
    q = number(generation.retention)  # the mean number of surviving offspring is 1 - q
    return number(marks.expect(square, []) if marks else square) - (1 - q) ** 2 + q * (1 - q)


def _peak_density(step: Step, steps: int, scene: Scene) -> float:
    """That of the gap between two independent walks."""
    scene.spend(2 * _TRIALS * steps, "use a smaller retention")
    ends, dim = np.zeros((2 * _TRIALS, scene.window.dim)), scene.window.dim
    untyped = np.zeros(len(ends), np.intp)
    for _ in Chain(step, steps).climb(pilot(), ends, Ancestry(untyped, untyped, untyped + steps)):
        pass
    radius = np.sort(np.linalg.norm(ends[::2] - ends[1::2], axis=1))[_NEAREST]
    return float(_NEAREST / _TRIALS / (DOUBLE.ball_volume(dim) * radius**dim))
