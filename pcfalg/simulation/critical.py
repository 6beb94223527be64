"""How long a critical chain must run, from a Poisson start, to stand in for its limit."""

import math

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.simulation.scene import Scene, pilot
from pcfalg.simulation.stages import Chain
from pcfalg.simulation.steps import Step

_TRIALS, _NEAREST, _MOVES = 8000, 160, 32


def burn_in(step: Step, retention: float, intensity: float, tail: float, scene: Scene) -> int:
    """The number of generations after which g is within about `tol` of its limit.

    Pairs whose common ancestor lived i generations ago add at most brood / intensity times the
    peak density of the gap between two walks of i steps. A trial measures that peak, and from
    there it falls as i**(-dim / tail), where `tail` is the tail index of the kernel.
    """
    if retention >= 1 or not step.brood:
        return 0
    rng, dim, steps = pilot(), scene.window.dim, math.ceil(_MOVES / (1 - retention))
    scene.spend(2 * _TRIALS * steps, "use a smaller retention")
    ends = np.zeros((2 * _TRIALS, dim))
    for _ in Chain(step, steps).climb(rng, ends, np.full(len(ends), steps)):
        pass
    radius = np.sort(np.linalg.norm(ends[::2] - ends[1::2], axis=1))[_NEAREST]
    peak = _NEAREST / _TRIALS / (DOUBLE.ball_volume(dim) * radius**dim)
    decay = dim / tail - 1
    error = 2 * retention + step.brood
    error *= peak * steps / (decay * intensity)
    n = steps * math.exp(min(max(math.log(error / scene.tol) / decay, 0), 100))
    scene.spend(
        intensity * scene.window.volume * n * (1 + step.brood * n / 4),
        f"allow a larger tol: the critical chain takes {n:.3g} generations to come within "
        f"tol={scene.tol:g} of its PCF. pa.Iterated(pa.Poisson(intensity, dim), generation, n=...) "
        "is exact for any n",
    )
    return math.ceil(n)
