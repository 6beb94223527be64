"""Product densities: the α-permanent or α-determinant of C at some points."""

import itertools
import math
from fractions import Fraction

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg import correlations
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Array, Real
from pcfalg.arithmetic.multi import multi
from pcfalg.correlations.base import correlation_at
from pcfalg.errors import AccuracyError, InputError, LimitError, ModelError
from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats
from pcfalg.permanental.locations import locations, require_plain, with_axis
from pcfalg.permanental.operators import WeightedKernel
from pcfalg.permanental.permanents import (
    MAX_EXPRESSIONS,
    permanent,
    require_size,
    rounded_permanent,
)
from pcfalg.permanental.weights import Weight, from_logarithm, no_process
from pcfalg.records.node import check_names, fields, twin
from pcfalg.records.scalars import is_scalar, scalar
from pcfalg.tape.tape import evaluate, instance

_TOLERANCE = 1e-9


def product_density(
    kernel: WeightedKernel, points: ArrayLike | PointPattern, log: bool, max_size: int | None
) -> float | sp.Expr:
    array = _coordinates(points.points if isinstance(points, PointPattern) else points, kernel.dim)
    given = [x for x in array.flat if isinstance(x, sp.Expr)]
    scalars = [kernel.intensity, kernel.alpha, *fields(kernel.correlation).values(), *given]
    symbols = kernel.free_symbols.union(*(x.free_symbols for x in given))
    floats = any(isinstance(x, float | np.floating) for x in array.flat)
    if symbols or not (floats or any(x.has(sp.Float) for x in scalars)):
        check_names(symbols)
        value = _exact(kernel, array, max_size)
        return sp.log(value) if log else value
    logarithm = _logarithm(kernel, locations(array, int(kernel.dim)), max_size)
    return logarithm if log else from_logarithm(logarithm, "The product density")


def _coordinates(points: ArrayLike, dim: sp.Expr) -> Array:
    require_plain(points, "points")
    array = np.array(points, dtype=object)
    if dim.is_Integer:
        array = with_axis(array, int(dim))
    if array.ndim != 2:
        raise InputError(f"points must have shape (n, {dim}), one row a point; got {array.shape}.")
    for x in array.flat:
        if not is_scalar(x):
            raise InputError(f"points must be real numbers or SymPy expressions; got {x!r}.")
    return array


def _exact(kernel: WeightedKernel, points: Array, max_size: int | None) -> sp.Expr:
    n, sign, alpha = len(points), kernel.sign, kernel.alpha
    require_size(n, max_size, MAX_EXPRESSIONS)
    rows = [[scalar(x, "A coordinate", radial=True) for x in row] for row in points]
    matrix = sign * sp.eye(n)
    for i, j in itertools.combinations(range(n), 2):
        distance = sp.sqrt(sum((a - b) ** 2 for a, b in zip(rows[i], rows[j], strict=True)))
        value = (
            1
            if distance.is_zero
            else correlation_at(kernel.correlation, EXACT, distance, kernel.dim)
        )
        matrix[i, j] = matrix[j, i] = sign * value
    total = permanent(matrix, sign * alpha, max_size=n)
    return kernel.intensity**n * sp.Add(
        *(term / alpha**n for term in sp.Add.make_args(sp.S(total)))
    )


def _logarithm(kernel: WeightedKernel, points: Floats, max_size: int | None) -> float:
    n, intensity = len(points), evaluate(kernel.intensity)
    weight = Weight(kernel.sign, float(evaluate(kernel.alpha)))
    weight.require_size(n, max_size)
    if weight.excludes(points) or not intensity:
        return -math.inf if n else 0.0
    numeric = instance(kernel.correlation)
    squares = sum(np.subtract.outer(x, x) ** 2 / numeric.scale / numeric.scale for x in points.T)
    matrix = correlation_at(numeric, DOUBLE, np.sqrt(squares) * numeric.scale, points.shape[1])
    sign, logarithm, error = weight.logarithm(matrix, noise=4e-15)
    if error > _TOLERANCE * max(1, n):
        _require_few(kernel, n, max_size)
        sign, logarithm = _precise(kernel, weight, points)
    if sign < 0:
        raise ModelError(no_process("The product density", weight.alpha))
    return logarithm + n * math.log(intensity)


def _require_few(kernel: WeightedKernel, n: int, max_size: int | None) -> None:
    """Extra digits are slow, and above all those of Bessel functions."""
    default = 25 if isinstance(kernel.correlation, correlations.Matern) else 200
    if n > (limit := default if max_size is None else max_size):
        raise LimitError(
            f"Points so close as to need extra digits must number at most max_size={limit}; "
            f"got {n}. Pass max_size={n}, which may take minutes."
        )


def _precise(kernel: WeightedKernel, weight: Weight, points: Floats) -> tuple[int, float]:
    """For points so close that their correlations in floats say too little: add digits."""
    last = None
    for digits in (30, 45, 90, 180, 360, 720):
        value = _with_digits(kernel, weight, points, digits)
        if last and abs(value / last - 1) < _TOLERANCE / 100:
            return 1 if value > 0 else -1, float(multi(digits).mp.log(abs(value)))
        last = value
    raise AccuracyError(
        f"The product density must be right to {_TOLERANCE:g} a point, but these {len(points)} "
        "points lie too close together for that. Give exact input."
    )


def _with_digits(kernel: WeightedKernel, weight: Weight, points: Floats, digits: int) -> Real:
    xp, (n, dim) = multi(digits), points.shape
    numeric = twin(kernel.correlation, lambda x: evaluate(x, xp=xp))
    wide, above = xp.array(points), np.triu_indices(n, 1)
    distances = ((wide[above[0]] - wide[above[1]]) ** 2).sum(axis=1) ** 0.5
    matrix = xp.array(np.eye(n))
    matrix[above] = matrix.T[above] = correlation_at(numeric, xp, distances, dim)
    if weight.is_determinant:
        for i in range(n - 1):  # positive definite, so elimination needs no pivoting
            if matrix[i, i] <= 0:
                return xp.number(0)
            matrix[i + 1 :, i + 1 :] -= np.outer(
                matrix[i + 1 :, i] / matrix[i, i], matrix[i, i + 1 :]
            )
        return matrix.diagonal().prod()
    grid, alpha = 10**digits, Fraction(weight.alpha)
    fractions = np.array(
        [[Fraction(int(weight.sign * x * grid), grid) for x in row] for row in matrix]
    )
    value = rounded_permanent(fractions, weight.sign * alpha) / alpha**n
    return xp.number(value.numerator) / value.denominator
