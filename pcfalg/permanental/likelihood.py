"""The density of a pattern and the Papangelou intensity: (11), (14) and (33) of the paper.

The paper is McCullagh and Møller's. With K = C (1 + sign C)⁻¹, the density is
exp(|S|) det(1 + sign C)^(-sign α) times the α-permanent or the α-determinant of K at the points.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import AccuracyError, InputError, ModelError
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.pattern import PointPattern, require_pattern
from pcfalg.permanental.locations import locations_in
from pcfalg.permanental.operators import Discretisation, Operator, Resolvent, WeightedKernel
from pcfalg.permanental.weights import Weight, no_process

_BATCH = 1024


def log_density(
    kernel: WeightedKernel, pattern: PointPattern, tol: float, max_size: int | None
) -> float:
    require_pattern(pattern)
    operator, n = kernel.on(pattern.window, tol), len(pattern.points)
    weight = Weight(operator.sign, operator.alpha)
    weight.require_size(n, max_size)
    if weight.excludes(pattern.points) or not operator.intensity:
        return -math.inf if n else operator.volume
    resolvent = Resolvent(operator, pattern.points, n, pattern.window)
    allowance = max(1, n, operator.alpha * operator.trace)

    def compute(level: Discretisation) -> tuple[float, float, float, int]:
        sign, points, noise = weight.logarithm(resolvent.at(level)[0], resolvent.noise)
        return -operator.sign * operator.alpha * level.log_determinant, points, noise, sign

    def distance(old: tuple[float, ...], new: tuple[float, ...]) -> float:
        _require_conditioning(min(old[2], new[2]) / allowance, operator, "log density")
        change = abs(new[0] - old[0]) + abs(new[1] - old[1]) + new[2]
        return change / allowance if old[3] == new[3] != 0 else math.inf

    void, points, _, sign = operator.refine(compute, distance, "the log density")[0]
    if sign < 0:
        raise ModelError(no_process("The density", operator.alpha))
    return float(operator.volume + void + points + n * math.log(operator.intensity))


def papangelou(
    kernel: WeightedKernel,
    pattern: PointPattern,
    points: ArrayLike,
    tol: float,
    max_size: int | None,
) -> Floats:
    require_pattern(pattern)
    operator = kernel.on(pattern.window, tol)
    points = locations_in(pattern.window, points)
    flat = points.reshape(-1, operator.dim)
    weight, n = Weight(operator.sign, operator.alpha), len(pattern.points)
    weight.require_size(n, max_size)
    if weight.excludes(pattern.points) or (n and not operator.intensity):
        raise InputError(
            f"pattern must have a positive density; got {pattern!r}, which the process cannot "
            "produce. Remove any repeated points."
        )
    batches = [flat[start : start + _BATCH] for start in range(0, len(flat), _BATCH)]
    ratios = np.concatenate([[], *(_ratios(operator, weight, pattern, x) for x in batches)])
    if (ratios < -tol).any():
        raise ModelError(no_process("The Papangelou intensity", operator.alpha))
    return (operator.intensity * np.maximum(ratios, 0)).reshape(points.shape[:-1])[()]


def _ratios(operator: Operator, weight: Weight, pattern: PointPattern, points: Floats) -> Floats:
    """The Papangelou intensity over the intensity."""
    n = len(pattern.points)
    resolvent = Resolvent(operator, np.concatenate([pattern.points, points]), n, pattern.window)

    def compute(level: Discretisation) -> tuple[Floats, Floats]:
        rows, diagonal = resolvent.at(level)
        return weight.ratios(rows[:, :n], rows[:, n:], diagonal[n:], resolvent.noise)

    def distance(old: tuple[Floats, Floats], new: tuple[Floats, Floats]) -> float:
        size = np.fmax(abs(new[0]), 1)
        _require_conditioning((np.minimum(old[1], new[1]) / size).max(), operator, "intensity")
        change = float(((abs(new[0] - old[0]) + new[1]) / size).max())
        return math.inf if math.isnan(change) else change

    return operator.refine(compute, distance, "the Papangelou intensity")[0][0]


def _require_conditioning(error: float, operator: Operator, subject: str) -> None:
    """Give up early on an error that finer levels cannot lower.

    An infinite one may only mean that the level is too coarse for a positive definite K.
    """
    if operator.tol < error < math.inf:
        raise AccuracyError(
            f"The error of the {subject} must be at most tol={operator.tol:g}; rounding alone may "
            f"cause {error:.1e}, as the points lie too close together for so smooth a kernel. "
            "Pass a larger tol, or use a rougher correlation."
        )
